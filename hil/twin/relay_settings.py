"""The settings that the twin's relay runs, whichever driver the bench's relay has.

The twin's relay is a SEL-351A. For a relay of another maker it is given settings that act as the stated scheme does.
"""

from collections import Counter
from dataclasses import dataclass

from hil.bench import Bench
from hil.common import InputError
from hil.power import CURVES
from hil.protection import DefiniteTime, Element, InverseTime, ProtectionScheme
from hil.protection.elements import HIGHEST_MULTIPLE
from hil.protection.logic import ALWAYS
from hil.settings import RelaySettings, read_settings, scheme_of
from hil.settings.selogic.variables import GROUP_CHANGE

_LETTERS = {"phase": "P", "ground": "G", "negative": "Q"}
_CURVE_SUFFIXES = ("", "1", "2")
"""The twin's relay has the curves 51P, 51P1 and 51P2, and as many on each other quantity."""
_LEVELS = 4
"""Its definite-time levels with a timer, on each quantity."""
_PLAIN_CURVES = {curve.p: curve for curve in (CURVES["C1"], CURVES["C2"], CURVES["C3"], CURVES["C5"])}
"""By exponent, its curves with no constant term. With a time dial and an adder, each gives any of its exponent."""


@dataclass(frozen=True)
class _TwinElement:
    settings: dict[str, str]
    pickup_bit: str
    timeout_bit: str


def held_settings(bench: Bench, name: str, settings_file: str | None = None) -> RelaySettings:
    """Gives what the twin's relay `name` holds: `settings_file`, or its issued settings, or else its stated scheme.

    Raises `InputError` if the bench has none of these, or one that the twin cannot run.
    """
    if settings_file is not None:
        return _modelled_file(bench, name, settings_file)
    if (issued := bench.settings.get(name)) is not None:
        return issued
    driver = bench.relay_drivers[name]
    if (scheme := driver.issued_scheme()) is None:
        cause = (
            f"the twin needs a settings file for {name}, or its elements; or `settings_file` in [twin.relays.{name}]"
        )
        raise InputError(cause, bench.path, "relays.settings")
    try:
        return settings_for(scheme, driver.config.ct_ratio, driver.config.pt_ratio)
    except InputError as error:
        raise InputError(str(error), bench.path, "relays") from None


def settings_for(scheme: ProtectionScheme, ct_ratio: float, pt_ratio: float) -> RelaySettings:
    """Gives settings with which the twin's relay trips as `scheme` says, behind these instrument transformers.

    Each pickup starts a record, and each pickup, time-out and trip is logged. Raises `InputError`, naming the element,
    for what such settings cannot represent: a direction, torque control, or a trip that is no plain OR of elements.
    """
    if scheme.unmodelled:
        raise _refusal(scheme, str(scheme.unmodelled[0]))
    group = {"RID": scheme.source, "CTR": repr(ct_ratio), "PTR": repr(pt_ratio)}
    twin_bits: dict[str, str] = {}
    pickups, counts = [], Counter[tuple[type, str]]()
    for element in scheme.elements:
        counts[type(element), element.quantity] += 1
        made = _twin_element(scheme, element, counts[type(element), element.quantity])
        group |= made.settings
        twin_bits |= {element.timeout_bit: made.timeout_bit, element.pickup_bit: made.pickup_bit}
        if isinstance(element, DefiniteTime):
            twin_bits[element.raw_bit] = made.pickup_bit
        pickups.append(made.pickup_bit)
    terms = list(scheme.contact_logic.terms())
    if any(term.operator != "bit" or term.bit not in twin_bits for term in terms):
        raise _refusal(scheme, "trip logic that is no plain OR of its elements")
    logic = {
        "TR": "+".join(twin_bits[term.bit] for term in terms) or "0",
        "ULTR": f"!({'+'.join(pickups) or '0'})",
        "ER": "+".join(f"/{bit}" for bit in pickups) or "0",
        "OUT101": "TRIP",
    }
    logged = ",".join([*dict.fromkeys(twin_bits.values()), "TRIP"])
    return RelaySettings.of({"1": group, "L1": logic, "R": {"SER1": logged}}, {"RELAYTYPE": "SEL-351A"}, scheme.source)


def _modelled_file(bench: Bench, name: str, settings_file: str) -> RelaySettings:
    """The verdicts go by the driver's scheme, so they could not say that the twin leaves out part of this file."""
    settings = read_settings(bench.file(settings_file))
    for group in settings.groups:
        scheme = scheme_of(
            settings.group(group), group, bench.frequency_hz, None, bench.relay_drivers[name].installation
        )
        for unmodelled in () if scheme.logic.constants.get(GROUP_CHANGE) else scheme.unmodelled:
            cause = f"the twin does not work out all of {settings_file}, in group {group}: {unmodelled}"
            raise InputError(cause, bench.path, f"twin.relays.{name}.settings_file")
    return settings


def _twin_element(scheme: ProtectionScheme, element: Element, number: int) -> _TwinElement:
    """`number` counts, from 1, the elements of this kind and quantity."""
    if element.quantity not in _LETTERS:
        raise _refusal(scheme, f"{element.name}, which works on the {element.quantity} current")
    if element.direction or element.torque_control.simplified(scheme.constants) != ALWAYS:
        raise _refusal(scheme, f"the direction or the torque control of {element.name}")
    most = _LEVELS if isinstance(element, DefiniteTime) else len(_CURVE_SUFFIXES)
    if number > most:
        raise _refusal(scheme, f"{element.name}: it has only {most} such elements on one quantity")
    letter = _LETTERS[element.quantity]
    if isinstance(element, InverseTime):
        return _twin_curve(scheme, element, f"51{letter}{_CURVE_SUFFIXES[number - 1]}")
    level = f"{letter}{number}"
    settings = {f"50{level}P": _text(element.pickup_a), f"67{level}D": _text(element.delay_s * scheme.frequency_hz)}
    return _TwinElement(settings, f"50{level}", f"67{level}T")


def _twin_curve(scheme: ProtectionScheme, element: InverseTime, name: str) -> _TwinElement:
    curve, time_dial, adder_s = element.curve, element.time_dial, element.adder_s
    if curve.name[0] not in "UC" or CURVES.get(curve.name) != curve:
        if curve.p not in _PLAIN_CURVES or element.disk_reset:
            raise _refusal(scheme, f"the curve {curve.name} of {element.name}, or its reset")
        adder_s += time_dial * curve.a
        time_dial *= curve.b / _PLAIN_CURVES[curve.p].b
        curve = _PLAIN_CURVES[curve.p]
    # A curve that goes flat is one with a minimum time.
    flat_s = element.operate_time(element.highest_multiple * element.pickup_a)
    if flat_s < element.operate_time(HIGHEST_MULTIPLE * element.pickup_a):
        raise _refusal(scheme, f"{element.name}: its own curves are flat above {HIGHEST_MULTIPLE:g} times pickup")
    minimum_s = flat_s if element.highest_multiple < HIGHEST_MULTIPLE else element.minimum_s
    settings = {
        f"{name}P": _text(element.pickup_a),
        f"{name}C": curve.name,
        f"{name}TD": _text(time_dial),
        f"{name}RS": "Y" if element.disk_reset else "N",
        f"{name}CT": _text(adder_s * scheme.frequency_hz),
        f"{name}MR": _text(minimum_s * scheme.frequency_hz),
    }
    return _TwinElement(settings, name, f"{name}T")


def _text(value: float) -> str:
    return f"{value:.9f}"


def _refusal(scheme: ProtectionScheme, what: str) -> InputError:
    return InputError(f"the twin's relay cannot represent {what}", scheme.source)
