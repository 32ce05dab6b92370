import cmath
import itertools
import math
from datetime import datetime, timedelta

import numpy as np
import pytest

from hil.bench import load_bench
from hil.bench.interfaces import Metering
from hil.bench.preflight.clocks import ClockReading, check_clocks
from hil.bench.preflight.triggered import check_triggered
from hil.bench.preflight.wiring import check_wiring
from hil.power import Terminal
from hil.records import AnalogChannel, Record

CONFIG = load_bench("line-150kv").config
SET = np.array([cmath.rect(1, math.radians(angle)) for angle in (0, -120, 120)])
VOLTAGES, CURRENTS = 87e3 * SET, cmath.rect(300, -0.4) * SET
WIRINGS = list(itertools.product(itertools.permutations(range(3)), itertools.product((1, -1), repeat=3)))


def seen(voltages=VOLTAGES, currents=CURRENTS, severity="error"):
    turn = abs(voltages[0]) / voltages[0] if voltages[0] else 1
    findings = check_wiring(
        CONFIG.relays[0], CONFIG.signal, voltages * turn, currents * turn, Terminal(VOLTAGES, CURRENTS)
    )
    return " | ".join(finding.seen for finding in findings if finding.severity == severity)


def test_every_wiring_of_the_currents_is_named():
    for order, signs in WIRINGS:
        wanted = []
        if order != (0, 1, 2):
            phases = ", ".join("ABC"[phase] for phase in order)
            wanted.append(f"swapped phases: by the voltages, the inputs IA, IB, IC carry phases {phases}")
        if -1 in signs:
            wanted.append("reversed CT on " + ", ".join(f"I{p}" for p, s in zip("ABC", signs, strict=True) if s < 0))
        assert seen(currents=CURRENTS[list(order)] * signs) == " | ".join(wanted)


def test_every_wrong_wiring_of_the_voltages_is_an_error():
    for order, signs in WIRINGS[1:]:
        assert seen(VOLTAGES[list(order)] * signs)
    assert seen(VOLTAGES * (-1, 1, 1)) == "reversed PT on VA"
    assert seen(VOLTAGES[[1, 0, 2]]) == "swapped phases: they turn ACB"


def test_ratios_dead_inputs_and_strange_angles():
    assert seen(currents=CURRENTS * (1, 1.2, 1)).startswith("wrong CT ratio: 1.000, 1.200, 1.000")
    assert seen(VOLTAGES * 0.9).startswith("wrong PT ratio")
    assert seen(currents=CURRENTS * 1.03, severity="warning").startswith("doubtful CT ratio")
    assert seen(currents=CURRENTS * (1, 1, 0)).startswith("no signal on IC")
    assert "no signal on VA, VB, VC" in seen(VOLTAGES * 0)
    assert "were predicted" in seen(currents=CURRENTS * cmath.rect(1, 0.5))
    assert not seen(currents=CURRENTS * cmath.rect(1.01, 0.1))


@pytest.mark.parametrize(("scale", "severity"), [(1, "ok"), (math.sqrt(2), "error")])
def test_a_record_at_another_scale_than_the_metering_is_an_error(scale, severity):
    time_s = np.arange(240) / 800
    channels = [
        AnalogChannel(letter + phase, unit, scale * math.sqrt(2) * (phasor * np.exp(100j * np.pi * time_s)).real)
        for letter, unit, phasors in (("I", "A", CURRENTS), ("V", "V", VOLTAGES))
        for phase, phasor in zip("ABC", phasors, strict=True)
    ]
    record = Record(time_s, tuple(channels), frequency_hz=50)
    assert check_triggered("S", record, Metering(CURRENTS, VOLTAGES, 50)).severity == severity


@pytest.mark.parametrize(("ahead_s", "later_s", "severity"), [(0.5, 0, "warning"), (0.5, 0.5, "ok"), (1, 0, "ok")])
def test_a_clock_difference_counts_only_beyond_its_uncertainty(ahead_s, later_s, severity):
    noon = datetime(2025, 1, 1, 12)
    readings = {
        "S": ClockReading(noon, 0, 0.01),
        "R": ClockReading(noon + timedelta(seconds=ahead_s), later_s, later_s + 0.01),
    }
    assert [finding.severity for finding in check_clocks(readings)] == [severity]
