"""Reports what follows the first stage of a fault: its spread to more phases, and current after a reclosure."""

import math

from hil.analysis.classify import SequencePhasors, fault_type_at_end
from hil.analysis.findings import DISTORTIONS, RecordFinding
from hil.analysis.result import Analysis
from hil.analysis.signals import Signals
from hil.analysis.timing.stages import StateChange
from hil.power import FaultType

# Each threshold is a choice. None comes from a standard.
_RECLOSING_CURRENT_RATIO = 1.5
"""After clearing, current has returned if I1 grows by this ratio, and by the share below of the fault's I1."""
_RECLOSING_SHARE_OF_FAULT = 0.3
_EVOLVING_CURRENT_RATIO = 1.05
"""A fault that evolves draws this many times its first I1, or more."""
_LEAST_STAGE_CYCLES = 1.5
"""A change this close to clearing is taken as a part of it."""


def later_stage_findings(analysis: Analysis, signals: Signals, steps: list[StateChange]) -> list[RecordFinding]:
    """Describes the first evolution and the first reclosure among `steps`, the changes after the first stage."""
    if not (analysis.fault_type and analysis.during and steps):
        return []
    first_type, acb = analysis.fault_type, analysis.rotation == "ACB"
    cleared_s = analysis.clearing_s or math.inf
    prefault = SequencePhasors.of(analysis.before.phasors, acb) if analysis.before else None
    load = prefault.current[1] if prefault else 0
    fault_a = abs(SequencePhasors.of(analysis.during.phasors, acb).current[1] - load)

    evolutions, reclosures = [], []
    for step in steps:
        time_s = signals.time_s(step.start)
        if time_s > cleared_s and _current_returns(step, fault_a):
            reclosures.append(f"current returns at {time_s:.3f} s (reclosing); the first fault is used")
            continue
        lasts = (cleared_s - time_s) * signals.frequency_hz > _LEAST_STAGE_CYCLES
        grows = abs(step.after.current[1] - load) > _EVOLVING_CURRENT_RATIO * fault_a
        if lasts and grows:
            later_type = fault_type_at_end(step.after, prefault, acb, bool(analysis.defects & DISTORTIONS))
            if _spreads(first_type, later_type, step.rising):
                evolutions.append(
                    f"the fault evolves from {first_type} to {later_type} at {time_s:.3f} s; the first stage is used"
                )
    return [RecordFinding(text) for text in evolutions[:1] + reclosures[:1]]


def _current_returns(step: StateChange, fault_a: float) -> bool:
    grows = abs(step.after.current[1]) > _RECLOSING_CURRENT_RATIO * abs(step.before.current[1])
    return grows and step.size_a > _RECLOSING_SHARE_OF_FAULT * fault_a


def _spreads(first: FaultType, later: FaultType, rising: frozenset[int]) -> bool:
    """Whether `later` is `first` with a further phase or with ground."""
    if not set(later.phases) >= set(first.phases):
        return False
    joining = set(later.phases) - set(first.phases)
    if joining:
        # When the other end opens, the healthy phases change too, but only by losing their load.
        return joining <= rising
    return later.grounded and not first.grounded
