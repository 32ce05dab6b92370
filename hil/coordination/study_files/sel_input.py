"""The elements that trip an SEL relay, from one group of its settings."""

import logging

from hil.common import InputError
from hil.coordination.model.elements import Direction, Element, Quantity, RelaySetting
from hil.settings import DefiniteTime, InverseTime, Settings, overcurrent_elements
from hil.settings.elements import HIGHEST_MULTIPLE
from hil.settings.logic import equation_of
from hil.settings.overcurrent import trips

_QUANTITIES: dict[str, Quantity] = {"phase": "phase", "ground": "ground", "negative": "negative"}
_BITS: dict[Direction, set[str]] = {
    "forward": {"32PF", "32QF", "32GF", "52A"},
    "reverse": {"32PR", "32QR", "32GR", "52A"},
}

log = logging.getLogger(__name__)


def tripping_elements(settings: Settings) -> list[DefiniteTime | InverseTime]:
    """Those that can reach the trip equation; without logic settings, all that are enabled."""
    # The frequency only turns delays into seconds, so a file of inverse-time elements needs none.
    delays = any(name.upper().startswith("67") and name.upper().endswith("D") for name in settings)
    elements = overcurrent_elements(settings, frequency_hz=None if delays else 50)
    return [element for element in elements if "TR" not in settings or trips(settings, element) != "no"]


def setting_of(settings: Settings) -> RelaySetting:
    """What cannot be modelled is refused, or left out with a warning."""
    if (ct_ratio := settings.number("CTR")) <= 0:
        raise InputError(f"must be above 0, not {ct_ratio:g}", settings.source, "CTR")
    elements: list[Element] = []
    for element in tripping_elements(settings):
        if element.quantity in _QUANTITIES:
            elements += _modelled(settings, element, _QUANTITIES[element.quantity])
        else:
            log.warning("%s: %s is left out: its current is not part of a study", settings.source, element.name)
    elements.sort(key=lambda each: (each.curve is None, each.quantity != "phase"))
    return RelaySetting(ct_ratio, tuple(elements))


def _modelled(settings: Settings, element: DefiniteTime | InverseTime, quantity: Quantity) -> list[Element]:
    trip = equation_of(settings, "TR") if "TR" in settings else None
    if (
        isinstance(element, DefiniteTime)
        and element.raw_bit != element.pickup_bit
        and trip
        and trip.asserted_by(element.raw_bit)
    ):
        return [Element(quantity, element.pickup_a, direction=None)]
    control = element.torque_control
    other_logic = control.bits - _BITS["forward"] - _BITS["reverse"]
    if other_logic or (trip and not control.bits and trips(settings, element) == "depends"):
        log.warning("%s: %s trips through logic that is taken to let it pass", settings.source, element.name)
    ways = [
        way
        for way, bits in _BITS.items()
        if element.direction in (None, way) and (other_logic or control.evaluate(dict.fromkeys(bits, True)))
    ]
    if not ways:
        return []
    direction = ways[0] if len(ways) == 1 else None
    if trip and trip.asserted_by(element.pickup_bit):
        return [Element(quantity, element.pickup_a, direction=direction)]
    if isinstance(element, DefiniteTime):
        return [Element(quantity, element.pickup_a, delay_s=element.delay_s, direction=direction)]
    if element.adder_s or element.minimum_s:
        raise InputError("a time adder or minimum response time is not modelled", settings.source, element.name)
    return [Element(quantity, element.pickup_a, element.curve, element.time_dial, 0.0, direction, HIGHEST_MULTIPLE)]
