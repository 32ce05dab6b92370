"""A run keeps the defaults that it was made with, and is resumed by what its files mean."""

import asyncio
import contextlib
import shutil

import pytest

from hil.bench import load_bench
from hil.bench.config import BenchConfig, SignalConfig
from hil.campaign import Run, reanalyse, replay, run_campaign
from hil.campaign.config import CampaignConfig, ChecksConfig
from hil.common import InputError
from hil.common.config import Document, validate
from hil.twin.config import ChainConfig, RelayOptions, TwinConfig
from tests.bench.benches import with_twin
from tests.campaign.campaigns import campaign, outcomes

ONE = {"fault_type": "AG", "position": 0.3}
CHANGED_DEFAULTS = [
    ([ChecksConfig, CampaignConfig], "measurement_error_pct", 1e-6),
    ([SignalConfig, BenchConfig], "limiter_v", 0.01),
    ([ChainConfig, RelayOptions, TwinConfig], "noise_mv", 20.0),
    ([RelayOptions, TwinConfig], "trip_delay_s", 0.02),
]


@contextlib.contextmanager
def default_changed(models, key, value):
    """As a later release might change it, in the first of `models`. The others hold that one."""

    def set_default(default):
        models[0].model_fields[key].default = default
        for model in models:
            model.model_rebuild(force=True)

    before = models[0].model_fields[key].default
    set_default(value)
    try:
        yield
    finally:
        set_default(before)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("defaults")
    asyncio.run(run_campaign(campaign(sweep=ONE), folder, direct=True))
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


def test_the_defaults_are_stored_beside_what_was_stated(original):
    with Run(original) as run:
        info = run.info
    assert info.campaign["checks"] == {"location_error_pct": 0.5}
    assert info.defaults["campaign"]["checks"]["measurement_error_pct"] == 5
    assert "location_error_pct" not in info.defaults["campaign"]["checks"]
    assert info.defaults["bench"]["twin"]["chain"]["noise_mv"] == 0.05


@pytest.mark.parametrize("change", CHANGED_DEFAULTS, ids=lambda change: change[1])
async def test_a_changed_default_changes_no_stored_run_and_refuses_resuming(change, original, folder, tmp_path):
    with default_changed(*change):
        assert reanalyse(folder, tmp_path / "again").passed == 1
        assert replay(folder, 1).has_records
        with pytest.raises(InputError, match="the campaign has changed"):
            await run_campaign(campaign(sweep=ONE), folder, direct=True, resume=True)
    assert outcomes(tmp_path / "again") == outcomes(original)


async def test_stating_a_default_is_no_change(folder):
    bench = with_twin(load_bench("line-150kv"), pace="virtual", relays={"S": {"timer_scale": 1}})
    checks = {"location_error_pct": 0.5, "measurement": True}
    same = campaign(bench, ONE | {"inception_deg": 0}, checks=checks)
    assert (await run_campaign(same, folder, direct=True, resume=True)).passed == 1


async def test_another_value_is_a_change(folder):
    bench = with_twin(load_bench("line-150kv"), relays={"S": {"timer_scale": 1.01}})
    with pytest.raises(InputError, match="changed in its bench"):
        await run_campaign(campaign(bench, ONE), folder, direct=True, resume=True)


@pytest.mark.parametrize(("version", "cause"), [(0, "no format version 0"), (1, ""), (2, ""), (3, "versions 1 to 2")])
def test_a_file_is_read_in_every_version_up_to_the_latest(version, cause):
    class Revised(Document):
        LATEST_VERSION = 2

    with pytest.raises(InputError, match=cause) if cause else contextlib.nullcontext():
        assert validate(Revised, {"format_version": version}, "file").format_version == version
