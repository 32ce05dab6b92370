"""The trip logic with switch-onto-fault, the close logic, and the recloser."""

import math
from collections.abc import Iterator
from itertools import takewhile
from typing import Any

from hil.protection import Assignment, CloseLogic, Equation, Recloser, Step, Timer, TimeTolerance, TripLogic
from hil.protection.logic import ALWAYS, NEVER
from hil.settings.logic import parse_equation
from hil.settings.selogic.currents import current_threshold
from hil.settings.selogic.group import Group, all_of, any_of, bit, negated
from hil.settings.selogic.variables import BREAKER

TRIP = "TRIP"
CLOSE = "CLOSE"

_RECLOSE = "(reclose)"
_QUALIFYING_CYCLES = 2.0
"""TRQUAL must hold for about this long. It is unconfirmed, so the time's tolerance is as large as the time."""
_LOCKOUT_HOLD_CYCLES = 60
"""79DTL acts for this long after it falls, by the SEL-351A's manual of 2008, section 6."""
_FACTORY_CYCLES = {"TDURD": 9, "CFD": 60, "3POD": 1.5, "SOTFD": 30}
_FACTORY_CYCLES |= {"79OI1": 30, "79OI2": 600, "79RSD": 1800, "79RSLD": 300, "79CLSD": 0}
"""What stands for a time that a file lacks: the factory values of the 351 family."""
_RECLOSER_EQUATIONS = {
    "initiate": ("79RI", "TRIP"),
    "initiate_supervision": ("79RIS", "52A+79CY"),
    "to_lockout": ("79DTL", "0"),
    "to_last_shot": ("79DLS", "79LO"),
    "skip": ("79SKP", "0"),
    "stall": ("79STL", "TRIP"),
    "block_reset": ("79BRS", "0"),
    "sequence": ("79SEQ", "0"),
    "close_supervision": ("79CLS", "1"),
}
"""By field, the setting, and what stands for it where a file lacks it."""
_MOST_RECLOSURES = 4


def open_pole(group: Group) -> Iterator[Step]:
    """Yields 3PO, which is 1 while the breaker is open and carries no current."""
    is_open = negated(bit(BREAKER))
    if group.settings.optional_number("50LP") is not None:
        yield current_threshold(group, "50L", "phase", "50LP")
        is_open = all_of(is_open, negated(bit("50L")))
    yield Timer("3PO", is_open, 0.0, _seconds(group, "3POD", "3PO"), settings=group.named(dropout_s="3POD"))


def trip_logic(group: Group) -> Iterator[Step]:
    """Yields each equation that can trip, and the latch of TRIP."""
    if "REMTRIP" in group.settings:
        yield group.assignment("REMTRIP")
    yield group.assignment("TR")
    conditions = [bit("TR")]
    if "DTT" in group.settings:
        yield group.assignment("DTT")
        conditions.append(bit("DTT"))
    if "TRQUAL" in group.settings:
        yield group.assignment("TRQUAL")
        tolerance = TimeTolerance(_QUALIFYING_CYCLES, 0.0)
        yield Timer("(TRQUAL held)", bit("TRQUAL"), _QUALIFYING_CYCLES / group.frequency_hz, tolerance=tolerance)
        conditions.append(bit("(TRQUAL held)"))
    if "TRCOMM" in group.settings and not group.says_no("ECOMM"):
        yield group.assignment("TRCOMM")
        permission = negated(bit("BTX")) if group.word("ECOMM") == "DCB" else bit("PTRX")
        conditions.append(all_of(bit("TRCOMM"), permission))
    if group.word("ESOTF") == "Y":
        yield from _switch_onto_fault(group)
    if "TRSOTF" in group.settings:
        yield group.assignment("TRSOTF")
        yield Assignment("SOTFT", all_of(bit("TRSOTF"), bit("SOTFE")))
        conditions.append(bit("SOTFT"))
    unlatch = "ULTRIP" if "ULTRIP" in group.settings else "ULTR"
    yield group.assignment(unlatch, ALWAYS)
    minimum_s = _seconds(group, "TDURD", "")
    yield TripLogic(TRIP, any_of(*conditions), bit(unlatch), minimum_s, settings=group.named(minimum_s="TDURD"))


def close_logic(group: Group) -> Iterator[Step]:
    """Yields the recloser, if there is one, and the latch of CLOSE."""
    yield group.assignment("CL")
    yield group.assignment("ULCL", bit(TRIP))
    if recloser := _recloser(group):
        yield recloser
    yield CloseLogic(
        CLOSE,
        request=bit("CL"),
        reclose=bit(_RECLOSE) if recloser else NEVER,
        unlatch=bit("ULCL"),
        breaker=bit(BREAKER),
        initiate=recloser.initiate if recloser else NEVER,
        failure_s=_seconds(group, "CFD", "") or math.inf,
        failure_bit="CF",
        settings=group.named(failure_s="CFD"),
    )


def _switch_onto_fault(group: Group) -> Iterator[Step]:
    """SOTFE is on from when the breaker has been open for a time until SOTFD after it closes, or is told to."""
    window_s, windows = _seconds(group, "SOTFD", "SOTFE"), []
    if group.settings.optional_number("52AEND") is not None:
        names = group.named(pickup_s="52AEND", dropout_s="SOTFD")
        windows.append(
            Timer("(SOTFE by 52A)", negated(bit(BREAKER)), group.seconds("52AEND"), window_s, settings=names)
        )
    if group.settings.optional_number("CLOEND") is not None:
        yield group.assignment("CLMON")
        yield Timer("(long open)", bit("3PO"), group.seconds("CLOEND"), settings={"pickup_s": "CLOEND"})
        closing = all_of(Equation("rise", "CLMON"), bit("(long open)"))
        windows.append(Timer("(SOTFE by CLMON)", closing, 0.0, window_s, settings=group.named(dropout_s="SOTFD")))
    yield from windows
    yield Assignment("SOTFE", Equation.any_of(window.bit for window in windows))
    group.assumed.append(("SOTFE", "SOTFE is taken to follow 52AEND, CLOEND and SOTFD as their names suggest"))


def _recloser(group: Group) -> Recloser | None:
    count = int(min(group.count("E79"), _MOST_RECLOSURES)) if "E79" in group.settings else 0
    names = [f"79OI{number}" for number in range(1, count + 1)]
    intervals_s = tuple(
        takewhile(lambda time_s: 0 < time_s < math.inf, (_seconds(group, name, _RECLOSE) for name in names))
    )
    if not intervals_s:
        return None
    equations: dict[str, Any] = {
        key: group.equation(name, parse_equation(usual)) for key, (name, usual) in _RECLOSER_EQUATIONS.items()
    }
    if lacking := [f"{name} = {usual}" for name, usual in _RECLOSER_EQUATIONS.values() if name not in group.settings]:
        group.assumed.append(("79RS", f"the settings lack some of the recloser's, taken as {', '.join(lacking)}"))
    settings = {key: name for key, (name, _) in _RECLOSER_EQUATIONS.items()}
    settings |= {f"open_intervals_s.{shot}": names[shot] for shot in range(len(intervals_s))}
    return Recloser(
        open_intervals_s=intervals_s,
        reset_s=_seconds(group, "79RSD", "79RS"),
        reset_from_lockout_s=_seconds(group, "79RSLD", "79RS"),
        supervision_s=_seconds(group, "79CLSD", ""),
        lockout_hold_s=_LOCKOUT_HOLD_CYCLES / group.frequency_hz,
        goes_on_unsupervised=group.word("E79").startswith("C"),
        breaker=bit(BREAKER),
        tripping=bit(TRIP),
        closing=bit(CLOSE),
        close_failed=bit("CF"),
        **equations,
        reset_bit="79RS",
        cycle_bit="79CY",
        lockout_bit="79LO",
        shot_bits=tuple(f"SH{shot}" for shot in range(len(intervals_s) + 1)),
        reclose_bit=_RECLOSE,
        supervision_failed_bit="RCSF",
        interval_timing_bit="OPTMN",
        reset_timing_bit="RSTMN",
        settings=group.named(**settings, reset_s="79RSD", reset_from_lockout_s="79RSLD", supervision_s="79CLSD"),
    )


def _seconds(group: Group, name: str, bears_on: str) -> float:
    """Gives a time, or its factory value. That is noted as an assumption about the bit `bears_on`."""
    if name in group.settings:
        return group.seconds(name)
    cycles = _FACTORY_CYCLES.get(name, 0)
    group.assumed.append((bears_on, f"the settings lack {name}, taken as {cycles:g} cycles"))
    return cycles / group.frequency_hz
