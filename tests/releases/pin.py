"""Stores what a release must be held to: `python -m tests.releases.pin tests/releases/COMMIT`, run at that commit.

The folder gets `surface.json`, and `runs.tar.xz` with small runs, the files that they were started from, and what the
release exported of each. Never run it again for a release that is stored already.
"""

import asyncio
import contextlib
import json
import sys
import tarfile
import tempfile
from pathlib import Path

import tomli_w

from hil.campaign import Observer, Run, load_campaign, run_campaign
from hil.cli import main
from hil.report import export_run
from tests.releases import surface
from tests.service.services import service

LINE = "config/benches/line-150kv.toml"
LOCATED = {"location_error_pct": 0.5}

CAMPAIGNS = {
    "wired": {
        "bench": LINE,
        "sweep": {"fault_type": ["AG", "BC"], "position": 0.3, "resistance_ohm": 1},
        "checks": LOCATED | {"trip_time_max_s": 0.1},
    },
    "noisy": {
        "bench": LINE,
        "sweep": {
            "sampling": "random",
            "samples": 3,
            "repeats": 2,
            "seed": 7,
            "fault_type": ["AG", "BCG", "ABC"],
            "position": {"start": 0.1, "stop": 0.9},
            "noise_mv": [0.5, 2.0],
            "load_angle_deg": {"start": 0.0, "stop": 12.0},
        },
        "checks": LOCATED,
    },
    "timed": {
        "bench": "config/benches/curve.toml",
        "sweep": {"fault_type": ["ABC", "AG"], "position": 0.05, "pickup_multiple": [2, 10]},
        "checks": {"operate_time": True},
    },
    "search": {
        "bench": LINE,
        "sweep": {"fault_type": "AG", "position": 0.5, "resistance_ohm": {"start": 0.0, "stop": 500.0}},
        "search": {"axis": "resistance_ohm", "tolerance": 70.0},
        "checks": {"trip": True},
        "run": {"keep_records": "none"},
    },
    "network": {
        "bench": "config/benches/two-feeders.toml",
        "sweep": {"fault_type": "AG", "line": "AB", "position": [0.2, 0.8], "failed_breaker": ["none", "primaries"]},
        "checks": {"first": True, "cti": True, "operate_time": True},
    },
    "cut-short": {
        "bench": LINE,
        "sweep": {"fault_type": ["AG", "BC"], "position": [0.2, 0.5, 0.8], "inception_deg": 45},
        "checks": LOCATED,
    },
}
OVER_THE_WIRE = ("wired", "cut-short")


class StopAtOnce(Observer):
    def __init__(self):
        self.task = asyncio.current_task()

    def shot(self, result):
        self.task.cancel()


async def store_run(name):
    campaign = load_campaign(f"{name}.toml")
    observers = [StopAtOnce()] if name == "cut-short" else []
    with contextlib.suppress(asyncio.CancelledError):
        await run_campaign(campaign, Path("runs", name), direct=name not in OVER_THE_WIRE, observers=observers)


def export(folder, name):
    with Run(folder) as run:
        for file_format in ("json", "csv"):
            text = "".join(export_run(run, file_format))
            Path("exports", f"{name}.{file_format}").write_text(text, encoding="utf-8", newline="")


def store_runs():
    """In the working folder. Gives the service's description of its routes."""
    with contextlib.suppress(SystemExit):
        main(["init", "."])
    Path("exports").mkdir()
    for name, tables in CAMPAIGNS.items():
        Path(f"{name}.toml").write_text(tomli_w.dumps(tables))
        asyncio.run(store_run(name))
        export(Path("runs", name), name)
    # The whole of the run that was cut short, which a resumed one must equal.
    asyncio.run(run_campaign(load_campaign("cut-short.toml"), "runs/uncut", direct=True))
    export("runs/uncut", "uncut")
    with service(Path(), data=Path("service")) as client:
        client.ended(client.submit(direct=True))
        Path("exports/service.json").write_text(json.dumps(client.run(1)))
        return client.get("/openapi.json").json()


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def pin(folder):
    with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
        openapi = store_runs()
        with tarfile.open(folder / "runs.tar.xz", "w:xz") as archive:
            for path in sorted(Path().iterdir()):
                archive.add(path, filter=anonymous)
    names = {name: surface.describe(surface.look_up(name)) for name in surface.public_names()}
    public = {"names": names, "commands": surface.commands(), "routes": surface.routes(openapi)}
    (folder / "surface.json").write_text(json.dumps(public, indent=1) + "\n")


if __name__ == "__main__":
    pin(Path(sys.argv[1]).resolve())
