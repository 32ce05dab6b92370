"""Finds the bits that a relay's logic can never change."""

from collections.abc import Mapping, Sequence

from hil.protection.elements import DefiniteTime, InverseTime
from hil.protection.logic import Equation
from hil.protection.program import BREAKER_CLOSED, Logic, Step
from hil.protection.steps import Assignment, CloseLogic, Latch, Timer, TripLogic


def constant_bits(steps: Sequence[Step], given: Mapping[str, bool]) -> dict[str, bool]:
    """Gives the bits in `given`, and every other that is constant while those are."""
    constants = dict(given)
    while True:
        waiting = []
        for step in steps:
            if found := _constant_outputs(step, constants):
                constants |= {bit: value for bit, value in found.items() if bit not in constants}
            else:
                waiting.append(step)
        if len(waiting) == len(steps):
            return constants
        steps = waiting


def state_on_load(latch: Latch, logic: Logic) -> bool | None:
    """Gives the state in which a long-closed breaker leaves a latch, whichever it began in. Otherwise it is None."""
    steps = logic.feeding([latch.bit])
    ends = set()
    for state in (False, True):
        steady = constant_bits(steps, {**logic.constants, BREAKER_CLOSED: True, latch.bit: state})
        ends.add(_latched(state, _value(latch.set, steady), _value(latch.reset, steady)))
    return ends.pop() if len(ends) == 1 else None


def _constant_outputs(step: Step, constants: Mapping[str, bool]) -> dict[str, bool]:
    value = None
    match step:
        case Assignment():
            value = _value(step.equation, constants)
        case Timer():
            value = _value(step.input, constants)
        case Latch():
            value = _latched(step.initial, _value(step.set, constants), _value(step.reset, constants))
            if step.initial not in (None, value):  # it changes on load, and other logic may remember that
                value = None
        case TripLogic():
            value = _value(step.condition, constants)
        case CloseLogic() if _value(step.request, constants) is not None and _value(step.reclose, constants) is False:
            return {step.bit: False, step.failure_bit: False}
        case DefiniteTime() | InverseTime() if _value(step.torque_control, constants) is False:
            return {step.pickup_bit: False, step.timeout_bit: False}
    return {step.bit: value} if value is not None and isinstance(step, Assignment | Timer | Latch | TripLogic) else {}


def _latched(state: bool | None, sets: bool | None, resets: bool | None) -> bool | None:
    """Gives the state that a latch keeps for good. An input is None where it can change."""
    if resets or (state is False and sets is False):
        return False
    return True if resets is False and (sets or state) else None


def _value(equation: Equation, constants: Mapping[str, bool]) -> bool | None:
    return {"0": False, "1": True}.get(equation.simplified(constants).operator)
