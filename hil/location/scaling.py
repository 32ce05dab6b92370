"""Checks an answer against signs that a record's channels are scaled wrongly."""

import math
from dataclasses import replace

import numpy as np

from hil.analysis import Analysis
from hil.analysis.classify import SequencePhasors
from hil.analysis.measure import NOISE_PROBES
from hil.analysis.signals import CURRENTS, VOLTAGES
from hil.location.result import Location
from hil.location.stages import Locate

# Each threshold is a choice, unless its note derives it. None comes from a standard.
_MOST_PHASE_V = 900e3
"""A network of 1200 kV, the highest there is, has 693 kV to ground."""
_MOST_FAULT_A = 300e3
_MOST_LINE_LOAD_A, _LEAST_TRANSMISSION_V = 20e3, 30e3
"""No line with more than this voltage to ground carries this load."""

_BALANCED_V2_SHARE = 0.03
_LEAST_GAIN_ERROR = 0.04
"""A smaller difference between the phases' loads is usual on a line that is not transposed."""
_OTHERS_SHARE_OF_ERROR = 0.5
"""One current is the odd one if the rest of the unbalance is below this share of its own."""
_TIMES_NOISE = 5


def allow_for_impossible_values(location: Location) -> Location:
    """Warns of a record whose values no network has, and withdraws a position that may rest on it."""
    for name, end in ("local", location.local), ("remote", location.remote), ("third", location.third):
        if end and (value := _impossible_value(end.analysis)):
            text = (
                f"the {name} record implies {value}, which no network has: primary values may be marked as secondary, "
                "or a ratio or unit is wrong (a CT or PT ratio of 1 takes the values as they are written)"
            )
            is_used = name != "remote" or location.alignment is not None
            if is_used and location.fault_type:
                location = location.withdrawn(f"the {name} record is scaled wrongly: it implies {value}")
            location = replace(location, warnings=(*location.warnings, text))
    return location


def allow_for_one_ct(location: Location, locate: Locate) -> Location:
    """Widens the answer where one phase's load current is out of scale with the other two, at one end alone.

    That is either the load's own unbalance or a wrong CT ratio. `locate` is run again with that ratio put right.
    """
    if not (location.fault_type and location.local):
        return location
    near = location.local.analysis
    far = location.remote.analysis if location.remote and location.from_ends else None
    odd = [(end, found) for end in (near, far) if end and (found := _odd_current(end))]
    if len(odd) != 1:
        return location  # an unbalance that both ends see is the load's
    end, (phase, gain) = odd[0]
    mended = _with_gain(end, phase, 1 / gain)
    other = locate(mended, far) if end is near else locate(near, mended)
    channel = f"{'the remote ' if end is far else ''}{end.waveforms.current_names[phase]}"
    if other.position is None:
        if location.position is None:
            return location
        outcome, uncertainty = "the record gives no position", max(location.position, 1 - location.position)
    else:
        gap_pu = math.inf if location.position is None else abs(other.position - location.position)
        if gap_pu <= (location.uncertainty or 0):
            return location
        outcome, uncertainty = f"the fault is at {other.position:.3f}", gap_pu + (other.uncertainty or 0)
    text = (
        f"before the fault {channel} is {gain:.2f} times the other phases: "
        f"either the load is unbalanced, or that CT's ratio is wrong and {outcome}"
    )
    return replace(location.widened(uncertainty), warnings=(*location.warnings, text))


def _impossible_value(end: Analysis) -> str | None:
    if end.during is None:
        return None
    during = np.abs(end.during.phasors)
    before = np.abs(end.before.phasors) if end.before else np.zeros(6)
    highest_v = max(before[VOLTAGES].max(), during[VOLTAGES].max())
    if highest_v > _MOST_PHASE_V:
        return f"{highest_v / 1e3:,.0f} kV to ground"
    if during[CURRENTS].max() > _MOST_FAULT_A:
        return f"a current of {during[CURRENTS].max() / 1e3:,.0f} kA"
    if before[CURRENTS].max() > _MOST_LINE_LOAD_A and highest_v > _LEAST_TRANSMISSION_V:
        return f"a load of {before[CURRENTS].max() / 1e3:,.0f} kA at {highest_v / 1e3:,.0f} kV to ground"
    return None


def _odd_current(end: Analysis) -> tuple[int, float] | None:
    """The phase whose pre-fault current alone is out of scale under balanced voltages, and its ratio to the others."""
    if not (end.before and end.during):
        return None
    acb = end.rotation == "ACB"
    load = SequencePhasors.of(end.before.phasors, acb)
    if abs(load.voltage[2]) >= _BALANCED_V2_SHARE * abs(load.voltage[1]):
        return None
    sizes_a = np.abs(end.before.phasors[CURRENTS])
    phase = int(np.abs(sizes_a - np.median(sizes_a)).argmax())
    others_a = float(np.delete(sizes_a, phase).mean())
    noise_a = _TIMES_NOISE * np.abs(end.before.errors[CURRENTS, NOISE_PROBES]).max()
    if sizes_a.min() <= noise_a or abs(sizes_a[phase] - others_a) <= max(_LEAST_GAIN_ERROR * others_a, noise_a):
        return None
    gain = float(sizes_a[phase]) / others_a
    mended = end.before.phasors.copy()
    mended[phase] /= gain
    is_alone = SequencePhasors.of(mended, acb).unbalance_a < _OTHERS_SHARE_OF_ERROR * load.unbalance_a
    return (phase, gain) if is_alone else None


def _with_gain(end: Analysis, phase: int, gain: float) -> Analysis:
    assert end.signals and end.before and end.during
    factors = np.ones((6, 1))
    factors[phase] = gain
    signals = replace(end.signals, samples=end.signals.samples * factors)
    column = factors.astype(complex)
    return replace(end, signals=signals, before=end.before.scaled(column), during=end.during.scaled(column))
