"""`hil serve`: the queue, its HTTP API, the dashboard and the schedules."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli._shared.output import JsonFlag, print_json, print_table, say, warn

if TYPE_CHECKING:
    from hil.service.assembly import Blueprint


def command(
    config: Annotated[Path | None, typer.Argument(help="A configuration. Without one: the shipped benches.")] = None,
    host: Annotated[str | None, typer.Option(help="Any but loopback needs a token. [default: 127.0.0.1]")] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="0 takes a free one. [default: 8351]")] = None,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="Queue and runs. [default: runs/service]")] = None,
    check: Annotated[bool, typer.Option("--check", help="Check and show the configuration; start nothing.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run the queue, its HTTP API, the dashboard and the schedules, until Ctrl-C."""
    import asyncio

    from hil.bench.control.signals import run_until_stopped
    from hil.common.config import validate
    from hil.service.assembly import Blueprint
    from hil.service.config import ServiceConfig, read_config
    from hil.service.web.server import serving

    given = {key: value for key, value in {"host": host, "port": port, "data": data}.items() if value is not None}
    validate(ServiceConfig, given, "options")
    blueprint = Blueprint.of((read_config(config) if config else ServiceConfig()).model_copy(update=given), config)

    async def serve() -> None:
        async with serving(blueprint) as url:
            _show(blueprint, url, as_json)
            await asyncio.Event().wait()

    if check:
        _show(blueprint, None, as_json)
    else:
        with contextlib.suppress(KeyboardInterrupt):
            run_until_stopped(serve())


def _show(blueprint: "Blueprint", url: str | None, as_json: bool) -> None:
    from datetime import UTC, datetime

    from hil.common.addresses import is_loopback

    config, catalogue, now = blueprint.config, blueprint.catalogue, datetime.now(UTC)
    if not is_loopback(config.host) and not config.cert_file:
        warn("without `cert_file` the token crosses the network unencrypted")
    columns = ("name", "cron", "campaign", "bench", "next_time")
    schedules = []
    for schedule in blueprint.schedules:
        due, own = schedule.next_after(now), schedule.config
        schedules.append((own.name, own.cron, own.campaign, schedule.bench.name, due and due.astimezone().isoformat()))
    if as_json:
        names = {"benches": list(catalogue.benches), "campaigns": list(catalogue.campaigns)}
        listed = [dict(zip(columns, row, strict=True)) for row in schedules]
        print_json({"url": url, "data": str(config.data), **names, "schedules": listed})
    else:
        benches = (f"{name} (equipment)" if bench.is_equipment else name for name, bench in catalogue.benches.items())
        say(f"Benches: {', '.join(benches)}")
        say(f"Campaigns: {', '.join(catalogue.campaigns) or 'none'}")
        say(f"Data: {config.data}")
        if schedules:
            print_table(["schedule", "cron", "campaign", "bench", "next"], schedules)
        say(f"The dashboard is at {url}/ and Ctrl-C stops it." if url else "The configuration is sound.")
    sys.stdout.flush()
