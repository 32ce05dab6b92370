"""A shot's records, reduced to what a screen can show."""

import math
import re
from typing import Any

import numpy as np

from hil.bench import Download
from hil.campaign.storage.evidence import Evidence
from hil.common import InputError
from hil.power import Floats
from hil.records import Record, find_waveforms
from hil.records.sel.cev_samples import UNUSED_BIT

LEVELS = 200
"""Between zero and a panel's peak: more than it has pixels."""
MOST_SAMPLES = 1500
MOST_EVENTS = 4
MOST_BITS = 120
MOST_SER_ROWS = 60

_MOST_EDGES = 200
_TELLING_BIT = re.compile(r"TRIP|^52|^3PT$", re.IGNORECASE)

Bit = tuple[str, list[float]]
"""A status bit's name, and the times in seconds at which it is set and cleared in turn."""


def shot_traces(evidence: Evidence) -> list[dict[str, Any]]:
    """Give each relay's events and SER rows in the form that assets/plots.js draws."""
    return [
        {
            "name": name,
            "events": [_event(download) for download in relay.downloads[:MOST_EVENTS]],
            "ser": [(f"{row.time:%H:%M:%S.%f}"[:-3], row.element, row.asserted) for row in relay.ser[:MOST_SER_ROWS]],
        }
        for name, relay in evidence.relays.items()
    ]


def _event(download: Download) -> dict[str, Any]:
    record = download.record
    kept = slice(None, None, math.ceil(len(record.time_s) / MOST_SAMPLES))
    event = {
        "kind": download.event.kind,
        "time": download.event.time.isoformat(" ", "milliseconds"),
        "filtered": record.filtered,
        "trigger_s": record.trigger_s,
        "steps_us": np.diff(np.round(record.time_s[kept] * 1e6), prepend=0).astype(int).tolist(),
        "bits": [(name, edges_s[:_MOST_EDGES]) for name, edges_s in most_telling(changing_bits(record), MOST_BITS)],
    }
    try:
        found = find_waveforms(record)
    except InputError as error:
        return event | {"panels": [], "problem": str(error)}
    quantities = (("A", found.current_names, found.currents), ("V", found.voltage_names, found.voltages))
    return event | {
        "panels": [_panel(unit, names, rows[:, kept]) for unit, names, rows in quantities if rows is not None]
    }


def _panel(unit: str, names: tuple[str, ...], rows: Floats) -> dict[str, Any]:
    """A missing sample is None."""
    known = np.isfinite(rows)
    peak = float(np.abs(rows[known]).max(initial=0)) or 1.0
    levels = np.round(np.where(known, rows, 0) * (LEVELS / peak)).astype(int).astype(object)
    levels[~known] = None
    return {"unit": unit, "names": names, "peak": peak, "step": peak / LEVELS, "rows": levels.tolist()}


def changing_bits(record: Record, shown: slice = slice(None)) -> list[Bit]:
    """Give the bits of `record` that change within the samples `shown`. The first to change comes first."""
    found = []
    time_s = record.time_s[shown]
    for bit in record.status:
        values = bit.values[shown]
        changes = (np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()
        if changes and bit.name != UNUSED_BIT:
            edges = [0] * bool(values[0]) + changes + [-1] * bool(values[-1])
            found.append((changes[0], bit.name, time_s[edges].round(6).tolist()))
    return [(name, times_s) for _, name, times_s in sorted(found, key=lambda each: each[0])]


def most_telling(bits: list[Bit], most: int) -> list[Bit]:
    """Give the first `most` of `bits`, in their order, but crowd out no trip and no breaker."""
    kept = sorted(range(len(bits)), key=lambda index: not _TELLING_BIT.search(bits[index][0]))[:most]
    return [bits[index] for index in sorted(kept)]
