"""The points of a sweep, made on demand so that a large one takes no memory."""

import math
import warnings
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import accumulate

import numpy as np

from hil.campaign.axes import Axis, Span
from hil.campaign.config import SweepConfig
from hil.campaign.planning.choices import JOINT_AXES, Choice
from hil.campaign.planning.series import Point
from hil.campaign.results import Value
from hil.power import Floats

_CHOICE = "choice"


class Points:
    """Gives the values of the axes at each point of one sweep. On a grid the first axis is the slowest."""

    def __init__(self, sweep: SweepConfig, axes: dict[str, Axis], choices: Sequence[Choice], *, seeded: bool) -> None:
        """`choices` stand for the joint axes, as one.

        `seeded` gives each repeat a seed of its own for the twin's noise.
        """
        self._sweep = sweep
        self._choices = choices
        self._fixed = {key: axis[0] if isinstance(axis, tuple) else None for key, axis in axes.items()}
        numbers = tuple(range(len(choices)))
        axes = dict((_CHOICE, numbers) if key in JOINT_AXES else (key, axis) for key, axis in axes.items())
        self._seeded = seeded and (sweep.repeats > 1 or sweep.seed > 0)
        self._varying = {key: axis for key, axis in axes.items() if isinstance(axis, Span) or len(axis) > 1}
        self._combinations = sweep.samples or math.prod(len(axis) for axis in axes.values() if isinstance(axis, tuple))
        self._draws = _draw(sweep, len(self._varying)) if sweep.samples else None

    def __len__(self) -> int:
        return self._combinations * self._sweep.repeats

    def __getitem__(self, index: int) -> dict[str, Value]:
        if not 0 <= index < len(self):
            raise IndexError(index)
        combination, repeat = divmod(index, self._sweep.repeats)
        parameters: dict[str, Value] = dict(self._fixed)
        if self._draws is None:
            for key, axis in reversed(self._varying.items()):
                assert isinstance(axis, tuple)
                combination, choice = divmod(combination, len(axis))
                parameters[key] = axis[choice]
        else:
            for (key, axis), fraction in zip(self._varying.items(), self._draws[combination].tolist(), strict=True):
                parameters[key] = axis.at(fraction) if isinstance(axis, Span) else axis[int(fraction * len(axis))]
        parameters |= self._choices[int(parameters.pop(_CHOICE, None) or 0)]
        if self._sweep.repeats > 1:
            parameters["repeat"] = repeat + 1
        if self._seeded:
            parameters["seed"] = self._sweep.seed + repeat
        return parameters


class CampaignPoints:
    """Gives the points of all of a campaign's sweeps, numbered through in the order of `by_name`."""

    def __init__(self, by_name: Mapping[str, Points]) -> None:
        self._sweeps = list(by_name.items())
        self._starts = list(accumulate((len(points) for points in by_name.values()), initial=0))

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, index: int) -> Point:
        if not 0 <= index < len(self):
            raise IndexError(index)
        place = bisect_right(self._starts, index) - 1
        name, points = self._sweeps[place]
        return Point(index, points[index - self._starts[place]], name)


def _draw(sweep: SweepConfig, dimensions: int) -> Floats:
    """A row of fractions in [0, 1) for each sample."""
    assert sweep.samples is not None
    generator = np.random.default_rng(sweep.seed)
    if sweep.sampling == "random" or not dimensions:
        return generator.random((sweep.samples, dimensions))
    from scipy.stats import qmc

    with warnings.catch_warnings():
        # Any count is allowed here; the docs say that a power of two is the most even.
        warnings.filterwarnings("ignore", "The balance properties")
        return qmc.Sobol(dimensions, seed=generator).random(sweep.samples)
