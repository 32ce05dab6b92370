"""When a relay's contacts and bits must, may and may not be on, for any logic."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache

from hil.power.injection import InjectedState
from hil.prediction.stages import BreakerMoves, RelayInputs, injected_inputs
from hil.prediction.stepping.machine import machine_of
from hil.prediction.stepping.running import LogicRun
from hil.prediction.stepping.truth import FALSE, TRUE
from hil.prediction.timeline import BitTimeline, ChangeWindow, ForecastTimeline, TimeSpan
from hil.protection import CLOSE_CONTACT, TRIP_CONTACT, ProtectionScheme

CONTACTS = {"trip": TRIP_CONTACT, "close": CLOSE_CONTACT}
MOST_CHANGES = 100
"""Of one relay's contacts in a shot. Four reclosures make eighteen."""
_INSIDE_S = 1e-5
"""Takes an instant from the very end of a window into its last step."""

History = tuple[tuple[str, tuple[float, ...]], ...]
"""For each signal that is watched, when its contact has changed so far, beginning with a closing."""
NO_TRIP_YET: History = (("trip", ()),)


@lru_cache(maxsize=4096)
def next_changes(
    scheme: ProtectionScheme, inputs: RelayInputs, history: History, contact_s: float
) -> dict[str, ChangeWindow]:
    """Gives, by signal, the window of each watched contact's next change, if no other change comes before it.

    Args:
        scheme: What the relay is set to do.
        inputs: Its signals, and its breaker's moves.
        history: What its contacts have done. Only the relays within tolerance that can have done that are considered,
            so a window is no wider for coming late in a sequence.
        contact_s: The most that lies between the relay's decision and the simulator's input.
    """
    machine = machine_of(scheme, tuple(CONTACTS[signal] for signal, _ in history))
    run = LogicRun(machine, inputs, {CONTACTS[signal]: times_s for signal, times_s in history}, contact_s)
    spans: dict[str, list[TimeSpan]] = {bit: [] for bit in CONTACTS.values()}
    witnesses: dict[str, list[int]] = {}
    due: list[str] = []
    given_up_s = math.inf
    for stretch in run:
        changing = {bit: bits for contacts, bits in stretch.departing for bit in contacts}
        for bit in changing:
            _extend(spans[bit], run.clock.time_s(stretch.first), run.clock.time_s(stretch.end) + contact_s)
        witnesses |= changing
        if stretch.is_given_up:
            given_up_s = run.clock.time_s(stretch.first)
        if not stretch.cases:
            in_all = [bit for bit in changing if all(bit in contacts for contacts, _ in stretch.departing)]
            due = in_all or list(changing)
    windows = {}
    for signal, times_s in history:
        bit = CONTACTS[signal]
        before = run.on_load()[0].bits
        if not times_s and before[machine.layout.slot(bit)] != FALSE:  # its cause is on already
            before = machine.layout.initial
        changed = _changed(machine.layout.slots, before, witnesses[bit]) if bit in witnesses else {}
        latest_s = spans[bit][-1].to_s if bit in due else math.inf
        windows[signal] = ChangeWindow(signal, len(times_s) % 2 == 0, tuple(spans[bit]), latest_s, changed, given_up_s)
    return windows


def bit_timelines(scheme: ProtectionScheme, inputs: RelayInputs, bits: Iterable[str] = ()) -> dict[str, BitTimeline]:
    """Gives the timeline of the contacts' bits, of `bits`, and of each bit that bears on them."""
    wanted = (*CONTACTS.values(), *bits)
    machine = machine_of(scheme, wanted)
    slots = {bit: machine.layout.slot(bit) for bit in sorted({*wanted, *machine.reached})}
    run = LogicRun(machine, inputs, {}, 0.0)
    may: dict[str, list[TimeSpan]] = {bit: [] for bit in slots}
    not_sure: dict[str, list[TimeSpan]] = {bit: [] for bit in slots}

    def note(cases: list[list[int]], from_s: float, to_s: float) -> None:
        columns = list(zip(*cases, strict=True))
        for bit, slot in slots.items():
            if max(columns[slot]) != FALSE:
                _extend(may[bit], from_s, to_s)
            if min(columns[slot]) != TRUE:
                _extend(not_sure[bit], from_s, to_s)

    # A relay's processing interval may begin anywhere in a step, so its bits can last to the end of the next one.
    note([case.bits for case in run.on_load()], -math.inf, run.clock.time_s(1))
    for stretch in run:
        note(stretch.cases, run.clock.time_s(stretch.first), run.clock.time_s(stretch.end + 1))
    return {bit: BitTimeline(tuple(may[bit]), _gaps(not_sure[bit], inputs.until_s)) for bit in slots}


@lru_cache(maxsize=256)
def trips_on_load(scheme: ProtectionScheme, inputs: RelayInputs) -> bool:
    """Tells whether every relay within tolerance has its trip contact closed before the shot begins."""
    machine = machine_of(scheme, (TRIP_CONTACT,))
    return all(
        case.bits[machine.layout.slot(TRIP_CONTACT)] == TRUE for case in LogicRun(machine, inputs, {}, 0).on_load()
    )


def slowest_changes(
    scheme: ProtectionScheme, inputs_of: Callable[[BreakerMoves], RelayInputs], breaker_s: float, contact_s: float
) -> tuple[ChangeWindow, ...]:
    """Gives each change that the contacts must make, if each comes at its latest and the breaker follows it.

    `inputs_of` gives the relay's inputs for the moves of its breaker, which takes `breaker_s` to open and to close.
    """
    return tuple(each_slowest_change(scheme, inputs_of, breaker_s, contact_s))


def each_slowest_change(
    scheme: ProtectionScheme, inputs_of: Callable[[BreakerMoves], RelayInputs], breaker_s: float, contact_s: float
) -> Iterator[ChangeWindow]:
    """Yields the `slowest_changes` one by one, so that a caller who needs only the first few works out no more."""
    times_s: dict[str, tuple[float, ...]] = dict.fromkeys(CONTACTS, ())
    moves: BreakerMoves = ()
    for _ in range(MOST_CHANGES):
        windows = next_changes(scheme, inputs_of(moves), tuple(times_s.items()), contact_s)
        window = min(windows.values(), key=lambda each: each.latest_s)
        if window.latest_s == math.inf:
            break
        yield window
        time_s = window.latest_s - _INSIDE_S
        times_s[window.signal] += (time_s,)
        closed = moves[-1][1] if moves else True
        if window.value and closed == (window.signal == "trip") and breaker_s < math.inf:
            moves += ((max(time_s, moves[-1][0] if moves else 0.0) + breaker_s, not closed),)


def forecast(
    scheme: ProtectionScheme,
    states: Sequence[InjectedState],
    *,
    breaker_s: float = 0.05,
    contact_s: float = 0.005,
    bits: Iterable[str] = (),
) -> ForecastTimeline:
    """Predicts what every relay within its maker's tolerances does with injected states.

    Args:
        scheme: What the relay is set to do. A bit that it does not work out is unknown.
        states: The states, of which the first has held for a long time.
        breaker_s: How long the breaker takes to open and to close. It is infinite for one that fails to open.
        contact_s: The most that lies between the relay's decision and the simulator's input.
        bits: Further bits whose timelines are wanted.
    """
    inputs, wanted = injected_inputs(states, ()), tuple(bits)
    return ForecastTimeline(
        next_changes(scheme, inputs, NO_TRIP_YET, contact_s)["trip"],
        lambda: bit_timelines(scheme, inputs, wanted),
        lambda: slowest_changes(scheme, lambda moves: injected_inputs(states, moves), breaker_s, contact_s),
    )


def _extend(spans: list[TimeSpan], from_s: float, to_s: float) -> None:
    if spans and from_s <= spans[-1].to_s:
        spans[-1] = spans[-1]._replace(to_s=to_s)
    else:
        spans.append(TimeSpan(from_s, to_s))


def _gaps(spans: Sequence[TimeSpan], until_s: float) -> tuple[TimeSpan, ...]:
    froms_s, tos_s = [-math.inf, *(span.to_s for span in spans)], [*(span.from_s for span in spans), until_s]
    return tuple(TimeSpan(from_s, to_s) for from_s, to_s in zip(froms_s, tos_s, strict=True) if from_s < to_s)


def _changed(slots: Mapping[str, int], before: list[int], after: list[int]) -> dict[str, bool | None]:
    values = {FALSE: False, TRUE: True}
    return {bit: values.get(after[slot]) for bit, slot in slots.items() if before[slot] != after[slot]}
