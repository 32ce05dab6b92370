import numpy as np
import pytest

from hil.analysis import SampleWindow
from hil.location import locate
from hil.location.path.readings import FREQUENCY_RATIOS, read_waves
from hil.power import Line
from hil.power.path import LineSection, SeriesCapacitor
from hil.records import AnalogChannel, Record
from tests.location.path.circuits import path

OMEGA = 100 * np.pi


def test_ohms_law_holds_for_the_phasors_of_a_subsynchronous_swing():
    time_s = np.arange(200) / 2400
    rates = np.array([[1j * OMEGA], [-20 + 0.6j * OMEGA]])
    modes = 1000 * np.exp(rates * time_s)
    waves = np.array([modes.real.sum(axis=0), ((3 + 0.1 * rates) * modes).real.sum(axis=0)])
    i, v = read_waves(time_s, waves, SampleWindow(0.0103, 0.0611), 50)[0].T
    assert ((3 + 0.1j * OMEGA * FREQUENCY_RATIOS) * i).sum() == pytest.approx(v.sum(), rel=1e-4)
    assert (3 + 0.1j * OMEGA) * i.sum() != pytest.approx(v.sum(), rel=1e-2)


def test_a_varistor_that_conducts():
    """A three-phase fault of 2 ohm at 120 of 200 km behind a bank at S, by small steps of each phase's circuit."""
    step_s, resistance, inductance = 1 / 48000, 0.03, 0.35 / OMEGA
    time_s = np.arange(9600) * step_s
    turns = np.exp(1j * (OMEGA * time_s[:, None] - 2 * np.pi / 3 * np.arange(3)))
    emf = np.array([326e3, 320e3 - 60e3j])
    source_r, source_l = 1.0, 15 / OMEGA
    loop_r, loop_l = (
        np.array([[120], [80]]) * per_km + own for per_km, own in ((resistance, source_r), (inductance, source_l))
    )
    load = (emf[0] - emf[1]) / (loop_r.sum() + 1j * (OMEGA * loop_l.sum() - 30))
    amps = np.stack([(load * turns).real, (-load * turns).real], axis=1)
    emfs = (emf[:, None] * turns[:, None]).real
    bank_v = (-30j * load * turns[3840] * np.exp(0.5j * OMEGA * step_s)).real
    for n in range(3840, len(time_s) - 1):
        drive = (emfs[n] + emfs[n + 1]) / 2 - loop_r * amps[n] - 2 * amps[n].sum(axis=0) - [bank_v, 0 * bank_v]
        amps[n + 1] = amps[n] + step_s * drive / loop_l
        through_varistor = np.sign(bank_v) * np.maximum(abs(bank_v) - 150e3, 0)
        bank_v = bank_v + step_s * OMEGA * 30 * (amps[n + 1, 0] - through_varistor)
    volts = emfs - source_r * amps - source_l * np.gradient(amps, step_s, axis=0)
    names = ["IA", "IB", "IC", "VA", "VB", "VC"]
    waves = np.concatenate([amps, volts], axis=2)[7::15].transpose(1, 2, 0)
    ends = [Record(time_s[::15], tuple(map(AnalogChannel, names, "AAAVVV", end)), frequency_hz=50) for end in waves]
    section = LineSection(Line(50, 200, 0.03 + 0.35j, 0.3 + 1j, 0, 0))

    found = locate(*ends, path(SeriesCapacitor(30, 150e3, 1), section))
    assert found.position == pytest.approx(0.6, abs=0.003) and not found.contradictions
    undescribed = locate(*ends, path(SeriesCapacitor(30), section))
    assert undescribed.contradictions and abs(undescribed.position - 0.6) < undescribed.uncertainty
