"""The inputs, latches, variables and timers with which a user builds logic, and the choice of the setting group."""

import re
from collections.abc import Iterator

from hil.protection import BREAKER_CLOSED, Assignment, Equation, Latch, Step, Timer, TimeTolerance
from hil.protection.installation import NOT_WIRED
from hil.settings.selogic.group import Group, all_of, bit, negated
from hil.settings.values import as_number

BREAKER = "52A"
USUAL_BREAKER_INPUT = "IN101"
GROUP_CHANGE = "(group change)"
"""It is 1 when the logic has made another setting group the active one."""

_AC_DEBOUNCE = TimeTolerance(cycles=1.0, share=0.0)
"""An input that is set to AC is taken to answer within two cycles. It is our choice."""


def breaker_input(group: Group) -> str | None:
    """Names the input that carries the breaker: as the bench file says, or else the one input that 52A reads."""
    if stated := group.installation.breaker_input:
        return None if stated == NOT_WIRED else stated
    equation = group.equation(BREAKER, bit(USUAL_BREAKER_INPUT)).simplified(group.stated)
    inputs = {(name, inverted) for name, inverted in equation.uses() if re.fullmatch(r"IN\d+", name)}
    if len(inputs) != 1:
        return None
    ((name, inverted),) = inputs
    if inverted or name != USUAL_BREAKER_INPUT:
        group.assumed.append(
            (name, f"{name} is taken to be on while the breaker is {'open' if inverted else 'closed'}")
        )
    return f"!{name}" if inverted else name


def breaker_status(group: Group, wired: str | None) -> Iterator[Step]:
    """Yields the input `wired` to the breaker, behind its debounce timer, and 52A."""
    if wired:
        name = wired.lstrip("!")
        contact = bit(BREAKER_CLOSED) if name == wired else negated(bit(BREAKER_CLOSED))
        setting = f"{name}D"
        if group.word(setting) == "AC":
            cycle_s = 1 / group.frequency_hz
            yield Timer(name, contact, cycle_s, cycle_s, tolerance=_AC_DEBOUNCE)
        elif as_number(group.word(setting)):
            debounce_s = group.seconds(setting) / (1000 if group.is_751 else 1)  # the 751 counts milliseconds here
            yield Timer(name, contact, debounce_s, debounce_s, settings={"pickup_s": setting, "dropout_s": setting})
        else:
            yield Assignment(name, contact)
    yield group.assignment(BREAKER, bit(BREAKER_CLOSED if wired else USUAL_BREAKER_INPUT))


def latches(group: Group) -> Iterator[Step]:
    """Yields the latches. They come first in a processing interval, and so show a step after `latch_inputs`."""
    for number in _enabled(group, "SET", "ELAT"):
        yield Latch(f"LT{number}", bit(f"SET{number}"), bit(f"RST{number}"), group.stated.get(f"LT{number}"))


def latch_inputs(group: Group) -> Iterator[Step]:
    """Yields the equations that set and reset the latches."""
    for number in _enabled(group, "SET", "ELAT"):
        yield group.assignment(f"SET{number}")
        yield group.assignment(f"RST{number}")


def plain_variables(group: Group) -> Iterator[Step]:
    """Yields the variables that have no timer."""
    for number in group.numbered("LV"):
        yield group.assignment(f"LV{number}")


def timed_variables(group: Group) -> Iterator[Step]:
    """Yields each SV variable and its timer."""
    for number in _enabled(group, "SV", "ESV"):
        name = f"SV{number}"
        yield group.assignment(name)
        names = {"pickup_s": f"{name}PU", "dropout_s": f"{name}DO"}
        if missing := [setting for setting in names.values() if setting not in group.settings]:
            group.causes[f"{name}T"] = f"the setting {missing[0]} is missing"
        else:
            yield Timer(f"{name}T", bit(name), group.seconds(f"{name}PU"), group.seconds(f"{name}DO"), settings=names)


def group_selection(group: Group) -> Iterator[Step]:
    """Yields SS1 to SS6, and `GROUP_CHANGE`. The active group stays while its own equation is 1."""
    names = [f"SS{number}" for number in group.numbered("SS")]
    yield from map(group.assignment, names)
    own = f"SS{group.number}"
    others = Equation.any_of(name for name in names if name != own)
    wanted = all_of(others, negated(bit(own))) if own in names else others
    delay_s = group.seconds("TGR") if "TGR" in group.settings else 0.0
    yield Timer(GROUP_CHANGE, wanted, delay_s, settings=group.named(pickup_s="TGR"))


def _enabled(group: Group, prefix: str, enable: str) -> list[str]:
    count = group.count(enable)
    return [number for number in group.numbered(prefix) if int(number) <= count]
