"""The shots taken at one point of a sweep: one, or those of a search by bisection."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hil.campaign.axes import Span
from hil.campaign.check_names import DEFECT_CHECKS
from hil.campaign.config import CampaignConfig
from hil.campaign.description import Campaign
from hil.campaign.planning.shot import Shot, make_shot
from hil.campaign.results import Flip, ShotResult, Value, Verdict


@dataclass(frozen=True)
class Point:
    """Holds one combination of the swept axes."""

    index: int
    parameters: dict[str, Value]
    name: str = ""
    """That of the named shot to which it belongs."""


def shots_a_point(config: CampaignConfig) -> int:
    """Counts the most shots at one point: 1 on a sweep.

    A search takes both ends, then halves until its bracket is within the tolerance everywhere.
    """
    if config.search is None:
        return 1
    span = _searched(config)
    width = abs(span.stop - span.start)
    if span.scale == "log":
        width = max(span.start, span.stop) * abs(math.log(span.stop / span.start))
    return 2 + math.ceil(math.log2(max(width / config.search.tolerance, 1)))


class Series:
    """Gives the next shot from the results so far, and so can be taken up again at any step."""

    def __init__(self, campaign: Campaign, point: Point) -> None:
        self._campaign = campaign
        self._point = point
        self._search = campaign.config.search
        count = shots_a_point(campaign.config)
        self.numbers = range(point.index * count + 1, (point.index + 1) * count + 1)

    def next_shot(self, results: Sequence[ShotResult]) -> Shot | None:
        """Gives the shot that follows `results`. It is None when the series is finished."""
        if len(results) == len(self.numbers):
            return None
        if self._search is None:
            return make_shot(self._campaign, self.numbers[0], self._point.parameters, self._point.name)
        if any(map(_shows_a_defect, results)):
            return None
        if len(results) < 2 and not _any_error(results):
            return self._at(len(results), float(len(results)))
        bracket = _bracket(results)
        if bracket is None:
            return None
        low, high = map(_searched(self._campaign.config).at, bracket)
        return self._at(len(results), sum(bracket) / 2) if abs(high - low) > self._search.tolerance else None

    def outermost(self) -> Iterator[Shot]:
        """Yields the shots that are known before any is fired: the only one, or both ends of the search."""
        if self._search is None:
            yield make_shot(self._campaign, self.numbers[0], self._point.parameters, self._point.name)
        else:
            yield from (self._at(0, 0.0), self._at(1, 1.0))

    def flip(self, results: Sequence[ShotResult]) -> Flip:
        """Tells what a finished search found."""
        assert self._search is not None
        span, axis, expect = _searched(self._campaign.config), self._search.axis, self._search.expect
        passes_at = fails_at = None
        if _any_error(results):
            verdict, message = Verdict.ERROR, f"cut short by a bench error in shot {results[-1].number}"
        elif defective := next(filter(_shows_a_defect, results), None):
            verdict, message = Verdict.FAIL, f"shot {defective.number}: {defective.reason}"
        elif (bracket := _bracket(results)) is None:
            verdict = Verdict.FAIL
            message = f"no flip: {results[0].verdict} at both {axis} = {span.start:g} and {span.stop:g}"
        else:
            passes_at, fails_at = map(span.at, bracket if results[0].verdict == Verdict.PASS else bracket[::-1])
            verdict, message = Verdict.PASS, f"passes at {axis} = {passes_at:g} and fails at {fails_at:g}"
            if expect and not (expect[0] <= min(passes_at, fails_at) and max(passes_at, fails_at) <= expect[1]):
                verdict, message = Verdict.FAIL, f"{message}, which is not within {expect[0]:g} to {expect[1]:g}"
        return Flip(
            parameters=self._point.parameters,
            axis=axis,
            passes_at=passes_at,
            fails_at=fails_at,
            verdict=verdict,
            message=message,
        )

    def _at(self, step: int, fraction: float) -> Shot:
        assert self._search is not None
        value = _searched(self._campaign.config).at(fraction)
        return make_shot(self._campaign, self.numbers[step], self._point.parameters | {self._search.axis: value})


def _searched(config: CampaignConfig) -> Span:
    assert config.search is not None and config.sweep is not None
    span = config.sweep.axes[config.search.axis]
    assert isinstance(span, Span)
    return span


def _shows_a_defect(result: ShotResult) -> bool:
    """A search fails shots on purpose. One that fails for a defect must not be taken for the far side of the flip."""
    return any(check.name in DEFECT_CHECKS and not check.passed for check in result.checks)


def _any_error(results: Sequence[ShotResult]) -> bool:
    return any(result.verdict == Verdict.ERROR for result in results)


def _bracket(results: Sequence[ShotResult]) -> tuple[float, float] | None:
    """The fractions of the span between which the verdict flips; None if the ends agree or the bench failed."""
    if _any_error(results) or results[0].verdict == results[1].verdict:
        return None
    low, high = 0.0, 1.0
    for result in results[2:]:
        middle = (low + high) / 2
        low, high = (middle, high) if result.verdict == results[0].verdict else (low, middle)
    return low, high
