"""The nodes that trip, close and reclose. Each runs as a plain relay would, once for each way of its unknown inputs."""

from collections.abc import Callable
from enum import IntEnum

from hil.prediction.stepping.cases import Decide, LogicCase, outcomes
from hil.prediction.stepping.layout import DONE, Duration, Layout, Moment
from hil.prediction.stepping.truth import FALSE, TRUE, UNKNOWN
from hil.protection import CloseLogic, Recloser, TripLogic
from hil.protection.program import equations_read


class _Turn:
    """One case's pass through a step: it reads each input once, and runs the timers."""

    __slots__ = ("_decide", "_known", "_moment", "_sequence", "bits", "case", "running")

    def __init__(self, sequence: "_Sequence", case: LogicCase, decide: Decide, moment: Moment) -> None:
        self._sequence, self.case, self._decide, self._moment = sequence, case, decide, moment
        self.bits, self.running = case.bits, moment.phase == "running"
        self._known: dict[str, bool] = {}

    def __getitem__(self, field: str) -> bool:
        if field not in self._known:
            self._known[field] = self._decide(self._sequence.readers[field](self.bits))
        return self._known[field]

    def is_on(self, slot: int) -> bool:
        return self._decide(self.bits[slot])

    def changed(self, field: str) -> int:
        """Gives 1 at a rise of an input, -1 at its fall, and otherwise 0. It must be asked in every step."""
        slot, now = self._sequence.before[field], self[field]
        change = now - self.is_on(slot) if self.running else 0
        self.bits[slot] = TRUE * now
        return change

    def runs_out(self, timer: int) -> bool:
        """Lets a timer run for this step, and tells whether it has run out. It is then back at its start."""
        case, (slowest, fastest) = self.case, self._moment.timers[timer]
        case.least[timer] = least = min(case.least[timer] + slowest, 1.0)
        case.most[timer] = most = min(case.most[timer] + fastest, 1.0)
        ran_out = self._decide(TRUE if least >= DONE else UNKNOWN if most >= DONE else FALSE)
        if ran_out:
            case.restart(timer)
        return ran_out


class _Sequence:
    def __init__(self, layout: Layout, step: TripLogic | CloseLogic | Recloser, *edges: str) -> None:
        self.readers = {field: layout.reader(equation) for field, equation in equations_read(step).items()}
        self.before = {field: layout.hidden() for field in edges}
        self.timer: Callable[[float], int] = lambda time_s: layout.timer(Duration(time_s, step.tolerance))

    def __call__(self, cases: list[LogicCase], moment: Moment) -> None:
        def advance(case: LogicCase, decide: Decide) -> None:
            self._advance(_Turn(self, case, decide, moment))

        cases[:] = [outcome for case in cases for outcome in outcomes(case, advance)]

    def _advance(self, turn: _Turn) -> None:
        raise NotImplementedError


class TripNode(_Sequence):
    """Works out a `TripLogic`."""

    def __init__(self, layout: Layout, step: TripLogic) -> None:
        super().__init__(layout, step, "condition")
        self._bit, self._timing, self._minimum = layout.output(step.bit), layout.hidden(), self.timer(step.minimum_s)

    def _advance(self, turn: _Turn) -> None:
        rose = turn.changed("condition") > 0
        timing = turn.is_on(self._timing) and not turn.runs_out(self._minimum)
        if rose and not timing:
            turn.case.restart(self._minimum)
            timing = not turn.runs_out(self._minimum)
        held = turn["condition"] or (turn.is_on(self._bit) and (timing or not turn["unlatch"]))
        turn.bits[self._bit], turn.bits[self._timing] = TRUE * held, TRUE * timing


class CloseNode(_Sequence):
    """Works out a `CloseLogic`."""

    def __init__(self, layout: Layout, step: CloseLogic) -> None:
        super().__init__(layout, step, "request", "initiate")
        self._bit, self._failed = layout.output(step.bit), layout.output(step.failure_bit)
        self._failure = self.timer(step.failure_s)

    def _advance(self, turn: _Turn) -> None:
        requested, initiated = turn.changed("request") > 0, turn.changed("initiate") > 0
        wanted = requested or turn["reclose"] or turn.is_on(self._bit)
        closing = wanted and not (initiated or turn["breaker"] or turn["unlatch"])
        failed = closing and turn.runs_out(self._failure)
        if not closing:
            turn.case.restart(self._failure)
        turn.bits[self._bit], turn.bits[self._failed] = TRUE * (closing and not failed), TRUE * failed


class _State(IntEnum):
    RESET = 0
    CYCLE = 1
    LOCKOUT = 2


class _Pending(IntEnum):
    NOTHING = 0
    NEW = 1
    """An open interval that has not begun to run, and can still be skipped."""
    INTERVAL = 2
    SUPERVISION = 3


class RecloserNode(_Sequence):
    """Works out a `Recloser`. The numbers in the comments are those of its description."""

    def __init__(self, layout: Layout, step: Recloser) -> None:
        super().__init__(layout, step, "sequence", "initiate", "breaker")
        self._last, self._goes_on = len(step.open_intervals_s), step.goes_on_unsupervised
        self._state, self._shot, self._pending = layout.counter(), layout.counter(), layout.counter()
        self._driven = layout.hidden()
        self._intervals = [self.timer(time_s) for time_s in step.open_intervals_s]
        self._supervision, self._hold = self.timer(step.supervision_s), self.timer(step.lockout_hold_s)
        self._reset, self._reset_from_lockout = self.timer(step.reset_s), self.timer(step.reset_from_lockout_s)
        self._state_bits = [layout.output(bit) for bit in (step.reset_bit, step.cycle_bit, step.lockout_bit)]
        self._shot_bits = [layout.output(bit) for bit in step.shot_bits]
        events = (step.reclose_bit, step.supervision_failed_bit, step.interval_timing_bit, step.reset_timing_bit)
        self._event_bits = [layout.output(bit) for bit in events]
        self._show(layout.initial, (False,) * len(events))

    def __call__(self, cases: list[LogicCase], moment: Moment) -> None:
        """Works out one step. While the state on load is first sought, the recloser stays in reset."""
        if moment.phase != "held":
            super().__call__(cases, moment)
            return
        for case in cases:
            self._show(case.bits, (False,) * len(self._event_bits))

    def _advance(self, turn: _Turn) -> None:
        stepped, initiated = turn.changed("sequence") > 0, turn.changed("initiate") > 0
        opened = turn.changed("breaker") < 0
        driven = self._is_driven(turn)
        if not turn.running:
            locked = driven or not turn["breaker"]
            turn.bits[self._state], turn.bits[self._shot] = _State.LOCKOUT * locked, self._last * locked
            self._show(turn.bits, (False,) * len(self._event_bits))
            return
        self._count(turn, stepped=stepped)
        if initiated and turn.bits[self._state] != _State.LOCKOUT:
            self._initiate(turn)
        if driven or turn["close_failed"] or self._is_left_open(turn, opened=opened):
            self._lock_out(turn)
        timing = self._time_interval(turn)
        recloses, unsupervised = self._supervise(turn)
        resetting = self._time_reset(turn, driven=driven)
        self._show(turn.bits, (recloses, unsupervised, timing, resetting))

    def _is_driven(self, turn: _Turn) -> bool:
        driven = turn["to_lockout"]
        if driven:
            turn.case.restart(self._hold)
        elif turn.running and turn.is_on(self._driven):
            driven = not turn.runs_out(self._hold)
        turn.bits[self._driven] = TRUE * driven
        return driven

    def _count(self, turn: _Turn, *, stepped: bool) -> None:  # 1
        bits = turn.bits
        if turn["to_last_shot"]:
            bits[self._shot] = self._last
        if stepped and bits[self._state] == _State.RESET and not turn["tripping"]:
            bits[self._shot] = min(bits[self._shot] + 1, self._last)

    def _initiate(self, turn: _Turn) -> None:  # 2
        bits = turn.bits
        if bits[self._pending] or bits[self._shot] == self._last or not turn["initiate_supervision"]:
            self._lock_out(turn)
        else:
            bits[self._state], bits[self._pending] = _State.CYCLE, _Pending.NEW

    def _is_left_open(self, turn: _Turn, *, opened: bool) -> bool:  # 3
        bits = turn.bits
        spent = bits[self._state] == _State.CYCLE and bits[self._shot] == self._last
        return not bits[self._pending] and (opened or (spent and not turn["breaker"] and not turn["closing"]))

    def _lock_out(self, turn: _Turn) -> None:
        if turn.bits[self._state] != _State.LOCKOUT:
            turn.case.restart(self._reset)
        turn.bits[self._state], turn.bits[self._pending] = _State.LOCKOUT, _Pending.NOTHING
        for timer in (*self._intervals, self._supervision):
            turn.case.restart(timer)

    def _time_interval(self, turn: _Turn) -> bool:  # 4
        bits = turn.bits
        if bits[self._pending] == _Pending.NEW and turn["skip"]:
            bits[self._shot], bits[self._pending] = min(bits[self._shot] + 1, self._last), _Pending.INTERVAL
        if bits[self._pending] not in (_Pending.NEW, _Pending.INTERVAL):
            return False
        if bits[self._shot] == self._last:
            self._lock_out(turn)
            return False
        if turn["stall"]:
            return False
        bits[self._pending] = _Pending.INTERVAL
        if not turn.runs_out(self._intervals[bits[self._shot]]):
            return True
        bits[self._shot] += 1
        bits[self._pending] = _Pending.SUPERVISION
        return False

    def _supervise(self, turn: _Turn) -> tuple[bool, bool]:  # 5
        bits = turn.bits
        if bits[self._pending] != _Pending.SUPERVISION:
            return False, False
        if turn["close_supervision"]:
            turn.case.restart(self._supervision)
            bits[self._pending] = _Pending.NOTHING
            return True, False
        if not turn.runs_out(self._supervision):
            return False, False
        if self._goes_on and bits[self._shot] < self._last:
            bits[self._pending] = _Pending.NEW
        else:
            self._lock_out(turn)
        return False, True

    def _time_reset(self, turn: _Turn, *, driven: bool) -> bool:  # 6
        bits = turn.bits
        at_rest = bits[self._state] == _State.RESET and not bits[self._shot]
        if at_rest or driven or bits[self._pending] or not turn["breaker"] or turn["block_reset"]:
            turn.case.restart(self._reset)
            turn.case.restart(self._reset_from_lockout)
            return False
        if not turn.runs_out(self._reset_from_lockout if bits[self._state] == _State.LOCKOUT else self._reset):
            return True
        bits[self._state], bits[self._shot] = _State.RESET, 0
        return False

    def _show(self, bits: list[int], events: tuple[bool, ...]) -> None:
        for state, slot in enumerate(self._state_bits):
            bits[slot] = TRUE * (bits[self._state] == state)
        for shot, slot in enumerate(self._shot_bits):
            bits[slot] = TRUE * (bits[self._shot] == shot)
        for happens, slot in zip(events, self._event_bits, strict=True):
            bits[slot] = TRUE * happens
