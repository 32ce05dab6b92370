"""The 751's comparisons of a measured value with a number, such as `MV04 >= 58.00` where MV04 is FREQ."""

import re
from typing import Literal

from hil.protection import Threshold
from hil.protection.measuring import FREQUENCY_RESPONSE_CYCLES, Measurand
from hil.settings.overcurrent import pickup_tolerance_a
from hil.settings.selogic.group import Group
from hil.settings.selogic.voltages import FREQUENCY_TOLERANCE_HZ, voltage_tolerance_v
from hil.settings.values import as_number

_CURRENTS: dict[str, Measurand] = {
    "IA_MAG": "phase_a",
    "IB_MAG": "phase_b",
    "IC_MAG": "phase_c",
    "IG_MAG": "ground",
    "I1_MAG": "positive",
    "3I2": "negative",
}
_VOLTAGES: dict[str, Measurand] = {
    "VA_MAG": "va",
    "VB_MAG": "vb",
    "VC_MAG": "vc",
    "VAB_MAG": "vab",
    "VBC_MAG": "vbc",
    "VCA_MAG": "vca",
    "V1_MAG": "v1",
}
_COMPARISON = re.compile(r"([\w.-]+)([<>])=?([\w.-]+)")
_REFRESH_CYCLES = 6.0
"""The 751 refreshes the values that its logic compares about every 0.1 s. It is unconfirmed."""


def comparison(group: Group, name: str) -> Threshold | None:
    """Reads the bit that stands for a comparison. It is None unless that sets a known value against a number."""
    if not (found := _COMPARISON.fullmatch(name)):
        return None
    left, sign, right = _resolved(group, found[1]), found[2], _resolved(group, found[3])
    if as_number(left) is not None:
        left, sign, right = right, "<" if sign == ">" else ">", left
    if (level := as_number(right)) is None:
        return None
    sense: Literal["above", "below"] = "above" if sign == ">" else "below"
    if left == "FREQ":
        response_cycles = FREQUENCY_RESPONSE_CYCLES + _REFRESH_CYCLES
        return Threshold(name, "frequency", sense, level, FREQUENCY_TOLERANCE_HZ, response_cycles)
    if left in _CURRENTS and (ratio := group.settings.optional_number("CTR")):
        quantity, tolerance = _CURRENTS[left], pickup_tolerance_a(abs(level) / ratio, group.rated_a, of_751=True)
    elif left in _VOLTAGES and (ratio := group.settings.optional_number("PTR")):
        quantity, tolerance = _VOLTAGES[left], voltage_tolerance_v(group, _VOLTAGES[left], abs(level) / ratio)
    else:
        return None
    group.assumed.append((name, f"{left} is taken to be in primary amperes or volts"))
    return Threshold(name, quantity, sense, level / ratio, tolerance, FREQUENCY_RESPONSE_CYCLES + _REFRESH_CYCLES)


def _resolved(group: Group, operand: str) -> str:
    """Gives what an enabled math variable is set to, and any other operand as it is."""
    found = re.fullmatch(r"MV(\d\d)", operand)
    if found and int(found[1]) <= group.count("EMV"):
        return group.word(operand).partition("#")[0].strip()
    return operand
