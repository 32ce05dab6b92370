"""A simulated relay behind its servers, with a driver on it."""

import contextlib
from dataclasses import dataclass, fields
from functools import cache

import numpy as np

from hil.bench import Setup, load_bench
from hil.drivers.sel.config import SelRelayConfig
from hil.drivers.sel.driver import SelRelay
from hil.power import Fault, FaultType
from hil.twin.rig import Rig
from hil.twin.sel.direct import DirectRelay
from hil.twin.sel.server import RelayServer, serve_relay
from hil.twin.sel_options import SelTwinConfig


@cache
def bench_named(name="line-150kv"):
    return load_bench(name)


def relay_config(bench=None, **keys):
    return SelRelayConfig.model_validate((bench or bench_named()).config.relays[0].model_dump() | keys)


def shoot(rig, kind="AG", position=0.3, resistance_ohm=0, **conditions):
    rig.prepare(Setup(Fault(FaultType(kind), position, resistance_ohm), conditions=conditions))
    rig.fire()
    rig.advance(rig.busy_s + 1)


@dataclass
class Pair:
    rig: Rig
    server: RelayServer
    driver: SelRelay
    direct: DirectRelay

    @property
    def device(self):
        return self.direct.device

    @property
    def heard(self):
        return self.server.station.heard


@contextlib.asynccontextmanager
async def pair(*, variants=(), chaos=None, trace=None, paced=False, connect=True, bench=None, **keys):
    bench = bench or bench_named()
    rig, config = Rig(bench), relay_config(bench, **keys)
    device = rig.relays[config.name]
    twin = SelTwinConfig(variants=variants, chaos=chaos or {})
    async with serve_relay(device, config, bench, twin, paced=paced) as server:
        driver = SelRelay(server.config, bench, trace)
        try:
            if connect:
                await driver.connect()
            yield Pair(rig, server, driver, DirectRelay(device, config, variants))
        finally:
            await driver.close()


def assert_same(one, other):
    """Of two records or channels, bit for bit."""
    for field in fields(one):
        mine, theirs = getattr(one, field.name), getattr(other, field.name)
        if field.name in ("analog", "status"):
            for channels in zip(mine, theirs, strict=True):
                assert_same(*channels)
        else:
            assert np.array_equal(mine, theirs), (getattr(one, "name", "record"), field.name, mine, theirs)
