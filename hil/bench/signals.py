"""Running work on a bench so that being told to stop is always an orderly exit."""

import asyncio
import signal
import threading
from collections.abc import Awaitable, Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


def run_until_stopped(work: Coroutine[Any, Any, T]) -> T:
    """`asyncio.run`, but every stop signal cancels `work`. `KeyboardInterrupt` follows once it has cleaned up.

    The second Ctrl-C does not wait for that.
    """
    received: list[int] = []

    async def main() -> T:
        loop, task = asyncio.get_running_loop(), asyncio.ensure_future(work)

        def stop(number: int, _: object) -> None:
            if number == signal.SIGINT and number in received:
                raise KeyboardInterrupt
            received.append(number)
            loop.call_soon_threadsafe(task.cancel)

        before = {number: signal.signal(number, stop) for number in _signals()}
        try:
            return await task
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    try:
        return asyncio.run(main())
    except asyncio.CancelledError:
        if received:
            raise KeyboardInterrupt from None
        raise


async def uninterrupted(work: Awaitable[T]) -> T:
    """Return the result of `work`, whose waits must all be bounded. A cancellation is raised only once it has ended."""
    task = asyncio.ensure_future(work)
    cancelled = None
    while not task.done():
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError as error:
            cancelled = error
    if cancelled:
        if not task.cancelled():
            task.exception()  # the cancellation outranks it, and asyncio would log it as never retrieved
        raise cancelled
    return task.result()


def _signals() -> list[int]:
    if threading.current_thread() is not threading.main_thread():
        return []
    numbers = {name: getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)}
    # Under `nohup` a hang-up must stay ignored.
    return [n for name, n in numbers.items() if name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
