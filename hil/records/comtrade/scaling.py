"""Values as the counts of a data file, without loss where the format has room."""

from dataclasses import dataclass

import numpy as np

from hil.power import Floats
from hil.records.comtrade.ascii import MISSING
from hil.records.model import AnalogChannel

_HIGHEST = {"BINARY": 2**15 - 1, "BINARY32": 2**31 - 1, "ASCII": 2**31 - 1, "FLOAT32": 2**24}


@dataclass(frozen=True, eq=False)
class Scaled:
    """Holds a channel as the counts of a data file. Its values are `a * counts + b`."""

    a: float
    b: float
    counts: Floats
    peak: float
    """The greatest magnitude among the counts."""


def own_counts(channel: AnalogChannel) -> Scaled | None:
    """Recovers the whole counts that the channel was recorded in; None if its values are no longer those."""
    if not channel.step:
        return None
    exact = (channel.values - channel.offset) / channel.step
    counts = np.rint(exact)
    peak = _peak(counts)
    if peak == np.inf or _peak(exact - counts) > 1e-3:
        return None
    return Scaled(channel.step, channel.offset, counts, peak)


def smallest_format(channels: tuple[AnalogChannel, ...], own: list[Scaled | None]) -> str:
    """Picks the smallest binary format that keeps the channels' `own` counts, or else their values."""
    if all(scaled and scaled.peak <= _HIGHEST["BINARY"] for scaled in own):
        return "BINARY"
    with np.errstate(over="ignore"):
        single = not any(own) and all(
            np.array_equal(channel.values, channel.values.astype(np.float32), equal_nan=True) for channel in channels
        )
    return "FLOAT32" if single else "BINARY32"


def fitted(channel: AnalogChannel, own: Scaled | None, data_format: str) -> Scaled:
    """Returns `own` if the format holds it, and otherwise the values spread over all the format's counts."""
    highest = _HIGHEST[data_format]
    if own and own.peak <= highest and not (data_format == "ASCII" and _clashes_with_missing(own)):
        return own
    values = np.where(np.isfinite(channel.values), channel.values, np.nan)
    if data_format == "FLOAT32" and _peak(values) < 1e38:
        return Scaled(1.0, 0.0, values, _peak(values))
    if own and data_format == "ASCII" and own.peak <= highest // 2:
        shift = float(np.nanmax(own.counts)) - (MISSING - 1)
        return Scaled(own.a, own.b + shift * own.a, own.counts - shift, _peak(own.counts - shift))
    highest = MISSING - 1 if data_format == "ASCII" else highest
    a = _peak(values) / highest or 1.0
    return Scaled(a, 0.0, np.rint(values / a).clip(-highest, highest), highest)


def _clashes_with_missing(own: Scaled) -> bool:
    """Whether a reader could take a count for the missing-value code, or the code for a count."""
    return bool((own.counts >= MISSING).any() and ((own.counts == MISSING) | np.isnan(own.counts)).any())


def _peak(values: Floats) -> float:
    return float(np.fmax.reduce(np.abs(values), initial=0.0))
