"""Shots and axes in words, the same in every output."""

from collections.abc import Mapping

from hil.campaign.results import Value

_PHRASES = {"fault_type": "{}", "position": "at {}", "resistance_ohm": "{} ohm", "inception_deg": "{} deg"}
_UNITS = {"ohm": "Ω", "deg": "°", "s": "s", "hz": "Hz", "mv": "mV", "v": "V", "pct": "%"}


def value_text(value: Value) -> str:
    return f"{value:z.10g}" if isinstance(value, float) else str(value)


def fault_text(parameters: Mapping[str, Value]) -> str:
    """`AG at 0.3 10 ohm 0 deg line=L1`."""
    return " ".join(
        _PHRASES[axis].format(value_text(value)) if axis in _PHRASES else f"{axis}={value_text(value)}"
        for axis, value in parameters.items()
    )


def axis_title(axis: str) -> str:
    """`resistance_ohm` as `resistance (Ω)`."""
    name, _, last = axis.rpartition("_")
    return (f"{name} ({_UNITS[last]})" if name and last in _UNITS else axis).replace("_", " ")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 3]}..."


def figure(value: float | None) -> str:
    """About three digits, with no exponent."""
    if value is None:
        return "\N{EN DASH}"
    return f"{value:z,.{0 if abs(value) >= 100 else 1 if abs(value) >= 10 else 2 if abs(value) >= 1 else 3}f}"
