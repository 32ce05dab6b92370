"""The rules of coordination, applied to one scenario under one setting group."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from hil.coordination.checking.findings import Margin, Violation
from hil.coordination.checking.pickup_filter import PickupFilter
from hil.coordination.model.elements import NOTHING, Group, Seen, StudyElement, Trip
from hil.coordination.model.study import Currents, FaultCase, Pair, Scenario, Study

_ACCURATE_MULTIPLE = 1.2
"""A relay that must act below this multiple of pickup gets a warning. It is a rule of thumb.

On the standard inverse curve, an error of 5 % in the current there changes the time by 20 to 40 %.
"""

_MILLISECOND = 1e-3
"""A margin that misses the CTI by no more than this is printed to the microsecond, so that the miss shows."""


class _LeastMargin(NamedTuple):
    margin: Margin
    backup_element: StudyElement


class _Worst(NamedTuple):
    score: float
    """The lower, the worse: a multiple of pickup, or a margin in seconds."""
    violation: Violation


class ScenarioCheck:
    """Times the relays of one scenario for each of its faults, and keeps the worst case of each finding."""

    def __init__(self, study: Study, scenario: Scenario, group: Group) -> None:
        self._study, self._scenario, self._group = study, scenario, group
        self._filter = PickupFilter(group)
        self._least: dict[Pair, _LeastMargin] = {}
        self._worst: dict[tuple[str, str, str | None], _Worst] = {}
        self._near_pickup: dict[str, str] = {}
        """A warning for each relay that must act just above its pickup."""
        self._unseen: dict[Pair, str] = {}
        """For each pair, the first fault that its backup feeds but does not see."""
        for fault in scenario.faults:
            for relay in fault.must_trip:
                self._check_sensitivity(fault, relay)
            for pair in fault.pairs:
                self._time_pair(fault, pair)
            for pair in fault.beyond_reach:
                self._check_reach(fault, pair)
            self._check_bystanders(fault)

    def violations(self, tolerance_s: float) -> list[Violation]:
        """Return the violations of every kind. A margin may fall `tolerance_s` short of the CTI."""
        least_s = self._study.cti_s - tolerance_s
        too_close = [self._cti_violation(each) for each in self._least.values() if each.margin.margin_s < least_s]
        return [*too_close, *(each.violation for each in self._worst.values()), *self._pickups_under_load()]

    def margins(self) -> list[Margin]:
        """Return the least margin of each pair whose backup picks up for some fault."""
        return [each.margin for each in self._least.values()]

    def warnings(self) -> list[str]:
        """Return what is doubtful in the scenario without being a violation."""
        warnings = list(self._near_pickup.values())
        if self._unseen:
            pair, fault = next(iter(self._unseen.items()))
            warnings.append(
                f"{self._scenario.name}: in {len(self._unseen)} of the pairs the backup does not see every fault that "
                f"it feeds, such as relay {pair.backup} behind {pair.primary} for the {fault}"
            )
        return warnings

    def close_in_times_s(self) -> list[float]:
        """Return the close-in time of each inverse-time phase and ground element that picks up, in seconds."""
        times_s = []
        for relay, seen in self._scenario.close_in.items():
            setting = self._group[relay]
            elements = filter(None, (setting.inverse("phase"), setting.inverse("ground")))
            times_s += [element.time_s(seen, setting.ct_ratio) for element in elements]
        return [time_s for time_s in times_s if time_s < math.inf]

    def _pickups_under_load(self) -> Iterator[Violation]:
        for relay, load_a in self._scenario.load_a.items():
            setting = self._group[relay]
            if element := setting.trip(Seen(load_a)).element:
                pickup_a = element.pickup_a * setting.ct_ratio
                message = f"relay {relay} picks up under load: {abs(load_a):.0f} A against a pickup of {pickup_a:.0f} A"
                yield Violation("pickup_under_load", self._scenario.name, relay, message, element=element.name)

    def _check_sensitivity(self, fault: FaultCase, relay: str) -> None:
        """A relay that must trip has to pick up, with all breakers closed or after the far one has opened."""
        setting = self._group[relay]
        multiple, pickup_a = 0.0, 0.0
        for currents in fault.stages(relay):
            for element in setting.elements:
                found = element.multiple(currents.get(relay, NOTHING), setting.ct_ratio)
                if found >= multiple:
                    multiple, pickup_a = found, element.pickup_a * setting.ct_ratio
        if multiple <= 1:
            self._note_blinded(fault, relay, multiple, pickup_a)
        elif multiple < _ACCURATE_MULTIPLE:
            self._near_pickup[relay] = (
                f"{self._scenario.name}: relay {relay} sees only {multiple:.2f} times its pickup for the "
                f"{fault.description}; a real relay is inaccurate there"
            )

    def _note_blinded(self, fault: FaultCase, relay: str, multiple: float, pickup_a: float) -> None:
        cause = "it sees no forward current"
        if multiple:
            cause = f"{multiple * pickup_a:.0f} A against a pickup of {pickup_a:.0f} A"
        name, description = self._scenario.name, fault.description
        backed_up = [pair.primary for pair in fault.pairs if pair.backup == relay]
        for primary in backed_up:
            message = f"relay {relay} is blinded as backup of relay {primary} for the {description}: {cause}"
            self._keep_if_worst(multiple, Violation("blinded", name, relay, message, primary, relay, description))
        if not backed_up:
            message = f"relay {relay} is blinded for the {description}: {cause}"
            self._keep_if_worst(multiple, Violation("blinded", name, relay, message, relay, fault=description))

    def _check_reach(self, fault: FaultCase, pair: Pair) -> None:
        if not any(self._trip(pair.backup, currents).element for currents in fault.stages(pair.backup)):
            self._unseen.setdefault(pair, fault.description)

    def _time_pair(self, fault: FaultCase, pair: Pair) -> None:
        """Time a pair with all breakers closed, with the far breaker open from the start, and as that breaker opens."""
        self._time_steadily(pair, fault.description, fault.currents)
        later = fault.after_opening.get(pair.primary)
        if later is None:
            return
        self._time_steadily(pair, f"{fault.description}, far breaker open", later)
        opening_s = self._far_opening_s(fault, pair.primary)
        if opening_s < math.inf:
            primary = self._trip_in_sequence(pair.primary, fault.currents, opening_s, later)
            backup = self._trip_in_sequence(pair.backup, fault.currents, opening_s, later)
            description = f"{fault.description}, far breaker opening at {opening_s:.3f} s"
            self._keep_if_least(pair, description, later, primary, backup)

    def _time_steadily(self, pair: Pair, description: str, currents: Currents) -> None:
        primary, backup = self._trip(pair.primary, currents), self._trip(pair.backup, currents)
        self._keep_if_least(pair, description, currents, primary, backup)

    def _keep_if_least(self, pair: Pair, description: str, currents: Currents, primary: Trip, backup: Trip) -> None:
        if backup.element is None:
            return
        if pair in self._least and self._least[pair].margin.margin_s <= backup.time_s - primary.time_s:
            return
        primary_quantity = (primary.element or backup.element).quantity
        backup_quantity = backup.element.quantity
        margin = Margin(
            scenario=self._scenario.name,
            primary=pair.primary,
            backup=pair.backup,
            fault=description,
            i_primary_a=currents.get(pair.primary, NOTHING).of(primary_quantity, None),
            i_backup_a=currents.get(pair.backup, NOTHING).of(backup_quantity, None),
            t_primary_s=primary.time_s,
            t_backup_s=backup.time_s,
            primary_element=primary_quantity,
            backup_element=backup_quantity,
        )
        self._least[pair] = _LeastMargin(margin, backup.element)

    def _cti_violation(self, least: _LeastMargin) -> Violation:
        margin = least.margin
        primary_trips = margin.t_primary_s < math.inf
        return Violation(
            kind="cti",
            scenario=margin.scenario,
            relay=margin.backup,
            message=_describe_miss(margin, self._study.cti_s),
            primary=margin.primary,
            backup=margin.backup,
            fault=margin.fault,
            element=least.backup_element.name,
            t_primary_s=margin.t_primary_s if primary_trips else None,
            t_backup_s=margin.t_backup_s,
            margin_s=margin.margin_s if primary_trips else None,
        )

    def _check_bystanders(self, fault: FaultCase) -> None:
        """A relay that neither clears the fault nor backs up the last one that does must outlast the fault."""
        feeding = [relay for relay in fault.primaries if relay in fault.must_trip] or fault.primaries
        last = max(feeding, key=lambda relay: self._trip(relay, fault.currents).time_s)
        opening_s = self._far_opening_s(fault, last)
        later = fault.after_opening.get(last, fault.currents)
        tripped_s = self._trip_in_sequence(last, fault.currents, opening_s, later).time_s
        if tripped_s == math.inf:  # the fault is never cleared, so there is no time to outlast
            return
        cleared_s = tripped_s + self._study.breaker_s

        judged_elsewhere = {*fault.primaries, *(pair.backup for pair in fault.pairs if pair.primary == last)}
        backups = {pair.backup for pair in fault.pairs}
        for relay in dict.fromkeys([*self._filter.may_pick_up(fault.currents), *self._filter.may_pick_up(later)]):
            if relay in judged_elsewhere:
                continue
            time_s, element = self._trip_in_sequence(relay, fault.currents, opening_s, later)
            if relay in backups and time_s <= opening_s:  # its own primary is still closed, so the CTI judges it
                continue
            if element and time_s < cleared_s:
                violation = Violation(
                    kind="sympathetic",
                    scenario=self._scenario.name,
                    relay=relay,
                    message=f"relay {relay} trips in {time_s:.3f} s for the {fault.description}, "
                    f"which is not its own and lasts {cleared_s:.3f} s",
                    primary=last,
                    fault=fault.description,
                    element=element.name,
                    t_primary_s=tripped_s,
                    t_backup_s=time_s,
                    margin_s=time_s - tripped_s,
                )
                self._keep_if_worst(time_s - tripped_s, violation)

    def _far_opening_s(self, fault: FaultCase, primary: str) -> float:
        """Return when the other primaries that pick up have all opened their breakers; infinite if none picks up."""
        times_s = [self._trip(other, fault.currents).time_s for other in fault.primaries if other != primary]
        last_trip_s = max((time_s for time_s in times_s if time_s < math.inf), default=math.inf)
        return last_trip_s + self._study.breaker_s

    def _trip(self, relay: str, currents: Currents) -> Trip:
        return self._group[relay].trip(currents.get(relay, NOTHING))

    def _trip_in_sequence(self, relay: str, first: Currents, change_s: float, then: Currents) -> Trip:
        return self._group[relay].trip_in_sequence(first.get(relay, NOTHING), change_s, then.get(relay, NOTHING))

    def _keep_if_worst(self, score: float, violation: Violation) -> None:
        key = violation.kind, violation.relay, violation.primary
        if key not in self._worst or score < self._worst[key].score:
            self._worst[key] = _Worst(score, violation)


def _describe_miss(margin: Margin, cti_s: float) -> str:
    start = f"relay {margin.backup} trips in {margin.t_backup_s:.3f} s and its primary {margin.primary}"
    if margin.t_primary_s == math.inf:
        return f"{start} not at all for the {margin.fault}"
    digits = 3 if cti_s - margin.margin_s > _MILLISECOND else 6
    return (
        f"{start} in {margin.t_primary_s:.3f} s for the {margin.fault}: "
        f"a margin of {margin.margin_s:.{digits}f} s against a CTI of {cti_s:g} s"
    )
