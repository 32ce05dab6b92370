"""The one place where a group of SEL settings is read into a protection scheme."""

import cmath
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from hil.common import InputError
from hil.protection import Element, Equation, Installation, ProtectionScheme, Ratings, Recording
from hil.protection.installation import NOT_WIRED
from hil.protection.logic import NEVER
from hil.protection.scheme import Locator, Unmodelled
from hil.settings.directional import directional_of
from hil.settings.logic import equation_of
from hil.settings.model import Settings
from hil.settings.overcurrent import is_751, overcurrent_elements
from hil.settings.selogic.assembly import Wiring, family_bits, logic_of
from hil.settings.selogic.group import Group, bit, negated
from hil.settings.selogic.tripping import CLOSE, TRIP
from hil.settings.selogic.unmodelled import assumptions_in, unmodelled_in
from hil.settings.selogic.variables import BREAKER, breaker_input

_NO_OUTPUT = "the twin times the bit TRIP itself, so nothing shows that any output of the relay would open a breaker"
_OUTPUT = re.compile(r"OUT\d+")
_WIDER_FREQUENCY_HZ = 50.0
"""It serves settings that give no frequency and have no element that needs one."""
_CONTINUOUS_MULTIPLE = 3
_ONE_SECOND_MULTIPLE = 100
_CONTINUOUS_V = 300.0
"""The current inputs bear these multiples of their rating, and the voltage inputs these volts, by the data sheets."""
_LEAST_5_A_PICKUP_A = 0.25
_RATING_DIGIT = slice(14, 15)
"""In a 751's part number, 1 to 3 here are cards with 1 A phase inputs. It is unconfirmed."""


def scheme_of(
    settings: Settings,
    group: int = 1,
    frequency_hz: float | None = None,
    trip_output: str | None = None,
    installation: Installation | None = None,
) -> ProtectionScheme:
    """Reads one group of a relay of the 351 family or a 751.

    Args:
        settings: The group, with its logic, the global and the report settings if there are any.
        group: Its number, which the logic can read.
        frequency_hz: The nominal frequency, where the global settings are absent.
        trip_output: The output that is wired to the breaker. Without it, that is the first that holds TRIP.
        installation: What the bench file says of the relay's wiring and state.

    Raises:
        InputError: The model is another, an element or the trip equation cannot be read, or a stated bit does not fit.
    """
    identity = (settings.model, settings.info.get("FID"), settings.info.get("PARTNO"))
    return _scheme_of(
        settings, settings.source, identity, group, frequency_hz, trip_output, installation or Installation()
    )


def forget_schemes() -> None:
    """Frees the schemes that `scheme_of` keeps, for a caller that reads hundreds of them once each."""
    _scheme_of.cache_clear()


def scheme_as_far_as_known(
    settings: Settings,
    group: int,
    frequency_hz: float,
    trip_output: str | None = None,
    installation: Installation | None = None,
) -> ProtectionScheme:
    """Does as `scheme_of`, but settings whose protection cannot be read still say how the relay records and locates.

    The cause is then among the scheme's `unmodelled`.
    """
    try:
        return scheme_of(settings, group, frequency_hz, trip_output, installation)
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
    return _first_holding(_outputs(settings), TRIP)


@lru_cache(maxsize=1024)
def _scheme_of(
    settings: Settings,
    source: str,
    identity: tuple[str | None, ...],
    group: int,
    frequency_hz: float | None,
    trip_output: str | None,
    installation: Installation,
) -> ProtectionScheme:
    """Settings are equal whatever their source, firmware and model, so the cache is told of those apart."""
    elements = overcurrent_elements(settings, nominal_a=installation.rated_a, frequency_hz=frequency_hz)
    frequency_hz = settings.frequency_hz or frequency_hz or next((each.frequency_hz for each in elements), 0.0)
    outputs, families = _outputs(settings), _families(settings, elements)
    trip = equation_of(settings, "TR").substituted(families) if "TR" in settings else None
    definitions = {**families, **outputs}
    if fault := _logic(settings, "FAULT"):
        definitions["FAULT"] = fault
    trip_output = (trip_output or first_trip_output(settings)) if outputs else None
    contact = outputs.get(trip_output or "", NEVER) if outputs else None
    if trip_output == TRIP:
        contact = bit(TRIP)
    opens_to_trip = contact is not None and _holds_inverted(contact, TRIP)
    if contact and opens_to_trip:
        contact = Equation("not", operands=(contact,)).simplified({})

    reading = Group(settings, group, frequency_hz or _WIDER_FREQUENCY_HZ, installation)
    close_output = _close_output(outputs, installation)
    wiring = Wiring(
        breaker_input(reading),
        _command(outputs, trip_output, TRIP),
        NEVER if installation.close_output == NOT_WIRED else _command(outputs, close_output, CLOSE),
    )
    directional = directional_of(settings)
    if reading.delta:
        order = tuple(each for each in directional.rule.ground_order if each != "zero")
        directional = replace(directional, rule=replace(directional.rule, ground_order=order))
    neutral_share = _neutral_share(reading, elements)
    logic = logic_of(reading, elements, directional, wiring)

    unmodelled = unmodelled_in(logic, group)
    if trip is None:
        unmodelled += (Unmodelled("", "the setting TR is missing", may_block=True),)
    return ProtectionScheme(
        source,
        frequency_hz,
        elements,
        trip,
        trip_bit=TRIP,
        breaker_bit=BREAKER,
        trip_output=trip_output,
        contact=contact and contact.substituted(families),
        opens_to_trip=opens_to_trip,
        definitions=definitions,
        constants={name: value for name, value in logic.constants.items() if name != TRIP},
        indirect_bits=logic.reaching(logic.inputs(logic.writers[TRIP])["condition"].bits),
        unmodelled=unmodelled,
        directional=directional,
        recording=_recording(settings, frequency_hz),
        locator=_locator(settings),
        ct_ratio=settings.optional_number("CTR"),
        pt_ratio=settings.optional_number("PTR"),
        full_logic=logic,
        close_output=close_output,
        breaker_input=wiring.breaker_input,
        stated_bits=reading.stated,
        assumptions=assumptions_in(logic, reading) + ((_NO_OUTPUT,) if trip_output == TRIP else ()),
        neutral_share=neutral_share,
        delta_voltages=reading.delta,
        reversed_rotation=reading.word("PHROT") == "ACB",
        ratings=_ratings(reading),
        nominal_v=reading.nominal_v,
        counts_cycles=not reading.is_751,
    )


def _first_holding(outputs: Mapping[str, Equation], command: str) -> str | None:
    holding = (name for inverted in (False, True) for name in outputs if (command, inverted) in outputs[name].uses())
    return next(holding, None)


def _close_output(outputs: Mapping[str, Equation], installation: Installation) -> str | None:
    if installation.close_output == NOT_WIRED or not outputs:
        return None
    return installation.close_output or _first_holding(outputs, CLOSE)


def _holds_inverted(output: Equation, command: str) -> bool:
    return {inverted for name, inverted in output.uses() if name == command} == {True}


def _command(outputs: Mapping[str, Equation], wired: str | None, command: str) -> Equation:
    """Gives what tells the breaker to trip or to close. Without any outputs, that is the `command` bit itself."""
    if not outputs or wired == command:
        return bit(command)
    if wired is None or wired not in outputs:
        return NEVER
    return negated(bit(wired)) if _holds_inverted(outputs[wired], command) else bit(wired)


def _neutral_share(group: Group, elements: tuple[Element, ...]) -> float:
    """Gives the current in the input IN as a multiple of the secondary 3I0."""
    if group.installation.neutral == "own-ct":
        if (ratio := group.settings.number("CTRN")) <= 0:
            raise InputError(f"must be above 0, not {ratio:g}", group.settings.source, "CTRN")
        return group.settings.number("CTR") / ratio
    if group.installation.neutral is None:
        assumption = "the input IN is taken to lie in the return of the phase CTs"
        group.assumed.extend((each.pickup_bit, assumption) for each in elements if each.quantity == "neutral")
    return 0.0 if group.installation.neutral == "open" else 1.0


def _ratings(group: Group) -> Ratings:
    """Where the bench file gives no rating, any sign of a 1 A model decides for it, since that is the safe side."""
    load_detector_a = group.settings.optional_number("50LP") or math.inf
    by_part_number = group.is_751 and group.settings.info.get("PARTNO", "")[_RATING_DIGIT] in ("1", "2", "3")
    rated_a = group.installation.rated_a or (1.0 if by_part_number or load_detector_a < _LEAST_5_A_PICKUP_A else 5.0)
    return Ratings(rated_a, _CONTINUOUS_MULTIPLE * rated_a, _ONE_SECOND_MULTIPLE * rated_a, _CONTINUOUS_V)


def _outputs(settings: Settings) -> dict[str, Equation]:
    names = sorted((name.upper() for name in settings if _OUTPUT.fullmatch(name.upper())), key=lambda n: int(n[3:]))
    return {name: _logic(settings, name) or NEVER for name in names}


def _families(settings: Settings, elements: tuple[Element, ...]) -> Mapping[str, Equation]:
    """Gives the 751's bits for the OR of a family of overcurrent elements."""
    families = family_bits(elements) if is_751(settings) else ()
    return {family.bit: family.equation for family in families if family.bit != "ORED81T"}


def _logic(settings: Settings, name: str) -> Equation | None:
    """An equation that cannot be read stands as one bit that is not worked out."""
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
