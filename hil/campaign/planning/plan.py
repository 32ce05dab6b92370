"""The order of a campaign's shots, and what they will cost."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from hil.analysis.estimators import estimator_named
from hil.bench import Setup
from hil.campaign.axes import MOST_SHOTS, Axis, Span
from hil.campaign.description import Campaign
from hil.campaign.planning.choices import choices_of
from hil.campaign.planning.refusals import refuse_impossible_checks
from hil.campaign.planning.sampling import Points
from hil.campaign.planning.series import Point, Series, shots_a_point
from hil.campaign.planning.shot import Shot
from hil.common import InputError
from hil.location.methods.table import check_method

_SURVEYED = 1000
"""A sweep of more points is vetted by this many of its own, and as many of its corners."""

_EVENT_BYTES = {"legacy": 25_000, "ethernet": 70_000}
_EVENTS_A_SHOT = 2
_BITS_A_BYTE = 10


@dataclass(frozen=True)
class Forecast:
    shots: int
    recompiles: int
    duration_s: float
    """On real equipment, if every fault lasts its whole duration and leaves two events in each relay."""


class Plan:
    """Raises `InputError` for a campaign that its bench cannot run."""

    def __init__(self, campaign: Campaign) -> None:
        config = campaign.config
        self.campaign = campaign
        try:
            self._choices = choices_of(campaign)
        except InputError as error:
            raise InputError(str(error), campaign.source, "sweep") from None
        self.points = Points(config.sweep, config.swept_axes, self._choices, seeded=campaign.bench.simulated)
        self.planned = len(self.points) * shots_a_point(config)
        if self.planned > MOST_SHOTS:
            raise InputError(f"{self.planned:,} shots; the limit is {MOST_SHOTS:,}", campaign.source, "sweep")
        self._case = campaign.bench.case
        _refuse_unknown_analysis(campaign)
        refuse_impossible_checks(campaign)
        try:
            shots = (shot for point in self._survey() for shot in Series(campaign, point).outermost())
            self.setups = sorted((self._case.as_wired(shot.setup) for shot in shots), key=self._case.draft_key)
            """For the preflight: every shot of a small sweep; of a large one, a sample and the corners."""
        except InputError as error:
            raise InputError(str(error), campaign.source, "sweep") from None

    @property
    def setting_groups(self) -> list[int]:
        """Those that the sweep selects."""
        return sorted({group for choice in self._choices if isinstance(group := choice.get("setting_group"), int)})

    def in_firing_order(self) -> Iterator[Point]:
        """Points that share their draft values follow one another, and among them those of one setting group."""
        kinds: dict[tuple[tuple[float, ...], int], list[int]] = {}
        for index in range(len(self.points)):
            shot = self._first_shot(self.points[index])
            kinds.setdefault((self._case.draft_key(shot.setup), shot.setting_group or 0), []).append(index)
        return (self.points[index] for kind in sorted(kinds) for index in kinds[kind])

    def forecast(self) -> Forecast:
        steps = shots_a_point(self.campaign.config)
        keys: list[tuple[float, ...]] = []
        firing_s = 0.0
        for point in self.in_firing_order():
            ends = [shot.setup for shot in Series(self.campaign, point).outermost()]
            setups = [ends[step % len(ends)] for step in range(steps)]
            keys += map(self._case.draft_key, setups)
            firing_s += sum(map(self._case.shot_s, setups))
        recompiles = sum(1 for key, _ in groupby(keys) if key)
        duration_s = firing_s + recompiles * self._case.compile_s + self.planned * self._download_s()
        return Forecast(self.planned, recompiles, duration_s)

    def _first_shot(self, point: Point) -> Shot:
        return next(Series(self.campaign, point).outermost())

    def _download_s(self) -> float:
        """Of the slowest relay. Only a serial line is slow enough to count."""
        serial = [relay for relay in self.campaign.bench.config.relays if relay.link.transport == "serial"]
        bits = _EVENTS_A_SHOT * _BITS_A_BYTE
        return max((bits * _EVENT_BYTES[r.profile] / r.link.baud for r in serial if not r.ftp), default=0.0)

    def _survey(self) -> Iterator[Point]:
        config = self.campaign.config
        yield from _some(self.points)
        if len(self.points) > _SURVEYED:
            grid = config.sweep.model_copy(update={"sampling": "grid", "samples": None, "repeats": 1})
            corners = {key: _extremes(axis) for key, axis in config.swept_axes.items()}
            yield from _some(Points(grid, corners, self._choices, seeded=False))


def preflight_setups(campaign: Campaign) -> list[Setup]:
    return Plan(campaign).setups


def _some(points: Points) -> Iterator[Point]:
    return (points[index] for index in sorted(random.Random(0).sample(range(len(points)), min(len(points), _SURVEYED))))


def _extremes(axis: Axis) -> Axis:
    if isinstance(axis, Span):
        return axis.start, axis.stop
    numbers = [value for value in axis if isinstance(value, float)]
    return tuple(sorted({min(numbers), max(numbers)})) if numbers else axis


def _refuse_unknown_analysis(campaign: Campaign) -> None:
    analysis = campaign.config.analysis
    try:
        check_method(analysis.method)
        if analysis.estimator is not None:
            estimator_named(analysis.estimator)
    except InputError as error:
        raise InputError(str(error), campaign.source, "analysis") from None
