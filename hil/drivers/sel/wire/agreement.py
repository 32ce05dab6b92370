"""The defence of a reply that has no checksum."""

import operator
from collections.abc import Awaitable, Callable
from typing import TypeVar

from hil.common import BenchError

T = TypeVar("T")

MOST_READINGS = 5
"""It is our choice: among five readings, two sound ones stand together even if one is garbled."""


async def agreed(
    what: str, read: Callable[[], Awaitable[T]], agree: Callable[[T, T], bool] = operator.eq, first: T | None = None
) -> T:
    """Return what two calls of `read` in a row `agree` on. `first` is a reading already made.

    Raises `BenchError`, which names `what`, if five readings give no such pair.
    """
    earlier = await read() if first is None else first
    for _ in range(MOST_READINGS - 1):
        later = await read()
        if agree(earlier, later):
            return later
        earlier = later
    raise BenchError(f"{what}: no two of {MOST_READINGS} readings in a row agree")
