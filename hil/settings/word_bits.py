"""What is known of the Relay Word bits that a group's logic reads: which are constant, and which are not worked out."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from hil.protection import DefiniteTime, Element, Equation
from hil.protection.scheme import Unmodelled
from hil.settings.directional import DECISION_BITS, INNER_BITS, why_direction_is_unmodelled
from hil.settings.model import Settings
from hil.settings.overcurrent import is_751

TRIP = "TRIP"
BREAKER_INPUT = "IN101"
"""The input to which the twin wires its breaker's auxiliary contact."""

_OVERCURRENT = re.compile(r"(50|51|67)[PNGQABC]\d?[TP]?")
_SWITCH = re.compile(r"[LR]B\d+")
"""A local or a remote bit. No settings file holds its state."""
_ENABLES = {r"81.*": "E81", r"(3P)?(27|59).*": "EVOLT", r"SH\d|79(RS|CY|LO)": "E79"}
"""While the setting is N, the bits are 0."""
_OTHER_TRIPS = {"TRCOMM": "ECOMM", "DTT": "ECOMM", "TRSOTF": "ESOTF", "TRQUAL": ""}
"""The further equations that trip, each with the setting that enables it."""


@dataclass(frozen=True)
class WordBits:
    """Describes the bits of one group."""

    settings: Settings
    group: int
    elements: tuple[Element, ...]
    definitions: Mapping[str, Equation]
    trip: Equation

    def constants(self) -> dict[str, bool]:
        """Gives the value of each bit that the logic reads and that cannot change during a shot."""
        equations = [self.trip, *self.definitions.values(), *(each.torque_control for each in self.elements)]
        read = {bit for equation in equations for bit in equation.bits}
        # A switch that trips by itself would hold the trip on load, so on a working bench it is off.
        tripping_alone = {term.bit for term in self.trip.terms() if term.operator == "bit"}
        off = {bit for bit in read if self._is_off(bit) or (bit in tripping_alone and _SWITCH.fullmatch(bit))}
        return dict.fromkeys(off, False) | {f"SG{number}": number == self.group for number in range(1, 7)}

    def unmodelled(self, place: str, contact: Equation, constants: Mapping[str, bool]) -> tuple[Unmodelled, ...]:
        """Finds all that is not worked out on the way to the contact, whose setting is named `place`."""
        found = list(self._follow(place, contact, False, constants, set()))
        for name, enable in _OTHER_TRIPS.items():
            text = self.settings.get(name, "0").partition("#")[0].strip().upper()
            if text not in ("", "0", "NA") and not self._says_no(enable):
                found.append(Unmodelled(name, "it is another way to trip", may_block=False))
        return tuple(dict.fromkeys(found))

    def indirect(self) -> frozenset[str]:
        """Gives the bits that may reach a trip through variables, timers, latches or the other trip equations."""
        reached: set[str] = set()
        waiting = {"TR", "TRQUAL", "TRCOMM", "TRSOTF"}
        while waiting:
            reached.add(name := waiting.pop())
            # A timer's output SV1T follows the setting SV1, and the latch LT1 follows SET1.
            holder = re.sub(r"^LT(?=\d)", "SET", re.sub(r"(?<=\d)T$", "", name))
            if re.fullmatch(r"TR[A-Z]*|(SV|LV|SET)\d+", holder):
                waiting |= set(re.findall(r"\w+", self.settings.get(holder, "").partition("#")[0].upper())) - reached
            elif name.startswith("ORED") and name in self.definitions:
                reached |= self.definitions[name].bits
        return frozenset(reached)

    def _follow(
        self, place: str, equation: Equation, inverted: bool, constants: Mapping[str, bool], seen: set[tuple[str, bool]]
    ) -> Iterator[Unmodelled]:
        """Walks back from an equation. A bit that is read `inverted` may block a trip when it is set."""
        for bit, blocks in equation.simplified(constants).uses(inverted):
            if (bit, blocks) in seen:
                continue
            seen.add((bit, blocks))
            if bit == TRIP:
                yield from self._follow("TR", self.trip, blocks, constants, seen)
            elif bit in self.definitions:
                yield from self._follow(bit, self.definitions[bit], blocks, constants, seen)
            elif element := self._owner(bit):
                yield from self._of_element(element, bit, blocks)
                if not _is_raw(element, bit):
                    yield from self._follow(element.name, element.torque_control, blocks, constants, seen)
            elif bit in DECISION_BITS or bit in INNER_BITS:
                if cause := why_direction_is_unmodelled(self.settings):
                    yield Unmodelled(place, cause, may_block=True)
            elif self._is_foreign(bit):
                yield Unmodelled(place, f"it reads {bit}, which is a bit of another model", may_block=True)
            elif bit != BREAKER_INPUT or self.definitions["52A"] != Equation("bit", bit):
                reader = "its torque control" if any(each.name == place for each in self.elements) else "it"
                yield Unmodelled(place, f"{reader} reads {bit}", may_block=blocks or bit == BREAKER_INPUT)

    def _of_element(self, element: Element, bit: str, blocks: bool) -> Iterator[Unmodelled]:
        if element.quantity == "neutral":
            cause = f"{bit} works on the neutral input, whose current is not modelled"
            yield Unmodelled(element.name, cause, may_block=blocks, ground_faults_only=True)
        if element.direction and not _is_raw(element, bit) and (cause := why_direction_is_unmodelled(self.settings)):
            yield Unmodelled(element.name, cause, may_block=True)

    def _owner(self, bit: str) -> Element | None:
        for element in self.elements:
            third = element.raw_bit if isinstance(element, DefiniteTime) else f"{element.pickup_bit}R"
            if bit in (element.pickup_bit, element.timeout_bit, third):
                return element
        return None

    def _is_off(self, bit: str) -> bool:
        if bit in ("OC", "CC"):  # the commands to open and to close last for one processing interval
            return True
        if bit in DECISION_BITS or bit in INNER_BITS:
            return "EDIR" not in self.settings and self.settings.get("E32", "N").strip().upper() == "N"
        if _OVERCURRENT.fullmatch(bit):
            return not (self._owner(bit) or self._is_phase_of_an_element(bit) or self._is_foreign(bit))
        return any(re.fullmatch(pattern, bit) and self._says_no(enable) for pattern, enable in _ENABLES.items())

    def _is_phase_of_an_element(self, bit: str) -> bool:
        """50A1 is phase A of the element 50P1, and 50A is phase A of any level."""
        found = re.match(r"(50|67)[ABC](\d?)", bit)
        return bool(found and any(each.name[:3] == "50P" and found[2] in ("", each.name[3]) for each in self.elements))

    def _is_foreign(self, bit: str) -> bool:
        """Tells an overcurrent bit that is spelt as in another model, which this relay would refuse."""
        if not _OVERCURRENT.fullmatch(bit) or self._owner(bit):
            return False
        if is_751(self.settings):
            return not re.fullmatch(r"(50|67)[PGNQABC]\d?[PT]|51([PGN]\d|[QABC])[PT]", bit)
        if re.fullmatch(r"\d\d[A-Z]\d?P", bit):
            return True
        numbers_its_curves = any(f"51{letter}1P" in self.settings for letter in "PGN")
        if numbers_its_curves:
            return bool(re.fullmatch(r"51[PGN]T?", bit))
        return self.settings.model in (None, "351A") and bool(re.fullmatch(r"51([PGN]1|P2)T?", bit))

    def _says_no(self, enable: str) -> bool:
        return self.settings.get(enable, "").strip().upper() in ("N", "OFF")


def _is_raw(element: Element, bit: str) -> bool:
    """Tells the bit of the comparison alone, which neither direction nor torque control supervises."""
    return isinstance(element, DefiniteTime) and bit == element.raw_bit != element.pickup_bit
