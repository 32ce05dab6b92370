"""What a relay's comparators say in each piece of a shot, within their tolerances."""

from typing import Any

import numpy as np

from hil.power import Floats, Phasors
from hil.power.direction import MEMORY_SHARE, DirectionalRule
from hil.prediction.direction import varied_rules
from hil.prediction.stepping.measuring import Bounds, Measurements
from hil.prediction.stepping.truth import FALSE, TRUE, UNKNOWN, Truths, truths
from hil.protection import InverseTime, LoadRegion, Threshold
from hil.protection.elements import STATED_FROM_MULTIPLE

KINDS = ("phase", "ground", "negative")
WAYS = ("forward", "reverse")
_LEAST_POLARISING_V = 1.0
"""A smaller voltage tells no direction. It is our choice, well above an input's noise."""
_SMALL_JUMP = 0.02
"""A jump by less than this share of the signals moves a direction by less than its variations do."""
_FAR_GREATER = 4
"""It is our choice: at any instant a filter shows about a quarter of a jump or more, if it shows any."""
_AT_ONCE_S = 1e-6


def above(bounds: Bounds, level: float, tolerance: float) -> Truths:
    """Tells whether a quantity is above a level that may be off by `tolerance`."""
    return truths(bounds.high > max(level - tolerance, 0.0), bounds.low > level + tolerance)


def compared(threshold: Threshold, measured: Measurements, steady_current_a: float) -> Truths:
    """Gives the bit of a comparator.

    A relay takes a drop of voltage for a loss of potential only while its currents change by less than
    `steady_current_a`. The two comparisons pass through one filter together, so a drop that comes with a far greater
    change of current is given as none.
    """
    values = above(measured.bounds(threshold.quantity), threshold.level, threshold.tolerance)
    if threshold.quantity == "v1_drop":
        values = np.where(measured.current_jump_a() > _FAR_GREATER * steady_current_a, FALSE, values)
    return values if threshold.sense == "above" else TRUE - values


def looks_like_load(region: LoadRegion, measured: Measurements) -> Truths:
    """Tells whether the positive-sequence impedance lies in a region of load."""
    swept, share = measured.filtered, region.tolerance_share
    width_deg = (region.to_deg - region.from_deg) % 360
    may: list[Any] = []
    must: list[Any] = []
    for phasors in (swept.then, swept.now):
        (_, v1, _), (_, i1, _) = measured.sequences(phasors)
        off_deg = abs((np.degrees(np.angle(v1 * i1.conj())) - region.from_deg - width_deg / 2 + 180) % 360 - 180)
        for found, sign in ((may, -1), (must, 1)):
            scale = 1 + sign * share
            large = (abs(i1) > scale * region.least_a) & (abs(v1) > scale * region.least_ohm * abs(i1))
            found.append(large & (off_deg < width_deg / 2 - sign * region.tolerance_deg))
    values = np.where(_unsettled(measured), UNKNOWN, truths(np.any(may, axis=0), np.all(must, axis=0)))
    return np.where(measured.bounds("positive").high > (1 - share) * region.least_a, values, FALSE)


def directions(rule: DirectionalRule, measured: Measurements) -> dict[tuple[str, str, bool], Truths]:
    """Gives each decision by its kind, its way, and whether a wavering while the filter settles is disregarded."""
    swept = measured.filtered
    volts, amps = measured.sequences(np.concatenate([swept.then, swept.now]))
    memory_v: Any = volts[1, 0]
    blind = abs(volts[1] + MEMORY_SHARE * memory_v) < _LEAST_POLARISING_V
    made = [each.decide(volts, amps, memory_v) for each in varied_rules(rule)]
    unsettled = _unsettled(measured)
    found = {}
    for kind in KINDS:
        decisions = [getattr(each, kind) for each in made]
        guessed = [
            blind & decision.enabled & ~each.negative.enabled & (kind == "phase")
            for each, decision in zip(made, decisions, strict=True)
        ]
        for way in WAYS:
            said = np.array([getattr(decision, way) | np.zeros_like(blind) for decision in decisions])
            may, must = (np.reshape(each, (-1, len(unsettled))) for each in (said | guessed, said & ~np.array(guessed)))
            found[kind, way, True] = lasting = truths(may.any(axis=0), must.all(axis=0))
            found[kind, way, False] = np.where(unsettled, UNKNOWN, lasting)
    return found


def travel_rates(element: InverseTime, amperes: Bounds) -> tuple[Floats, Floats, Floats, Floats]:
    """Gives the travel in a second of the slowest and the fastest disk, and then how fast each runs back.

    From twice pickup up, the stated tolerance of a curve's time covers that of its pickup.
    """
    share, pickup_a = element.tolerance.share, element.pickup_a
    lowest_a, highest_a = max(pickup_a - element.pickup_tolerance_a, 1e-9), pickup_a + element.pickup_tolerance_a
    stated_a = STATED_FROM_MULTIPLE * pickup_a
    least_a = np.where(amperes.low >= stated_a, amperes.low, amperes.low * pickup_a / highest_a)
    most_a = np.where(amperes.low >= stated_a, amperes.high, amperes.high * pickup_a / lowest_a)
    slowest = 1 / np.maximum(element.operate_times(least_a), _AT_ONCE_S) / (1 + share)
    fastest = 1 / np.maximum(element.operate_times(most_a), _AT_ONCE_S) / (1 - share)
    # An element that is blocked above its pickup may run back as with no current.
    idle = np.where(amperes.high > lowest_a, 0.0, least_a / pickup_a)
    quickly_back = 1 / element.curve.reset_times(idle, element.time_dial) / (1 - share)
    slowly_back = 1 / element.curve.reset_times(most_a / pickup_a, element.time_dial) / (1 + share)
    return slowest, fastest, quickly_back, slowly_back


def _unsettled(measured: Measurements) -> Any:
    """Tells in which pieces a sudden change is still passing through the filter."""
    swept = measured.filtered
    sizes: Phasors = np.minimum(abs(swept.then), abs(swept.now))
    amps_jumped = swept.jumped[:, :3].max(axis=1) > _SMALL_JUMP * sizes[:, :3].max(axis=1)
    return amps_jumped | (swept.jumped[:, 3:].max(axis=1) > _SMALL_JUMP * sizes[:, 3:].max(axis=1))
