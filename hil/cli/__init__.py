"""The `hil` command. Each public module in a folder here is one command: a function or a Typer group named `command`.

A command imports what it needs inside its function, so that `hil --help` loads no numerics.
"""

from hil.cli._app import main

__all__ = ["main"]
