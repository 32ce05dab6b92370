"""Keeping a solver's own output out of a command's."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def solver_output_aside() -> Iterator[None]:
    """Discard what is written to the process's standard output inside the block.

    HiGHS now and then prints a line of its own there, whatever it is told.
    """
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
