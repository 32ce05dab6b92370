import asyncio

import pytest

from hil.campaign import run_campaign
from tests.campaign.campaigns import campaign


@pytest.fixture(scope="session")
def twin_run(tmp_path_factory):
    """Four shots on the twin, with their records. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("twin-run")
    asyncio.run(run_campaign(campaign(run={"keep_records": "all"}), folder, direct=True, jobs=1))
    return folder
