"""A run for other programs. Every format is streamed, so memory does not grow with the run."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from hil.campaign import Run, ShotResult
from hil.common import InputError
from hil.common.config import suggest
from hil.common.files import spreadsheet_text
from hil.location import METHODS
from hil.report.junit import junit_chunks

MEDIA_TYPES = {"json": "application/json", "csv": "text/csv", "junit": "application/xml"}

_FIRST_AXES = ("fault_type", "position", "resistance_ohm", "inception_deg")
_SHOT_FIELDS = (
    "verdict",
    "reason",
    "estimated_fault_type",
    "estimated_position",
    "location_error_pct",
    "estimated_resistance_ohm",
    "method",
    "uncertainty",
    "attempts",
)
_RELAY_FIELDS = (
    "tripped",
    "trip_time_s",
    "expected_trip_time_s",
    "element",
    "multiple",
    "own_fault_type",
    "own_position",
)


def export_run(run: Run, file_format: str) -> Iterator[str]:
    """The run as `json`, `csv` or `junit`, in pieces to be written as UTF-8. Keep `run` open until the last."""
    writers = {"json": _json_chunks, "csv": _csv_chunks, "junit": junit_chunks}
    if file_format not in writers:
        raise InputError(f"{file_format!r} is not a format; {suggest(file_format, list(writers))}")
    return writers[file_format](run)


def _json_chunks(run: Run) -> Iterator[str]:
    yield "["
    for index, result in enumerate(run.results()):
        yield ("," if index else "") + "\n" + json.dumps(result.to_dict(), allow_nan=False)
    yield "\n]\n"


def _csv_chunks(run: Run) -> Iterator[str]:
    results = run.results()
    first = next(results, None)
    axes = list(dict.fromkeys([*_FIRST_AXES, *(first.parameters if first else ())]))
    relays = [relay.name for relay in run.info.relays]
    by_relay = [f"{name}.{field}" for name in relays for field in _RELAY_FIELDS]
    head = _csv_line(["number", *axes, *_SHOT_FIELDS, *by_relay, *(f"position.{each}" for each in METHODS), "warnings"])
    # Without the mark a spreadsheet takes UTF-8 for the local code page.
    yield head if head.isascii() else f"\N{BYTE ORDER MARK}{head}"
    for result in chain([first] if first else [], results):
        yield _csv_line(_cells(result, axes, relays))


def _cells(result: ShotResult, axes: Sequence[str], relays: Sequence[str]) -> Iterator[object]:
    found = {relay.name: relay for relay in result.relays}
    yield result.number
    yield from map(result.parameters.get, axes)
    yield from (getattr(result, field) for field in _SHOT_FIELDS)
    yield from (getattr(found[name], field) if name in found else None for name in relays for field in _RELAY_FIELDS)
    yield from (each if isinstance(each, float) else None for each in map(result.estimates.get, METHODS))
    yield "; ".join(result.warnings)


def _csv_line(cells: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(_cell, cells))
    return line.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return f"{round(value, 9):z.12g}" if isinstance(value, float) else value
