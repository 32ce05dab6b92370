"""What the operator is told to set, and how a typed trip time is read."""

import re

from hil.bench.interfaces import Setup

_TIME = re.compile(r"([0-9]{0,9}[.,]?[0-9]{1,9})\s*(ms|s)")
_OVERRUN_S = 10.0
"""How much too long an operator may leave a fault on. Up to there, `1,250 ms` may well mean 1.25 s."""
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_NO_TRIP = ("no trip", "none")
_DECIMALS = 6


def settings_of(setup: Setup, *, sets_inception: bool) -> dict[str, str]:
    """Gives what to set for `setup`, by label. Without `sets_inception` the angle is left out."""
    fault = setup.fault
    rows = {"scenario": setup.scenario, "faulted line": fault.line, "failed breaker": setup.failed_breaker}
    between = "between the two phases" if fault.type.fault_class == "LL" else "in each faulted phase"
    rows |= {
        "fault type": fault.type.value,
        "position": f"{_number(fault.position)} of the line, from {'its first bus' if fault.line else 'S'}",
        "resistance": f"{_number(fault.resistance_ohm)} ohm {between}",
    }
    if fault.type.grounded:
        rows["ground resistance"] = f"{_number(fault.ground_resistance_ohm)} ohm from their joint to ground"
    if sets_inception:
        rows["inception"] = f"{_number(fault.inception_deg)} degrees after a rising zero of VA"
    rows["duration"] = f"{_number(fault.duration_s)} s"
    # The seed only chooses the twin's noise.
    rows |= {name: _number(value) for name, value in setup.conditions.items() if name != "seed"}
    return {label: text for label, text in rows.items() if text is not None}


def listed_settings(settings: dict[str, str], before: dict[str, str]) -> str:
    """Lays out `settings` one a line, marking those that differ from the shot `before` and those to be undone."""
    undone = {label: "back to the bench's own" for label in before if label not in settings}
    undone.pop("ground resistance", None)  # it has no effect on a fault without ground
    return "\n".join(
        f"  {'*' if before and before.get(label) != text else ' '} {label:<23}{text}"
        for label, text in (settings | undone).items()
    )


def parse_trip_time(typed: str, longest_s: float) -> float | None:
    """Reads a time such as `0.25 s`, `0,25 s` or `250 ms` as seconds, and `no trip` as None.

    Raises `ValueError`, with what to tell the operator, for anything else and for a time above `longest_s`.
    """
    text = " ".join(typed.lower().split())
    if text in _NO_TRIP:
        return None
    if (found := _TIME.fullmatch(text)) is None:
        raise ValueError("Type a time with its unit, such as `0.25 s` or `250 ms`, or `no trip`.")
    number, unit = found.groups()
    per_second = 1000 if unit == "ms" else 1
    if _THOUSANDS.fullmatch(number) and float(re.sub("[.,]", "", number)) / per_second <= longest_s + _OVERRUN_S:
        raise ValueError(f"The mark in {number} may part decimals or thousands. Type the time in seconds.")
    time_s = round(float(number.replace(",", ".")) / per_second, _DECIMALS)
    if time_s == 0:
        raise ValueError("No relay trips in no time. If the contact stayed open, type `no trip`.")
    if time_s > longest_s:
        raise ValueError(
            f"{time_s:g} s is long after the fault was to end. Check the number and its unit. "
            "If the fault lasted longer than was asked, type `again` and that reason."
        )
    return time_s


def _number(value: float) -> str:
    return f"{value:.{_DECIMALS}f}".rstrip("0").rstrip(".")
