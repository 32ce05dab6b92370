"""A relay's Modbus map: which register holds which quantity, and at what scale. The scales are unconfirmed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hil.bench.description import BenchDescription
from hil.common import InputError
from hil.common.config import suggest
from hil.drivers.sel.config import ModbusConfig
from hil.settings import read_settings

COUNT, SELECTOR = "NUMEVE", "EVESEL"
EVENT_TIME = ("FDATE_Y", "FDATE_M", "FDATE_D", "FTIME_H", "FTIME_M", "FTIME_S")
EVENT_DETAILS = ("EVE_TYPE", "FLOC", "FI", "FGRP")
PHASORS = ("IA", "IB", "IC", "VA", "VB", "VC")
METERING = (*PHASORS, *(f"{label}FA" for label in PHASORS), "FREQ")
LABELS = (*METERING, COUNT, SELECTOR, *EVENT_TIME, *EVENT_DETAILS)

NO_LOCATION = (0x7FFF, 0x8000)

_SIGNED = {"FLOC", *(f"{label}FA" for label in PHASORS)}
_SCALES = dict.fromkeys(_SIGNED, 0.01) | {"FLOC": 0.1, "FREQ": 0.01, "FTIME_S": 0.001}
# On the SEL-751A a write here opens or closes the breaker, clears the history or restores the defaults.
_CONTROL_REGISTERS = (0x2000, 0x2001)


@dataclass(frozen=True)
class Register:
    """Describes one quantity of a Modbus map: `words` registers from `address`, with `scale` to a count."""

    address: int
    words: int
    scale: float
    signed: bool

    def value(self, words: Sequence[int]) -> float:
        """Return the quantity that `words` hold, the high word first."""
        return int.from_bytes(b"".join(word.to_bytes(2) for word in words), signed=self.signed) * self.scale

    def encoded(self, value: float) -> list[int]:
        """Return the words for the quantity `value`, held to what they can count."""
        span = 1 << 16 * self.words
        low = -span // 2 if self.signed else 0
        count = min(max(round(value / self.scale), low), low + span - 1) % span
        return [count >> 16 * place & 0xFFFF for place in reversed(range(self.words))]


def register_map(name: str, config: ModbusConfig, bench: BenchDescription) -> dict[str, Register]:
    """Return by label the registers of `config` that the harness uses, for the relay `name` of `bench`.

    Raises `InputError` for an unknown label, an overlap, an unsafe selector or a map that serves no purpose.
    """
    place = f"relay {name}: modbus"
    registers = _from_file(config.map, bench) if config.map else {}
    for label, entry in config.registers.items():
        if label not in LABELS:
            raise InputError(f"unknown label {label!r}; {suggest(label, LABELS)}", bench.path, f"{place}.registers")
        scale = entry.scale or _SCALES.get(label, 1.0)
        registers[label] = Register(entry.address, entry.words, scale, label in _SIGNED)
    if problem := _problem(registers):
        raise InputError(problem, bench.path, place)
    return {label: register for label, register in registers.items() if label in LABELS}


def has(registers: Mapping[str, Register], labels: Sequence[str]) -> bool:
    """Return whether `registers` holds all of `labels`."""
    return all(label in registers for label in labels)


def _from_file(name: str, bench: BenchDescription) -> dict[str, Register]:
    """`MOD_001` is address 0, and `RESERVED` is the second half of the value before it."""
    path = bench.file(name)
    classes = read_settings(path).classes
    slots = {
        int(key[4:]) - 1: label.upper()
        for key, label in (classes["M"].items() if "M" in classes else ())
        if re.fullmatch(r"(?i)MOD_\d{3}", key) and int(key[4:])
    }
    if not slots:
        raise InputError("holds no Modbus map (class M, with MOD_001 and on)", path)
    return {
        label: Register(address, 1 + (slots.get(address + 1) == "RESERVED"), _SCALES.get(label, 1.0), label in _SIGNED)
        for address, label in slots.items()
        if label not in ("NA", "RESERVED", "")
    }


def _problem(registers: Mapping[str, Register]) -> str | None:
    owners: dict[int, str] = {}
    for label, register in registers.items():
        for address in range(register.address, register.address + register.words):
            if owners.setdefault(address, label) != label:
                return f"{owners[address]} and {label} are both at address {address}"
    if SELECTOR in registers and registers[SELECTOR].address in _CONTROL_REGISTERS:
        return f"{SELECTOR} is at {registers[SELECTOR].address}, where some SEL relays take breaker and reset commands"
    if not has(registers, EVENT_TIME) and not has(registers, METERING):
        return f"the map needs all of {', '.join(EVENT_TIME)} for events, or of {', '.join(METERING)} for metering"
    return None
