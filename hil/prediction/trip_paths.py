"""The ways in which a scheme can close its trip contact, where they follow from currents and voltages alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from hil.common import InputError
from hil.prediction.direction import DirectionalElement
from hil.protection import TRIP_CONTACT, DefiniteTime, Element, Equation, ProtectionScheme, TripLogic
from hil.protection.direction import Directional


@dataclass(frozen=True)
class TripPath:
    """Names one bit of one element that closes the contact by itself."""

    element: Element
    timed: bool
    """False where the pickup itself trips."""
    controlled: bool
    """Whether direction and torque control apply."""


@dataclass(frozen=True)
class Protection:
    """Holds a scheme whose trips can be predicted."""

    paths: tuple[TripPath, ...]
    sense: DirectionalElement
    """The relay's sense of direction."""
    constants: Mapping[str, bool]
    """The bits that keep their value throughout a shot."""


@lru_cache(maxsize=1024)
def predictable(scheme: ProtectionScheme) -> Protection:
    """Finds a scheme's trip paths. Raises `InputError`, naming the bit, for logic that cannot be predicted.

    An element on the neutral input is taken to see no current, which holds only for a fault without ground.
    """
    for unmodelled in scheme.unmodelled:
        if not unmodelled.ground_faults_only:
            raise _unpredictable(scheme, unmodelled.place, unmodelled.cause)
    paths = tuple(_path_of(scheme, term) for term in scheme.contact_logic.terms())
    _refuse_other_logic(scheme)
    decision_bits = scheme.directional.bits.keys() if scheme.directional else set()
    for element in (path.element for path in paths if path.controlled):
        if others := sorted(element.torque_control.simplified(scheme.constants).bits - decision_bits):
            raise _unpredictable(scheme, element.name, f"its torque control reads {others[0]}")
    return Protection(paths, DirectionalElement(scheme.directional), scheme.constants)


def _refuse_other_logic(scheme: ProtectionScheme) -> None:
    """Refuses what bears on a trip and does not show in the trip equation's own terms."""
    for step in scheme.logic.feeding([TRIP_CONTACT]) if scheme.full_logic else ():
        inputs = scheme.logic.inputs(step)
        if isinstance(step, TripLogic):
            for term in inputs["condition"].terms():
                if term.bit != "TR":
                    raise _unpredictable(scheme, "its trip logic", f"it also trips by {min(term.bits, default='1')}")
        elif isinstance(step, Directional):
            for bit in sorted(inputs["block"].bits | inputs["load_block"].bits):
                raise _unpredictable(scheme, "its directional elements", f"they are blocked by {bit}")
        elif isinstance(step, Element) and step.quantity == "neutral" and scheme.neutral_share:
            raise _unpredictable(scheme, step.name, "it works on the neutral input")


def _path_of(scheme: ProtectionScheme, term: Equation) -> TripPath:
    known = {bit: path for element in scheme.elements for bit, path in _paths_by_bit(element).items()}
    bits = sorted(term.bits)
    if unknown := [bit for bit in bits if bit not in known]:
        raise _unpredictable(scheme, "its trip logic", f"it reads {unknown[0]}")
    if len(bits) > 1:
        raise _unpredictable(scheme, "its trip logic", f"it joins {bits[0]} and {bits[1]} by other logic than OR")
    if not term.asserted_by(*bits):
        raise _unpredictable(scheme, "its trip logic", "it has a term that no rising element asserts")
    return known[bits[0]]


def _paths_by_bit(element: Element) -> dict[str, TripPath]:
    """Where one bit has two parts, as in an element with no timer, the later entry holds."""
    paths = {}
    if isinstance(element, DefiniteTime):
        paths[element.raw_bit] = TripPath(element, timed=False, controlled=False)
    paths[element.timeout_bit] = TripPath(element, timed=True, controlled=True)
    paths[element.pickup_bit] = TripPath(element, timed=False, controlled=True)
    return paths


def _unpredictable(scheme: ProtectionScheme, place: str, cause: str) -> InputError:
    return InputError(f"when it trips cannot be predicted: {cause}", scheme.source, place)
