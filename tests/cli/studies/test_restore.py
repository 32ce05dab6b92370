import json
import re

import pytest

from hil.common.shipped import resolve


def test_from_a_location_to_settings_that_pass_in_the_restored_state(cli, tmp_path):
    (tmp_path / "where.json").write_text(json.dumps({"fault_type": "AG", "position": 0.12, "uncertainty": 0.01}))
    where = ["--location", tmp_path / "where.json", "--from-bus", "S", "--to-bus", "D"]
    outcome = cli("restore", "two-feeders", *where, "--out", tmp_path / "new", "--json")
    found = outcome.json
    assert (outcome.status, found["fault_zone"]["branches"], found["close"]) == (0, ["SA"], ["FC.C"])
    assert [load["id"] for load in found["loads_off"]] == ["quarry"]
    assert (found["protection"]["reversed"], found["protection"]["group"]) == (["AB"], None)
    assert "pickup_under_load" in [violation["kind"] for violation in found["protection"]["violations"]]
    study = tmp_path / "new" / "study.toml"
    assert cli("coordination", "check", study).status == 1
    checked = cli("coordination", "check", study, "--settings", tmp_path / "new", "--json")
    assert (checked.status, [event["group"] for event in checked.json["events"]]) == (0, [1, 2])


def test_the_text_names_what_stays_off_and_the_proposed_group(cli):
    text = cli("restore", "two-feeders", "--branch", "SA").out
    assert "PARTIAL restoration: 2600.0 of the 4400.0 kW" in text
    assert "Stays off, beyond the limits: quarry (1800 kW)" in text
    assert "Proposed as group 2" in text


def test_relays_without_settings_are_not_passed_as_checked(cli, tmp_path):
    (tmp_path / "bare.toml").write_text(
        re.sub(r", pickup_a = .* }", " }", resolve("studies", "two-feeders").read_text())
    )
    outcome = cli("restore", tmp_path / "bare.toml", "--branch", "CD", "--json")
    assert (outcome.json["protection"], "protection was NOT checked" in outcome.err) == (None, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [([], "say where the fault is"), (["--location", "x.json"], "go together"), (["--bus", "99"], "no bus '99'")],
)
def test_bad_options_are_named(cli, options, message):
    outcome = cli("restore", "baran-wu-33", *options)
    assert (outcome.status, message in outcome.err) == (2, True)
