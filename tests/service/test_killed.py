"""`hil serve` as users run it: real processes, and real signals."""

import contextlib
import json
import signal
import subprocess
import sys
from itertools import takewhile

import psutil
import pytest

from hil.campaign import Run, load_campaign, run_campaign
from tests.campaign.campaigns import outcomes
from tests.service.services import Client, campaign_file, eventually, service, workers_in_threads  # noqa: F401

SWEEP = {"fault_type": "AG", "position": {"start": 0.1, "stop": 0.9, "step": 0.05}}


@contextlib.contextmanager
def started(folder):
    command = [sys.executable, "-m", "hil", "serve", "--port", "0", "--json"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            document = json.loads("".join(takewhile("}\n".__ne__, process.stdout)) + "}")
            with Client(document["url"]) as api:
                api.process = process
                yield api
        finally:
            process.terminate()


def first_shot(api):
    with contextlib.closing(api.events("/runs/1/events")) as events:
        next(shot for kind, shot in events if kind == "shot")


def stored(folder):
    with Run(folder / "runs/service/runs/000001") as run:
        return run.summary()


@pytest.mark.soak
@pytest.mark.parametrize("way", ["kill", "kill all", "terminate"])
async def test_a_service_that_is_killed_finishes_its_run_when_started_again(tmp_path, way):
    with started(tmp_path) as api:
        process = api.process
        api.submit({"bench": "line-150kv", "sweep": SWEEP})
        first_shot(api)
        children = psutil.Process(process.pid).children(recursive=True)
        for each in [process, *(children if way == "kill all" else [])]:
            each.send_signal(signal.SIGTERM) if way == "terminate" else each.kill()
        assert process.wait() == 0 or way != "terminate" or sys.platform == "win32"
    eventually(lambda: not any(map(alive, children)))
    assert 0 < stored(tmp_path).shots < 17
    assert stored(tmp_path).status == ("running" if way == "kill all" else "interrupted")

    # Two more interpreters cost seconds, so the everyday suite starts it again in this one.
    with service(tmp_path, data=tmp_path / "runs/service") if way == "kill" else started(tmp_path) as api:
        run = api.ended(1)
        assert (run["state"], run["verdict"], run["shots"], run["warnings"]) == ("complete", "PASS", 17, [])
        assert api.get("/runs/1/report").status_code == 200
    await run_campaign(load_campaign(campaign_file(tmp_path, sweep=SWEEP)), tmp_path / "undisturbed", direct=True)
    assert outcomes(stored(tmp_path).folder) == outcomes(tmp_path / "undisturbed")


@pytest.mark.soak
def test_a_run_whose_process_is_killed_goes_on(tmp_path):
    with started(tmp_path) as api:
        process = api.process
        api.submit({"bench": "line-150kv", "sweep": SWEEP})
        first_shot(api)
        (worker,) = (each for each in psutil.Process(process.pid).children() if "spawn_main" in str(each.cmdline()))
        worker.kill()
        run = api.ended(1)
    assert (run["verdict"], run["shots"], run["warnings"]) == ("PASS", 17, ["its process died, and was started again"])


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
