"""The values of a sweep's axes, grouped so that each axis has few enough for a plot."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from hil.campaign.axes import Span
from hil.campaign.results import Value
from hil.report.wording import value_text

MOST_VALUES = 20
BINS = 10

_SOLVED_OHMS = (0.0, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0)


@dataclass
class Bins:
    labels: list[str]
    starts: tuple[float, ...] = ()
    """The least value of each bin; none for an axis of names."""
    edges: tuple[str, ...] = ()
    """Where the bins are ranges: the start of each, and the end of the last if it has one."""

    def index(self, value: Value) -> int:
        """An axis of names grows as it is read: a word such as `all` stands for names that only the shots hold."""
        if self.starts:
            return max(bisect_right(self.starts, value or 0) - 1, 0)
        if (label := value_text(value)) not in self.labels:
            if isinstance(value, float):
                return 0
            self.labels.append(label)
        return self.labels.index(label)


def sweep_bins(sweep: Mapping[str, Any]) -> dict[str, Bins]:
    """From the stored `[sweep]` table, where an axis is a list or a range with no step."""
    bins = {axis: _bins(values) for axis, values in sweep.items() if isinstance(values, list | dict)}
    bins.setdefault("resistance_ohm", _solved_resistance() if "pickup_multiple" in bins else _bins([0.0]))
    return bins


def _solved_resistance() -> Bins:
    """Where the harness finds each shot's resistance, the sweep does not say what they are."""
    ranges = _ranges(list(pairwise(_SOLVED_OHMS)))
    return Bins([*ranges.labels, f"from {_SOLVED_OHMS[-1]:g}"], _SOLVED_OHMS, ranges.edges)


def _bins(values: Sequence[Any] | dict[str, Any]) -> Bins:
    if isinstance(values, dict):
        span = Span(**values)
        edges = sorted({span.at(step / BINS) for step in range(BINS + 1)})
        return _ranges(list(pairwise(edges))) if len(edges) > 1 else _bins(edges)
    if words := [value for value in values if isinstance(value, str)]:
        return Bins(list(dict.fromkeys([*words, *map(value_text, values)])))
    ordered = sorted(set(values))
    if len(ordered) <= MOST_VALUES:
        return Bins(list(map(value_text, ordered)), tuple(ordered))
    cuts = [len(ordered) * step // BINS for step in range(BINS + 1)]
    return _ranges([(ordered[first], ordered[end - 1]) for first, end in pairwise(cuts)])


def _ranges(ranges: Sequence[tuple[float, float]]) -> Bins:
    """With the fewest digits that tell the bins apart."""
    edges = {edge for pair in ranges for edge in pair}
    digits = next(
        (count for count in range(3, 12) if len({value_text(edge, count) for edge in edges}) == len(edges)), 12
    )
    lows, highs = ([value_text(edge, digits) for edge in side] for side in zip(*ranges, strict=True))
    labels = [f"{low} to {high}" for low, high in zip(lows, highs, strict=True)]
    return Bins(labels, tuple(low for low, _ in ranges), (*lows, highs[-1]))
