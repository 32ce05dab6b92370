"""The content of a data file (DAT), before it is scaled."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil.power import Floats


@dataclass(frozen=True, eq=False)
class Table:
    """Holds the columns of a data file: sample numbers, time stamps in ticks, analog counts and status bits."""

    numbers: Floats
    stamps: Floats
    """NaN where missing."""
    counts: Floats
    """A row for each analog channel; NaN where missing."""
    status: NDArray[np.bool_]
    """A row for each status channel."""
    whole: list[bool]
    """Whether each analog channel holds whole counts only."""
