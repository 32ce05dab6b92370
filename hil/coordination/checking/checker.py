"""Checks settings against every fault of a study. It judges the optimisers, and uses none of their code."""

import math
from collections.abc import Iterator
from itertools import islice

from hil.common import InputError
from hil.coordination.checking.findings import CoordinationCheck, Margin, Violation
from hil.coordination.model.elements import NOTHING, Group, Seen, SettingGroups, Trip
from hil.coordination.model.fault_readings import PickupFilter
from hil.coordination.model.study import Currents, FaultCase, Pair, Scenario, Study

TOLERANCE_S = 1e-6
_LOW_MULTIPLE = 1.2


def check(study: Study, scheme: SettingGroups | None = None, *, tolerance_s: float = TOLERANCE_S) -> CoordinationCheck:
    """Check `scheme`, or else the study's own settings. A margin may fall short of the CTI by `tolerance_s`."""
    if not 0 <= tolerance_s < study.cti_s:
        raise InputError(f"the tolerance must be at least 0 and less than the CTI, not {tolerance_s:g} s")
    require_currents(study)
    strays = [] if scheme else list(_out_of_bounds(study))
    scheme = scheme or study.scheme
    audits = [_ScenarioCheck(study, each, _group(study, scheme, each), tolerance_s) for each in study.scenarios]
    return CoordinationCheck(
        study,
        scheme,
        tuple(violation for audit in audits for violation in audit.violations()),
        tuple(margin for audit in audits for margin, _ in audit.margins.values()),
        (*strays, *(warning for audit in audits for warning in audit.warnings.values())),
        math.fsum(time_s for audit in audits for time_s in audit.close_in_times()),
    )


def require_currents(study: Study) -> None:
    for scenario in study.scenarios:
        if not scenario.faults:
            raise InputError("has no fault currents to work on", study.source, f"scenario {scenario.name}")


def _out_of_bounds(study: Study) -> Iterator[str]:
    """Present settings that the optimisers could not have chosen. Only the timing decides whether they are safe."""
    for name, relay in study.relays.items():
        held = (group[name] for group in study.scheme.groups.values() if name in group)
        for element in dict.fromkeys(setting.inverse(quantity) for setting in held for quantity in relay.limits):
            if element is None:
                continue
            limits = relay.limits[element.quantity]
            low_a = max(limits.pickup_min_a or 0.0, limits.lowest_pickup_a)
            high_a = min(limits.pickup_max_a or math.inf, limits.highest_pickup_a)
            for what, value, low, high in (
                ("pickup", element.pickup_a, low_a, high_a),
                ("time dial", element.tds, limits.tds_min or 0.0, limits.tds_max or math.inf),
            ):
                if not low <= value <= high:
                    bound = f"below its least, {low:g}" if value < low else f"above its highest, {high:g}"
                    yield f"relay {name}: its {element.quantity} {what} of {value:g} is {bound}"


def _group(study: Study, scheme: SettingGroups, scenario: Scenario) -> Group:
    if scenario.name not in scheme.active:
        raise InputError("the settings name no group for it", study.source, f"scenario {scenario.name}")
    group = scheme.groups[scheme.active[scenario.name]]
    if len(group) < len(study.relays):
        for relay in (relay for relay in study.relays if relay not in group):
            if relay in scenario.load_a or any(relay in fault.currents for fault in scenario.faults):
                cause = "needs pickup_a and tds for each of its elements, or a settings file, to be checked"
                raise InputError(cause, study.source, f"relay {relay}")
    return group


class _ScenarioCheck:
    """One scenario under one group. Keeps the worst case of each finding."""

    def __init__(self, study: Study, scenario: Scenario, group: Group, tolerance_s: float) -> None:
        self.study, self.scenario, self.group = study, scenario, group
        self.least_s, self._screen = study.cti_s - tolerance_s, PickupFilter(group)
        self.margins: dict[Pair, tuple[Margin, Trip]] = {}
        self.warnings: dict[str, str] = {}
        self.short_of: dict[Pair, str] = {}
        self._worst: dict[tuple[str, str, str | None], tuple[float, Violation]] = {}
        for fault in scenario.faults:
            for relay in fault.must_trip:
                self._sensitivity(fault, relay)
            for pair in fault.pairs:
                self._pair(fault, pair)
            for pair in fault.beyond_reach:
                self._reach(fault, pair)
            self._bystanders(fault)
        for pair, description in islice(self.short_of.items(), 1):
            self.warnings[""] = (
                f"{scenario.name}: in {len(self.short_of)} of the pairs the backup does not see every fault that it "
                f"feeds, such as relay {pair.backup} behind {pair.primary} for the {description}"
            )

    def violations(self) -> Iterator[Violation]:
        for margin, backup in self.margins.values():
            if margin.margin_s < self.least_s:
                yield self._miss(margin, backup)
        yield from (violation for _, violation in self._worst.values())
        for relay, load_a in self.scenario.load_a.items():
            setting = self.group[relay]
            if element := setting.trip(Seen(load_a)).element:
                pickup_a = element.pickup_a * setting.ct_ratio
                message = f"relay {relay} picks up under load: {abs(load_a):.0f} A against a pickup of {pickup_a:.0f} A"
                yield Violation("pickup_under_load", self.scenario.name, relay, message, element=element.name)

    def close_in_times(self) -> Iterator[float]:
        for relay, seen in self.scenario.close_in.items():
            setting = self.group[relay]
            for element in (setting.inverse("phase"), setting.inverse("ground")):
                if element and (time_s := element.time_s(seen, setting.ct_ratio)) < math.inf:
                    yield time_s

    def _sensitivity(self, fault: FaultCase, relay: str) -> None:
        setting = self.group[relay]
        multiple, nearest = 0.0, None
        for stage in fault.stages(relay):
            for element in setting.elements:
                if (found := element.multiple(stage.get(relay, NOTHING), setting.ct_ratio)) >= _LOW_MULTIPLE:
                    return
                if found >= multiple:
                    multiple, nearest = found, element
        if multiple > 1:
            self.warnings[relay] = (
                f"{self.scenario.name}: relay {relay} sees only {multiple:.2f} times its pickup for the "
                f"{fault.description}; a real relay is inaccurate there"
            )
            return
        pickup_a = nearest.pickup_a * setting.ct_ratio if nearest else 0.0
        cause = (
            f"{multiple * pickup_a:.0f} A against a pickup of {pickup_a:.0f} A"
            if multiple
            else "it sees no forward current"
        )
        for primary in [pair.primary for pair in fault.pairs if pair.backup == relay] or [relay]:
            backup = None if primary == relay else relay
            role = f" as backup of relay {primary}" if backup else ""
            message = f"relay {relay} is blinded{role} for the {fault.description}: {cause}"
            self._note(
                multiple, Violation("blinded", self.scenario.name, relay, message, primary, backup, fault.description)
            )

    def _pair(self, fault: FaultCase, pair: Pair) -> None:
        self._steady(fault, pair, fault.currents, "")
        if (later := fault.after_opening.get(pair.primary)) is None:
            return
        self._steady(fault, pair, later, ", far breaker open")
        if (change_s := self._opening_s(fault, pair.primary)) < math.inf:
            primary, backup = (self._in_sequence(fault, relay, change_s, later) for relay in pair)
            self._margin(f"{fault.description}, far breaker opening at {change_s:.3f} s", pair, later, primary, backup)

    def _reach(self, fault: FaultCase, pair: Pair) -> None:
        if not any(self._trip(pair.backup, currents).element for currents in fault.stages(pair.backup)):
            self.short_of.setdefault(pair, fault.description)

    def _steady(self, fault: FaultCase, pair: Pair, currents: Currents, stage: str) -> None:
        backup = self._trip(pair.backup, currents)
        if backup.element:
            self._margin(fault.description + stage, pair, currents, self._trip(pair.primary, currents), backup)

    def _margin(self, fault: str, pair: Pair, currents: Currents, primary: Trip, backup: Trip) -> None:
        if backup.element is None:
            return
        if pair in self.margins and self.margins[pair][0].margin_s <= backup.time_s - primary.time_s:
            return
        first, second = (primary.element or backup.element).quantity, backup.element.quantity
        i_primary_a = currents.get(pair.primary, NOTHING).of(first, None)
        i_backup_a = currents.get(pair.backup, NOTHING).of(second, None)
        margin = Margin(
            self.scenario.name, *pair, fault, i_primary_a, i_backup_a, primary.time_s, backup.time_s, first, second
        )
        self.margins[pair] = margin, backup

    def _miss(self, margin: Margin, backup: Trip) -> Violation:
        trips = margin.t_primary_s < math.inf
        message = f"relay {margin.backup} trips in {margin.t_backup_s:.3f} s and its primary {margin.primary} "
        message += f"in {margin.t_primary_s:.3f} s" if trips else "not at all"
        message += f" for the {margin.fault}"
        if trips:
            digits = 3 if self.study.cti_s - margin.margin_s > 1e-3 else 6
            message += f": a margin of {margin.margin_s:.{digits}f} s against a CTI of {self.study.cti_s:g} s"
        return Violation(
            "cti",
            margin.scenario,
            margin.backup,
            message,
            margin.primary,
            margin.backup,
            margin.fault,
            backup.element.name if backup.element else None,
            margin.t_primary_s if trips else None,
            margin.t_backup_s,
            margin.margin_s if trips else None,
        )

    def _bystanders(self, fault: FaultCase) -> None:
        """A relay that neither clears the fault nor backs up the last one that does must outlast the fault."""
        if len(fault.primaries) == 1 and {*fault.primaries}.union(*fault.pairs).issuperset(fault.currents):
            return
        feeding = [relay for relay in fault.primaries if relay in fault.must_trip] or fault.primaries
        last = max(feeding, key=lambda relay: self._trip(relay, fault.currents).time_s)
        change_s, later = self._opening_s(fault, last), fault.after_opening.get(last, fault.currents)
        tripped_s = self._in_sequence(fault, last, change_s, later).time_s
        if tripped_s == math.inf:
            return
        cleared_s = tripped_s + self.study.breaker_s
        judged = {*fault.primaries, *(pair.backup for pair in fault.pairs if pair.primary == last)}
        for relay in dict.fromkeys((*self._screen.may_pick_up(fault.currents), *self._screen.may_pick_up(later))):
            if relay in judged or relay not in self.group:
                continue
            time_s, element = self._in_sequence(fault, relay, change_s, later)
            backs_up = any(pair.backup == relay for pair in fault.pairs)
            if element and time_s < cleared_s and not (backs_up and time_s <= change_s):
                message = (
                    f"relay {relay} trips in {time_s:.3f} s for the {fault.description}, "
                    f"which is not its own and lasts {cleared_s:.3f} s"
                )
                found = (fault.description, element.name, tripped_s, time_s, time_s - tripped_s)
                self._note(
                    time_s - tripped_s, Violation("sympathetic", self.scenario.name, relay, message, last, None, *found)
                )

    def _opening_s(self, fault: FaultCase, primary: str) -> float:
        """When the other primaries that pick up have opened their breakers."""
        times = (self._trip(other, fault.currents).time_s for other in fault.primaries if other != primary)
        return max((time_s for time_s in times if time_s < math.inf), default=math.inf) + self.study.breaker_s

    def _trip(self, relay: str, currents: Currents) -> Trip:
        return self.group[relay].trip(currents.get(relay, NOTHING))

    def _in_sequence(self, fault: FaultCase, relay: str, change_s: float, later: Currents) -> Trip:
        return self.group[relay].trip_in_sequence(
            fault.currents.get(relay, NOTHING), change_s, later.get(relay, NOTHING)
        )

    def _note(self, score: float, violation: Violation) -> None:
        key = violation.kind, violation.relay, violation.primary
        if key not in self._worst or score < self._worst[key][0]:
            self._worst[key] = score, violation
