"""Searches a row of truth values for a run of true ones."""

import numpy as np
from numpy.typing import NDArray


def first_run(marks: NDArray[np.bool_], length: int, start: int = 0) -> int | None:
    """Finds the first index, from `start` on, at which `length` true values begin; None if there is none.

    numpy has no such search, so the values are searched as bytes.
    """
    index = marks.tobytes().find(b"\1" * length, start)
    return index if index >= 0 else None
