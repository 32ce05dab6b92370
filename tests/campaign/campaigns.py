"""Small campaigns, and what to compare of their results."""

import tomli_w

from hil.bench import load_bench
from hil.campaign import Campaign, Run
from hil.campaign.config import CampaignConfig
from hil.common.config import validate

SWEEP = {"fault_type": ["AG", "BC"], "position": [0.2, 0.9], "resistance_ohm": 1}


def campaign(bench="line-150kv", sweep=None, **tables):
    tables = {"checks": {"location_error_pct": 0.5}, **tables, "sweep": SWEEP | (sweep or {})}
    return Campaign(validate(CampaignConfig, tables, "test"), load_bench(bench) if isinstance(bench, str) else bench)


def campaign_file(folder, sweep=None, **tables):
    path = folder / "campaign.toml"
    tables = {"bench": "line-150kv", "checks": {"location_error_pct": 0.5}, **tables, "sweep": SWEEP | (sweep or {})}
    path.write_text(tomli_w.dumps(tables))
    return path


def with_relays(bench, **keys):
    relays = [type(relay).model_validate(relay.model_dump(exclude_unset=True) | keys) for relay in bench.config.relays]
    return bench.changed(relays=relays)


def results(folder):
    with Run(folder) as run:
        return list(run.results())


def outcomes(folder):
    """All that must not depend on the way a campaign was run."""
    return [result.model_dump(exclude={"attempts", "repeat_reasons", "has_records"}) for result in results(folder)]
