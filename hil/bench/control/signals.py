"""Running work on a bench so that being told to stop is always an orderly exit."""

import asyncio
import contextlib
import logging
import math
import signal
import sys
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Iterator
from contextvars import ContextVar
from functools import partial
from types import FrameType
from typing import Any, TypeVar

T = TypeVar("T")

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")

_GRACE_S = 10.0
"""How long cleaning up may go on after a second Ctrl-C. It is the default time-out of a silent relay."""
_POLL_S = 0.1
"""How often a wait looks at that limit: too short for the operator to notice."""

log = logging.getLogger(__name__)


class _Stop:
    """Acts on the stop signals of one `run_until_stopped`."""

    def __init__(self) -> None:
        self.asked = False
        self._deadline = math.inf

    @property
    def overdue(self) -> bool:
        return time.monotonic() >= self._deadline

    def handle(self, task: asyncio.Future[Any], number: int, _: FrameType | None) -> None:
        soon = task.get_loop().call_soon_threadsafe
        if not self.asked:  # a second cancellation would cut short the cleaning up after the first
            self.asked = True
            soon(task.cancel)
        elif number == signal.SIGINT and self._deadline == math.inf:
            self._deadline = time.monotonic() + _GRACE_S
            soon(lambda: task.get_loop().call_later(_GRACE_S, task.cancel))
            soon(log.warning, "still stopping; this is given %g s more", _GRACE_S)
        elif number == signal.SIGINT and self.overdue:  # the way out of work that blocks the loop
            raise KeyboardInterrupt


_stop: ContextVar[_Stop | None] = ContextVar("stop", default=None)


def run_until_stopped(work: Coroutine[Any, Any, T]) -> T:
    """Return the result of `work`, as `asyncio.run` does, but let a stop signal cancel it.

    Raises `KeyboardInterrupt` once the cancelled work has cleaned up. Further signals do not disturb that, except that
    a further Ctrl-C limits it to 10 s.
    """
    stop = _Stop()

    async def main() -> T:
        _stop.set(stop)
        task = asyncio.ensure_future(work)
        with _handling(_signals(), partial(stop.handle, task)):
            return await task

    try:
        return asyncio.run(main())
    except asyncio.CancelledError:
        if stop.asked:
            raise KeyboardInterrupt from None
        raise


async def uninterrupted(work: Awaitable[T]) -> T:
    """Return the result of `work`, whose waits must all be bounded. A cancellation is raised only once it has ended.

    Only the limit that a second Ctrl-C sets in `run_until_stopped` cuts it short.
    """
    task, stop = asyncio.ensure_future(work), _stop.get()
    cancelled = None
    while not task.done():
        try:
            await asyncio.wait([task], timeout=_POLL_S)
        except asyncio.CancelledError as error:
            cancelled = error
        if stop and stop.overdue:
            task.cancel()
    if cancelled:
        if not task.cancelled():
            task.exception()  # the cancellation outranks it, and asyncio would log it as never retrieved
        raise cancelled
    return task.result()


@contextlib.contextmanager
def stop_signals_as_interrupts() -> Iterator[None]:
    """Make every stop signal raise `KeyboardInterrupt` within the block, but not while one is being handled.

    It is for code without asyncio, whose `with` blocks then leave the bench safe. A signal for which the program has a
    handler of its own is left alone.
    """

    def handle(_number: int, _: FrameType | None) -> None:
        if not isinstance(sys.exception(), KeyboardInterrupt):
            raise KeyboardInterrupt

    defaults = (signal.SIG_DFL, signal.default_int_handler)
    with _handling([number for number in _signals() if signal.getsignal(number) in defaults], handle):
        yield


@contextlib.contextmanager
def _handling(numbers: Iterable[int], handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


def _signals() -> list[int]:
    if threading.current_thread() is not threading.main_thread():
        return []
    numbers = {name: getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)}
    # Under `nohup` a hang-up must stay ignored.
    return [n for name, n in numbers.items() if name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
