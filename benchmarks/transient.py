"""One transient beside DPsim: two sources, 100 km in two coupled pi sections, 0.3 s at 50 us, six channels."""

import statistics
import time

import numpy as np

from benchmarks.dpsim_line import Run, run_dpsim
from hil.bench import Setup, load_bench
from hil.power import Fault, FaultType, Floats
from hil.twin.circuit import LinePlant, sample
from hil.twin.config import TwinConfig
from hil.twin.plants import plant_of

BEFORE_S, AFTER_S, STEP_S = 0.1, 0.2, 50e-6
REFERENCE_STEP_S = 1e-6
REPEATS = 7


def measure() -> list[tuple[str, float, float]]:
    """The work, our seconds and DPsim's. Raises `AssertionError` if we are the less accurate."""
    ours_pct, theirs_pct = errors_pct()
    if ours_pct > theirs_pct:
        raise AssertionError(f"the twin is off by {ours_pct:.3g} % of peak, and DPsim by only {theirs_pct:.3g} %")
    work = f"one transient (error {ours_pct:.2g} % of peak; DPsim {theirs_pct:.2g} %)"
    return [(work, twin_seconds(), dpsim_seconds())]


def dpsim_seconds(repeats: int = REPEATS) -> float:
    """DPsim's median CPU time for one transient, with a new fault position each time."""
    plant = _plant()
    return statistics.median(_dpsim(plant, fault, BEFORE_S, STEP_S).cpu_s for fault in _faults(repeats))


def twin_seconds(repeats: int = 30 * REPEATS) -> float:
    """Our mean for the same, from building the circuit to the last sample."""
    plant = _plant()
    started = time.process_time()
    for fault in _faults(repeats):
        _twin(plant, fault)
    return (time.process_time() - started) / repeats


def errors_pct() -> tuple[float, float]:
    """Our largest error and DPsim's at 50 us, unfiltered, in per cent of peak, against DPsim at 1 us."""
    plant, (fault,) = _plant(), _faults(1)
    lead_s = 0.001  # the reference starts in steady state too, so it can skip most of the load
    reference = _dpsim(plant, fault, lead_s, REFERENCE_STEP_S).channels[:, :: round(STEP_S / REFERENCE_STEP_S)]
    peaks = abs(reference).reshape(2, -1).max(axis=1).repeat(3)[:, None]
    first = round((BEFORE_S - lead_s) / STEP_S)

    def error_pct(channels: Floats) -> float:
        count = min(channels.shape[1] - first, reference.shape[1])
        return 100 * float((abs(channels[:, first : first + count] - reference[:, :count]) / peaks).max())

    return error_pct(_twin(plant, fault)), error_pct(_dpsim(plant, fault, BEFORE_S, STEP_S).channels)


def _plant() -> LinePlant:
    plant = plant_of(load_bench("line-150kv"), TwinConfig(line_model="nominal-pi"))
    assert isinstance(plant, LinePlant)
    return plant


def _faults(count: int) -> list[Fault]:
    positions = np.random.default_rng(0).uniform(0.1, 0.9, count).tolist()
    return [Fault(FaultType.AG, position, 10, inception_deg=70, duration_s=1) for position in positions]


def _twin(plant: LinePlant, fault: Fault) -> Floats:
    signal = plant.start(Setup(fault)).signal("S", AFTER_S)
    return sample(signal, -BEFORE_S, STEP_S, round((BEFORE_S + AFTER_S) / STEP_S) + 1)


def _dpsim(plant: LinePlant, fault: Fault, before_s: float, step_s: float) -> Run:
    return run_dpsim(plant.line, plant.source_s, plant.source_r, fault, before_s, AFTER_S, step_s)
