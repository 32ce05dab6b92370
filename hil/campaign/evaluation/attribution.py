"""Whether a relay's events are those of this shot and of nothing else, and what they say of its trip.

Only the evidence is consulted, and how long the fault was applied: never its type or place.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Literal

import numpy as np

from hil.analysis import Analysis, analyse
from hil.bench import Download, SerRow
from hil.campaign.expected.protection import logged_bits
from hil.campaign.storage.evidence import Evidence, RelayEvidence
from hil.settings import Settings
from hil.settings.logic import equation_of

_COMMANDED = ("TRI", "TRIG", "TRIGGER", "PULSE")
_SLACK_S = 0.04
"""Two cycles, for the relay's filter, its output contact and the rounding of its stamps."""
_LAST_ZERO_S = 0.15
"""How long a fault may outlast its duration: an offset current has no zero for some cycles."""
_SAME_STATE = 0.1


@dataclass(frozen=True)
class RelayResponse:
    """One relay's view of a shot."""

    evidence: RelayEvidence
    analysis: Analysis | None
    """Of the first event, which holds the inception if any does."""
    inception: datetime | None
    tripped: bool
    trip_time_s: float | None
    """None if it did not trip, or nothing shows when the fault began."""
    trip_clock: Literal["simulator", "relay"] | None


def relay_response(evidence: Evidence, name: str, estimator: str, nominal_hz: float | None) -> RelayResponse:
    relay = evidence.relays[name]
    analysis = inception = None
    if relay.downloads:
        analysis = analyse(relay.downloads[0].record, estimator=estimator, nominal_hz=nominal_hz)
        inception = _instant(relay.downloads[0], analysis.inception_s)
    if name in evidence.trip_times_s:
        metered = evidence.trip_times_s[name]
        return RelayResponse(relay, analysis, inception, metered is not None, metered, "simulator")
    trip = _own_trip(relay)
    if trip and inception:
        return RelayResponse(relay, analysis, inception, True, round((trip - inception).total_seconds(), 6), "relay")
    return RelayResponse(relay, analysis, inception, trip is not None or _marked_tripped(relay), None, None)


def doubts(
    response: RelayResponse, settings: Settings, duration_s: float, openings_s: Sequence[float] = ()
) -> Iterator[str]:
    """Each reason not to credit the shot with these events. `openings_s` says when other breakers parted."""
    relay = response.evidence
    if relay.doubt:
        yield relay.doubt
    for row in relay.ser:
        if row.asserted is None:
            yield f"its SER reads {row.element!r}"
    for download in relay.downloads:
        if download.event.kind.strip().upper() in _COMMANDED:
            yield "an event was triggered by command during the shot"
        elif _logs_its_triggers(settings) and not any(_near(row, download) for row in relay.ser):
            yield f"its SER has no cause for the event of {download.event.time.time()}"
    if response.analysis:
        yield from _strangers(relay.downloads, response.analysis, duration_s, _explained(response, openings_s))
    if response.trip_clock == "simulator":
        yield from _disagreement(response, settings)


def _explained(response: RelayResponse, openings_s: Sequence[float]) -> list[Download]:
    """The later events that came with another breaker's opening, or with the relay's own metered trip.

    Any opening may look like a new fault, or like the end of this one, to a relay that sees little of it.
    """
    first, *later = response.evidence.downloads
    if not openings_s:
        return []
    origin, trip = _metered_inception(response), _own_trip(response.evidence)
    # With no trip to tie its clock to the simulator's, the first event came with the inception or with an opening.
    origins = [(origin, 0.0)] if origin else [(first.event.time, time_s) for time_s in (0.0, *openings_s)]

    def explained(time: datetime) -> bool:
        if origin and trip and abs((time - trip).total_seconds()) <= _SLACK_S:
            return True
        times_s = ((time - instant).total_seconds() + at_s for instant, at_s in origins)
        return any(-_SLACK_S <= time_s - each_s <= 2 * _SLACK_S for time_s in times_s for each_s in openings_s)

    return [download for download in later if explained(download.event.time)]


def _metered_inception(response: RelayResponse) -> datetime | None:
    """On the relay's clock, by its trip."""
    if response.trip_clock != "simulator" or response.trip_time_s is None:
        return None
    trip = _own_trip(response.evidence)
    return trip and trip - timedelta(seconds=response.trip_time_s)


def _strangers(
    downloads: Sequence[Download], first: Analysis, duration_s: float, explained: Sequence[Download]
) -> Iterator[str]:
    """Later events must continue the first: they show neither a new inception nor a fault that had ended."""
    began = _instant(downloads[0], first.inception_s) or downloads[0].event.time
    over = began + timedelta(seconds=duration_s + _LAST_ZERO_S)
    over = _instant(downloads[0], first.clearing_s) or over
    for download in downloads[1:]:
        later = analyse(download.record, estimator=first.estimator, nominal_hz=first.frequency_hz)
        start = download.record.start or download.event.time
        suspect = download not in explained
        if suspect and later.inception_s is not None and _starts_healthy(later, first):
            yield f"the event of {download.event.time.time()} shows a second fault"
        elif suspect and later.fault_type and start > over + timedelta(seconds=_SLACK_S):
            yield f"the event of {download.event.time.time()} shows a fault after this one had ended"
        over = min(over, _instant(download, later.clearing_s) or over)


def _starts_healthy(later: Analysis, first: Analysis) -> bool:
    """A breaker opening elsewhere looks like an inception too, but from a state that is not the load's."""
    if later.prefault is None:
        return False
    now = np.abs(later.prefault.voltage), np.abs(later.prefault.current)
    if first.prefault is None:
        return all(np.ptp(phases) <= _SAME_STATE * phases.max() for phases in now)
    was = np.abs(first.prefault.voltage), np.abs(first.prefault.current)
    scales = was[0].max(), np.abs((first.fault or first.prefault).current - first.prefault.current).max()
    return all(np.abs(a - b).max() <= _SAME_STATE * scale for a, b, scale in zip(now, was, scales, strict=True))


def _disagreement(response: RelayResponse, settings: Settings) -> Iterator[str]:
    relay = response.evidence
    trip = _own_trip(relay)
    if response.trip_time_s is None:
        if trip or _marked_tripped(relay):
            yield "it reports a trip that the simulator's meter did not see; check the trip wiring"
    elif trip is None:
        if "TRIP" in logged_bits(settings):
            yield "the simulator's meter saw a trip that is not in its SER"
    elif response.inception:
        own_s = (trip - response.inception).total_seconds()
        if own_s - response.trip_time_s > _SLACK_S:
            yield f"it tripped after {own_s:.3f} s by its own records, but {response.trip_time_s:.3f} s by the meter"


def _own_trip(relay: RelayEvidence) -> datetime | None:
    """By the SER, or else by the TRIP bit of a record."""
    for row in relay.ser:
        if row.element == "TRIP" and row.asserted:
            return row.time
    for download in relay.downloads:
        for channel in download.record.status:
            if channel.name == "TRIP" and channel.values.any() and not channel.values[0]:
                return _instant(download, float(download.record.time_s[channel.values.argmax()]))
    return None


def _marked_tripped(relay: RelayEvidence) -> bool:
    return any(download.event.kind.split()[-1:] in (["T"], ["TRIP"]) for download in relay.downloads)


def _instant(download: Download, time_s: float | None) -> datetime | None:
    start = download.record.start
    return start + timedelta(seconds=time_s) if start and time_s is not None else None


def _near(row: SerRow, download: Download) -> bool:
    return abs((row.time - download.event.time).total_seconds()) <= _SLACK_S


@lru_cache(maxsize=1024)
def _logs_its_triggers(settings: Settings) -> bool:
    """Whether everything that starts an event report also makes a row of the SER."""
    return "ER" in settings and equation_of(settings, "ER").bits | {"TRIP"} <= logged_bits(settings)
