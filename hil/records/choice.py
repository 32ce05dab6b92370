"""Choosing among several three-phase sets by what their samples show."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hil.common import InputError
from hil.power import Floats, Phasors
from hil.records.model import Record
from hil.records.names import PhaseSet

# Each threshold is a choice, unless its note derives it. None comes from a standard.
_FEWEST_COUNTS = 4
"""A wave of no more converter counts than this is noise."""
_LEAST_POWER_SHARE = 0.05
"""The fundamental must hold this share of a channel's mean square."""
_RIVAL_SHARE = 0.8
"""Two sets are disturbed alike if one changes by this share of the other."""
_SECOND_BREAKER_SHARE = 0.05
"""A relay's other current input is mentioned if it changes by this share of the chosen one."""
_COPY_DIFFERENCE_SHARE = 0.1
_LEAST_SHARE_OF_OWN_SET, _LEAST_SHARE_OF_ANY_SET = 0.3, 0.01
"""Each phase of a whole voltage set reaches these shares of the largest phase."""
_UNKNOWN_FREQUENCY_HZ = 55.0
"""This lies midway between 50 Hz and 60 Hz."""
_WINDINGS = frozenset(("HV", "MV", "LV", "TV", "ВН", "СН", "НН"))  # noqa: RUF001
_BREAKERS = frozenset((frozenset("W"), frozenset("X")))  # the two current inputs of a SEL line relay


@dataclass(frozen=True, eq=False)
class Candidate:
    """Holds one three-phase set, with what its samples show."""

    phases: PhaseSet
    names: tuple[str, ...]
    values: Floats
    """Primary; zero where missing."""
    levels: Floats
    """The greatest amplitude of each phase's fundamental."""
    change: float
    """The greatest change in the fundamental of any phase, from a cycle to the next but one."""
    is_live: bool
    """Whether it is a wave at the power frequency that stands clear of the converter's noise."""

    def __str__(self) -> str:
        return ", ".join(self.names)


def examine(record: Record, phases: PhaseSet, values: Floats, step: float) -> Candidate:
    """Measures the fundamental of one set, whose primary samples are `values` and whose one count is `step`."""
    values = np.nan_to_num(values)
    names = tuple(record.analog[n].name for n in phases.channels)
    phasors = cycle_phasors(values, record)
    if not phasors.size:
        return Candidate(phases, names, values, np.zeros(3), 0.0, is_live=False)
    amplitudes = np.abs(phasors)
    levels = amplitudes.max(axis=1)
    change = np.abs(phasors[:, 2:] - phasors[:, :-2]).max() if phasors.shape[1] > 2 else levels.max()
    at_frequency = np.mean(amplitudes**2) / 2 > _LEAST_POWER_SHARE * np.mean(values**2)
    is_live = at_frequency and levels.max() > _FEWEST_COUNTS * step
    return Candidate(phases, names, values, levels, float(change), bool(is_live))


def choose_currents(candidates: list[Candidate], voltages: list[PhaseSet], source: str) -> tuple[Candidate, str]:
    """Picks the set that most likely is the faulted line's, and says why.

    Raises `InputError` if no set carries a wave, or if two are disturbed alike.
    """
    if not any(each.is_live for each in candidates):
        firsts = ", ".join(each.names[0] for each in candidates[:8])
        raise InputError(f"none of the sets of {firsts} has a power-frequency wave; choose with --currents", source)
    windings = _WINDINGS & {word for each in voltages for word in each.words}
    pool, reason = _narrow(
        candidates,
        (lambda each: not each.phases.second_hand, "the others are computed or another end's"),
        (lambda each: each.is_live, "no other of the device's own carries a wave"),
        (lambda each: not each.phases.words, "plain names mark the device's own"),
        (lambda each: bool(each.phases.words & windings), "the voltages are of that winding"),
    )
    if len(pool) == 1:
        return pool[0], reason
    best = max(pool, key=lambda each: each.change)
    copies = [each for each in pool if _alike(each, best)]
    others = [each for each in pool if each not in copies]
    rival = max(others, key=lambda each: each.change, default=None)
    if rival is None:
        return copies[0], "the first of sets that are alike"
    if rival.change > _RIVAL_SHARE * best.change:
        raise InputError(f"the currents {copies[0]} and {rival} are disturbed alike; choose with --currents", source)
    reason = "they change most"
    if {copies[0].phases.words, rival.phases.words} == _BREAKERS and rival.change > _SECOND_BREAKER_SHARE * best.change:
        reason += f" (if the line has two breakers, its current is {copies[0].names[0]}+{rival.names[0]})"
    return copies[0], reason


def choose_voltages(candidates: list[Candidate], currents: PhaseSet | None) -> tuple[Candidate, str]:
    """Picks the set that most likely is at the same place as `currents`, and says why."""
    strongest = max(each.levels.max() for each in candidates)

    def is_whole(each: Candidate) -> bool:
        least_v = max(_LEAST_SHARE_OF_OWN_SET * each.levels.max(), _LEAST_SHARE_OF_ANY_SET * strongest)
        return each.is_live and each.levels.min() > least_v

    pool, reason = _narrow(
        candidates,
        (lambda each: not each.phases.second_hand, "the others are computed or another end's"),
        (is_whole, "no other of the device's own has a wave on every phase"),
    )
    nearest = max(_name_likeness(each.phases, currents) for each in pool)
    named_alike = [each for each in pool if _name_likeness(each.phases, currents) == nearest]
    if len(named_alike) == 1:
        return named_alike[0], reason if len(pool) == 1 else "they are named like the currents"
    most = max(map(_disturbance, named_alike))
    disturbed = [each for each in named_alike if _disturbance(each) >= _RIVAL_SHARE * most]
    return disturbed[0], "they change most" if len(disturbed) == 1 else "the first of sets that are disturbed alike"


def _narrow(pool: list[Candidate], *tests: tuple[Callable[[Candidate], bool], str]) -> tuple[list[Candidate], str]:
    """Those that pass each test that any passes, and the reason of the last test that put one out."""
    reason = ""
    for test, why in tests:
        passed = [each for each in pool if test(each)]
        if 0 < len(passed) < len(pool):
            pool, reason = passed, why
    return pool, reason


def cycle_phasors(values: Floats, record: Record) -> Phasors:
    """Gives a phasor a cycle for each row; none for a last part of a cycle, or where sampling is too slow."""
    turns = record.time_s * (record.frequency_hz or _UNKNOWN_FREQUENCY_HZ)
    firsts = np.flatnonzero(np.diff(np.floor(turns + 1e-9), prepend=-1))
    counts = np.diff(firsts, append=len(turns))
    sums = np.add.reduceat(values * np.exp(-2j * np.pi * turns), firsts, axis=1)
    phasors: Phasors = (2 * sums / counts)[:, :-1][:, counts[:-1] >= 3]
    return phasors


def _alike(first: Candidate, second: Candidate) -> bool:
    return bool(np.linalg.norm(first.values - second.values) <= _COPY_DIFFERENCE_SHARE * np.linalg.norm(second.values))


def _name_likeness(voltages: PhaseSet, currents: PhaseSet | None) -> tuple[bool, bool, int]:
    if currents is None:
        return False, not voltages.words, 0
    same_circuit = bool(voltages.circuit) and voltages.circuit == currents.circuit
    return same_circuit, voltages.words == currents.words, len(voltages.words & currents.words)


def _disturbance(candidate: Candidate) -> float:
    return candidate.change / (candidate.levels.max() or 1.0)
