"""A scheme's logic, cut into blocks that can each be worked out for a whole shot once those before it are."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from hil.protection import Assignment, DefiniteTime, Equation, Logic, Step
from hil.protection.direction import Directional
from hil.protection.logic import NEVER
from hil.protection.program import bits_written

_BEFORE_ALL = -1
"""The place of a bit that no step writes."""


def unblocked(bit: str) -> str:
    """Names a directional bit as it is before load encroachment and loss of potential block it."""
    return f"({bit} unblocked)"


@dataclass(frozen=True, eq=False)
class Node:
    """Holds one step, with its place in the order and its equations free of constants."""

    step: Step
    place: int
    inputs: dict[str, Equation]
    writes: tuple[str, ...]

    @cached_property
    def reads(self) -> tuple[str, ...]:
        """The bits that its equations read."""
        return tuple(sorted({bit for equation in self.inputs.values() for bit in equation.bits}))

    @cached_property
    def releases(self) -> dict[str, Equation]:
        """Those of its inputs that are not always 1."""
        return {name: equation for name, equation in self.inputs.items() if equation.operator != "1"}

    @cached_property
    def edges(self) -> frozenset[str]:
        """The bits whose rise or fall it reads."""
        return frozenset(bit for equation in self.inputs.values() for bit in _edge_bits(equation))


@dataclass(frozen=True, eq=False)
class Block:
    """Holds steps that all depend on one another, or one step that is in no loop."""

    nodes: tuple[Node, ...]
    looped: bool
    late: frozenset[str]
    """The bits that it reads as they were a step before."""
    behind_late_reads: bool
    """Whether it, or anything that feeds it, reads such bits. Then the order of the steps shapes its state on load."""


@dataclass(eq=False)
class Program:
    """Holds the steps of a logic that can change, and the order in which their blocks are worked out."""

    logic: Logic
    nodes: tuple[Node, ...]
    writers: dict[str, Node]
    states_on_load: dict[tuple[bool, ...], dict[str, bool]] = field(default_factory=dict)
    """The state on load, by what the relay measures then."""
    _needed: dict[str, tuple[Block, ...]] = field(default_factory=dict)
    _blocks: dict[Node, Block] = field(default_factory=dict)
    _feeders: dict[Node, frozenset[Node]] = field(default_factory=dict)

    def needed(self, bit: str) -> tuple[Block, ...]:
        """Gives the blocks that lead to `bit`, each after those that feed it. There are none if no step writes it."""
        if bit not in self._needed:
            nodes = self._feeding(self.writers[bit]) if bit in self.writers else frozenset()
            in_order = sorted(nodes, key=lambda node: (len(self._feeding(node)), node.place))
            self._needed[bit] = tuple(dict.fromkeys(map(self._block, in_order)))
        return self._needed[bit]

    def place(self, bit: str) -> int:
        """Gives the place in the order at which `bit` takes its new value."""
        return self.writers[bit].place if bit in self.writers else _BEFORE_ALL

    def _feeding(self, node: Node) -> frozenset[Node]:
        """Gives a node and all that can bear on it."""
        if node not in self._feeders:
            found, waiting = {node}, [node]
            while waiting:
                new = {self.writers[bit] for bit in waiting.pop().reads if bit in self.writers} - found
                found |= new
                waiting += new
            self._feeders[node] = frozenset(found)
        return self._feeders[node]

    def _block(self, node: Node) -> Block:
        if node not in self._blocks:
            feeders = self._feeding(node)
            nodes = sorted((each for each in feeders if node in self._feeding(each)), key=lambda each: each.place)
            looped = len(nodes) > 1 or not set(node.reads).isdisjoint(node.writes)
            block = Block(tuple(nodes), looped, self._late(node), any(map(self._late, feeders)))
            self._blocks |= dict.fromkeys(nodes, block)
        return self._blocks[node]

    def _late(self, node: Node) -> frozenset[str]:
        return frozenset(bit for bit in node.reads if self.place(bit) >= node.place)


@lru_cache(maxsize=256)
def program_of(logic: Logic) -> Program:
    """Prepares a logic for running. What is measured alone, a raw bit or a directional element, is no node of it."""
    nodes: list[Node] = []
    for whole in logic.steps:
        for step in _blocking(whole, logic) if isinstance(whole, Directional) else (whole,):
            writes = bits_written(step)
            if isinstance(step, DefiniteTime):
                writes = tuple(dict.fromkeys((step.pickup_bit, step.timeout_bit)))
            if any(bit not in logic.constants for bit in writes):
                nodes.append(Node(step, len(nodes), logic.inputs(step), writes))
    writers = {bit: node for node in nodes for bit in node.writes if bit not in logic.constants}
    return Program(logic, tuple(nodes), writers)


def _blocking(directional: Directional, logic: Logic) -> Iterator[Assignment]:
    """Yields each directional bit as an equation of what is measured and of what blocks it, if anything can."""
    block, load = (each.simplified(logic.constants) for each in (directional.block, directional.load_block))
    if block == load == NEVER:
        return
    for bit in (*directional.inner_bits, *directional.bits):
        kind, direction = directional.bits.get(bit, ("", ""))
        blocks = Equation("or", operands=(block, load)) if bit in ("F32P", "R32P") else block
        equation = Equation("and", operands=(Equation("bit", unblocked(bit)), Equation("not", operands=(blocks,))))
        if kind == "phase":
            equation = Equation.any_of(f"{direction[0].upper()}32{element}" for element in "PQ")
        if direction == "forward" and directional.forward_when_blocked:
            equation = Equation("or", operands=(equation, block))
        yield Assignment(bit, equation)


def _edge_bits(equation: Equation) -> list[str]:
    own = [equation.bit] if equation.operator in ("rise", "fall") else []
    return own + [bit for operand in equation.operands for bit in _edge_bits(operand)]
