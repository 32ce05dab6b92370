"""The ways in which each SEL setting is spoiled: a number moved, another word, a term left out of an equation."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from hil.common import InputError
from hil.planning.issued import IssuedRelay
from hil.planning.signals import steps_in_use
from hil.protection import DefiniteTime, Equation, InverseTime, LoadRegion, ProtectionScheme, Step, Threshold, Timer
from hil.protection.direction import Directional
from hil.protection.elements import STATED_FROM_MULTIPLE, TIMER_TOLERANCE
from hil.protection.logic import ALWAYS, NEVER
from hil.protection.measuring import FREQUENCY_RESPONSE_CYCLES
from hil.protection.program import equations_read
from hil.settings.logic import parse_equation
from hil.settings.overcurrent import is_751
from hil.settings.values import as_number

TOLERANCES = 2.0
"""A level or a time is moved by this many times its tolerance."""
UNSEEN_CYCLES = 3.0
"""A time is moved by this much more: the filter, the contact and the steps of the logic blur a measured one so much."""
LEAST_TIME_SHARE = 0.05
LEAST_DIAL_SHARE = 0.1
OTHER_SHARE = 0.3
"""A number whose tolerance is not known is moved by this share. These three shares are our choice."""

_OTHER_WORD = {"Y": "N", "N": "Y", "F": "R", "R": "F", "ABC": "ACB", "ACB": "ABC", "WYE": "DELTA", "DELTA": "WYE"}
_CURVE = re.compile(r"([UC])([1-5])")
_ENABLE = re.compile(r"E(50|51|79|81|SV|32|LAT|MV|DIR|LOP)\w*")
_OF_DIRECTION = re.compile(r"Z[02][FR]|Z[01]ANG|Z0MTA|DIR[1-4]")
_LABELS = ("RID", "TID")


@dataclass(frozen=True)
class SpoiledSetting:
    """Describes a relay that reports its issued value of `setting`, and acts on `value`."""

    setting: str
    value: str
    words: str
    """What was done to the setting, such as `raised` or `without 51GT`."""
    size: float = 0.0
    """For a number: by how many times the usual amount it was moved, which is negative if it was lowered."""

    def __str__(self) -> str:
        return f"{self.setting} {self.words}"


def settings_in_use(relay: IssuedRelay) -> list[str]:
    """Names the settings behind the steps that a contact's logic names."""
    steps = steps_in_use(relay.scheme)
    names = [name for step in steps if not isinstance(step, Directional) for name in step.settings.values()]
    if any(isinstance(step, Directional) for step in steps):
        names += filter(_OF_DIRECTION.fullmatch, relay.active)
    return [name for name in dict.fromkeys(names) if name in relay.active]


def setting_names(relay: IssuedRelay) -> list[str]:
    """Names every setting of the group, of its logic and the global ones, but for the labels."""
    classes = [name for name in relay.settings.classes_of(relay.group) if name != "R"]
    return [name for name in relay.settings.merged(classes) if name not in _LABELS]


def defects_of(relay: IssuedRelay, names: Iterable[str]) -> Iterator[SpoiledSetting]:
    """Yields each way to spoil the settings `names`."""
    fields = _fields_by_setting(relay.scheme)
    for name in names:
        text = relay.active[name].strip().upper()
        step, field = fields.get(name.upper(), (None, ""))
        if step and field in equations_read(step):
            yield from _terms_left_out(relay, name)
        elif curve := _CURVE.fullmatch(text):
            for other in (int(curve[2]) % 5 + 1, (int(curve[2]) - 2) % 5 + 1):
                yield SpoiledSetting(name, f"{curve[1]}{other}", f"as {curve[1]}{other}")
        elif _ENABLE.fullmatch(name.upper()) and text != "N":
            yield SpoiledSetting(name, "N", "as N")
        elif text in _OTHER_WORD:
            yield SpoiledSetting(name, _OTHER_WORD[text], f"as {_OTHER_WORD[text]}")
        elif as_number(text) is not None:
            yield from filter(None, (moved(relay, name, size) for size in (1, -1)))
        elif text not in ("OFF", "NA", ""):
            yield from _terms_left_out(relay, name)


def moved(relay: IssuedRelay, name: str, size: float) -> SpoiledSetting | None:
    """Moves the number `name` by `size` times the usual amount. It is None where the number has no room to go."""
    number = relay.active.number(name)
    step, field = _fields_by_setting(relay.scheme).get(name.upper(), (None, ""))
    amount = abs(number) * OTHER_SHARE or 1.0
    if step and (usual := usual_amount(relay.scheme, step, field)):
        amount = usual * _setting_per_unit(relay, name, step, field)
    value = number + size * amount
    if value <= 0 <= number and not isinstance(step, LoadRegion):
        return None
    text = f"{value:.6f}".rstrip("0").rstrip(".") if abs(value) < 1 else f"{round(value, 3):.10g}"
    return SpoiledSetting(name, text, f"{'raised' if size > 0 else 'lowered'} to {text}", size)


def usual_amount(scheme: ProtectionScheme, step: Step, field: str) -> float | None:
    """Gives the amount, in the field's unit, by which it lies clearly beyond its tolerance. None if that is unknown."""
    value = _field(step, field)
    blur_s = UNSEEN_CYCLES / scheme.frequency_hz
    if not isinstance(value, float | int) or math.isinf(value):
        return None
    if isinstance(step, Threshold):
        return TOLERANCES * step.tolerance
    if isinstance(step, LoadRegion):
        return OTHER_SHARE * (value if field == "least_ohm" else 60.0)
    if isinstance(step, DefiniteTime | InverseTime) and field == "pickup_a":
        return TOLERANCES * step.pickup_tolerance_a
    if isinstance(step, InverseTime):
        time_s = step.operate_time(STATED_FROM_MULTIPLE * step.pickup_a)
        clear_s = TOLERANCES * step.tolerance.seconds(time_s, scheme.frequency_hz) + blur_s
        return value * max(clear_s / time_s, LEAST_DIAL_SHARE) if field == "time_dial" else clear_s
    if not field.partition(".")[0].endswith("_s") or isinstance(step, Directional):
        return None
    feeding = scheme.logic.feeding(bit for each in equations_read(step).values() for bit in each.bits)
    of_frequency = any(isinstance(each, Threshold) and each.quantity == "frequency" for each in feeding)
    if of_frequency and isinstance(step, Timer):
        blur_s += FREQUENCY_RESPONSE_CYCLES / scheme.frequency_hz
    tolerance = getattr(step, "tolerance", TIMER_TOLERANCE)
    return max(TOLERANCES * tolerance.seconds(value, scheme.frequency_hz) + blur_s, LEAST_TIME_SHARE * value)


def _fields_by_setting(scheme: ProtectionScheme) -> dict[str, tuple[Step, str]]:
    steps = [step for step in reversed(scheme.logic.steps) if not isinstance(step, Directional)]
    return {name.upper(): (step, field) for step in steps for field, name in step.settings.items()}


def _field(step: Step, field: str) -> Any:
    name, _, place = field.partition(".")
    return getattr(step, name)[int(place)] if place else getattr(step, name)


def _setting_per_unit(relay: IssuedRelay, name: str, step: Step, field: str) -> float:
    """Gives the setting's number for 1 of its field: 60 for a time in cycles at 60 Hz."""
    if value := _field(step, field):
        return abs(relay.active.number(name) / value)
    return relay.frequency_hz if field.endswith("_s") and not is_751(relay.active) else 1.0


def _terms_left_out(relay: IssuedRelay, name: str) -> Iterator[SpoiledSetting]:
    """A lone bit or a 1 is replaced by 0; and a lone bit by 1 too, since a supervision is left out in that way."""
    try:
        equation = parse_equation(relay.active[name])
    except InputError:
        return
    in_words = is_751(relay.active)
    terms = {written(rest, in_words): written(term, in_words) for term, rest in _without_each_term(equation)}
    for text, term in terms.items():
        places = [each for each, other in terms.items() if other == term]
        yield SpoiledSetting(
            name, text, f"without {term}" + (f" (place {places.index(text) + 1})" if len(places) > 1 else "")
        )
    if equation.operator not in ("and", "or", "0"):
        yield SpoiledSetting(name, "0", "as 0")
    if equation.operator not in ("and", "or", "0", "1"):
        yield SpoiledSetting(name, "1", "as 1")


def _without_each_term(equation: Equation) -> Iterator[tuple[Equation, Equation]]:
    """Yields each operand of each AND and OR, with the equation that is left without it."""
    operands = equation.operands
    for place, operand in enumerate(operands):
        if equation.operator != "not":
            rest = operands[:place] + operands[place + 1 :]
            yield operand, rest[0] if len(rest) == 1 else replace(equation, operands=rest)
        for term, inner in _without_each_term(operand):
            yield term, replace(equation, operands=(*operands[:place], inner, *operands[place + 1 :]))


def written(equation: Equation, in_words: bool = False) -> str:
    """Writes an equation in the symbols of the 300 series, or `in_words` as the 700 series does."""
    signs = {"or": "+", "and": "*", "not": "!", "rise": "/", "fall": "\\", "bit": ""}
    if in_words:
        signs |= {"or": " OR ", "and": " AND ", "not": "NOT ", "rise": "R_TRIG ", "fall": "F_TRIG "}
    if equation in (ALWAYS, NEVER):
        return equation.operator
    if equation.bit:
        return signs[equation.operator] + equation.bit
    looser = {"or": (), "and": ("or",), "not": ("or", "and", "not")}[equation.operator]
    parts = [
        f"({written(each, in_words)})" if each.operator in looser else written(each, in_words)
        for each in equation.operands
    ]
    return signs["not"] + parts[0] if equation.operator == "not" else signs[equation.operator].join(parts)
