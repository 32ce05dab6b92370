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


@dataclass(frozen=True)
class Bins:
    labels: tuple[str, ...]
    starts: tuple[float, ...] = ()
    """The least value of each bin; none for an axis of names."""

    def index(self, value: Value) -> int:
        if isinstance(value, str):
            return self.labels.index(value)
        return max(bisect_right(self.starts, value or 0) - 1, 0)


def sweep_bins(sweep: Mapping[str, Any]) -> dict[str, Bins]:
    """From the stored `[sweep]` table, where an axis is a list or a range with no step."""
    axes = {**sweep, "resistance_ohm": sweep.get("resistance_ohm", [0.0])}
    return {axis: _bins(values) for axis, values in axes.items() if isinstance(values, list | dict)}


def _bins(values: Sequence[Any] | dict[str, Any]) -> Bins:
    if isinstance(values, dict):
        span = Span(**values)
        edges = sorted({span.at(step / BINS) for step in range(BINS + 1)})
        return _ranges(list(pairwise(edges))) if len(edges) > 1 else _bins(edges)
    if isinstance(values[0], str):
        return Bins(tuple(dict.fromkeys(values)))
    ordered = sorted(set(values))
    if len(ordered) <= MOST_VALUES:
        return Bins(tuple(map(value_text, ordered)), tuple(ordered))
    cuts = [len(ordered) * step // BINS for step in range(BINS + 1)]
    return _ranges([(ordered[first], ordered[end - 1]) for first, end in pairwise(cuts)])


def _ranges(ranges: Sequence[tuple[float, float]]) -> Bins:
    """With the fewest digits that tell the bins apart."""
    edges = {edge for pair in ranges for edge in pair}
    digits = next((count for count in range(3, 12) if len({f"{edge:.{count}g}" for edge in edges}) == len(edges)), 12)
    labels = (" to ".join(value_text(float(f"{edge:.{digits}g}")) for edge in pair) for pair in ranges)
    return Bins(tuple(labels), tuple(low for low, _ in ranges))
