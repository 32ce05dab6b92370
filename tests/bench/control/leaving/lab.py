"""A twin that outlives each command, as equipment does, with a log of what was done to it."""

import asyncio
import contextlib
import signal
import subprocess
import sys
import threading
import time

import tomli_w

from hil.bench import load_bench
from hil.twin.bench_file import bench_file
from hil.twin.serve import serve_twin

HOME, AWAY = {"S": 1, "R": 1}, {"S": 2, "R": 2}
LONG_FAULT = {"fault_type": "AG", "position": 0.5, "resistance_ohm": 2000, "duration_s": 60}
"""No relay trips on it, so nothing but the harness ends it."""


class Lab:
    def __init__(self, twin, folder):
        self.twin = twin
        self.folder = folder
        self.path = folder / "served.toml"
        self.path.write_text(bench_file(twin.bench))
        self.log = []
        """Each event with its time: `fault on`, `fault off`, `S to 2`, `S saved`."""
        self.changed_with_fault_on = []
        self._triggers = []
        self._fault_on = False
        rack = twin.runtime.rack
        for method in ("push", "stop"):
            self._after(rack, method, self._note_fault)
        for name, device in twin.rig.relays.items():
            self._after(device, "change_group", lambda group, name=name: self._note_group(name, group))
            self._after(device, "change_settings", lambda _, name=name: self._note(f"{name} saved"))

    @property
    def bench(self):
        return load_bench(self.path)

    @property
    def events(self):
        return [event for event, _ in self.log]

    @property
    def groups(self):
        return {name: device.active_group for name, device in self.twin.rig.relays.items()}

    def on(self, event, action, occurrence=1):
        """Run `action` at that occurrence of `event` from now on, before the twin answers the command."""
        self._triggers.append((event, self.events.count(event) + occurrence, action))

    def campaign(self, name="campaign", checks=None, **sweep):
        path = self.folder / f"{name}.toml"
        sweep = {"fault_type": "AG", "position": 0.5} | sweep
        checks = checks or {"trip": sweep.get("resistance_ohm", 0) < LONG_FAULT["resistance_ohm"]}
        path.write_text(tomli_w.dumps({"bench": self.path.name, "sweep": sweep, "checks": checks}))
        return path

    def _after(self, owner, method, note):
        original = getattr(owner, method)

        def noted(*arguments):
            original(*arguments)
            note(*arguments)

        setattr(owner, method, noted)

    def _note_fault(self, *_):
        if self._fault_on != self.twin.runtime.rack.timers_run:
            self._fault_on = not self._fault_on
            self._note("fault on" if self._fault_on else "fault off")

    def _note_group(self, name, group):
        if self._fault_on:
            self.changed_with_fault_on.append(name)
        self._note(f"{name} to {group}")

    def _note(self, event):
        self.log.append((event, time.monotonic()))
        for wanted, count, action in self._triggers:
            if (wanted, count) == (event, self.events.count(event)):
                action()


@contextlib.contextmanager
def running_lab(folder, bench):
    loop, serving = asyncio.new_event_loop(), serve_twin(bench)
    lab = Lab(loop.run_until_complete(serving.__aenter__()), folder)
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield lab
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.run_until_complete(serving.__aexit__(None, None, None))
        loop.close()
    assert not lab.changed_with_fault_on


def sending(name):
    """An action that signals the command which this process is running."""
    return lambda: signal.pthread_kill(threading.main_thread().ident, getattr(signal, name))


def started(*arguments):
    """A Python process that takes Ctrl-C as at a terminal, even if this one was started with it ignored."""
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
