"""The Relay Word over a whole shot."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from hil.protection import (
    BREAKER_CLOSED,
    Assignment,
    CloseLogic,
    DefiniteTime,
    Element,
    Equation,
    InverseTime,
    Latch,
    LoadRegion,
    Recloser,
    Threshold,
    Timer,
    TripLogic,
)
from hil.protection.program import STEPS_PER_CYCLE
from hil.settings.selogic.variables import GROUP_CHANGE
from hil.twin.config import RelayOptions
from hil.twin.relay.logic.comparators import compared
from hil.twin.relay.logic.group_change import GROUP_ACTIVE, dormant
from hil.twin.relay.logic.machines import (
    CloseMachine,
    LatchMachine,
    Machine,
    TimerMachine,
    TripMachine,
    WholeShotMachine,
    steps_in,
)
from hil.twin.relay.logic.on_load import settled
from hil.twin.relay.logic.program import Block, Node, unblocked
from hil.twin.relay.logic.recloser import RecloserMachine
from hil.twin.relay.logic.stepping import Given, stepped
from hil.twin.relay.model import RelayModel
from hil.twin.relay.phasors import Measured
from hil.twin.relay.timers import Bits, delayed, disk_travel, first_step, held_for, trip_latch

_MOST_STATES_KEPT = 256
"""Of one program's states on load. It only bounds the memory."""
_MOST_GROUP_CHANGES = 12
"""In one shot. Logic that asks for more stays in the last group. It is our choice."""


class Word:
    """Gives each Relay Word bit at every step, as in `word["51PT"]`. A bit is worked out when first asked for.

    An equation, an overcurrent element or the trip latch that is in no loop is worked out for all steps at once. The
    rest is stepped. A bit that is not worked out is 0.
    """

    def __init__(
        self, model: RelayModel, options: RelayOptions, measured: Measured, step_s: float, closed: Bits
    ) -> None:
        self._model, self._options, self._measured, self._step_s = model, options, measured, step_s
        self._program = model.program
        scheme = model.scheme
        self._count_s = 1 / (STEPS_PER_CYCLE * scheme.frequency_hz) if scheme.counts_cycles else step_s
        """What a step counts for in a timer. One that is set in cycles counts those of the system."""
        self._never = np.zeros(measured.steps, dtype=bool)
        self._bits = {BREAKER_CLOSED: closed}
        self._done: set[Block] = set()

    def __getitem__(self, name: str) -> Bits:
        if name not in self._bits:
            for block in self._program.needed(name):
                if block not in self._done:
                    self._done.add(block)
                    self._work_out(block)
            if name not in self._bits:
                self._bits[name] = self._unwritten(name)
        return self._bits[name]

    def detector(self, element: Element) -> Bits:
        """Gives the element's comparison with its pickup, before direction and torque control."""
        return self._measured.amperes[element.quantity] > element.pickup_a

    def activated(self, step: int) -> "Word":
        """Wakes a `dormant` logic at `step`, and gives this word."""
        self._bits[GROUP_ACTIVE] = np.arange(self._measured.steps) >= step
        return self

    def _unwritten(self, name: str) -> Bits:
        """Gives a bit that no step of the program writes."""
        model = self._model
        if (constant := self._program.logic.constants.get(name)) is not None:
            return ~self._never if constant else self._never
        if name in model.aliases:
            return self[model.aliases[name]]
        if element := model.owners.get(name):
            return self.detector(element)
        return self._decisions.get(name, self._never) if name in model.directional_bits else self._never

    @cached_property
    def _decisions(self) -> dict[str, Bits]:
        directional = self._model.directional
        found = directional.decide(self._measured) if directional else {}
        return found | {unblocked(bit): bits for bit, bits in found.items()}

    def _work_out(self, block: Block) -> None:
        node = block.nodes[0]
        step = node.step
        if isinstance(step, Assignment) and not block.looped:
            self._bits[step.bit] = self._evaluate(node.inputs["equation"], node, block)
        elif block.looped or isinstance(step, (Timer, Latch, Recloser, CloseLogic)):
            own = {bit for each in block.nodes for bit in each.writes}
            read = {bit for each in block.nodes for bit in each.reads} - own
            given = [Given(bit, self._program.place(bit), self[bit]) for bit in read]
            machines = {each: self._machine(each) for each in block.nodes}
            found = stepped(machines, given, self._on_load, self._measured.steps)
            self._bits |= {bit: bits for bit, bits in found.items() if bit in self._program.writers}
        elif isinstance(step, (Threshold, LoadRegion)):
            self._bits[step.bit] = compared(step, self._measured)
        elif isinstance(step, TripLogic):
            self._bits[step.bit] = self._trip_bit(step, node, block)
        else:
            releases = {name: self._evaluate(equation, node, block) for name, equation in node.releases.items()}
            self._bits.update(zip(node.writes, self._element_bits(node, releases), strict=True))

    def _evaluate(self, equation: Equation, node: Node, block: Block) -> Bits:
        if equation.operator == "bit" and not block.late:
            return self[equation.bit]
        if not equation.bits:
            return self._never | equation.evaluate({})
        now = {bit: delayed(self[bit], 1) if bit in block.late else self[bit] for bit in equation.bits}
        before = {bit: delayed(now[bit], 1) for bit in node.edges & equation.bits} if node.edges else None
        values: Bits = equation.evaluate(now, before)
        return values

    def _machine(self, node: Node) -> Machine:
        match step := node.step:
            case Assignment():
                return Machine()
            case Timer():
                return TimerMachine(step, self._count_s, on=self._on_load[step.bit])
            case Latch():
                return LatchMachine(on=self._on_load[step.bit])
            case Recloser():
                return RecloserMachine(step, self._count_s, locked_out=self._on_load[step.lockout_bit])
            case CloseLogic():
                return CloseMachine(step, self._count_s)
            case TripLogic():
                least_steps = steps_in(step.minimum_s, self._count_s)
                return TripMachine(least_steps, self._late_steps, on=self._on_load[step.bit])
        return WholeShotMachine(partial(self._element_bits, node), self._measured.steps)

    @property
    def _late_steps(self) -> int:
        """How late a slow relay acts on its trip condition."""
        return math.ceil(self._options.trip_delay_s / self._step_s - 1e-9)

    def _trip_bit(self, trip: TripLogic, node: Node, block: Block) -> Bits:
        wanted = delayed(self._evaluate(node.inputs["condition"], node, block), self._late_steps)
        unlatch = self._evaluate(node.inputs["unlatch"], node, block)
        least_steps = int(min(steps_in(trip.minimum_s, self._count_s), len(wanted)))
        return trip_latch(wanted, unlatch, least_steps, latched=block.behind_late_reads and self._on_load[trip.bit])

    def _element_bits(self, node: Node, releases: Mapping[str, Bits]) -> tuple[Bits, ...]:
        """Gives the bits of an overcurrent element, which may pick up while all its `releases` are 1."""
        element, scale = node.step, self._options.timer_scale
        assert isinstance(element, (DefiniteTime, InverseTime))
        picked_up = self.detector(element)
        for release in releases.values():
            picked_up &= release
        if first_step(picked_up, True, 0) == len(picked_up):
            return (picked_up, picked_up, ~picked_up)[: len(node.writes)]
        if isinstance(element, DefiniteTime):
            return (picked_up, held_for(picked_up, round(element.delay_s * scale / self._count_s)))[: len(node.writes)]
        travel = disk_travel(element, picked_up, self._measured.amperes[element.quantity], self._step_s / scale)
        return (picked_up, picked_up & (travel >= 1), ~picked_up & (travel == 0))[: len(node.writes)]

    @cached_property
    def _on_load(self) -> dict[str, bool]:
        """The state that the signals of the first step leave, had they lasted for long."""
        program = self._program
        unwritten = (bit for node in program.nodes for bit in node.reads if bit not in program.writers)
        measured = {bit: bool(self[bit][0]) for bit in unwritten}
        above_pickup = {}
        for node in program.nodes:
            if isinstance(node.step, (Threshold, LoadRegion)):
                measured[node.step.bit] = bool(self[node.step.bit][0])
            elif isinstance(node.step, (DefiniteTime, InverseTime)):
                above_pickup[node] = bool(self.detector(node.step)[0])
        key = (*measured.values(), *above_pickup.values())
        if key not in program.states_on_load:
            if len(program.states_on_load) >= _MOST_STATES_KEPT:
                program.states_on_load.clear()
            program.states_on_load[key] = settled(program.nodes, measured, above_pickup)
        return program.states_on_load[key]


class SwitchedWord:
    """Gives the Relay Word of a shot in which SS1 to SS6 may make other groups active, each at once.

    `models` has every group, and `first` is the one that is active at the start.
    """

    def __init__(
        self, first: RelayModel, models: Mapping[int, RelayModel], word_of: Callable[[RelayModel], Word], steps: int
    ) -> None:
        self._parts = [(0, word_of(first))]
        model = first
        for _ in range(_MOST_GROUP_CHANGES):
            since, word = self._parts[-1]
            logic = model.scheme.logic
            if (step := first_step(word[GROUP_CHANGE], True, since)) == steps:
                return
            asked = (group for group, bit in logic.group_selectors.items() if group != model.group and word[bit][step])
            if (following := models.get(min(asked, default=0))) is None:
                return
            latches = {each.bit: bool(word[each.bit][step]) for each in logic.steps if isinstance(each, Latch)}
            scheme = following.scheme
            model = replace(
                following, scheme=replace(scheme, full_logic=dormant(scheme.logic, scheme.stated_bits, latches))
            )
            start = step + 1 if step else 0
            self._parts.append((start, word_of(model).activated(start)))

    def __getitem__(self, name: str) -> Bits:
        bits = self._parts[0][1][name].copy()
        for start, word in self._parts[1:]:
            bits[start:] = word[name][start:]
        return bits

    def detector(self, element: Element) -> Bits:
        """Gives the element's comparison with its pickup, before direction and torque control."""
        return self._parts[0][1].detector(element)
