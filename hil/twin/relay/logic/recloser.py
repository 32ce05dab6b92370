"""The recloser. `Recloser` has its rules, and the methods here follow them in their order."""

import math
from dataclasses import dataclass
from typing import Literal

from hil.protection import Recloser
from hil.twin.relay.logic.machines import Inputs, Machine, steps_in


@dataclass
class _Pending:
    """Holds a reclosure between its initiation and its close command."""

    may_skip: bool = True
    steps_run: int = 0
    """Of the open interval, before it last stalled."""
    running_since: int | None = None
    supervised_since: int | None = None


class RecloserMachine(Machine):
    """Runs a recloser that starts in reset, or `locked_out`."""

    def __init__(self, recloser: Recloser, step_s: float, *, locked_out: bool) -> None:
        self._recloser, self._step_s = recloser, step_s
        self._last_shot = len(recloser.open_intervals_s)
        self._state: Literal["reset", "cycle", "lockout"] = "lockout" if locked_out else "reset"
        self._shot = self._last_shot if locked_out else 0
        self._pending: _Pending | None = None
        self._driven_until = -math.inf
        self._resetting_since: int | None = None
        self._before: Inputs | None = None

    def run(self, step: int, inputs: Inputs) -> tuple[bool, ...]:
        """Gives the bits of the states, the events and the shots."""
        before, self._before = self._before or inputs, inputs
        self.wake = math.inf
        self._count(inputs, before)
        if inputs["initiate"] and not before["initiate"] and self._state != "lockout":
            self._initiate(inputs)
        driven = self._is_driven_to_lockout(step, inputs, before)
        if driven or inputs["close_failed"] or self._is_left_open(inputs, before):
            self._lock_out()
        if self._pending and self._pending.supervised_since is None:
            self._time_interval(self._pending, step, inputs)
        recloses, failed = self._supervise(step, inputs)
        self._time_reset(step, may_run=inputs["breaker"] and not (inputs["block_reset"] or driven or recloses))
        states = (self._state == "reset", self._state == "cycle", self._state == "lockout")
        interval_runs = self._pending is not None and self._pending.running_since is not None
        shots = (shot == self._shot for shot in range(self._last_shot + 1))
        return (*states, recloses, failed, interval_runs, self._resetting_since is not None, *shots)

    def _count(self, inputs: Inputs, before: Inputs) -> None:
        if inputs["to_last_shot"]:
            self._shot = self._last_shot
        elif self._state == "reset" and inputs["sequence"] and not (before["sequence"] or inputs["tripping"]):
            self._shot = min(self._shot + 1, self._last_shot)
            self._resetting_since = None

    def _initiate(self, inputs: Inputs) -> None:
        if not inputs["initiate_supervision"] or self._pending or self._shot == self._last_shot:
            self._lock_out()
        else:
            self._state, self._pending = "cycle", _Pending()

    def _is_driven_to_lockout(self, step: int, inputs: Inputs, before: Inputs) -> bool:
        if before["to_lockout"] and not inputs["to_lockout"]:
            self._driven_until = step + steps_in(self._recloser.lockout_hold_s, self._step_s)
        return inputs["to_lockout"] or not self._has_reached(step, self._driven_until)

    def _is_left_open(self, inputs: Inputs, before: Inputs) -> bool:
        if inputs["breaker"] or self._pending:
            return False
        return before["breaker"] or (self._state == "cycle" and self._shot == self._last_shot and not inputs["closing"])

    def _time_interval(self, pending: _Pending, step: int, inputs: Inputs) -> None:
        if inputs["skip"] and pending.may_skip:
            self._shot, pending.may_skip = min(self._shot + 1, self._last_shot), False
        if self._shot == self._last_shot:
            self._lock_out()
        elif inputs["stall"]:
            if pending.running_since is not None:
                pending.steps_run += step - pending.running_since
            pending.running_since = None
        else:
            if pending.running_since is None:
                pending.running_since, pending.may_skip = step, False
            interval = steps_in(self._recloser.open_intervals_s[self._shot], self._step_s)
            if self._has_reached(step, pending.running_since + interval - pending.steps_run):
                self._shot += 1
                pending.running_since, pending.supervised_since = None, step

    def _supervise(self, step: int, inputs: Inputs) -> tuple[bool, bool]:
        """Tells whether it recloses now, and whether the supervision has failed now."""
        if self._pending is None or (since := self._pending.supervised_since) is None:
            return False, False
        if inputs["close_supervision"]:
            self._pending = None
            return True, False
        if not self._has_reached(step, since + steps_in(self._recloser.supervision_s, self._step_s)):
            return False, False
        if self._recloser.goes_on_unsupervised and self._shot < self._last_shot:
            self._pending = _Pending()
        else:
            self._lock_out()
        return False, True

    def _time_reset(self, step: int, *, may_run: bool) -> None:
        if not may_run or self._pending or (self._state == "reset" and self._shot == 0):
            self._resetting_since = None
            return
        if self._resetting_since is None:
            self._resetting_since = step
        time_s = self._recloser.reset_from_lockout_s if self._state == "lockout" else self._recloser.reset_s
        if self._has_reached(step, self._resetting_since + steps_in(time_s, self._step_s)):
            self._state, self._shot, self._resetting_since = "reset", 0, None

    def _lock_out(self) -> None:
        if self._state != "lockout":
            self._resetting_since = None
        self._state, self._pending = "lockout", None

    def _has_reached(self, step: int, end: float) -> bool:
        """Tells whether a time has ended, and otherwise asks to be run when it does."""
        if step < end:
            self.wake = min(self.wake, end)
        return step >= end
