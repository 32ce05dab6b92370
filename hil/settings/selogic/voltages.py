"""The voltage and frequency elements, and loss of potential."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Literal

from hil.protection import Assignment, Equation, Latch, Step, Threshold, Timer
from hil.protection.logic import ALWAYS
from hil.protection.measuring import FREQUENCY_RESPONSE_CYCLES, Measurand
from hil.settings.selogic.group import Group, all_of, any_of, bit, negated

FREQUENCY_TOLERANCE_HZ = 0.01
"""From the SEL-351A's manual of 2008, section 1."""

_PHASES: dict[str, Measurand] = {"A": "va", "B": "vb", "C": "vc"}
_LINES: dict[str, Measurand] = {"AB": "vab", "BC": "vbc", "CA": "vca"}
_TOLERANCE = (0.5, 0.01)
"""Volts, and a share of the setting, from the same manual. For the 751 it is unconfirmed."""
_PHASE_TOLERANCE_351 = (2.0, 0.02)
_OTHER_TOLERANCE_351 = (2.0, 0.04)
"""The manual of the SEL-351-5/6/7 of 2007 states these, for phase voltages and for all others."""
_SEQUENCES_351: dict[str, Measurand] = {"59N1": "3v0", "59N2": "3v0", "59Q": "v2", "59Q2": "v2", "59V1": "v1"}
_FREQUENCY_LEVELS = range(1, 7)

_LOST_SHARE = 0.1
_GOOD_SHARE = 0.75
_LATCHING_CYCLES = 60
"""Potential is lost when V1 drops by `_LOST_SHARE`. The loss latches after these cycles, and ends when V1 is above
`_GOOD_SHARE` of nominal. Only that last share is confirmed."""
_LOST_TOLERANCE = 0.03
_STEADY_CURRENT_SHARE = 0.02
"""A current that moves by less than this share of the rating has not changed. These two are our choice."""
_CHANGE_RESPONSE_CYCLES = 2.75
"""A comparison with the cycle before answers a cycle longer than a magnitude does."""


def voltage_tolerance_v(group: Group, quantity: Measurand, volts: float) -> float:
    """Gives the tolerance of a voltage element that is set to `volts`."""
    fixed_v, share = _TOLERANCE
    if group.settings.model in ("351", "351S"):
        fixed_v, share = _PHASE_TOLERANCE_351 if quantity in _PHASES.values() else _OTHER_TOLERANCE_351
    return fixed_v + share * volts


def voltage_elements(group: Group) -> Iterator[Step]:
    """Yields the 27 and 59 elements that are on. With delta voltages there are none to neutral, and no 3V0."""
    if not group.says_no("EVOLT"):
        yield from _elements_751(group) if group.is_751 else _elements_351(group)


def frequency_elements(group: Group) -> Iterator[Step]:
    """Yields the 81 elements that are on, after what blocks them."""
    if not group.is_751 and not group.says_no("E81"):
        inputs = _LINES if group.delta else _PHASES
        watched = list(inputs.items())[: 1 if group.says_no("VNOM") else 3]
        low = _thresholds(group, "27B81P", {f"(27B81 {name})": quantity for name, quantity in watched})
        yield from low
        yield Assignment("27B81", Equation.any_of(each.bit for each in low))
    for level in _FREQUENCY_LEVELS:
        name = f"81D{level}"
        pickup, delay, control = (
            (f"{name}TP", f"{name}TD", f"{name}TC") if group.is_751 else (f"{name}P", f"{name}D", "81TC")
        )
        if "E81" in group.settings and level <= group.count("E81") and pickup not in group.settings:
            group.causes.update(dict.fromkeys((name, f"{name}T"), f"the setting {pickup} is missing"))
        if level > group.count("E81") or (hertz := group.settings.optional_number(pickup)) is None:
            continue
        beyond = f"({name} frequency)"
        sense: Literal["above", "below"] = "below" if hertz < group.frequency_hz else "above"
        yield Threshold(
            beyond, "frequency", sense, hertz, FREQUENCY_TOLERANCE_HZ, FREQUENCY_RESPONSE_CYCLES, {"level": pickup}
        )
        release = group.equation(control, ALWAYS if group.is_751 else negated(bit("27B81")))
        yield Assignment(name, all_of(bit(beyond), release), settings=group.named(equation=control))
        yield Timer(f"{name}T", bit(name), group.seconds(delay), settings={"pickup_s": delay})


def loss_of_potential(group: Group) -> Iterator[Step]:
    """Yields V1GOOD and LOP, if the nominal voltage is set."""
    if not (nominal_v := group.nominal_v):
        return
    good_v, steady_a = _GOOD_SHARE * nominal_v, _STEADY_CURRENT_SHARE * group.rated_a
    dropped, moved, latched = "(V1 dropped)", "(current changed)", "(LOP latched)"
    yield Threshold("V1GOOD", "v1", "above", good_v, voltage_tolerance_v(group, "v1", good_v))
    yield Threshold(dropped, "v1_drop", "above", _LOST_SHARE, _LOST_TOLERANCE, _CHANGE_RESPONSE_CYCLES)
    yield Threshold(moved, "current_change", "above", steady_a, steady_a / 2, _CHANGE_RESPONSE_CYCLES)
    lost = all_of(bit(dropped), negated(any_of(bit(moved), bit("3PO"), group.equation("LOPBLK"))))
    restored = all_of(bit("V1GOOD"), negated(bit(dropped)))
    explained = all_of(bit(moved), negated(bit(latched)))
    yield Latch("LOP", lost, any_of(restored, explained), initial=False, settings=group.named(set="LOPBLK"))
    yield Timer(latched, bit("LOP"), _LATCHING_CYCLES / group.frequency_hz)
    group.assumed.append(("LOP", "LOP is taken to rise when V1 drops by a tenth while the currents stay as they are"))


def _elements_351(group: Group) -> Iterator[Step]:
    for kind in ("27", "59"):
        for level in ("1", "2") if not group.delta else ():
            yield from _thresholds(group, f"{kind}P{level}P", {kind + name + level: v for name, v in _PHASES.items()})
        for setting, level in ((f"{kind}PP", ""), (f"{kind}PP2P", "2")):
            yield from _thresholds(group, setting, {kind + name + level: v for name, v in _LINES.items()})
        first_level = [kind + name for name in _LINES] if group.delta else [f"{kind}{name}1" for name in _PHASES]
        yield Assignment(f"3P{kind}", all_of(*map(bit, first_level)))
    for name, quantity in _SEQUENCES_351.items():
        if not (group.delta and quantity == "3v0"):
            yield from _thresholds(group, f"{name}P", {name: quantity})
        if quantity != "v1":
            group.assumed.append((name, f"{name} is taken to measure {quantity.upper()}"))


def _elements_751(group: Group) -> Iterator[Step]:
    """Each element picks up on any of its voltages, and has a timer."""
    families: dict[str, Mapping[str, Measurand]] = {"27PP": _LINES, "59PP": _LINES, "59Q": {"V2": "v2"}}
    if not group.delta:
        families |= {"27P": _PHASES, "59P": _PHASES, "59G": {"3V0": "3v0"}}
    for family, inputs in families.items():
        for name in (f"{family}1", f"{family}2"):
            parts = _thresholds(group, f"{name}P", {f"({name} {each})": v for each, v in inputs.items()})
            if not parts:
                continue
            if family == "59Q":
                parts = [replace(part, level=part.level / 3) for part in parts]
                group.assumed.append((name, f"{name} is taken to measure 3V2"))
            yield from parts
            yield Assignment(name, Equation.any_of(part.bit for part in parts))
            yield Timer(f"{name}T", bit(name), group.seconds(f"{name}D"), settings={"pickup_s": f"{name}D"})
            if name[2:] == ("PP1" if group.delta else "P1"):
                yield Assignment(f"3P{name[:2]}", all_of(*(bit(part.bit) for part in parts)))


def _thresholds(group: Group, setting: str, quantities: Mapping[str, Measurand]) -> list[Threshold]:
    """Makes a bit for each quantity, unless the setting is OFF. A setting of the 27 family is an undervoltage."""
    if group.word("EVOLT") == "Y" and setting not in group.settings:
        group.causes.update(dict.fromkeys(quantities, f"the setting {setting} is missing"))
    if (volts := group.settings.optional_number(setting)) is None:
        return []
    return [
        Threshold(
            name,
            quantity,
            "below" if setting.startswith("27") else "above",
            volts,
            voltage_tolerance_v(group, quantity, volts),
            settings={"level": setting},
        )
        for name, quantity in quantities.items()
    ]
