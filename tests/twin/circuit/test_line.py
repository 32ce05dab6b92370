import cmath
import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest

from hil.bench import Setup
from hil.common import InputError
from hil.power import Fault, FaultType, Line, Source, steady_state
from hil.twin.circuit import LinePlant, sample
from hil.twin.circuit.ladder import Sections

OMEGA = 2 * math.pi * 50
LINE = Line(50, 100, 0.097 + 0.422j, 0.31 + 1.28j, 8.7, 5.6)
BARE = replace(LINE, c1_nf_per_km=None, c0_nf_per_km=None)
S, R = Source(88e3, 1 + 9j, 1 + 11j), Source(cmath.rect(86e3, -0.2), 1.5 + 13j, 2 + 16j)
STIFF = Source(88e3, 0.001 + 0.01j, 0.001 + 0.01j)


def start(fault, line=LINE, s=S, r=R, sections=None, **conditions):
    plant = LinePlant(line, s, r, {"S": "S", "R": "R"}, sections or Sections(), 0.04)
    return plant.start(Setup(fault, conditions=conditions))


def fourier(transient, end, from_s):
    values = sample(transient.signal(end, from_s + 0.02), from_s, 0.02 / 256, 256)
    return values @ np.exp(-1j * OMEGA * (from_s + np.arange(256) * 0.02 / 256)) * math.sqrt(2) / 256


def assert_phasors(transient, before, during, tolerance):
    """The waveforms, before the fault and long after it, against phasors (IA to VC) at each end."""
    turn = fourier(transient, "S", -0.04)[3] / before[0][3]
    assert abs(turn) == pytest.approx(1, abs=tolerance)
    for from_s, expected in ((-0.04, before), (50, during)):
        for end, wanted in zip("SR", expected, strict=True):
            got = fourier(transient, end, from_s) / turn * abs(turn)
            assert got == pytest.approx(wanted, rel=tolerance, abs=tolerance * 1000)


def exact(*arguments):
    return [np.concatenate([end.current, end.voltage]) for end in steady_state(*arguments)]


def test_steady_state_agrees_with_the_computed_vectors_within_a_tenth_of_a_percent(shared):
    vectors = json.loads((shared / "reference/fault-location/computed-vectors.json").read_text())
    assert len(vectors["cases"]) == 30
    for case in vectors["cases"]:
        system = vectors["systems"][case["system"]]
        data = {key: complex(*value) for key, value in system["line"].items()}
        capacitances = (data[f"y{n}_siemens_per_km"].imag / OMEGA * 1e9 for n in "10")
        line = Line(50, system["length_km"], data["z1_ohm_per_km"], data["z0_ohm_per_km"], *capacitances)
        s, r = (
            Source(cmath.rect(e["emf_phase_rms_v"], math.radians(deg)), complex(*e["z1_ohm"]), complex(*e["z0_ohm"]))
            for e, deg in zip(system["sources"].values(), (0, system["angle_r_deg"]), strict=True)
        )
        kind = FaultType(case["fault_type"])
        ohms = (0, case["rf_ohm"]) if kind.fault_class == "LLG" else (case["rf_ohm"], 0)
        before, during = (
            [np.array([complex(*x) for x in case[when][f"i_{end}"] + case[when][f"v_{end}"]]) for end in "sr"]
            for when in ("prefault", "fault")
        )
        assert_phasors(start(Fault(kind, case["m_pu"], *ohms, duration_s=100), line, s, r), before, during, 1e-6)


@pytest.mark.parametrize("position", [-0.3, 0, 1e-6, 0.37, 1, 1.000001, 2.5])
@pytest.mark.parametrize(
    ("line", "s"),
    [(LINE, S), (BARE, S), (LINE, STIFF), (replace(LINE, length_km=700), S)],
    ids=["typical", "no capacitance", "stiff source", "700 km"],
)
def test_every_type_settles_to_the_distributed_line(line, s, position):
    for number, kind in enumerate(FaultType):
        fault = Fault(kind, position, 5 * (number % 2), 3 * (number % 3), duration_s=100)
        assert_phasors(start(fault, line, s), exact(line, s, R), exact(line, s, R, fault), 1e-5)


def test_a_nominal_pi_is_not_exact():
    fault, line = Fault("ABC", 1, duration_s=100), replace(LINE, length_km=350)
    got = fourier(start(fault, line, sections=Sections(400, equivalent=False)), "S", 50)
    z, y = line.series_ohm(1), line.shunt_siemens(1)
    assert abs(got[0]) == pytest.approx(abs(S.emf_v / (S.z1_ohm + 1 / (1 / z + y / 2))), rel=1e-6)
    assert abs(got[0]) != pytest.approx(abs(exact(line, S, R, fault)[0][0]), rel=1e-3)


@pytest.mark.parametrize("inception_deg", [0, 45, 90, 200, -30])
def test_dc_offset_is_that_of_an_rl_circuit(inception_deg):
    transient = start(Fault("ABC", 0.4, inception_deg=inception_deg), BARE, S, S)
    z = S.z1_ohm + 0.4 * BARE.series_ohm(1)
    t, angle = np.arange(400) * 1e-4, math.radians(inception_deg) - cmath.phase(z)
    closed_form = np.sin(OMEGA * t + angle) - math.sin(angle) * np.exp(-t * OMEGA * z.real / z.imag)
    got = sample(transient.signal("S", 0.04), 0, 1e-4, 400)[0]
    assert got == pytest.approx(math.sqrt(2) * 88e3 / abs(z) * closed_form, abs=0.01)


@pytest.mark.parametrize("line", [LINE, BARE], ids=["typical", "no capacitance"])
@pytest.mark.parametrize("position", [0, 0.3, 1])
@pytest.mark.parametrize("kind", ["AG", "BC", "CAG", "ABC"])
def test_poles_open_one_by_one_at_current_zeros(kind, position, line):
    transient = start(Fault(kind, position, duration_s=5), line)
    transient.open_breaker("S", 0.06)
    transient.open_breaker("R", 0.15)
    end_s = transient.end_s(10)
    assert 0.15 <= end_s < 0.2
    assert transient.cleared_s == end_s
    for end, parting_s, source in (("S", 0.06, S), ("R", 0.15, R)):
        pieces = transient.signal(end, 10)
        for before, after in itertools.pairwise(pieces):
            assert after.at(after.start_s)[:3] == pytest.approx(before.at(after.start_s)[:3], abs=2)
        assert abs(sample(pieces, parting_s - 0.02, 1e-3, 20)[:3]).max(axis=1).min() > 1 or line is BARE
        assert abs(sample(pieces, parting_s + 0.05, 1e-3, 200)[:3]).max() < 1e-3
        assert abs(fourier(transient, end, 1)[3:]) == pytest.approx(abs(source.emf_v))


@pytest.mark.parametrize("kind", ["BG", "AB", "BCG", "ABC"])
def test_the_load_returns_when_the_fault_goes_out(kind):
    transient = start(Fault(kind, 0.6, 2, duration_s=0.1))
    assert transient.end_s(0.09) is None
    assert 0.1 <= transient.end_s(1) == transient.cleared_s < 0.125
    assert fourier(transient, "R", 50) == pytest.approx(fourier(transient, "R", -1), rel=1e-6)


def test_an_earlier_opening_replaces_what_had_been_solved():
    fault = Fault("BCG", 0.2, duration_s=0.2)
    looked_ahead, direct = start(fault), start(fault)
    looked_ahead.signal("S", 1)
    for transient in (looked_ahead, direct):
        transient.open_breaker("S", 0.05)
    ahead, plain = (sample(transient.signal("R", 0.4), 0, 1e-3, 400) for transient in (looked_ahead, direct))
    assert ahead == pytest.approx(plain)


def test_a_current_without_zeros_is_chopped_in_the_end():
    """Without loss the offset never decays, and as S was importing, the offset exceeds the fault current's peak."""
    s, r = Source(88e3, 10j, 10j), Source(120e3, 10j, 10j)
    transient = start(Fault("ABC", 0.9, duration_s=10), Line(50, 100, 0.4j, 0.4j), s, r)
    transient.open_breaker("S", 0.05)
    current = sample(transient.signal("S", 2), 0.05, 1e-3, 1500)[0]
    assert current[:1000].min() > 100
    assert abs(current[1020:]).max() < 1e-3


def test_conditions_change_the_sources_and_the_frequency():
    transient = start(Fault("ABC", 0), BARE, load_angle_deg=30, source_impedance_scale=2, frequency_hz=55)
    load, fault = transient.signal("S", 0.01)
    at_55 = [complex(z.real, 1.1 * z.imag) for z in (2 * S.z1_ohm, BARE.series_ohm(1), 2 * R.z1_ohm)]
    load_a = (88e3 - cmath.rect(86e3, -math.pi / 6)) / sum(at_55)
    assert load.rates == pytest.approx([2j * math.pi * 55])
    assert abs(load.amplitudes[0, 0]) == pytest.approx(math.sqrt(2) * abs(load_a), rel=1e-6)
    assert abs(fault.amplitudes[0, 0]) == pytest.approx(math.sqrt(2) * abs(88e3 / at_55[0]), rel=1e-6)


def test_sections_that_are_too_many_or_too_long_are_refused():
    with pytest.raises(InputError, match="more than 40 sections"):
        start(Fault("AG", 0.5), sections=Sections(1))
    with pytest.raises(InputError, match="lower section_km"):
        start(Fault("AG", 1), replace(LINE, length_km=2000), sections=Sections(2000))
