"""What a switch state that the study did not foresee does to its protection."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from hil.common import InputError
from hil.coordination.checking.checker import check
from hil.coordination.checking.findings import Violation
from hil.coordination.model.elements import SettingGroups
from hil.coordination.model.study import Study
from hil.coordination.optimizing.conflicts import Conflict, InfeasibleError
from hil.coordination.optimizing.groups import optimize
from hil.coordination.optimizing.optimizer import Optimum, Search

if TYPE_CHECKING:
    from hil.network import NetworkState

_NAME = "reviewed"
_LEAST_POWER_W = 1000.0


@dataclass(frozen=True, eq=False)
class StateReview:
    study: Study
    """The study of this state alone."""
    active_group: int
    """The group that was checked: that of the normal state."""
    violations: tuple[Violation, ...]
    reversed: tuple[str, ...]
    """The relays through which power now flows the other way."""
    group: int | None
    """An existing group that has no violation in this state; the active one if that has none."""
    proposal: Optimum | None = None
    """New settings, where no group will do. `write_scheme(review.study, review.proposal.scheme, folder)` saves them."""
    conflicts: tuple[Conflict, ...] = ()
    """Why there is no proposal either."""

    @property
    def blinded(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(each.relay for each in self.violations if each.kind == "blinded"))

    def to_dict(self) -> dict[str, Any]:
        label = self.study.label
        return {
            "active_group": self.active_group,
            "violations": [each.to_dict(self.study) for each in self.violations],
            "blinded": [label(relay) for relay in self.blinded],
            "reversed": [label(relay) for relay in self.reversed],
            "group": self.group,
            "proposal": self.proposal and self.proposal.to_dict()["relays"],
            "conflicts": [conflict.message for conflict in self.conflicts],
        }


def review_state(
    study: Study, state: "NetworkState", scheme: SettingGroups | None = None, search: Search | None = None
) -> StateReview:
    """Check `scheme`, or the study's own settings, in a state of its network; and find or propose a group for it.

    A proposal takes the first group number that the scheme does not use, or the last.
    """
    from hil.coordination.study_files.computed import network_scenario

    if study.network is None or study.fault_plan is None:
        raise InputError("has no network, so its currents in another state are not known", study.source)
    scheme = scheme or study.scheme
    scenario = network_scenario(study.network, study.places, study.fault_plan, _NAME, state)
    alone = replace(study, scenarios=(scenario,))
    active = scheme.active.get(study.scenarios[0].name, min(scheme.groups))
    found = {
        number: check(alone, SettingGroups(scheme.groups, {_NAME: number})).violations
        for number in (active, *scheme.groups)
    }
    clear = next((number for number, violations in found.items() if not violations), None)
    review = StateReview(alone, active, found[active], _reversed(study, state), clear)
    if clear is not None:
        return review
    try:
        optimum = optimize(alone, search)
    except InfeasibleError as error:
        return replace(review, conflicts=error.conflicts)
    number = next((number for number in range(1, 6) if number not in scheme.groups), 6)
    numbered = SettingGroups({**scheme.groups, number: optimum.scheme.groups[1]}, {_NAME: number})
    return replace(review, proposal=replace(optimum, check=replace(optimum.check, scheme=numbered)))


def _reversed(study: Study, state: "NetworkState") -> tuple[str, ...]:
    from hil.coordination.model.direction import RelayTerminals
    from hil.network import load_flow

    assert study.network
    terminals = RelayTerminals(study.network, study.places)
    before_w, now_w = (terminals.power_w(load_flow(study.network, each)) for each in (None, state))
    turned = (before_w * now_w < 0) & (abs(before_w) > _LEAST_POWER_W) & (abs(now_w) > _LEAST_POWER_W)
    return tuple(relay for relay, has_turned in zip(terminals.ids, turned, strict=True) if has_turned)
