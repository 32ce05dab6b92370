"""The twin behind the driver `manual`."""

import contextlib
from collections.abc import AsyncIterator

from hil.drivers.manual.simulator import ManualSimulator
from hil.twin.stand_ins import DirectSimulator, Served, SimulatorStandIn


class RehearsalStandIn(SimulatorStandIn):
    """Asks the operator as on equipment, and does on the twin what the operator confirms."""

    @contextlib.asynccontextmanager
    async def serve(self, *, own_ports: bool) -> AsyncIterator[Served]:
        """Gives the manual simulator with the twin behind it. There is no server."""
        bench = self.rig.bench
        yield Served(bench.config.simulator, ManualSimulator(bench, rehearsal=DirectSimulator(self.rig)))
