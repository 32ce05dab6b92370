"""Holds the answer on a uniform line against the fit of that line, and keeps the one that the records bear out."""

import math
from collections.abc import Mapping
from dataclasses import replace

from hil.analysis import Analysis
from hil.location.path.answer import on_path
from hil.location.result import Location
from hil.location.same_event import may_be_two_events
from hil.location.uncertainty import ONE_ENDED, UncertaintyBudget
from hil.power import LinePath, Source

_WITNESS = "sync-long-superimposed"
"""This method needs neither Z0 nor a resistive fault, so its distance from the fit shows what leaning on them costs."""
_SIMULATED_PU = 0.002
"""Only exact instruments and data make a fit as certain as this. The figure is a choice."""


def checked_by_fit(
    closed: Location,
    records: Mapping[int, Analysis],
    path: LinePath,
    sources: tuple[Source, Source] | None,
    may_replace: bool,
) -> Location:
    """Fits the uniform `path` to `records`, beside `closed`, which is the answer of the methods in closed form.

    The result has the measured impedances, and says where the records contradict the line's data. If `may_replace`, the
    fit's position stands where it is the more certain.
    """
    fitted = on_path(closed, records, path, sources, None)
    if fitted.position is None or fitted.uncertainty is None or fitted.uncertainty_parts is None:
        return closed
    alignment = fitted.alignment
    is_sound = not (fitted.defects or fitted.contradictions or (alignment and may_be_two_events(alignment)))
    if closed.uncertainty is None or (closed.remote and closed.method in ONE_ENDED):
        # An inverter or a capacitor behind an end can set sound records at odds, where one fault explains them all.
        return fitted if may_replace and alignment and is_sound else closed
    if closed.remote and not alignment:
        return closed

    checked = replace(
        closed,
        warnings=(*closed.warnings, *fitted.contradictions),
        section=fitted.section,
        measured_impedances=fitted.measured_impedances,
        contradictions=fitted.contradictions,
    )
    is_wider = closed.remote and fitted.uncertainty >= closed.uncertainty
    if closed.defects or is_wider or not (is_sound and may_replace):
        return checked

    budget = fitted.uncertainty_parts
    if closed.remote and fitted.uncertainty > _SIMULATED_PU:
        others = [each.position for each in closed.estimates if each.method in (_WITNESS, closed.method)]
        gap_pu = max(abs(position - fitted.position) for position in others if position is not None)
        budget = _widened(budget, min(fitted.uncertainty + gap_pu, closed.uncertainty))
    return replace(fitted, uncertainty=budget.total, uncertainty_parts=budget, line=closed.line)


def _widened(budget: UncertaintyBudget, total_pu: float) -> UncertaintyBudget:
    return replace(budget, model=math.sqrt(max(budget.model**2 + total_pu**2 - budget.total**2, 0)))
