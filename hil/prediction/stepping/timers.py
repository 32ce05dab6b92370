"""The nodes of equations, latches, timers and induction disks."""

from hil.prediction.stepping.cases import MOST_CASES, LogicCase, split
from hil.prediction.stepping.layout import DONE, Duration, Layout, Moment
from hil.prediction.stepping.truth import FALSE, TRUE, UNKNOWN, Reader
from hil.protection import InverseTime, Latch, TimeTolerance
from hil.protection.program import STEPS_PER_CYCLE

_RESET_TOLERANCE = TimeTolerance(cycles=0.5, share=0.0)
"""An element with no disk to run back forgets its travel after a cycle. The tolerance is our choice."""


def add_assignment(layout: Layout, slot: int, read: Reader) -> None:
    """Adds a bit that follows an equation."""

    def assign(cases: list[LogicCase], _: Moment) -> None:
        for case in cases:
            case.bits[slot] = read(case.bits)

    layout.nodes.append(assign)


def add_latch(layout: Layout, latch: Latch) -> None:
    """Adds a latch, whose reset wins."""
    slot, sets, resets = layout.output(latch.bit), layout.reader(latch.set), layout.reader(latch.reset)
    layout.initial[slot] = UNKNOWN if latch.initial is None else TRUE * latch.initial

    def hold(cases: list[LogicCase], moment: Moment) -> None:
        for case in cases if moment.phase != "held" else ():
            bits = case.bits
            bits[slot] = min(max(bits[slot], sets(bits)), TRUE - resets(bits))

    layout.nodes.append(hold)


def add_timer(layout: Layout, slot: int, read: Reader, pickup: Duration, dropout: Duration) -> None:
    """Adds a pickup and dropout timer. A case in which it may have run out is parted in two."""
    if not pickup.time_s and not dropout.time_s:
        add_assignment(layout, slot, read)
        return
    on, off = layout.timer(pickup), layout.timer(dropout)

    def time(cases: list[LogicCase], moment: Moment) -> None:
        running = moment.phase == "running"
        (slow_on, fast_on), (slow_off, fast_off) = (moment.timers[on], moment.timers[off]) if running else [(1, 1)] * 2
        for case in cases[:]:
            bits, least, most = case.bits, case.least, case.most
            value, before = read(bits), bits[slot]
            if value == before != UNKNOWN:
                least[on] = most[on] = least[off] = most[off] = 0.0
                continue
            # Only the time that can change the bit runs.
            least[on] = min(least[on] + slow_on, 1.0) if value == TRUE else 0.0
            most[on] = min(most[on] + fast_on, 1.0) if value != FALSE and before != TRUE else 0.0
            least[off] = min(least[off] + slow_off, 1.0) if value == FALSE else 0.0
            most[off] = min(most[off] + fast_off, 1.0) if value != TRUE and before != FALSE else 0.0
            can_be_on = most[on] >= DONE or (before != FALSE and least[off] < DONE)
            can_be_off = most[off] >= DONE or (before != TRUE and least[on] < DONE)
            if not (can_be_on and can_be_off):
                bits[slot] = TRUE * can_be_on
            elif running and before != UNKNOWN and len(cases) < MOST_CASES:
                cases.append(changed := case.copy())
                changed.bits[slot] = TRUE - before
                changed.restart(on)
                changed.restart(off)
            else:
                bits[slot] = UNKNOWN

    layout.nodes.append(time)


def add_disk(layout: Layout, element: InverseTime, place: int, picked_up: int, lasting: Reader) -> None:
    """Adds the travel of an inverse-time element.

    Args:
        layout: The logic so far.
        element: The element.
        place: Where its rates begin in `Moment.disks`.
        picked_up: The slot of its pickup bit.
        lasting: Reads that bit without the wavering of a direction, which is too brief to reset the travel.
    """
    exact = TimeTolerance(0.0, 0.0)
    cycle_s = 1 / element.frequency_hz
    idle = layout.timer(Duration(cycle_s, _RESET_TOLERANCE))
    travel = layout.timer(Duration(0.0, exact))
    overdue = layout.timer(Duration(element.tolerance.cycles * cycle_s, exact))
    timed_out, at_rest = layout.output(element.timeout_bit), layout.output(element.reset_bit)
    early_steps = element.tolerance.cycles * STEPS_PER_CYCLE

    def turn(cases: list[LogicCase], moment: Moment) -> None:
        slowest, fastest, quickly_back, slowly_back = moment.disks[place : place + 4]
        running = moment.phase == "running"
        for case in cases:
            bits, least, most = case.bits, case.least, case.most
            value = bits[picked_up]
            if not running:
                least[travel] = least[overdue] = most[overdue] = float(value == TRUE)
                most[travel] = float(value != FALSE)
                bits[timed_out], bits[at_rest] = value, TRUE - value
                continue
            if value == FALSE and not most[travel]:
                bits[timed_out], bits[at_rest] = FALSE, TRUE
                continue
            if value == TRUE and bits[timed_out] == TRUE:
                least[travel] = most[travel] = 1.0
                continue
            kept = lasting(bits) == TRUE
            least[idle] = min(least[idle] + moment.timers[idle].slowest, 1.0) if value == FALSE else 0.0
            most[idle] = 0.0 if kept else min(most[idle] + moment.timers[idle].fastest, 1.0)
            if value == TRUE:
                least[travel] = min(least[travel] + slowest, 1.0)
            elif element.disk_reset:
                least[travel] = max(least[travel] - quickly_back, 0.0)
            elif most[idle] >= DONE:
                least[travel] = 0.0
            if value != FALSE:
                most[travel] = min(most[travel] + fastest, 1.0)
            elif element.disk_reset:
                most[travel] = max(most[travel] - slowly_back, 0.0)
            elif least[idle] >= DONE:
                most[travel] = 0.0
            is_due = value == TRUE and least[travel] >= DONE
            least[overdue] = most[overdue] = min(least[overdue] + moment.timers[overdue].slowest, 1.0) * is_due
            may_be_due = most[travel] + early_steps * fastest >= DONE
            bits[timed_out] = min(value, TRUE if least[overdue] >= DONE else UNKNOWN * may_be_due)
            bits[at_rest] = min(TRUE - value, FALSE if least[travel] else UNKNOWN if most[travel] else TRUE)
        if running:
            split(cases, timed_out)

    layout.nodes.append(turn)
    layout.leads[travel] = place + 1, early_steps
