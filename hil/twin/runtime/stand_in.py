"""The twin's script server, as the driver `rscad` names it."""

import contextlib
from collections.abc import AsyncIterator

from hil.twin.runtime.server import serve_runtime
from hil.twin.stand_ins import LOOPBACK, Served, SimulatorStandIn


class RuntimeStandIn(SimulatorStandIn):
    """Stands in for RSCAD RunTime."""

    @contextlib.asynccontextmanager
    async def serve(self, *, own_ports: bool) -> AsyncIterator[Served]:
        """Runs the script server."""
        config = self.rig.bench.simulator.config
        async with serve_runtime(self.rig, LOOPBACK, config.port if own_ports else 0) as server:
            reached = config.model_copy(update={"host": LOOPBACK, "port": server.port})
            yield Served(reached, server=server, played=server.played)
