"""What a setting's name and text may be, and when two texts mean the same."""

import re
from functools import lru_cache

from hil.common import InputError

HIDDEN = "(hidden)"
LONGEST_VALUE = 4096
"""In characters. This and `MOST_LINES` are our choice, and bound the work on a wrong file."""
MOST_LINES = 50_000
NAME = r"[A-Za-z0-9_][A-Za-z0-9_.]{0,39}"

_NUMBER = re.compile(r"[+-]?(\d{1,30}(\.\d{0,30})?|\.\d{1,30})", re.ASCII)
_LABEL = re.compile(r"[RTS]ID|[NCSP]LB\d+|DP\d+_[01]|79[LS]L|PMSTN|FTPUSER|\w*BAN")
_SECRET = re.compile(
    r"(?<!BY)PASS(?!BAND|IVE)|PWD|PSWD|SECRET|PSK|KEY$|^PW(?!R)|PW\d*$|^PAS(_|\d|$)|COMMUNITY|^(ACC|BAC|2AC|CAL)$",
    re.IGNORECASE,
)


def as_number(text: str) -> float | None:
    """Gives the value of a plain decimal, which is all that a relay takes; otherwise None."""
    return float(text) if _NUMBER.fullmatch(text.strip()) else None


@lru_cache(maxsize=8192)
def is_secret(name: str) -> bool:
    """Tells whether the name is that of a password or key."""
    return _SECRET.search(name) is not None


def check_setting(name: str, text: str, source: str = "") -> None:
    """Raises `InputError`, naming `source`, for a password or for what could not stand on one line of a file."""
    if not re.fullmatch(NAME, name):
        raise InputError(f"{name!r:.40} is not a setting's name", source)
    if is_secret(name):
        raise InputError("passwords are never written or sent", source, name)
    if odd := re.search(r"[^ -~]", text):
        raise InputError(f"a value holds printable ASCII only, not {odd[0]!r}", source, name)
    if len(text) > LONGEST_VALUE:
        raise InputError(f"longer than the limit of {LONGEST_VALUE} characters", source, name)


def check_answer(name: str, text: str, source: str = "") -> None:
    """Raises `InputError` as `check_setting` does, and for what the SET dialogue would take for a move or "keep"."""
    check_setting(name, text, source)
    if text.strip().upper() in ("", "^", "<", ">", "END") or text.rstrip().endswith("\\"):
        raise InputError(f"{text!r:.60} cannot be sent: the SET dialogue does not read it as a value", source, name)


def is_label(name: str) -> bool:
    """Tells whether the setting is free text, in which digits, signs and spaces are only characters."""
    return _LABEL.fullmatch(name.upper()) is not None
