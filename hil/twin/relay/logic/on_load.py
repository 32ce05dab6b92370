"""The state in which long steady load leaves a relay's logic."""

from collections.abc import Mapping, Sequence

from hil.protection import Assignment, DefiniteTime, InverseTime, Latch, Recloser, Timer, TripLogic
from hil.twin.relay.logic.program import Node

_MOST_PASSES = 500
"""Logic that has neither settled nor repeated itself by then starts as it stands. It is our choice."""


def settled(nodes: Sequence[Node], measured: Mapping[str, bool], above_pickup: Mapping[Node, bool]) -> dict[str, bool]:
    """Gives every bit on load, in the way that `Logic` describes. Logic that never settles is left in mid-swing.

    Args:
        nodes: The steps, in their order.
        measured: The bits that follow from the signals alone.
        above_pickup: For each overcurrent element, whether its current is above its pickup.
    """
    values = {bit: False for node in nodes for bit in node.writes} | dict(measured)
    for node in nodes:
        if isinstance(node.step, Latch):
            values[node.step.bit] = bool(node.step.initial)
        elif isinstance(node.step, Recloser):
            values |= _recloser_bits(node.step, locked_out=False)
    for held in ((Latch, Recloser), ()):
        free = [node for node in nodes if node.inputs and not isinstance(node.step, held)]
        met: set[tuple[bool, ...]] = set()
        while (state := tuple(values.values())) not in met and len(met) < _MOST_PASSES:
            met.add(state)
            for node in free:
                values |= _steady_outputs(node, values, above_pickup)
    return values


def _steady_outputs(node: Node, values: Mapping[str, bool], above_pickup: Mapping[Node, bool]) -> dict[str, bool]:
    step = node.step
    given = {name: bool(equation.evaluate(values)) for name, equation in node.inputs.items()}
    match step:
        case Assignment() | Timer():
            return {step.bit: all(given.values())}
        case Latch():
            return {step.bit: not given["reset"] and (given["set"] or values[step.bit])}
        case TripLogic():
            return {step.bit: given["condition"] or (values[step.bit] and not given["unlatch"])}
        case Recloser():
            return _recloser_bits(step, locked_out=given["to_lockout"] or not given["breaker"])
        case DefiniteTime() | InverseTime():
            picked_up = above_pickup[node] and all(given.values())
            return {bit: picked_up == (bit in (step.pickup_bit, step.timeout_bit)) for bit in node.writes}
    return {}


def _recloser_bits(recloser: Recloser, *, locked_out: bool) -> dict[str, bool]:
    in_reset = dict.fromkeys((recloser.reset_bit, recloser.shot_bits[0]), not locked_out)
    return in_reset | dict.fromkeys((recloser.lockout_bit, recloser.shot_bits[-1]), locked_out)
