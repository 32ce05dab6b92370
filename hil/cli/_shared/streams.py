"""A reader who goes away, as `head` or a dropped terminal does, neither stops a campaign nor changes its status."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any, TextIO, cast

from hil.common import InputError


class _Forgiving:
    """After a failure the stream leads nowhere. Only a `needed` one reports it, and not if its reader left."""

    def __init__(self, stream: TextIO, *, needed: bool) -> None:
        self._stream = stream
        self._needed = needed

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._writing():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._writing():
            self._stream.flush()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # What is still buffered would fail again when the interpreter ends.
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, self._stream.fileno())
            os.close(nowhere)
            if self._needed and not isinstance(error, BrokenPipeError):
                raise InputError(f"cannot be written ({error.strerror})", "standard output") from None


@contextlib.contextmanager
def forgiving_streams() -> Iterator[None]:
    """Lets the block go on when the reader of standard output or standard error has left.

    Any other failure to write standard output raises `InputError`.
    """
    with (
        contextlib.redirect_stdout(cast(TextIO, _Forgiving(sys.stdout, needed=True))) as out,
        contextlib.redirect_stderr(cast(TextIO, _Forgiving(sys.stderr, needed=False))),
    ):
        try:
            yield
        finally:
            out.flush()
