"""A relay's newest events and its metering over Modbus TCP or RTU. The event selector is the only register written."""

import asyncio
import cmath
import contextlib
import logging
import math
from collections.abc import Awaitable, Callable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from hil.bench.description import BenchDescription
from hil.bench.interfaces import Event, FatalBenchError, Metering
from hil.bench.trace import Trace
from hil.common import BenchError
from hil.drivers.sel import registers
from hil.drivers.sel.config import ModbusConfig, SelRelayConfig
from hil.drivers.sel.wire.errors import RefusedError
from hil.drivers.sel.wire.replies import full_year

if TYPE_CHECKING:
    from pymodbus.client import ModbusBaseClient
    from pymodbus.pdu import ModbusPDU

_MOST_WORDS = 125
"""The most registers that the Modbus protocol allows in one read."""
_MISSING = 0x8000
"""What the SEL-551's manual says that a missing event reads."""
_EXCEPTIONS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure", 6: "busy"}

# With no handler, each time-out that the driver survives would print the last twenty frames.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())


class ModbusRelay:
    """Reads `relay` of `bench` from the Modbus server `config`. `trace` gets a transcript.

    Making one raises `InputError` for a bad map. A failure of any call raises `BenchError`.
    """

    def __init__(
        self, relay: SelRelayConfig, config: ModbusConfig, bench: BenchDescription, trace: Trace | None = None
    ) -> None:
        self._name = relay.name
        self._config = config
        self._host = config.host or relay.link.host
        self._wait_s = relay.timeouts.silence_s
        self._trace = trace
        self._link = f"{relay.name} modbus"
        self._map = registers.register_map(relay.name, config, bench)
        self._client: ModbusBaseClient | None = None
        self.has_events = registers.has(self._map, registers.EVENT_TIME)
        self.has_metering = registers.has(self._map, registers.METERING)

    @property
    def time_step(self) -> timedelta:
        """Gives the resolution with which the map states an event's time."""
        return timedelta(seconds=self._map["FTIME_S"].scale)

    async def connect(self) -> None:
        """Connect, closing an old connection."""
        await self.close()
        self._client = self._new_client()
        if self._trace:
            self._trace.opened(self._link)
        if not await self._client.connect():
            place = self._config.device if self._config.transport == "rtu" else f"{self._host}:{self._config.port}"
            raise BenchError(f"{self._name}: cannot reach Modbus at {place}")

    async def close(self) -> None:
        """Drop the connection, if there is one."""
        client, self._client = self._client, None
        if client:
            client.close()
            await asyncio.sleep(0)  # a serial port is let go in the loop's next turn
            if self._trace:
                self._trace.closed(self._link)

    async def summary(self, number: int = 1) -> Event | None:
        """Return the event that is `number`-th newest, or None if there is none."""
        if registers.COUNT in self._map and (await self._read([registers.COUNT]))[registers.COUNT][-1] < number:
            return None
        if registers.SELECTOR in self._map:
            # Some relays freeze a selection until 0 is written; others refuse 0.
            with contextlib.suppress(RefusedError):
                await self._select(0)
            await self._select(number)
        elif number != 1:
            raise FatalBenchError(f"{self._name}: the Modbus map has no {registers.SELECTOR} to choose an event with")
        words = await self._read([*registers.EVENT_TIME, *registers.EVENT_DETAILS])
        return None if words["FDATE_M"][-1] in (0, _MISSING) else self._event(number, words)

    async def metering(self) -> Metering:
        """Return the primary phasors, in amperes and volts, and the frequency."""
        value = self._values(await self._read(registers.METERING))
        ia, ib, ic, va, vb, vc = (cmath.rect(value[x], math.radians(value[f"{x}FA"])) for x in registers.PHASORS)
        return Metering(np.array([ia, ib, ic]), np.array([va, vb, vc]), value["FREQ"])

    def _event(self, number: int, words: dict[str, list[int]]) -> Event:
        value = self._values(words)
        year, month, day, hour, minute = (round(value[label]) for label in registers.EVENT_TIME[:-1])
        try:
            time = datetime(full_year(year), month, day, hour, minute) + timedelta(seconds=value["FTIME_S"])
        except (ValueError, OverflowError):
            raise BenchError(f"{self._name}: the event's Modbus registers hold no date; check the map") from None
        code = words["EVE_TYPE"][-1] if "EVE_TYPE" in words else None
        kind = "" if code is None else self._config.event_types.get(code, f"code {code}")
        located = "FLOC" in words and words["FLOC"][0] not in registers.NO_LOCATION
        group = round(value["FGRP"]) if "FGRP" in value else None
        return Event(number, time, kind, round(value["FLOC"], 6) if located else None, value.get("FI"), group)

    def _values(self, words: dict[str, list[int]]) -> dict[str, float]:
        return {label: self._map[label].value(held) for label, held in words.items()}

    async def _select(self, number: int) -> None:
        address, unit = self._map[registers.SELECTOR].address, self._config.unit
        await self._request(f"write of {address}", lambda c: c.write_register(address, number, device_id=unit))

    async def _read(self, labels: Sequence[str]) -> dict[str, list[int]]:
        spans = {x: range(r.address, r.address + r.words) for x in labels if (r := self._map.get(x))}
        words: dict[int, int] = {}
        for run in _runs(sorted(address for span in spans.values() for address in span)):
            words.update(zip(run, await self._read_run(run[0], len(run)), strict=True))
        return {label: [words[address] for address in span] for label, span in spans.items()}

    async def _read_run(self, address: int, count: int) -> list[int]:
        what, unit = f"read of {count} at {address}", self._config.unit
        reply = await self._request(what, lambda c: c.read_holding_registers(address, count=count, device_id=unit))
        if len(reply.registers) != count:
            raise BenchError(f"{self._name}: Modbus {what}: the reply has {len(reply.registers)} registers")
        return list(reply.registers)

    async def _request(self, what: str, send: Callable[["ModbusBaseClient"], Awaitable["ModbusPDU"]]) -> "ModbusPDU":
        from pymodbus import ModbusException

        what = f"{self._name}: Modbus {what}"
        if not self._client:
            raise BenchError(f"{what}: not connected")
        try:
            reply = await send(self._client)
        except (ModbusException, OSError) as error:
            await self.close()
            # pymodbus turns a cancellation into an error of its own.
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError from None
            raise BenchError(f"{what}: no sound reply ({error})") from None
        if reply.isError():
            raise RefusedError(f"{what}: the relay answered {_EXCEPTIONS.get(reply.exception_code, 'an exception')}")
        return reply

    def _new_client(self) -> "ModbusBaseClient":
        from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient

        config = self._config
        shared: dict[str, Any] = {"timeout": self._wait_s, "retries": 0, "reconnect_delay": 0}
        if config.transport == "tcp":
            return AsyncModbusTcpClient(self._host, port=config.port, trace_packet=self._note, **shared)
        if config.device is None:
            raise FatalBenchError(f"{self._name}: give the serial port as `modbus.device` in the bench file")
        return AsyncModbusSerialClient(
            config.device, baudrate=config.baud, parity=config.parity, trace_packet=self._note, **shared
        )

    def _note(self, sending: bool, packet: bytes) -> bytes:
        if self._trace:
            (self._trace.sent if sending else self._trace.received)(self._link, packet)
        return packet


def _runs(addresses: list[int]) -> Iterator[list[int]]:
    """Only neighbours share a read: an address between two others may be one that the relay refuses."""
    run: list[int] = []
    for address in addresses:
        if run and (address != run[-1] + 1 or len(run) == _MOST_WORDS):
            yield run
            run = []
        run.append(address)
    yield run
