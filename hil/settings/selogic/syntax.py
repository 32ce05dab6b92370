"""Finds the equations that a relay would not take."""

import re
from collections.abc import Iterator

from hil.common import InputError
from hil.settings.logic import parse_equation
from hil.settings.model import Settings
from hil.settings.overcurrent import has_known_elements, is_751
from hil.settings.selogic.names import is_foreign

_EQUATION = re.compile(
    r"TR(COMM|SOTF|QUAL)?|DTT|REMTRIP|ULTR(IP)?|ER|FAULT|52A|CL|ULCL|CLMON|LOPBLK|79(RIS?|DTL|DLS|SKP|STL|BRS|SEQ|CLS)"
    r"|(SV|LV|SET|RST|OUT)\d+|SS[1-6]|((50|67)[PGNQ][1-4]|51[PGNQABC][12]?|81(D[1-6])?)TC"
)
_MOST_PAIRS_751 = 14
"""Of parentheses in one equation, by the SEL-751's manual of 2017, section 4. The 351 family does not nest them."""


def refused_equations(settings: Settings) -> Iterator[tuple[str, str]]:
    """Yields the name of each equation that a 351 or a 751 would refuse, and why. The model must be named."""
    if settings.model and has_known_elements(settings):
        for name in settings:
            if _EQUATION.fullmatch(name.upper()) and (cause := _refusal(settings, settings[name])):
                yield name, cause


def _refusal(settings: Settings, text: str) -> str:
    try:
        equation = parse_equation(text)
    except InputError as error:
        return str(error)
    logic = text.partition("#")[0]
    if is_751(settings) and logic.count("(") > _MOST_PAIRS_751:
        return f"an SEL-{settings.model} takes at most {_MOST_PAIRS_751} pairs of parentheses"
    if not is_751(settings) and re.search(r"\([^()]*\(", logic):
        return f"an SEL-{settings.model} takes no parentheses inside parentheses"
    foreign = sorted(bit for bit in equation.bits if is_foreign(settings, bit))
    return f"an SEL-{settings.model} has no bit {', '.join(foreign)}" if foreign else ""
