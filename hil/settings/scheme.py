"""The one place where a group of SEL settings is read into a protection scheme."""

import cmath
import math
import re
from collections.abc import Mapping
from functools import lru_cache

from hil.common import InputError
from hil.protection import Element, Equation, ProtectionScheme, Recording
from hil.protection.logic import NEVER
from hil.protection.scheme import Locator, Unmodelled
from hil.settings.directional import directional_of
from hil.settings.logic import equation_of
from hil.settings.model import Settings
from hil.settings.overcurrent import is_751, overcurrent_elements
from hil.settings.word_bits import BREAKER_INPUT, TRIP, WordBits

_OUTPUT = re.compile(r"OUT\d+")


def scheme_of(
    settings: Settings, group: int = 1, frequency_hz: float | None = None, trip_output: str | None = None
) -> ProtectionScheme:
    """Reads one group of a relay of the 351 family or a 751.

    Args:
        settings: The group, with its logic, the global and the report settings if there are any.
        group: Its number, which the logic can read.
        frequency_hz: The nominal frequency, where the global settings are absent.
        trip_output: The output that is wired to the breaker. Without it, that is the first that holds TRIP.

    Raises:
        InputError: The model is another, or an element or the trip equation cannot be read.
    """
    return _scheme_of(
        settings, settings.source, settings.info.get("FID"), settings.model, group, frequency_hz, trip_output
    )


def scheme_as_far_as_known(
    settings: Settings, group: int, frequency_hz: float, trip_output: str | None = None
) -> ProtectionScheme:
    """Does as `scheme_of`, but settings whose protection cannot be read still say how the relay records and locates.

    The cause is then among the scheme's `unmodelled`.
    """
    try:
        return scheme_of(settings, group, frequency_hz, trip_output)
    except InputError as error:
        cause = str(error).removeprefix(f"{settings.source}: ")
        return ProtectionScheme(
            settings.source,
            frequency_hz,
            trip_bit=TRIP,
            unmodelled=(Unmodelled("", cause, may_block=True),),
            recording=_recording(settings, frequency_hz),
            locator=_locator(settings),
        )


def first_trip_output(settings: Settings) -> str | None:
    """Names the first output that a trip can close, or else the first that it can open, if there is any."""
    outputs = _outputs(settings)
    holding = (name for inverted in (False, True) for name in outputs if (TRIP, inverted) in outputs[name].uses())
    return next(holding, None)


@lru_cache(maxsize=1024)
def _scheme_of(
    settings: Settings,
    source: str,
    firmware: str | None,
    model: str | None,
    group: int,
    frequency_hz: float | None,
    trip_output: str | None,
) -> ProtectionScheme:
    """Settings are equal whatever their source, firmware and model, so the cache is told of those apart."""
    elements = overcurrent_elements(settings, frequency_hz=frequency_hz)
    frequency_hz = settings.frequency_hz or frequency_hz or next((each.frequency_hz for each in elements), 0.0)
    outputs, families = _outputs(settings), _families(settings, elements)
    trip = equation_of(settings, "TR").substituted(families) if "TR" in settings else None
    definitions = {"52A": _logic(settings, "52A") or Equation("bit", BREAKER_INPUT), **families, **outputs}
    if fault := _logic(settings, "FAULT"):
        definitions["FAULT"] = fault
    trip_output = (trip_output or first_trip_output(settings)) if outputs else None
    contact = outputs.get(trip_output or "", NEVER) if outputs else None
    opens_to_trip = contact is not None and {inverted for bit, inverted in contact.uses() if bit == TRIP} == {True}
    if contact and opens_to_trip:
        contact = Equation("not", operands=(contact,)).simplified({})

    bits = WordBits(settings, group, elements, definitions, trip or NEVER)
    constants = bits.constants()
    unmodelled = bits.unmodelled(trip_output or "TR", contact or Equation("bit", TRIP), constants)
    if trip is None:
        unmodelled += (Unmodelled("", "the setting TR is missing", may_block=True),)
    return ProtectionScheme(
        source,
        frequency_hz,
        elements,
        trip,
        trip_bit=TRIP,
        breaker_bit="52A",
        trip_output=trip_output,
        contact=contact and contact.substituted(families),
        opens_to_trip=opens_to_trip,
        definitions=definitions,
        constants=constants,
        indirect_bits=bits.indirect(),
        unmodelled=unmodelled,
        directional=directional_of(settings),
        recording=_recording(settings, frequency_hz),
        locator=_locator(settings),
        ct_ratio=settings.optional_number("CTR"),
        pt_ratio=settings.optional_number("PTR"),
    )


def _outputs(settings: Settings) -> dict[str, Equation]:
    names = sorted((name.upper() for name in settings if _OUTPUT.fullmatch(name.upper())), key=lambda n: int(n[3:]))
    return {name: _logic(settings, name) or NEVER for name in names}


def _families(settings: Settings, elements: tuple[Element, ...]) -> Mapping[str, Equation]:
    """The 751 has a bit for the OR of the time-outs of each family. That they hold all of them is unconfirmed."""
    if not is_751(settings):
        return {}
    timeouts = [element.timeout_bit for element in elements]
    return {f"ORED{family}T": Equation.any_of(bit for bit in timeouts if bit[:2] == family) for family in ("50", "51")}


def _logic(settings: Settings, name: str) -> Equation | None:
    """An equation that is not Boolean, such as a comparison of the 751, stands as one bit that is not worked out."""
    if not settings.get(name, "").strip():
        return None
    try:
        return equation_of(settings, name)
    except InputError:
        return Equation("bit", f"{settings.text(name)!r:.60}")


def _recording(settings: Settings, frequency_hz: float) -> Recording:
    listed = " ".join(settings.get(f"SER{number}", "") for number in range(1, 5)).upper()
    logged = tuple(bit for bit in dict.fromkeys(re.findall(r"\w+", listed)) if bit not in ("0", "NA"))
    cycles, before = settings.optional_number("LER"), settings.optional_number("PRE")
    after_trigger_s = (cycles - (before or 0)) / frequency_hz if cycles and frequency_hz else None
    return Recording(logged, _logic(settings, "ER"), after_trigger_s)


def _locator(settings: Settings) -> Locator:
    def impedance(name: str) -> complex | None:
        magnitude, angle = settings.optional_number(f"{name}MAG"), settings.optional_number(f"{name}ANG")
        return None if magnitude is None or angle is None else cmath.rect(magnitude, math.radians(angle))

    enabled = settings.get("EFLOC", "N").strip().upper() == "Y"
    return Locator(enabled, settings.optional_number("LL"), impedance("Z1"), impedance("Z0"))
