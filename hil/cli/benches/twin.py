"""`hil twin`: the simulated bench's servers, for anyone to connect to."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli._shared.output import JsonFlag, print_json, print_table

if TYPE_CHECKING:
    from hil.bench import Bench


def command(
    bench: Annotated[str, typer.Argument(help="A shipped bench's name, or a bench file.")] = "line-150kv",
    free_ports: Annotated[bool, typer.Option("--free-ports", help="Take free ports in place of the file's.")] = False,
    write_bench: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a bench file that points at these servers.")
    ] = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop by itself after this long.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the simulated RunTime and relays on this computer's loopback address, until Ctrl-C."""
    import asyncio

    from hil.bench import load_bench
    from hil.bench.control.signals import run_until_stopped
    from hil.common import InputError
    from hil.common.files import write_output
    from hil.twin.bench_file import bench_file, refuse_to_replace
    from hil.twin.serve import serve_twin

    if write_bench:
        refuse_to_replace(write_bench)

    async def serve() -> None:
        async with serve_twin(load_bench(bench), own_ports=not free_ports) as twin:
            if twin.bench.in_process.simulator:
                raise InputError(
                    "its simulator has no server to connect to; `hil run` starts this twin by itself", bench
                )
            if write_bench:
                write_output(write_bench, bench_file(twin.bench))
            _show(twin.bench, as_json)
            await (asyncio.Event().wait() if seconds is None else asyncio.sleep(seconds))

    with contextlib.suppress(KeyboardInterrupt):
        run_until_stopped(serve())


def _show(bench: "Bench", as_json: bool) -> None:
    drivers = [("simulator", bench.simulator), *bench.relay_drivers.items()]
    rows = [(name, each.protocol, each.transport, str(each)) for name, driver in drivers for each in driver.addresses()]
    columns = ("device", "protocol", "transport", "address")
    if as_json:
        print_json({"bench": bench.name, "servers": [dict(zip(columns, row, strict=True)) for row in rows]})
    else:
        print_table(columns, rows, f"The twin of {bench.name} is running. Ctrl-C stops it.")
    sys.stdout.flush()
