"""Heat maps over position, against fault type and against resistance."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass

from hil.campaign import Verdict
from hil.report.survey.accuracy import Errors, Place
from hil.report.survey.spread import Spread
from hil.report.survey.verdicts import Share
from hil.report.survey.whole import Survey
from hil.report.wording import axis_title, counted, figure

STEPS_PCT = (0.01, 0.03, 0.1, 0.3, 1, 3, 10)
"""Where the colour changes. They are the same in every report, so two can be laid side by side."""


@dataclass(frozen=True)
class Cell:
    """One cell of a heat map, which opens the shot of number `shot` unless that is 0."""

    text: str
    style: str
    shot: int
    title: str


@dataclass(frozen=True)
class HeatMap:
    """A table with a column for each position, and a row for each value of another axis."""

    title: str
    axis: str
    columns: list[str]
    rows: list[tuple[str, list[Cell | None]]]


def error_maps(survey: Survey) -> list[HeatMap]:
    """Map the worst location errors of the answer and of the relays' own locators."""
    return [
        _map(survey, f"{errors.name.capitalize()}, by", axis, {place: _error(each) for place, each in cells.items()})
        for axis in ("fault_type", "resistance_ohm")
        for errors in (survey.accuracy.answer, survey.accuracy.own)
        if (cells := _cells(errors, axis))
    ]


def verdict_maps(survey: Survey) -> list[HeatMap]:
    """Map the faults that did not pass. A run with no fault at a position has no map."""
    return [
        _map(survey, "Shots that did not pass, by", axis, {place: _misses(share) for place, share in cells.items()})
        for axis, cells in survey.verdicts.maps.items()
        if cells
    ]


def _cells(errors: Errors, axis: str) -> Mapping[Place, Spread]:
    return errors.by_type if axis == "fault_type" else errors.by_resistance


def _map(survey: Survey, title: str, axis: str, cells: Mapping[Place, Cell]) -> HeatMap:
    columns = survey.bins["position"].labels
    rows = [
        (label, [cells.get((row, column)) for column in range(len(columns))])
        for row, label in enumerate(survey.bins[axis].labels)
        if any((row, column) in cells for column in range(len(columns)))
    ]
    return HeatMap(f"{title} {axis_title(axis)} and position", axis_title(axis), columns, rows)


def _error(errors: Spread) -> Cell:
    title = f"worst of {errors.count:,}: shot {errors.most_at}; mean {figure(errors.mean)} %"
    return Cell(figure(errors.most), f"heat{bisect_right(STEPS_PCT, errors.most)}", errors.most_at, title)


def _misses(share: Share) -> Cell:
    shots, failed, errors = share.verdicts.total(), share.verdicts[Verdict.FAIL], share.verdicts[Verdict.ERROR]
    style = "clear"
    if failed or errors:
        style = "failing" if failed >= errors else "erring"
    if 2 * (failed + errors) > shots:
        style += " most"
    title = f"{failed:,} failed and {counted(errors, 'error')} in {counted(shots, 'shot')}"
    return Cell(f"{failed + errors}", style, share.first_miss, title)
