"""The logic of a setting group that becomes the active one during a shot."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hil.protection import Equation, Latch, Logic, Step
from hil.protection.constants import constant_bits
from hil.protection.program import equations_read

GROUP_ACTIVE = "(group active)"


def dormant(logic: Logic, stated: Mapping[str, bool], latches: Mapping[str, bool]) -> Logic:
    """Gives a logic whose every equation is 0 until `GROUP_ACTIVE` rises.

    Its variables and timers then start from 0, and its recloser from lockout. The `latches` keep the state that they
    were left in, and the other `stated` bits their values.
    """
    steps = tuple(_dormant(step, latches) for step in logic.steps)
    given = {
        bit: value
        for bit, value in logic.constants.items()
        if bit not in logic.writers or (bit in stated and not isinstance(logic.writers[bit], Latch))
    }
    return replace(logic, steps=steps, constants=constant_bits(steps, given))


def _dormant(step: Step, latches: Mapping[str, bool]) -> Step:
    active = Equation("bit", GROUP_ACTIVE)
    changes: dict[str, Any] = {
        name: Equation("and", operands=(active, equation)) for name, equation in equations_read(step).items()
    }
    if isinstance(step, Latch):
        changes["initial"] = latches.get(step.bit, step.initial)
    return replace(step, **changes)
