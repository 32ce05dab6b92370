"""A setup as the twin plays it: complete, within range, and no finer than the wire carries it."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace

from hil.bench import Injection, Playback, Setup
from hil.common import InputError
from hil.common.config import suggest
from hil.twin.config import LONGEST_CLOCK_ERROR_S

SHORTEST_FAULT_S = 1e-6
LONGEST_FAULT_S = 1000.0
LONGEST_SATURATING_FAULT_S = 100.0

_DECIMALS = 6
_FAULT_VALUES = ("position", "resistance_ohm", "ground_resistance_ohm", "inception_deg", "duration_s")
_ALWAYS_SEEDED = frozenset(
    {"load_angle_deg", "source_impedance_scale", "frequency_hz", "noise_mv", "clock_error_s", "ct_knee_v", "seed"}
)
"""The conditions of format version 1. Never add to them: every stored run would get other noise."""
_RANGES = {
    "load_angle_deg": (-180, 180),
    "source_impedance_scale": (1e-4, 1e4),
    "frequency_hz": (10, 100),
    "noise_mv": (0, 1000),
    "clock_error_s": (-LONGEST_CLOCK_ERROR_S, LONGEST_CLOCK_ERROR_S),
    "ct_knee_v": (0, 100_000),
    "seed": (0, 2**24 - 1),
    "resistance_ohm": (0, 1e9),
    "ground_resistance_ohm": (0, 1e9),
    "duration_s": (SHORTEST_FAULT_S, LONGEST_FAULT_S),
}


def rounded(values: Mapping[str, float]) -> dict[str, float]:
    """Rounds each value to the decimals that the script server carries."""
    return {name: round(float(value), _DECIMALS) + 0.0 for name, value in values.items()}  # the sum turns -0.0 to 0.0


def completed(setup: Setup, own: Mapping[str, float]) -> Setup:
    """Gives `setup` with the bench's `own` value for each condition that it leaves out.

    Raises `InputError` for a condition that the twin cannot vary, or a value out of its range.
    """
    for name in setup.conditions:
        if name not in own:
            raise InputError(f"this twin cannot vary {name!r:.60}; {suggest(name, own)}")
    conditions = {**own, **rounded(setup.conditions)}
    fault = rounded({name: getattr(setup.fault, name) for name in _FAULT_VALUES})
    for name, value in (conditions | fault).items():
        low, high = _RANGES.get(name, (value, value))
        if not low <= value <= high:
            raise InputError(f"on the twin, {name} must lie between {low:g} and {high:g}, not {value:g}")
    return replace(setup, fault=replace(setup.fault, **fault), conditions=conditions)  # type: ignore[arg-type]


def seed_of(setup: Setup, own: Mapping[str, float], bench_seed: int, relay: str) -> int:
    """Gives the seed of one relay's noise and sampling instants, the same on every machine and in every release.

    `setup` is completed, and `own` holds the bench's own value of each condition. A condition that is not among
    `_ALWAYS_SEEDED` counts only where the shot departs from that value, so adding one changes no stored run.
    """
    fault = setup.fault
    place = (fault.type.value, fault.line, fault.position, fault.resistance_ohm, fault.ground_resistance_ohm)
    conditions = [
        (name, value)
        for name, value in sorted(setup.conditions.items())
        if name in _ALWAYS_SEEDED or value != own[name]
    ]
    text = repr((bench_seed, relay, place, fault.inception_deg, setup.scenario, conditions))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])


def injected_seed_of(stimulus: Injection | Playback, bench_seed: int, relay: str) -> int:
    """Gives what `seed_of` does, for states or a record."""
    text = repr((bench_seed, relay, "injected", round(stimulus.duration_s, _DECIMALS), stimulus.conditions["seed"]))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])
