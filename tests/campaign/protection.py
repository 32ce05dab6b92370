"""Campaigns that time the relays, fired on the twin with no sockets and no run folder."""

import tomllib

import tomli_w

from hil.bench import load_bench
from hil.campaign import Campaign
from hil.campaign.config import CampaignConfig
from hil.campaign.execution.direct import DirectBench
from hil.campaign.planning.plan import Plan
from hil.common.config import validate
from hil.common.shipped import resolve
from hil.settings import read_settings, write_settings
from tests.bench.benches import with_twin

ONE_FAULT = {"fault_type": "ABC", "position": 0.1}


def timing(bench, checks, **sweep):
    config = validate(CampaignConfig, {"sweep": ONE_FAULT | sweep, "checks": checks}, "test")
    return Campaign(config, load_bench(bench) if isinstance(bench, str) else bench)


def fired(campaign):
    plan = Plan(campaign)
    return DirectBench(campaign, plan.setting_groups).run([(point, []) for point in plan.points]).results


def one(bench, checks, **sweep):
    (result,) = fired(timing(bench, checks, **sweep))
    return result


def spoiled(bench, relay, **options):
    return with_twin(load_bench(bench), relays={relay: options})


def filed(bench, relay, folder, values):
    """The bench with other values in one relay's settings file."""
    bench = load_bench(bench)
    path = folder / f"{relay}.txt"
    write_settings(read_settings(bench.file(bench.relay(relay).settings)).changed(values, 1), path)
    relays = [r.model_copy(update={"settings": str(path)}) if r.name == relay else r for r in bench.config.relays]
    return bench.changed(relays=relays)


def with_study(bench, folder, **keys):
    bench = load_bench(bench)
    study = tomllib.loads(resolve("studies", bench.config.network).read_text())
    (folder / "study.toml").write_text(tomli_w.dumps(study | keys))
    return bench.changed(network=str(folder / "study.toml"))


def named(result, name):
    return {check.subject: check for check in result.checks if check.name == name}


def misses(result):
    return [(check.name, check.subject) for check in result.checks if not check.passed]
