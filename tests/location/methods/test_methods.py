import cmath
import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest

from hil.common import InputError
from hil.location import METHODS, locate_phasors
from hil.power import Fault, FaultType, Line, Source, Terminal, steady_state

SHORT = Line(50, 100, 0.0247 + 0.3189j, 0.314 + 1.0041j, 0, 0)
LONG = Line(50, 350, 0.0247 + 0.3189j, 0.314 + 1.0041j, 11.5, 7.9)
SOURCES = Source(230940, 0.5 + 12j, 2.334 + 26.6j), Source(cmath.rect(230940, -0.35), 6 + 30j, 12 + 40j)


def solved(line, fault, sources=SOURCES, **options):
    options = {"line": line, "prefault": steady_state(line, *sources), "sources": sources} | options
    return locate_phasors(*steady_state(line, *sources, fault), **options)


def by_method(location):
    return {estimate.method: estimate for estimate in location.estimates}


def reference_system(system, length_km, angle_r_deg):
    data = system["line"]
    c1, c0 = (data[f"y{n}_siemens_per_km"][1] / (100 * math.pi) * 1e9 for n in (1, 0))
    line = Line(50, length_km, complex(*data["z1_ohm_per_km"]), complex(*data["z0_ohm_per_km"]), c1, c0)
    sources = tuple(
        Source(cmath.rect(end["emf_phase_rms_v"], math.radians(deg)), complex(*end["z1_ohm"]), complex(*end["z0_ohm"]))
        for end, deg in zip(system["sources"].values(), (0, angle_r_deg), strict=True)
    )
    return line, sources


def test_reference_vectors(shared):
    document = json.loads((shared / "reference/fault-location/computed-vectors.json").read_text())
    published = {name for case in document["cases"] for name in case["expected"]}
    assert len(published) == 13
    for case in document["cases"]:
        system = document["systems"][case["system"]]
        line, sources = reference_system(system, system["length_km"], system["angle_r_deg"])
        before, during = (
            [Terminal(*(np.array(case[state][f"{x}_{end}"]) @ [1, 1j] for x in "vi")) for end in "sr"]
            for state in ("prefault", "fault")
        )
        location = locate_phasors(*during, line, prefault=before, sources=sources)
        assert location.fault_type == case["fault_type"]
        found = by_method(location)
        for name in published:
            expected = case["expected"].get(name, {})
            assert found[name].position == pytest.approx(expected.get("m"), abs=1e-6), (name, case["fault_type"])
            assert found[name].resistance_ohm == pytest.approx(expected.get("rf_ohm"), abs=1e-4), name


def test_reference_errors(shared):
    folder = shared / "reference/fault-location"
    system = json.loads((folder / "test-system.json").read_text())
    rows = list(csv.DictReader((folder / "computed-errors.csv").read_text().splitlines()))
    assert len(rows) == 704
    for row in rows:
        line, sources = reference_system(system, float(row["length_km"]), -25 * (row["load"] == "loaded"))
        position, ohm = float(row["m_pu"]), float(row["rf_ohm"])
        fault = Fault(row["fault_type"], position, *((0, ohm) if row["fault_type"] == "BCG" else (ohm, 0)))
        found = by_method(solved(line, fault, sources, fault_type=fault.type))
        for column, text in row.items():
            kind, _, name = column.partition(":")
            if name:
                value = found[name].position if kind == "err_pct" else found[name].resistance_ohm
                value = 100 * (value - position) if kind == "err_pct" and value is not None else value
                assert value == pytest.approx(float(text) if text else None, abs=0.001), (column, row["m_pu"])


@pytest.mark.parametrize("fault_type", FaultType)
def test_exact_methods_on_a_short_line(fault_type):
    location = solved(SHORT, Fault(fault_type, 0.37, 8))
    assert location.fault_type == fault_type
    exact = ["eriksson", "sync-differential-current", "sync-short-pos-seq"]
    exact += [] if fault_type == "ABC" else ["sync-short-neg-seq", "free-sequence"]
    exact += ["free-phase-pair"] if fault_type.fault_class == "LL" else []
    for name in exact:
        assert by_method(location)[name].position == pytest.approx(0.37, abs=1e-9), name


@pytest.mark.parametrize("fault_type", FaultType)
def test_exact_methods_on_a_long_line(fault_type):
    found = by_method(solved(LONG, Fault(fault_type, 0.81, 8)))
    exact = ["takagi-long-line", "sync-long-pos-seq", "sync-long-superimposed", "sync-long-resistive", "unsync-long"]
    for name in exact + ["sync-long-neg-seq"] * (fault_type != "ABC"):
        assert found[name].position == pytest.approx(0.81, abs=1e-6), name
    assert found["free-long-line"].position == pytest.approx(0.81, abs=1e-4)
    if fault_type.fault_class != "LLG":
        assert found["sync-long-superimposed"].resistance_ohm == pytest.approx(8)
        assert found["takagi-long-line"].resistance_ohm == pytest.approx(8, abs=1e-4)


@pytest.mark.parametrize(("fault_type", "name"), [("CAG", "free-loop"), ("ABC", "free-loop-alt"), ("AB", "xu")])
def test_bolted_faults_suit_the_bolted_formulas(fault_type, name):
    found = by_method(solved(LONG if name == "xu" else SHORT, Fault(fault_type, 0.3)))
    assert found[name].position == pytest.approx(0.3, abs=1e-9)


def test_free_bolted_is_exact_without_coupling():
    line = replace(SHORT, z0_ohm_per_km=SHORT.z1_ohm_per_km)
    assert by_method(solved(line, Fault("BG", 0.3)))["free-bolted"].position == pytest.approx(0.3)


def test_unsync_needs_no_common_time_base():
    s, r = steady_state(LONG, *SOURCES, Fault("BG", 0.25, 20))
    turned = Terminal(r.voltage * cmath.exp(0.7j), r.current * cmath.exp(0.7j))
    found = by_method(locate_phasors(s, turned, LONG, fault_type="BG"))
    assert found["unsync-long"].position == pytest.approx(0.25, abs=1e-6)


def test_eriksson_reports_both_roots():
    line = replace(SHORT, length_km=35)
    sources = tuple(Source(cmath.rect(230940, math.radians(deg)), 1.312 + 15j, 2.334 + 26.6j) for deg in (0, 25))
    eriksson = by_method(solved(line, Fault("ABC", 0.4, 50), sources))["eriksson"]
    assert (eriksson.position, eriksson.resistance_ohm) == pytest.approx((0.4, 50))
    assert "ambiguous: 0.67" in eriksson.note and "42.6 ohm" in eriksson.note


def test_every_method_answers_or_says_why_not():
    s, _ = steady_state(LONG, *SOURCES, Fault("BC", 0.5, 1))
    found = by_method(locate_phasors(s, line=replace(LONG, c1_nf_per_km=None)))
    assert tuple(found) == METHODS
    assert all((one.position is None) != (one.reason is None) for one in found.values())
    assert found["takagi"].reason == "missing input: the pre-fault state"
    assert found["eriksson"].reason == "missing input: source impedances"
    assert found["xu"].reason == "missing input: the line's capacitance"
    assert found["sync-short-neg-seq"].reason == "missing input: the remote end's record"
    assert found["takagi-zero-seq"].reason.startswith("wrong fault class")
    assert "homogeneous" in found["wiszniewski"].note


@pytest.mark.parametrize(("fault_type", "name"), [("AG", "free-sequence"), ("BC", "free-phase-pair")])
def test_degenerate_formulas_decline_between_stiff_equal_sources(fault_type, name):
    line = Line(50, 6, 0.13 + 40.84j, 0.13 + 40.84j, 10, 10)
    stiff = (Source(86603, 0.02 + 0.2j, 0.02 + 0.2j),) * 2
    location = solved(line, Fault(fault_type, 0.2, 1), stiff)
    assert by_method(location)[name].reason.startswith("ill-conditioned")
    assert location.position == pytest.approx(0.2)
    assert locate_phasors(*steady_state(line, *stiff, Fault(fault_type, 0.2, 1)), method=name).position is None


def test_a_poor_method_that_is_asked_for_gets_an_uncertainty_to_match():
    location = solved(SHORT, Fault("ABC", 0.7, 50), method="simple-reactance")
    assert location.method == "simple-reactance"
    assert 0.05 < abs(location.position - 0.7) < location.uncertainty


def test_positions_are_not_clamped():
    estimate = by_method(solved(LONG, Fault("BC", 1.0)))["simple-reactance"]
    assert estimate.position > 1.04
    assert estimate.note == "outside the line"


def test_load_is_no_fault():
    load = steady_state(LONG, *SOURCES)
    assert locate_phasors(*load, LONG).reason == "the records show no fault"
    assert locate_phasors(load[0], line=LONG).fault_type is None


def test_bad_input():
    s, r = steady_state(LONG, *SOURCES)
    with pytest.raises(InputError, match="did you mean 'takagi'"):
        locate_phasors(s, r, method="takagy")
    with pytest.raises(InputError, match="three finite"):
        locate_phasors(Terminal(s.voltage * np.nan, s.current))


def test_zero_sequence_takagi_is_never_wild_between_two_phases_and_ground():
    found = [
        by_method(solved(LONG, Fault("BCG", position, leg_ohm, ground_ohm)))[name]
        for position in (0.1, 0.5, 0.9)
        for leg_ohm, ground_ohm in ((1, 0), (10, 0), (10, 10), (40, 0))
        for name in ("takagi-zero-seq", "modified-takagi-zero-seq")
    ]
    assert any("nearly in line" in (one.reason or "") for one in found)
    assert all(-2 < one.position < 3 for one in found if one.position is not None)
