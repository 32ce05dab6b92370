"""The overcurrent elements by which a scheme can close its trip contact."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from hil.common import InputError
from hil.prediction.direction import DirectionalElement
from hil.protection import (
    TRIP_CONTACT,
    Assignment,
    CloseLogic,
    DefiniteTime,
    Element,
    Equation,
    LoadRegion,
    Logic,
    ProtectionScheme,
    Recloser,
    Threshold,
    TripLogic,
)
from hil.protection.direction import Directional
from hil.protection.logic import NEVER

_NO_SCHEME = ProtectionScheme("", 0.0)


@dataclass(frozen=True)
class TripPath:
    """Names one bit of one element that can close the contact."""

    element: Element
    timed: bool
    """False where the pickup itself trips."""
    controlled: bool
    """Whether direction and torque control apply."""


@dataclass(frozen=True)
class Protection:
    """Holds a scheme whose trips can be predicted."""

    paths: tuple[TripPath, ...]
    """The overcurrent elements that can bring about a trip."""
    sense: DirectionalElement
    """The relay's sense of direction."""
    constants: Mapping[str, bool]
    """The bits that keep their value throughout a shot."""
    scheme: ProtectionScheme = _NO_SCHEME
    """The whole scheme. One that is plain is predicted without it."""
    is_plain: bool = True
    """Whether the trip is the OR of `paths` and nothing else, so that its first window has a closed form."""

    @property
    def can_trip(self) -> bool:
        """Whether anything that the relay measures can reach its trip contact."""
        steps = self.scheme.logic.feeding([TRIP_CONTACT])
        return bool(self.paths) or any(isinstance(step, Element | Threshold | LoadRegion) for step in steps)


@lru_cache(maxsize=1024)
def predictable(scheme: ProtectionScheme) -> Protection:
    """Finds what trips a scheme. Raises `InputError`, naming the bit, if that rests on one that is not worked out."""
    for unmodelled in scheme.unmodelled:
        raise InputError(f"when it trips cannot be predicted: {unmodelled.cause}", scheme.source, unmodelled.place)
    logic, sense = scheme.logic, DirectionalElement(scheme.directional)
    known = {bit: path for element in scheme.elements for bit, path in _paths_by_bit(element).items()}
    terms = list(_written_out(logic, Equation("bit", TRIP_CONTACT), len(logic.steps)).terms())
    paths = tuple(known[term.bit] for term in terms if term.operator in ("bit", "rise") and term.bit in known)
    if len(paths) == len(terms) and all(_is_plain(scheme, path) for path in paths):
        return Protection(paths, sense, logic.constants, scheme, is_plain=True)
    raising = _raising_bits(logic)
    by_element = {path.element.name: path for bit, path in known.items() if bit in raising}
    by_element |= {path.element.name: path for bit, path in known.items() if bit in raising and path.timed}
    return Protection(tuple(by_element.values()), sense, logic.constants, scheme, is_plain=False)


def _written_out(logic: Logic, equation: Equation, before: int) -> Equation:
    """Puts in the place of each bit what first raises it, where that is worked out earlier than the step `before`."""
    definitions = {}
    for bit in equation.bits - logic.constants.keys() - logic.unknown.keys():
        step = logic.writers.get(bit)
        if isinstance(step, Assignment | TripLogic) and (place := logic.steps.index(step)) < before:
            definition = step.equation if isinstance(step, Assignment) else step.condition
            definitions[bit] = _written_out(logic, definition, place)
    return equation.substituted(definitions).simplified(logic.constants)


def _is_plain(scheme: ProtectionScheme, path: TripPath) -> bool:
    """Tells whether an element works on the phase currents as they come, with nothing but direction to release it."""
    if scheme.reversed_rotation or (path.element.quantity == "neutral" and scheme.neutral_share):
        return False
    logic, directional = scheme.logic, scheme.directional
    read = {bit for equation in logic.inputs(path.element).values() for bit in equation.bits}
    if not path.controlled or not read:
        return True
    if directional is None or scheme.delta_voltages or not read <= directional.bits.keys():
        return False
    return all(equation == NEVER for equation in logic.inputs(directional).values())


def _raising_bits(logic: Logic) -> set[str]:
    """Gives the bits whose rise can lead to a trip, as against those that only block, unlatch or reclose."""
    reached: set[tuple[str, bool]] = set()
    waiting = {(TRIP_CONTACT, False)}
    while waiting:
        reached.add(last := waiting.pop())
        bit, inverted = last
        step = logic.writers.get(bit)
        if step is None or bit in logic.constants or isinstance(step, Recloser | CloseLogic | Directional):
            continue
        for field, equation in logic.inputs(step, bit).items():
            if field != "unlatch":
                waiting |= set(equation.uses(inverted != (field == "reset"))) - reached
    return {bit for bit, inverted in reached if not inverted}


def _paths_by_bit(element: Element) -> dict[str, TripPath]:
    """Where one bit has two parts, as in an element with no timer, the later entry holds."""
    paths = {}
    if isinstance(element, DefiniteTime):
        paths[element.raw_bit] = TripPath(element, timed=False, controlled=False)
    paths[element.timeout_bit] = TripPath(element, timed=True, controlled=True)
    paths[element.pickup_bit] = TripPath(element, timed=False, controlled=True)
    return paths
