"""Relays and their present settings, from the tables of a study file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from hil.common import InputError
from hil.coordination.model.elements import Quantity, RelaySetting, StudyElement
from hil.coordination.model.rules import ct_primary_a, largest_currents
from hil.coordination.model.study import Scenario, SettingBounds, StudyRelay
from hil.coordination.study_files.sel_input import setting_of
from hil.coordination.study_files.tables import Defaults, RelayTable, StudyTables, Values
from hil.power import CURVES
from hil.protection.elements import HIGHEST_MULTIPLE
from hil.settings import read_settings
from hil.settings.ranges import pickup_range, time_dial_range

PREFIXES: dict[Quantity, str] = {"phase": "", "ground": "ground_"}
"""What the keys of each element start with in a file."""

_SEL_STEP = 0.01
"""An SEL relay takes pickups and time dials to two decimals."""
_STEP_COUNT_ROUNDING = 1e-9
"""A number of steps that is this near a whole number is one."""
_IN_A_SETTINGS_FILE = (
    *Values.model_fields.keys() - {"id"},
    *("curve", "ground_curve", "directional", "instantaneous_pickup_a", "ground_instantaneous_pickup_a"),
)


def build_relay(
    own: RelayTable, tables: StudyTables, scenarios: Sequence[Scenario], path: Path
) -> tuple[StudyRelay, dict[int, RelaySetting]]:
    """Return the relay of the table `own`, and its present setting in each group that it has one for."""
    inherited = {key: getattr(tables, key) for key in Defaults.model_fields if getattr(own, key) is None}
    table = own.model_copy(update=inherited)
    try:
        relay = _bare(table, scenarios)
        if own.settings:
            return _from_file(relay, own, table, path.parent / own.settings)
        relay = replace(relay, limits=_all_limits(own, table, relay, scenarios), kept=_instantaneous(table, relay))
        if own.ct_ratio is None and (own.pickup_a or own.pickup_min_a or own.pickup_max_a or relay.kept):
            raise InputError("a pickup in secondary amperes needs ct_ratio")
        values = values_of(own, relay)
    except InputError as error:
        raise InputError(str(error), path, f"relay {own.id}") from None
    return relay, dict.fromkeys(range(1, 7), relay.setting(values)) if values else {}


def values_of(table: Values, relay: StudyRelay) -> dict[Quantity, tuple[float, float]]:
    """Return the pickup and the dial of each element, or nothing unless every element has both."""
    values = {
        quantity: (getattr(table, f"{PREFIXES[quantity]}pickup_a"), getattr(table, f"{PREFIXES[quantity]}tds"))
        for quantity in relay.limits
    }
    return values if all(None not in both for both in values.values()) else {}


def _bare(table: RelayTable, scenarios: Sequence[Scenario]) -> StudyRelay:
    name, secondary_a = str(table.id), table.ct_secondary_a or 5.0
    load_a, close_in_a = largest_currents(name, scenarios)
    return StudyRelay(
        name,
        table.ct_ratio or ct_primary_a(load_a, close_in_a) / secondary_a,
        {},
        ct_secondary_a=secondary_a,
        pt_ratio=table.pt_ratio,
        load_a=load_a if any(name in scenario.load_a for scenario in scenarios) else None,
        direction=None if table.directional is False else "forward",
        highest_multiple=table.highest_multiple or (HIGHEST_MULTIPLE if table.model or table.settings else math.inf),
        model=table.model,
    )


def _all_limits(
    own: RelayTable, table: RelayTable, relay: StudyRelay, scenarios: Sequence[Scenario]
) -> dict[Quantity, SettingBounds]:
    if table.curve is None and any(scenario.faults for scenario in scenarios):
        raise InputError("needs a curve, of its own or at the top of the file")
    curve = table.curve or "C1"
    limits: dict[Quantity, SettingBounds] = {"phase": _limits(own, table, relay, "phase", curve)}
    sees_ground = any(each.close_in[relay.id].ground_a for each in scenarios if relay.id in each.close_in)
    if table.ground is False and (own.ground_pickup_a or own.ground_tds):
        raise InputError("has ground settings, and ground = false")
    wants_ground = table.ground
    if wants_ground is None:  # a relay that is still to be set gets a ground element if it sees ground faults
        wants_ground = own.pickup_a is None and sees_ground
    if own.ground_pickup_a or own.ground_tds or wants_ground:
        limits["ground"] = _limits(own, table, relay, "ground", table.ground_curve or curve)
    return limits


def _limits(own: RelayTable, table: RelayTable, relay: StudyRelay, quantity: Quantity, curve: str) -> SettingBounds:
    """A relay's own bounds are its window; those at the top of the file, and its model's, are its setting range."""
    low, high = f"{PREFIXES[quantity]}pickup_min_a", f"{PREFIXES[quantity]}pickup_max_a"
    limits = SettingBounds(
        CURVES[curve],
        getattr(own, low),
        getattr(own, high),
        0.0 if getattr(own, low) else getattr(table, low) or 0.0,
        math.inf if getattr(own, high) else getattr(table, high) or math.inf,
        table.pickup_step_a,
        table.tds_min,
        table.tds_max,
        table.tds_step,
        getattr(own, f"{PREFIXES[quantity]}pickup_a"),
    )
    if relay.model or table.settings:
        limits = replace(limits, pickup_step_a=_sel_step(limits.pickup_step_a), tds_step=_sel_step(limits.tds_step))
    if not relay.model:
        return limits
    pickups, dials = pickup_range(f"51{quantity[0].upper()}", relay.ct_secondary_a), time_dial_range(curve)
    return replace(
        limits,
        lowest_pickup_a=max(limits.lowest_pickup_a, pickups.low),
        highest_pickup_a=min(limits.highest_pickup_a, pickups.high),
        tds_min=max(limits.tds_min or 0.0, dials.low),
        tds_max=min(limits.tds_max or math.inf, dials.high),
    )


def _sel_step(step: float | None) -> float:
    if step and abs(step / _SEL_STEP - round(step / _SEL_STEP)) > _STEP_COUNT_ROUNDING:
        raise InputError(f"an SEL relay is set in steps of {_SEL_STEP}, of which {step:g} is no multiple")
    return step or _SEL_STEP


def _instantaneous(table: RelayTable, relay: StudyRelay) -> tuple[StudyElement, ...]:
    elements = []
    for quantity, prefix in PREFIXES.items():
        if pickup_a := getattr(table, f"{prefix}instantaneous_pickup_a"):
            delay_s = getattr(table, f"{prefix}instantaneous_delay_s")
            elements.append(StudyElement(quantity, pickup_a, delay_s=delay_s, direction=relay.direction))
    return tuple(elements)


def _from_file(
    relay: StudyRelay, own: RelayTable, table: RelayTable, file: Path
) -> tuple[StudyRelay, dict[int, RelaySetting]]:
    if twice := sorted(key for key in _IN_A_SETTINGS_FILE if getattr(own, key) is not None):
        raise InputError(f"{twice[0]} comes from its settings file; remove one of the two")
    held = read_settings(file)
    groups: Mapping[int, RelaySetting] = {n: setting_of(held.group(n)) for n in held.groups if "CTR" in held.group(n)}
    if not groups:
        raise InputError("holds no group's settings", file)
    first = groups[min(groups)]
    if own.ct_ratio not in (None, first.ct_ratio):
        raise InputError(f"ct_ratio is {own.ct_ratio:g}, and CTR in {file} is {first.ct_ratio:g}")
    inverse = {quantity: element for quantity in PREFIXES if (element := first.inverse(quantity))}
    directions = {element.direction for element in inverse.values()}
    if "phase" not in inverse or len(directions) > 1 or "reverse" in directions:
        raise InputError("needs a tripping 51 phase element, and its 51 elements all forward or all undirected", file)
    relay = replace(
        relay,
        ct_ratio=first.ct_ratio,
        direction=directions.pop(),
        kept=tuple(element for element in first.elements if element not in inverse.values()),
        model="351A" if held.group().model == "351A" or (relay.model and not held.group().model) else None,
        sel_settings=held,
    )
    limits = {
        quantity: replace(_limits(own, table, relay, quantity, element.curve.name), present_pickup_a=element.pickup_a)
        for quantity, element in inverse.items()
        if element.curve
    }
    return replace(relay, limits=limits), dict(groups)
