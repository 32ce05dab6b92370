"""Puts the parts of a group's logic in the relay's order, and says of every other bit whether it is known."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from hil.common import InputError
from hil.protection import (
    BREAKER_CLOSED,
    CLOSE_CONTACT,
    TRIP_CONTACT,
    Assignment,
    DefiniteTime,
    Element,
    Equation,
    InverseTime,
    Latch,
    Logic,
    Step,
    Threshold,
)
from hil.protection.constants import constant_bits, state_on_load
from hil.protection.direction import Directional
from hil.protection.program import bits_written, equations_read
from hil.settings.directional import unmodelled_decisions
from hil.settings.selogic import currents, tripping, variables, voltages
from hil.settings.selogic.comparisons import comparison
from hil.settings.selogic.group import Group
from hil.settings.selogic.names import SWITCH, is_foreign, is_off

MOST_OPERANDS = 5000
"""The most bits that the equations of one group may read in all. It is our choice, ten times a full real group."""
FOREIGN = "it is a bit of another model"

_GROUPS = range(1, 7)
_COMMANDING = ("TR", "DTT", "REMTRIP", "CL")
"""A switch that stands alone in one of these would hold its command on load, so on a working bench it is off."""


@dataclass(frozen=True)
class Wiring:
    """Holds what ties a group's logic to the breaker."""

    breaker_input: str | None
    trips: Equation
    closes: Equation


def logic_of(group: Group, elements: tuple[Element, ...], directional: Directional, wiring: Wiring) -> Logic:
    """Reads the whole logic of a group.

    Raises:
        InputError: A setting of something that is on cannot be read, the logic is too large, or the bench file states
            a bit that the settings work out.
    """
    steps = list(_in_order(group, elements, directional, wiring))
    uses = [use for step in steps for equation in equations_read(step).values() for use in _operands(equation)]
    if len(uses) > MOST_OPERANDS:
        raise InputError(f"its logic reads {len(uses)} bits; the limit is {MOST_OPERANDS}", group.settings.source)
    read = {use.bit for use in uses}
    if group.is_751:
        steps[:0] = filter(None, (comparison(group, name) for name in sorted(read)))
    written = {name: step for step in steps for name in bits_written(step)}

    unknown = _written_but_unknown(group, steps)
    _refuse_misstated(group, written, unknown)
    constants = {f"SG{number}": number == group.number for number in _GROUPS}
    idle_switches = _idle_switches(group, uses)
    for name in read - written.keys() - constants.keys() - {BREAKER_CLOSED}:
        if name in group.causes or is_foreign(group.settings, name):
            unknown[name] = group.causes.get(name, FOREIGN)
        elif name in idle_switches or is_off(group, name) or name in bits_written(directional):
            constants[name] = False
        else:
            unknown[name] = ""
    constants |= {name: value for name, value in group.stated.items() if not isinstance(written.get(name), Latch)}
    logic = Logic(
        tuple(steps),
        constant_bits(steps, constants),
        outputs=tuple(f"OUT{number}" for number in group.numbered("OUT")),
        group_selectors={int(number): f"SS{number}" for number in group.numbered("SS")},
    )
    logic = _with_latches_found(logic)
    unknown |= {step.bit: "" for step in logic.steps if isinstance(step, Latch) and step.initial is None}
    return replace(logic, unknown={name: unknown[name] for name in sorted(unknown) if name not in logic.constants})


def _in_order(group: Group, elements: tuple[Element, ...], directional: Directional, wiring: Wiring) -> Iterator[Step]:
    """The order from the torque control on is that of the SEL-351-5/6/7's manual of 2007, appendix G."""
    yield from variables.breaker_status(group, wiring.breaker_input)
    yield from variables.latches(group)
    yield from currents.phase_bits(group, elements)
    yield from tripping.open_pole(group)
    yield from voltages.voltage_elements(group)
    yield from voltages.frequency_elements(group)
    yield from voltages.loss_of_potential(group)
    yield from currents.load_encroachment(group)
    if directional.enabled or any(element.direction for element in elements):
        yield directional
    yield from (element for element in elements if isinstance(element, DefiniteTime))
    yield from (element for element in elements if isinstance(element, InverseTime))
    if group.is_751:
        yield from family_bits(elements)
    yield from variables.plain_variables(group)
    yield from tripping.trip_logic(group)
    yield from tripping.close_logic(group)
    yield group.assignment("FAULT")
    yield from variables.timed_variables(group)
    yield from variables.latch_inputs(group)
    yield from (group.assignment(f"OUT{number}") for number in group.numbered("OUT"))
    yield group.assignment("ER")
    yield from variables.group_selection(group)
    yield Assignment(TRIP_CONTACT, wiring.trips)
    yield Assignment(CLOSE_CONTACT, wiring.closes)


def family_bits(elements: tuple[Element, ...]) -> Iterator[Assignment]:
    """Yields the 751's bits for the OR of each family's time-outs. That they hold all of them is unconfirmed."""
    timeouts = [element.timeout_bit for element in elements] + [f"81D{level}T" for level in range(1, 7)]
    for family in ("50", "51", "81"):
        yield Assignment(f"ORED{family}T", Equation.any_of(name for name in timeouts if name[:2] == family))


def _operands(equation: Equation) -> Iterator[Equation]:
    if equation.bit:
        yield equation
    for operand in equation.operands:
        yield from _operands(operand)


def _idle_switches(group: Group, uses: Sequence[Equation]) -> set[str]:
    """Names the switches that can be taken as off: those in `_COMMANDING`, and those whose edges alone are read."""
    alone = {term.bit for name in _COMMANDING for term in group.equation(name).terms() if term.operator == "bit"}
    only_edges = {use.bit for use in uses} - {use.bit for use in uses if use.operator == "bit"}
    return {name for name in alone | only_edges if SWITCH.fullmatch(name)}


def _written_but_unknown(group: Group, steps: Sequence[Step]) -> dict[str, str]:
    """Gives the bits whose steps do not say what this relay does, each with the cause."""
    unknown: dict[str, str] = {}
    for step in steps:
        if isinstance(step, Directional):
            unknown |= unmodelled_decisions(group.settings)
        elif isinstance(step, Threshold) and group.word("SINGLEV") == "Y" and step.quantity.lstrip("3")[0] == "v":
            unknown[step.bit] = "a single voltage input (SINGLEV) is not modelled"
    return unknown


def _refuse_misstated(group: Group, written: dict[str, Step], unknown: dict[str, str]) -> None:
    for name in group.stated:
        if is_foreign(group.settings, name):
            raise InputError(f"the bench file states {name}, but {FOREIGN}", group.settings.source)
        statable = name in unknown or isinstance(written.get(name), Latch) or re.fullmatch(r"SS\d", name)
        if name in written and not statable:
            raise InputError(f"the bench file states {name}, which the settings work out", group.settings.source)


def _with_latches_found(logic: Logic) -> Logic:
    """Gives a state to each latch that load with a closed breaker leaves in one state, whichever it began in."""
    while True:
        wanted = logic.reaching([TRIP_CONTACT, CLOSE_CONTACT, variables.GROUP_CHANGE])
        unstated = (step for step in logic.steps if isinstance(step, Latch) and step.initial is None)
        states = {latch.bit: state_on_load(latch, logic) for latch in unstated if latch.bit in wanted}
        if not (found := {name: state for name, state in states.items() if state is not None}):
            return logic
        steps = tuple(
            replace(step, initial=found[step.bit]) if isinstance(step, Latch) and step.bit in found else step
            for step in logic.steps
        )
        logic = replace(logic, steps=steps, constants=constant_bits(steps, logic.constants))
