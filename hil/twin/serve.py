"""Starting all of a bench's servers."""

import contextlib
from collections import Counter
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass

from hil.bench import Bench
from hil.bench.lock import is_loopback
from hil.common import BenchError, InputError
from hil.twin.rig import Rig
from hil.twin.runtime.server import ScriptServer, serve_runtime
from hil.twin.sel.server import RelayServer, serve_relay

_HOST = "127.0.0.1"


@dataclass(frozen=True)
class Twin:
    bench: Bench
    """The bench with the servers' addresses."""
    rig: Rig
    runtime: ScriptServer
    relays: Mapping[str, RelayServer]

    @property
    def played(self) -> Counter[str]:
        """How often each mishap struck, as `runtime.garble` or `sel.reboot`."""
        played = Counter({f"runtime.{mishap}": count for mishap, count in self.runtime.played.items()})
        for server in self.relays.values():
            played.update({f"sel.{mishap}": count for mishap, count in server.played.items()})
        return played


@contextlib.asynccontextmanager
async def serve_twin(bench: Bench, *, own_ports: bool = False) -> AsyncIterator[Twin]:
    """On free loopback ports and pseudo-terminals; with `own_ports`, RunTime and the relays' links on the file's."""
    refuse_equipment(bench)
    rig = Rig(bench)
    simulator = bench.config.simulator
    async with contextlib.AsyncExitStack() as stack:
        try:
            runtime = await stack.enter_async_context(serve_runtime(rig, _HOST, simulator.port if own_ports else 0))
            relays = {}
            for relay in bench.config.relays:
                port, paced = relay.link.port if own_ports else 0, rig.config.pace == "real"
                serving = serve_relay(rig.relays[relay.name], relay, bench, rig.config.sel, paced=paced, port=port)
                relays[relay.name] = await stack.enter_async_context(serving)
        except OSError as error:
            raise BenchError(f"the twin cannot listen ({error.strerror})") from None
        served = bench.changed(
            simulator=simulator.model_copy(update={"host": _HOST, "port": runtime.port}),
            relays=[server.config for server in relays.values()],
        )
        yield Twin(served, rig, runtime, relays)


@contextlib.asynccontextmanager
async def reachable(bench: Bench) -> AsyncIterator[Bench]:
    """The bench to connect to: itself if it is real, and otherwise its twin, started for this use."""
    if bench.simulated:
        async with serve_twin(bench) as twin:
            yield twin.bench
    else:
        yield bench


def refuse_equipment(bench: Bench) -> None:
    """Raises `InputError` for a simulated bench that names real equipment, which its user would believe tested."""
    if not bench.simulated:
        return
    found = {"simulator.host": bench.config.simulator.host}
    for relay in bench.config.relays:
        for table in ("link", "ftp", "modbus"):
            for key in ("host", "device"):
                if address := getattr(getattr(relay, table), key, None):
                    found[f"relay {relay.name}: {table}.{key}"] = address
    for place, address in found.items():
        if not is_loopback(address):
            cause = f"{address!r} is real equipment, but [twin] makes this bench a simulation; delete one or the other"
            raise InputError(cause, bench.path, place)
