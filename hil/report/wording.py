"""Shots and axes in words, the same in every output."""

from collections.abc import Mapping

from hil.campaign.results import Value

_PHRASES = {"fault_type": "{}", "position": " at {}", "resistance_ohm": ", {} ohm", "inception_deg": ", {} deg"}
_UNITS = {"ohm": "Ω", "deg": "°", "s": "s", "hz": "Hz", "mv": "mV", "v": "V", "pct": "%"}


def value_text(value: Value, digits: int = 12) -> str:
    return f"{float(f'{value:.{digits}g}'):z.12g}" if isinstance(value, float) else str(value)


def fault_text(parameters: Mapping[str, Value]) -> str:
    """`AG at 0.3, 10 ohm, 0 deg, line L1`. The seed is left out: it follows from the repeat."""
    axes = [axis for axis in {**_PHRASES, **parameters} if axis in parameters and axis != "seed"]
    return "".join(_phrase(axis).format(value_text(parameters[axis], 5)) for axis in axes).lstrip(", ")


def axis_title(axis: str) -> str:
    """`resistance_ohm` as `resistance (Ω)`."""
    name, unit = _name_and_unit(axis)
    return f"{name} ({unit})" if unit else name


def _phrase(axis: str) -> str:
    name, unit = _name_and_unit(axis)
    return _PHRASES.get(axis) or f", {name} {{}} {unit.replace('°', 'deg')}".rstrip()


def _name_and_unit(axis: str) -> tuple[str, str]:
    *words, last = axis.split("_")
    return (" ".join(words), _UNITS[last]) if words and last in _UNITS else (" ".join([*words, last]), "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 3]}..."


def figure(value: float | None) -> str:
    """About three digits, with no exponent."""
    if value is None:
        return "\N{EN DASH}"
    decimals = sum(abs(value) < bound for bound in (0.9995, 9.995, 99.95))
    return f"{value:z,.{decimals}f}"
