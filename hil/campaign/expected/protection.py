"""The ways in which a setting group can trip, where they follow from currents and voltages alone."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

from hil.campaign.expected.sense import BITS, Sense
from hil.common import InputError
from hil.settings import DefiniteTime, InverseTime, Settings, overcurrent_elements
from hil.settings.logic import Equation, equation_of

Element = DefiniteTime | InverseTime

_OVERCURRENT = re.compile(r"(50|51|67)[PNGQABC]\d?[TP]?")
_COMMANDED = re.compile(r"OC|[LR]B\d+|SG[1-6]")
"""By an operator, and so not during a shot."""
_ENABLES = {"81": "E81", "27": "EVOLT", "59": "EVOLT"}
_OTHER_TRIPS = {"TRCOMM": "ECOMM", "DTT": "ECOMM", "TRSOTF": "ESOTF", "TRQUAL": ""}


@dataclass(frozen=True)
class TripPath:
    element: Element
    timed: bool
    """False where the pickup itself trips."""
    controlled: bool
    """Whether direction and torque control apply."""


@dataclass(frozen=True)
class Protection:
    paths: tuple[TripPath, ...]
    sense: Sense
    constants: Mapping[str, bool]
    """The bits that are set throughout a shot."""


@lru_cache(maxsize=1024)
def protection_of(settings: Settings, group: int, frequency_hz: float) -> Protection:
    """Raises `InputError` for logic whose outcome cannot be predicted."""
    elements, constants = overcurrent_elements(settings, frequency_hz=frequency_hz), {f"SG{group}": True}
    for name, enable in _OTHER_TRIPS.items():
        if name in settings and not _is_off(settings, enable) and equation_of(settings, name).bits:
            raise _unpredictable(settings, name, "it is another way to trip")
    paths = tuple(
        path for term in _terms(equation_of(settings, "TR")) for path in _paths(settings, term, elements, constants)
    )
    sense = Sense.of(settings)
    for element in (path.element for path in paths if path.controlled):
        bits = element.torque_control.bits
        if unknown := sorted(bit for bit in bits - BITS if not _is_constant(settings, bit, elements)):
            raise _unpredictable(settings, element.name, f"its torque control reads {unknown[0]}")
        if (element.direction or bits & BITS) and sense.unknown:
            raise _unpredictable(settings, element.name, sense.unknown)
    return Protection(paths, sense, constants)


def logged_bits(settings: Settings) -> set[str]:
    """Those whose changes the SER records."""
    return {bit for n in "1234" for bit in settings.get(f"SER{n}", "").upper().replace(",", " ").split()}


def _terms(equation: Equation) -> Iterator[Equation]:
    if equation.operator == "or":
        for operand in equation.operands:
            yield from _terms(operand)
    else:
        yield equation


def _paths(
    settings: Settings, term: Equation, elements: tuple[Element, ...], constants: Mapping[str, bool]
) -> Iterator[TripPath]:
    live = sorted(bit for bit in term.bits if not _is_constant(settings, bit, elements))
    if term.operator == "and" and any(
        each.bits.isdisjoint(live) and not each.evaluate(constants) for each in term.operands
    ):
        return
    known = {bit: path for element in elements for bit, path in _outputs(element).items()}
    if unknown := [bit for bit in live if bit not in known]:
        raise _unpredictable(settings, "TR", f"it reads {unknown[0]}")
    if live[1:]:
        raise _unpredictable(settings, "TR", f"it joins {live[0]} and {live[1]} by other logic than OR")
    if term.evaluate(constants) or (live and not term.asserted_by(*live, given=constants)):
        raise _unpredictable(settings, "TR", "it has a term that no rising element asserts")
    yield from (known[bit] for bit in live)


def _outputs(element: Element) -> dict[str, TripPath]:
    raw = {element.raw_bit: TripPath(element, False, False)} if isinstance(element, DefiniteTime) else {}
    return raw | {
        element.timeout_bit: TripPath(element, True, True),
        element.pickup_bit: TripPath(element, False, True),
    }


def _is_constant(settings: Settings, bit: str, elements: tuple[Element, ...]) -> bool:
    if _OVERCURRENT.fullmatch(bit):
        # 50A1 and its like are phases of the element 50P1.
        whole = re.sub(r"^(50|67)[ABC]", r"\1P", bit)
        return not any({bit, whole} & _outputs(element).keys() for element in elements)
    return bool(_COMMANDED.fullmatch(bit)) or _is_off(settings, _ENABLES.get(bit[:2], ""))


def _is_off(settings: Settings, enable: str) -> bool:
    return settings.get(enable, "").strip().upper() == "N"


def _unpredictable(settings: Settings, place: str, cause: str) -> InputError:
    return InputError(f"when it trips cannot be predicted: {cause}", settings.source, place)
