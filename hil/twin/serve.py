"""Starting all of a bench's servers."""

import contextlib
from collections import Counter
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from hil.bench import Bench
from hil.bench.equipment import InProcess
from hil.common import BenchError, InputError
from hil.common.addresses import is_loopback
from hil.twin.rig import Rig
from hil.twin.stand_ins import Served, relay_stand_ins, simulator_stand_in


@dataclass(frozen=True)
class Twin:
    """A simulated bench that is running."""

    bench: Bench
    """The bench with the servers' addresses."""
    rig: Rig
    served_simulator: Served
    served_relays: Mapping[str, Served]

    @property
    def runtime(self) -> Any:
        """The simulator's server."""
        return self.served_simulator.server

    @property
    def relays(self) -> dict[str, Any]:
        """Each relay's server, by the relay's name."""
        return {name: served.server for name, served in self.served_relays.items()}

    @property
    def played(self) -> Counter[str]:
        """How often each disturbance was played, as `runtime.garble` or `sel.reboot`."""
        played = Counter({f"runtime.{kind}": count for kind, count in self.served_simulator.played.items()})
        for served in self.served_relays.values():
            played.update({f"{served.config.driver}.{kind}": count for kind, count in served.played.items()})
        return played


@contextlib.asynccontextmanager
async def serve_twin(bench: Bench, *, own_ports: bool = False) -> AsyncIterator[Twin]:
    """Runs the twin of `bench` on free loopback ports and pseudo-terminals, or with `own_ports` on the file's ports.

    Raises `InputError` for a bench that the twin cannot play, and `BenchError` if a server cannot listen.
    """
    refuse_equipment(bench)
    rig = Rig(bench)
    async with contextlib.AsyncExitStack() as stack:
        try:
            simulator = await stack.enter_async_context(simulator_stand_in(rig).serve(own_ports=own_ports))
            relays = {
                name: await stack.enter_async_context(stand_in.serve(own_ports=own_ports))
                for name, stand_in in relay_stand_ins(rig).items()
            }
        except OSError as error:
            raise BenchError(f"the twin cannot listen ({error.strerror})") from None
        reached = bench.changed(simulator=simulator.config, relays=[served.config for served in relays.values()])
        unlinked = {name: served.connection for name, served in relays.items() if served.connection}
        in_process = InProcess(simulator.connection, unlinked, rig.load_record)
        yield Twin(replace(reached, in_process=in_process), rig, simulator, relays)


@contextlib.asynccontextmanager
async def reachable(bench: Bench) -> AsyncIterator[Bench]:
    """Gives the bench to connect to: itself if it is real, and otherwise its twin, started for this use."""
    if bench.simulated:
        async with serve_twin(bench) as twin:
            yield twin.bench
    else:
        yield bench


def refuse_equipment(bench: Bench) -> None:
    """Raises `InputError` for a simulated bench that names real equipment, which its user would believe tested."""
    if not bench.simulated:
        return
    devices = [("simulator.", bench.simulator), *((f"relay {n}: ", each) for n, each in bench.relay_drivers.items())]
    for device, driver in devices:
        for address in driver.addresses():
            key, value = ("device", address.device) if address.device else ("host", address.host)
            if not is_loopback(value):
                cause = (
                    f"{value!r} is real equipment, but [twin] makes this bench a simulation; delete one or the other"
                )
                raise InputError(cause, bench.path, device + ".".join(filter(None, (address.key, key))))
