"""The stored runs pass their tests in a later release, which has one more condition, axis, check and stored field."""

import contextlib

import pytest
from pydantic.fields import FieldInfo

from hil.bench.config import BenchConfig
from hil.campaign import Check, RelayResult, RunInfo, ShotResult
from hil.campaign.config import CampaignConfig, ChecksConfig, SweepConfig
from hil.twin import rig
from hil.twin.config import ChainConfig, RelayOptions, TwinConfig
from tests.releases import test_stored_runs as stored
from tests.releases.test_stored_runs import in_a_copy, unpacked  # noqa: F401

ADDED = [
    (SweepConfig, "remanence_pu", tuple[float, ...], (0.0,)),
    (ChecksConfig, "reset_time_max_s", float | None, None),
    (ChainConfig, "hum_mv", float, 0.0),
    (BenchConfig, "room", str, "laboratory"),
    (Check, "clause", str, ""),
    (RelayResult, "reset_time_s", float | None, None),
    (ShotResult, "operator", str | None, None),
    (RunInfo, "site", str | None, None),
]
HOLDERS = [CampaignConfig, RelayOptions, TwinConfig]


def rebuild():
    for model in [*(model for model, *_ in ADDED), *HOLDERS]:
        model.model_rebuild(force=True)


@contextlib.contextmanager
def fields_added():
    for model, name, annotation, default in ADDED:
        model.model_fields[name] = FieldInfo.from_annotated_attribute(annotation, default)
    try:
        rebuild()
        yield
    finally:
        for model, name, *_ in ADDED:
            del model.model_fields[name]
        rebuild()


@pytest.fixture(autouse=True)
def later_release(monkeypatch):
    monkeypatch.setattr(rig, "_CHAIN_CONDITIONS", (*rig._CHAIN_CONDITIONS, "hum_mv"))
    with fields_added():
        yield


def test_a_new_run_has_the_new_fields_and_pairs_with_the_old(cli):
    stored.test_the_campaign_gives_today_what_it_gave_then(cli, "noisy")
    first = stored.exported(cli, "today")[0]
    assert (first["remanence_pu"], first["operator"], first["relays"][0]["reset_time_s"]) == (0, None, None)


@pytest.mark.parametrize(
    ("test", "argument"),
    [
        (stored.test_a_stored_run_is_exported_whole, "network"),
        (stored.test_a_stored_run_is_reported_and_left_unchanged, "wired"),
        (stored.test_a_stored_run_is_analysed_again, "wired"),
        (stored.test_a_stored_run_is_analysed_again, "timed"),
        (stored.test_a_stored_shot_is_replayed, "noisy"),
        (stored.test_a_stored_shot_is_replayed, "network"),
        (stored.test_a_run_that_was_cut_short_is_resumed, ["--direct"]),
        (stored.test_resuming_leaves_a_finished_run_as_it_is, "search"),
    ],
)
def test_a_stored_run_still_passes(test, argument, cli):
    test(cli, argument)
