"""Makes a relay's test plan from its settings."""

from dataclasses import dataclass, replace

from hil.common import InputError
from hil.planning.defects import defects_of, settings_in_use
from hil.planning.elements import Gap, label_of, plan_elements, plan_idle_element
from hil.planning.issued import IssuedRelay
from hil.planning.reasons import (
    AFTER_CLOSING,
    beaten_by,
    runs_only_after_closing,
    same_at_the_contacts,
    same_at_the_trip,
    why_untestable,
)
from hil.planning.reclosing import plan_reclosing
from hil.planning.remarks import idle_elements, out_of_reach, remarks_on
from hil.planning.screen import LONGEST_WAIT_S, level_of
from hil.planning.search import ShotSearch
from hil.planning.shots import PlannedShot
from hil.protection import DefiniteTime, InverseTime, Step, Timer

_LOAD_S = 2.0


@dataclass(frozen=True)
class RelayPlan:
    """Holds the test plan of one setting group."""

    relay: IssuedRelay
    shots: tuple[PlannedShot, ...]
    untested: tuple[Gap, ...]
    remarks: tuple[str, ...]
    """What may be a mistake in the settings."""
    most_a: float
    """The secondary current that no shot may exceed."""

    @property
    def duration_s(self) -> float:
        """The length of all states and pauses. A real relay also needs time to reset, and to be read."""
        return sum(shot.duration_s + shot.pause_s for shot in self.shots)


def make_plan(relay: IssuedRelay) -> RelayPlan:
    """Derives the shots that test `relay` as it is set. Raises `InputError` if no shot at all can be judged."""
    search = ShotSearch(relay.scheme)
    load = search.signals.load
    search.keep(search.script().hold(load, _LOAD_S), "load")
    missing: dict[tuple[str, str], list[str]] = {}
    for step, test in plan_elements(search):
        missing.setdefault((label_of(step), _why_no_shot(search, step)), []).append(test)
    untested = [Gap(f"{name}, {' and '.join(tests)}", why) for (name, why), tests in missing.items()]
    cause = "no fault was found that the relay is certain to reclose in this way"
    untested += [Gap(f"the recloser, {test}", cause) for test in plan_reclosing(search)]
    for element in idle_elements(relay.scheme):
        plan_idle_element(search, element)
    _plan_for_defects(search, relay)
    if not search.shots:
        raise InputError("no plan can be made: what the relay does on load cannot be predicted", relay.settings.source)
    shots = tuple(replace(shot, aims=shot.aims - {""}) for shot in search.shots.values())
    gaps = (*untested, *out_of_reach(relay))
    return RelayPlan(relay, shots, gaps, tuple(remarks_on(search)), search.signals.most_a)


def _plan_for_defects(search: ShotSearch, relay: IssuedRelay) -> None:
    """Adds a shot for each spoiled setting of the trip logic that the shots so far would let pass.

    That is how each term of an equation, each supervision and each dropout time gets its test.
    """
    scheme = relay.scheme
    for defect in defects_of(relay, settings_in_use(relay)):
        try:
            spoiled = relay.acting_as({defect.setting: defect.value})
        except InputError:
            continue
        if spoiled.unmodelled or same_at_the_contacts(scheme, spoiled) or same_at_the_trip(scheme, spoiled):
            continue
        aims = [str(defect)]
        if not search.is_shown_already(spoiled, aims) and not why_untestable(scheme, spoiled, search.signals.most_a):
            search.find(f"against {defect}", spoiled, aims)


def _why_no_shot(search: ShotSearch, step: Step) -> str:
    most_a, level = search.signals.most_a, level_of(step)
    if isinstance(step, DefiniteTime | InverseTime) and (other := beaten_by(search.scheme, step, most_a)):
        return f"{other.name} operates no later at every current"
    if level and not search.signals.driving(level.quantity, level.level + level.tolerance):
        volts = search.signals.ratings.continuous_v
        return f"no signal within {most_a:g} A and {volts:g} V reaches it"
    if runs_only_after_closing(search.scheme, step):
        return AFTER_CLOSING
    if isinstance(step, Timer) and step.pickup_s >= LONGEST_WAIT_S:
        return f"it takes longer than the {LONGEST_WAIT_S:g} s for which a shot can wait"
    return "no signals were found at which it alone decides what the trip contact does"
