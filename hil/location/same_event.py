"""What each end says alone, as a check on two records that may not belong together."""

from collections.abc import Callable
from dataclasses import replace

from hil.analysis import Analysis
from hil.analysis.alignment import Alignment, is_sharp, rough_alignment
from hil.analysis.findings import RecordFinding
from hil.location.recommend import USELESS, Recommendation
from hil.location.uncertainty import ONE_ENDED

Alone = Callable[[], Recommendation]

_TIME_FOR_TWO_FAULTS_S = 0.1
_INCEPTIONS_APART_CYCLES = 0.15
_OPENINGS_APART_CYCLES = 1.5
_NOTABLE_GAP = 0.005
_MOST_GAP_PER_DOUBT = 15


def allow_for_two_events(
    both: Recommendation, near: Analysis, far: Analysis, alignment: Alignment, local: Alone
) -> Recommendation:
    """A two-ended answer whose stamps are far apart. If it may be of two faults, it must allow for the local one."""
    error_s = alignment.clock_error_s
    if alignment.basis == "stamps" or (error_s is not None and abs(error_s) < _TIME_FOR_TWO_FAULTS_S):
        return both
    if not both.chosen or both.chosen.position is None or both.uncertainty is None:
        return both
    position, reading = both.chosen.position, _reading(both)
    sign = _sign_of_two_faults(near, far, alignment)
    if not sign and (reading is None or abs(reading - position) < max(_NOTABLE_GAP, both.uncertainty)):
        return both
    alone = local()
    uncertainty = both.uncertainty
    if alone.chosen and alone.chosen.position is not None and alone.uncertainty is not None:
        gap = abs(alone.chosen.position - position)
        # One end errs now and then, so the two must also leave a fair part of the gap unexplained.
        if max(1.5 * alone.uncertainty, both.uncertainty) < gap < _MOST_GAP_PER_DOUBT * both.uncertainty:
            sign = sign or f"the local record alone reads {alone.chosen.position:.3f}"
        uncertainty = max(uncertainty, gap + alone.uncertainty)
    elif sign:
        uncertainty = 1.0
    if not sign:
        return both
    return _widened(both, uncertainty, f"the records may be of different events: their stamps differ, and {sign}")


def allow_for_remote_reading(local: Recommendation, remote: Recommendation) -> Recommendation:
    """A one-ended answer, where the ends are at odds. Nothing tells which is wrong, or whether the line data is."""
    here, there = _reading(local), _reading(remote)
    if here is None or there is None:
        return local
    gap = abs(here + there - 1)
    if gap <= (local.uncertainty or _NOTABLE_GAP):
        return local
    text = (
        f"the local record alone reads {here:.3f}, and the remote one puts it at {1 - there:.3f}: check the ratios and "
        "the line data, or leave out the line data or the record in doubt"
    )
    if not local.chosen or local.uncertainty is None or gap > USELESS:
        return replace(local, chosen=None, uncertainty=None, budget=None, reason=f"the ends are at odds; {text}")
    return _widened(local, gap + local.uncertainty, text)


def _sign_of_two_faults(near: Analysis, far: Analysis, alignment: Alignment) -> str | None:
    """One fault begins at one point of the wave, and the first pole to open changes it at both ends."""
    if not (is_sharp(near, far) and near.inception_s and far.inception_s and alignment.synchronised):
        return None
    assert near.frequency_hz and near.steady and far.steady
    apart = abs(alignment.offset_s - rough_alignment(near, far).offset_s) * near.frequency_hz
    if apart > _INCEPTIONS_APART_CYCLES:
        return f"the faults begin {360 * apart:.0f} degrees apart on the wave"
    apart = abs(near.steady.end_s + alignment.offset_s - far.steady.end_s) * near.frequency_hz
    if near.clearing_s and far.clearing_s and apart > _OPENINGS_APART_CYCLES:
        return f"one fault lasts {apart:.1f} cycles longer"
    return None


def _reading(solution: Recommendation) -> float | None:
    """Of the best one-ended method, on the line or not."""
    positions = {found.method: found.position for found in solution.estimates}
    return next((positions[name] for name in ONE_ENDED if positions[name] is not None), None)


def _widened(solution: Recommendation, uncertainty: float, text: str) -> Recommendation:
    assert solution.budget and solution.uncertainty is not None
    model = (solution.budget.model**2 + uncertainty**2 - solution.uncertainty**2) ** 0.5
    budget = replace(solution.budget, model=model)
    return replace(solution, uncertainty=uncertainty, budget=budget, findings=(*solution.findings, RecordFinding(text)))
