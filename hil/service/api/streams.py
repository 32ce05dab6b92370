"""Answers that last: only so many at once, and each gives back what it holds however it ends."""

import contextlib
from collections import Counter
from collections.abc import AsyncIterable, Iterable, Iterator, Mapping
from http import HTTPStatus
from typing import Literal

from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from hil.service.errors import RefusalError

Kind = Literal["event streams", "exports"]

MOST_AT_ONCE: dict[Kind, int] = {"event streams": 32, "exports": 4}


class Streams:
    """Counts the answers that are being streamed, by kind."""

    def __init__(self) -> None:
        self._open = Counter[Kind]()

    @contextlib.contextmanager
    def place(self, kind: Kind) -> Iterator[None]:
        """Hold a place for one stream of `kind`. Raises `RefusalError` if all are taken."""
        if self._open[kind] >= MOST_AT_ONCE[kind]:
            raise RefusalError(HTTPStatus.TOO_MANY_REQUESTS, f"{MOST_AT_ONCE[kind]} {kind} are open; try again later")
        self._open[kind] += 1
        try:
            yield
        finally:
            self._open[kind] -= 1


class HoldingResponse(StreamingResponse):
    """Streams `content`, and closes what `held` holds when that ends, in whatever way."""

    def __init__(
        self,
        content: Iterable[str] | AsyncIterable[str],
        held: contextlib.ExitStack,
        media_type: str,
        headers: Mapping[str, str],
    ) -> None:
        super().__init__(content, headers=headers, media_type=media_type)
        self._held = held.pop_all()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Sends the response."""
        with self._held:
            await super().__call__(scope, receive, send)
