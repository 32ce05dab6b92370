"""A run for other programs. Every format is streamed, so memory does not grow with the run."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence

from hil.campaign import Run, ShotResult
from hil.campaign.results import FAULT_AXES
from hil.common import InputError
from hil.common.config import suggest
from hil.common.files import spreadsheet_text
from hil.location import METHODS
from hil.report.junit import junit_chunks

MEDIA_TYPES = {"json": "application/json", "csv": "text/csv", "junit": "application/xml"}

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
_LAST_COLUMNS = ("warnings", "name", "simulated", "assumptions", "repeat_reasons")


def export_run(run: Run, file_format: str) -> Iterator[str]:
    """Give `run` as `json`, `csv` or `junit`, in pieces to be written as UTF-8. Keep it open until the last.

    A damaged shot is an ERROR in every format. Only JUnit can say that rows are missing, so ask `run.damage()` too.
    Raises `InputError` for another `file_format`, or a run that cannot be read.
    """
    writers = {"json": _json_chunks, "csv": _csv_chunks, "junit": junit_chunks}
    if file_format not in writers:
        raise InputError(f"{file_format!r} is not a format; {suggest(file_format, list(writers))}")
    return writers[file_format](run)


def _json_chunks(run: Run) -> Iterator[str]:
    yield "["
    kind = {"simulated": run.info.simulated}
    for index, result in enumerate(run.results()):
        yield ("," if index else "") + "\n" + json.dumps(result.to_dict() | kind, allow_nan=False)
    yield "\n]\n"


def _csv_chunks(run: Run) -> Iterator[str]:
    info = run.info
    axes = list(dict.fromkeys([*FAULT_AXES, *run.parameter_names()]))
    relays = [relay.name for relay in info.relays]
    by_relay = [f"{name}.{field}" for name in relays for field in _RELAY_FIELDS]
    by_method = [f"position.{each}" for each in METHODS]
    head = _csv_line(["number", *axes, *_SHOT_FIELDS, *by_relay, *by_method, *_LAST_COLUMNS])
    # Without the mark a spreadsheet takes UTF-8 for the local code page.
    is_ascii = head.isascii() and all(result.name.isascii() for result in run.named_results())
    yield head if is_ascii else f"\N{BYTE ORDER MARK}{head}"
    for result in run.results():
        yield _csv_line(_cells(result, axes, relays, info.simulated))


def _cells(result: ShotResult, axes: Sequence[str], relays: Sequence[str], simulated: bool) -> Iterator[object]:
    found = {relay.name: relay for relay in result.relays}
    yield result.number
    yield from map(result.parameters.get, axes)
    yield from (getattr(result, field) for field in _SHOT_FIELDS)
    yield from (getattr(found[name], field) if name in found else None for name in relays for field in _RELAY_FIELDS)
    yield from (each if isinstance(each, float) else None for each in map(result.estimates.get, METHODS))
    yield "; ".join(result.warnings)
    yield result.name
    yield simulated
    yield "; ".join(result.assumptions)
    yield "; ".join(f"firing {firing}: {reason}" for firing, reason in enumerate(result.repeated_firings, 1))


def _csv_line(cells: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(_cell, cells))
    return line.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return f"{round(value, 9):z.12g}" if isinstance(value, float) else value
