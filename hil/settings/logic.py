"""SELOGIC control equations, in the symbols of the 300 series or the words of the 700 series."""

import re
from functools import lru_cache

from hil.common import InputError
from hil.protection import Equation
from hil.settings.model import Settings
from hil.settings.values import LONGEST_VALUE

_DEEPEST = 32
"""The deepest nesting that is read. It is our choice, and keeps the recursion short."""
_WORDS = {"OR": "+", "AND": "*", "NOT": "!", "R_TRIG": "/", "F_TRIG": "\\"}
_BIT = re.compile(r"\d*[A-Z][A-Z0-9_]*|\d{2,5}|.+[<>=].+")
_TERM = r"-?\s*+(?:(?!(?:AND|OR|NOT)\b)[\w.]++|\((?:(?!\b(?:AND|OR|NOT)\b)[-+*/\w.\s])*+\))"
_SUM = rf"{_TERM}(?:\s*+[-+*/]\s*+{_TERM}){{0,30}}+"
_TOKEN = re.compile(r"\w+|\S", re.ASCII)
_TOKEN_OR_COMPARISON = re.compile(rf"(?!\s){_SUM}\s*+(?:<>|[<>]=?|=)\s*+{_SUM}|\w+|\S", re.ASCII)


@lru_cache(maxsize=1024)
def parse_equation(text: str) -> Equation:
    """Parses a Boolean equation into its tree, or raises `InputError`.

    Edges bind first, and then NOT, AND and OR. `NA` is 0, and `#` starts a comment. A comparison of the 700 series
    stands as one bit, whose name is its text without spaces.
    """
    if len(text) > LONGEST_VALUE:
        raise InputError(f"an equation is at most {LONGEST_VALUE} characters long")
    logic = text.partition("#")[0].upper()
    pattern = _TOKEN_OR_COMPARISON if re.search("[<>=]", logic) else _TOKEN
    words = ["".join(word.split()) for word in pattern.findall(logic)]
    tokens = [_WORDS.get(word, word) for word in reversed(words)]
    try:
        equation = _chain(tokens, "+", 0)
        if tokens:
            raise InputError(f"{tokens[-1]!r:.40} stands where an operator or the end should")
    except InputError as error:
        raise InputError(f"{text!r:.80} is not a Boolean SELOGIC equation: {error}") from None
    return equation


def equation_of(settings: Settings, name: str) -> Equation:
    """Parses the equation of the setting `name`. Raises `InputError` if it is missing or not Boolean."""
    text = settings.text(name)
    try:
        return parse_equation(text)
    except InputError as error:
        raise InputError(str(error), settings.source, name) from None


def _chain(tokens: list[str], sign: str, depth: int) -> Equation:
    """Operands joined by `sign`, taken from the end of `tokens`."""
    operands = []
    while True:
        operands.append(_chain(tokens, "*", depth) if sign == "+" else _operand(tokens, depth))
        if not _take(tokens, sign):
            return operands[0] if len(operands) == 1 else Equation("or" if sign == "+" else "and", "", tuple(operands))


def _operand(tokens: list[str], depth: int) -> Equation:
    if depth > _DEEPEST:
        raise InputError(f"nested deeper than {_DEEPEST}")
    if _take(tokens, "!"):
        return Equation("not", "", (_operand(tokens, depth + 1),))
    if _take(tokens, "("):
        inner = _chain(tokens, "+", depth + 1)
        if not _take(tokens, ")"):
            raise InputError("a parenthesis is not closed")
        return inner
    if _take(tokens, "/"):
        return Equation("rise", _bit(tokens))
    if _take(tokens, "\\"):
        return Equation("fall", _bit(tokens))
    if _take(tokens, "0") or _take(tokens, "NA"):
        return Equation("0")
    return Equation("1") if _take(tokens, "1") else Equation("bit", _bit(tokens))


def _bit(tokens: list[str]) -> str:
    if not tokens:
        raise InputError("it ends where a bit should stand")
    if not _BIT.fullmatch(tokens[-1]):
        raise InputError(f"{tokens[-1]!r:.40} stands where a bit should")
    return tokens.pop()


def _take(tokens: list[str], token: str) -> bool:
    found = tokens[-1:] == [token]
    if found:
        tokens.pop()
    return found
