"""The steps that remember, each as a machine that is run only when an input has changed or one of its times ends."""

import math
from collections import deque
from collections.abc import Callable, Mapping

import numpy as np

from hil.protection import CloseLogic, Timer
from hil.twin.relay.timers import Bits, first_step

Inputs = Mapping[str, bool]
"""The values of a step's equations, by their fields."""


def steps_in(time_s: float, step_s: float) -> float:
    """Gives the whole number of steps that is nearest to a time, which may be infinite."""
    return time_s if math.isinf(time_s) else round(time_s / step_s)


class Machine:
    """Works out one step of the logic. This one passes its only input on."""

    wake: float = math.inf
    """The next step at which an output can change while the inputs do not."""

    def run(self, step: int, inputs: Inputs) -> tuple[bool, ...]:
        """Gives the bits that it writes, in their order. `step` rises from one call to the next."""
        return tuple(inputs.values())


class TimerMachine(Machine):
    """Runs a pickup and dropout timer whose bit is `on` at the start."""

    def __init__(self, timer: Timer, step_s: float, *, on: bool) -> None:
        self._steps = {True: steps_in(timer.pickup_s, step_s), False: steps_in(timer.dropout_s, step_s)}
        self._on = on

    def run(self, step: int, inputs: Inputs) -> tuple[bool, ...]:
        """Gives the timer's bit."""
        wanted = inputs["input"]
        if wanted != self._on:
            self.wake = min(self.wake, step + self._steps[wanted])
        if wanted == self._on or step >= self.wake:
            self._on, self.wake = wanted, math.inf
        return (self._on,)


class LatchMachine(Machine):
    """Runs a `Latch` whose bit is `on` at the start."""

    def __init__(self, *, on: bool) -> None:
        self._on = on

    def run(self, step: int, inputs: Inputs) -> tuple[bool, ...]:
        """Gives the latch's bit."""
        self._on = not inputs["reset"] and (inputs["set"] or self._on)
        return (self._on,)


class CloseMachine(Machine):
    """Runs the close logic."""

    def __init__(self, logic: CloseLogic, step_s: float) -> None:
        self._failure_steps = steps_in(logic.failure_s, step_s)
        self._on = False
        self._before: Inputs | None = None

    def run(self, step: int, inputs: Inputs) -> tuple[bool, ...]:
        """Gives the close bit, and that of its failure."""
        before, self._before = self._before or inputs, inputs
        blocked = inputs["unlatch"] or inputs["breaker"] or (inputs["initiate"] and not before["initiate"])
        failed = not blocked and step >= self.wake
        if blocked or failed:
            self._on, self.wake = False, math.inf
        elif not self._on and (inputs["reclose"] or (inputs["request"] and not before["request"])):
            self._on, self.wake = True, step + self._failure_steps
        return self._on, failed


class TripMachine(Machine):
    """Runs the trip latch inside a loop, where it is `on` at the start. Its condition acts `late_steps` late."""

    def __init__(self, least_steps: float, late_steps: int, *, on: bool) -> None:
        self._least_steps, self._late_steps, self._on = least_steps, late_steps, on
        self._coming: deque[tuple[int, bool]] = deque()
        self._wanted: bool | None = None
        self._least_until = 0.0

    def run(self, step: int, inputs: Inputs) -> tuple[bool, ...]:
        """Gives the trip bit."""
        if self._wanted is None:
            self._wanted = inputs["condition"]
        if inputs["condition"] != (self._coming[-1][1] if self._coming else self._wanted):
            self._coming.append((step + self._late_steps, inputs["condition"]))
        if self._coming and self._coming[0][0] <= step:
            _, self._wanted = self._coming.popleft()
            if self._wanted and step >= self._least_until:
                self._least_until = step + self._least_steps
        self._on = self._wanted or step < self._least_until or (self._on and not inputs["unlatch"])
        self.wake = self._least_until if step < self._least_until else math.inf
        if self._coming:
            self.wake = min(self.wake, self._coming[0][0])
        return (self._on,)


class WholeShotMachine(Machine):
    """Runs, inside a loop, a step that `work_out` gives for all `steps` of a shot at once.

    It takes each input to stay as it is, and works the shot out again when one does not.
    """

    def __init__(self, work_out: Callable[[Mapping[str, Bits]], tuple[Bits, ...]], steps: int) -> None:
        self._work_out, self._steps = work_out, steps
        self._inputs: dict[str, Bits] = {}
        self._latest: Inputs | None = None
        self._outputs: tuple[Bits, ...] = ()
        self._values: tuple[bool, ...] = ()

    def run(self, step: int, inputs: Inputs) -> tuple[bool, ...]:
        """Gives the bits that `work_out` gives."""
        if inputs != self._latest:
            for name, value in inputs.items():
                self._inputs.setdefault(name, np.empty(self._steps, dtype=bool))[step:] = value
            self._latest, self._outputs = inputs, self._work_out(self._inputs)
        elif step < self.wake:
            return self._values
        self._values = tuple(bool(bits[step]) for bits in self._outputs)
        self.wake = min(first_step(bits, not bits[step], step) for bits in self._outputs)
        return self._values
