"""Steps a block of logic through a shot, and passes over the steps at which nothing can change."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hil.twin.relay.logic.machines import Machine
from hil.twin.relay.logic.program import Node
from hil.twin.relay.timers import Bits


@dataclass(frozen=True)
class Given:
    """Holds a bit from outside the block, and the place in the order at which it takes each new value."""

    bit: str
    place: int
    values: Bits


class _Running:
    """Runs one node's machine whenever it has a cause to."""

    def __init__(self, node: Node, machine: Machine) -> None:
        self.place, self._node, self._machine = node.place, node, machine
        self.wake: float = 0
        self._seen: list[bool] | None = None

    def visit(self, step: int, values: dict[str, bool]) -> list[str]:
        """Brings the node's bits in `values` up to `step`, and names those that changed."""
        node = self._node
        seen = [values[bit] for bit in node.reads]
        if seen == self._seen and step < self.wake:
            return []
        before = dict(zip(node.reads, self._seen, strict=True)) if node.edges and self._seen else None
        inputs = {name: equation.evaluate(values, before) for name, equation in node.inputs.items()}
        outputs = self._machine.run(step, inputs)
        changed = [bit for bit, value in zip(node.writes, outputs, strict=True) if value != values[bit]]
        for bit in changed:
            values[bit] = not values[bit]
        # An edge, and a bit that is 1 for one step, must be taken back in the next.
        self.wake = step + 1 if changed or seen != self._seen else self._machine.wake
        self._seen = seen
        return changed


class _Replaying:
    """Plays a given bit."""

    def __init__(self, given: Given) -> None:
        self.place, self._bit = given.place, given.bit
        changes = np.flatnonzero(given.values[1:] != given.values[:-1]) + 1
        self._changes = iter([*changes.tolist(), len(given.values)])
        self.wake: float = next(self._changes)

    def visit(self, step: int, values: dict[str, bool]) -> list[str]:
        """Brings the bit in `values` up to `step`, and names it if it changed."""
        if step < self.wake:
            return []
        values[self._bit] = not values[self._bit]
        self.wake = next(self._changes)
        return [self._bit]


def stepped(
    machines: Mapping[Node, Machine], given: Sequence[Given], on_load: Mapping[str, bool], steps: int
) -> dict[str, Bits]:
    """Gives each bit that the nodes of `machines` write, at each of `steps`. They start as they are `on_load`."""
    own = [bit for node in machines for bit in node.writes]
    values = {bit: on_load[bit] for bit in own} | {each.bit: bool(each.values[0]) for each in given}
    parts: list[_Running | _Replaying] = [_Running(node, machine) for node, machine in machines.items()]
    parts = sorted([*parts, *map(_Replaying, given)], key=lambda part: part.place)
    changes: dict[str, list[int]] = {bit: [] for bit in values}
    step = 0
    while step < steps:
        changed = [bit for part in parts for bit in part.visit(step, values)]
        for bit in changed:
            changes[bit].append(step)
        step = step + 1 if changed else int(min(steps, max(step + 1, min(part.wake for part in parts))))
    return {bit: _toggled(changes[bit], steps, first=on_load[bit]) for bit in own}


def _toggled(changes: list[int], steps: int, *, first: bool) -> Bits:
    """Gives a bit that has the value `first` until it turns over, as it does at each step in `changes`."""
    turns = np.zeros(steps, dtype=bool)
    turns[changes] = True
    turns[0] ^= first
    return np.logical_xor.accumulate(turns)
