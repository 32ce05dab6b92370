import cmath
import math

import numpy as np
import pytest

from hil.analysis import ESTIMATORS
from hil.analysis.estimators import estimator_named
from hil.common import InputError

PHASOR = cmath.rect(1000, 0.7)


def error(name, cycle, cycles, offset_tau_cycles=None):
    turns = np.arange(round(12 * cycle)) / cycle
    wave = math.sqrt(2) * (PHASOR * np.exp(2j * math.pi * turns)).real
    if offset_tau_cycles:
        wave += 1400 * np.exp(-np.maximum(turns - 4, 0) / offset_tau_cycles)
    start = round(4.5 * cycle)
    found = estimator_named(name)(wave[None], start, start + round(cycles * cycle), cycle)[0]
    return abs(found * cmath.exp(-2j * math.pi * start / cycle) / PHASOR - 1)


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("cycle", [4, 16, 33.37, 128])
def test_a_sinusoid_gives_its_rms_phasor(name, cycle):
    assert error(name, cycle, 3) < (1e-3 if name == "hilbert" else 1e-9)


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("tau_cycles", [0.5, 2, 10])
def test_a_full_offset_is_rejected(name, tau_cycles):
    assert error(name, 32, 3, tau_cycles) < 0.01


def test_the_mimic_filter_removes_its_own_time_constant_wholly():
    assert error("mimic-dft", 16, 1.2, 2) < 1e-9


def test_an_unknown_estimator():
    with pytest.raises(InputError, match="did you mean 'hilbert'"):
        estimator_named("hilbrt")
