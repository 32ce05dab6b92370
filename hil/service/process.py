"""The service's end of a worker."""

import asyncio
import contextlib
import multiprocessing
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from filelock import FileLock, Timeout

from hil.service import worker

_CONTEXT = multiprocessing.get_context("spawn")
_LOOK_S = 0.1


class WorkerProcess:
    """Runs `order` in a new process. That is never killed: only it can leave the bench safe."""

    def __init__(self, order: worker.Order) -> None:
        commands, self._commands = _CONTEXT.Pipe(duplex=False)
        self._news, news = _CONTEXT.Pipe(duplex=False)
        self._their_ends = commands, news
        self._process = _CONTEXT.Process(target=worker.main, args=(order, commands, news))

    def cancel(self) -> None:
        """Tell the worker to make the bench safe and to end its run as cancelled."""
        with contextlib.suppress(OSError):
            self._commands.send(True)

    def leave(self) -> None:
        """Tell the worker to make the bench safe and to leave its run for the next start."""
        self._commands.close()

    async def run(self) -> AsyncIterator[worker.News]:
        """Start the process, and yield its news until it has gone."""
        loop = asyncio.get_running_loop()
        with ThreadPoolExecutor(1) as thread, self._news, self._commands:
            await loop.run_in_executor(thread, self._start)
            while batch := await loop.run_in_executor(thread, self._receive):
                for news in batch:
                    yield news
            await loop.run_in_executor(thread, self._process.join)

    def _start(self) -> None:
        with self._their_ends[0], self._their_ends[1]:
            self._process.start()

    def _receive(self) -> list[worker.News]:
        try:
            return self._news.recv()
        except (EOFError, OSError):
            return []


async def wait_for_orphan(folder: Path) -> None:
    """Return once no worker holds the run `folder`. That of a killed service may still be making the bench safe."""
    while (folder / worker.LOCK).exists():
        try:
            with FileLock(folder / worker.LOCK, timeout=0):
                return
        except Timeout:
            await asyncio.sleep(_LOOK_S)
        except OSError:
            return
