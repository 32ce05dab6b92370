"""The SEL-351A's setting ranges, in secondary units.

Confirmed ones were read in its manual of 2008, in the SEL-351's settings sheets, or in the settings that the thesis
of Poulidas (NTUA, 2025) lists for firmware R516.
"""

import re
from dataclasses import dataclass

from hil.common import InputError
from hil.settings.model import Settings
from hil.settings.overcurrent import is_enabled
from hil.settings.selogic.syntax import refused_equations
from hil.settings.values import as_number


@dataclass(frozen=True)
class Range:
    """Holds what a setting may be.

    That is one of `words`; or a number from `low` to `high` in steps, if `step` is above 0; or any text of up to
    `characters`.
    """

    low: float = 0.0
    high: float = 0.0
    step: float = 0.0
    words: tuple[str, ...] = ()
    characters: int = 0
    confirmed: bool = True

    def accepts(self, text: str) -> bool:
        """Tells whether the relay would take `text`."""
        if self.characters:
            return len(text.strip()) <= self.characters
        if text.strip().upper() in self.words:
            return True
        value = as_number(text)
        if value is None or not self.step or not self.low <= value <= self.high:
            return False
        return abs(value / self.step - round(value / self.step)) < 1e-6

    def format(self, value: float) -> str:
        """Writes the step nearest to `value` as the relay does. A value outside the range stays outside."""
        decimals = 2 if self.step >= 0.01 else 3
        if self.step >= 1:
            decimals = 0
        return f"{round(value / self.step) * self.step:.{decimals}f}"

    def __str__(self) -> str:
        if self.characters:
            return f"at most {self.characters} characters"
        numbers = [f"{self.format(self.low)}-{self.format(self.high)} in steps of {self.step:g}"] if self.step else []
        return ", ".join([*self.words, *numbers])


@dataclass(frozen=True)
class RangeProblem:
    """Describes a value that the relay would not take; or, unless `confirmed`, that it is only believed not to."""

    name: str
    value: str
    message: str
    confirmed: bool = True

    def __str__(self) -> str:
        return f"{self.name} = {self.value:.60}: {self.message}"


def _choice(words: str, *, confirmed: bool = True) -> Range:
    return Range(words=tuple(words.split()), confirmed=confirmed)


DELAY_RANGE = Range(0, 16000, 0.25)
"""In cycles."""

_OFF = ("OFF",)
_PICKUPS = {
    "50P": (Range(0.25, 100, 0.01, _OFF), Range(0.05, 20, 0.01, _OFF, confirmed=False)),
    "50Q": (Range(0.25, 100, 0.01, _OFF, confirmed=False), Range(0.05, 20, 0.01, _OFF, confirmed=False)),
    "50G": (Range(0.05, 100, 0.01, _OFF, confirmed=False), Range(0.01, 20, 0.002, _OFF, confirmed=False)),
    "51P": (Range(0.25, 16, 0.01, _OFF), Range(0.05, 3.2, 0.01, _OFF)),
    "51Q": (Range(0.25, 16, 0.01, _OFF), Range(0.05, 3.2, 0.01, _OFF)),
    "51G": (Range(0.1, 16, 0.01, _OFF), Range(0.02, 3.2, 0.01, _OFF)),
}
_INVERSE = "51(?:[PABCQ]|[GN]2?)"
_FIXED = {
    "RID|TID": Range(characters=30),
    "CTR": Range(1, 6000, 1),
    "CTRN": Range(1, 10000, 1),
    "PTRS?": Range(1, 10000, 0.01),
    "VNOM": Range(25, 300, 0.01, _OFF),
    "Z[01]ANG": Range(5, 90, 0.01),
    "Z0SANG": Range(0, 90, 0.01),
    "LL": Range(0.1, 999, 0.01),
    "E50P": _choice("N 1 2 3 4 5 6"),
    "E50[GNQ]": _choice("N 1 2 3 4 5 6", confirmed=False),
    "E51P": _choice("N 1 2"),
    "E51[GN]": _choice("N Y 1 2", confirmed=False),
    "E51Q": _choice("Y N", confirmed=False),
    "E32": _choice("Y AUTO N"),
    "DIR[1-4]": _choice("F R N"),
    f"EFLOC|{_INVERSE}RS": _choice("Y N"),
    f"{_INVERSE}C": _choice("U1 U2 U3 U4 U5 C1 C2 C3 C4 C5"),
    "67[PGNQ][1-4]D": DELAY_RANGE,
    "NFREQ": _choice("50 60"),
    "PHROT": _choice("ABC ACB", confirmed=False),
    "DATE_F": _choice("MDY YMD"),
    "LER": _choice("15 30 60", confirmed=False),
}
_OF_ELEMENT = re.compile(rf"(?:50|67)([PGNQ][1-6])[PD]|({_INVERSE})(?:P|C|TD|RS)")


def pickup_range(element: str, nominal_a: float = 5) -> Range:
    """Gives the pickup's range in secondary amperes, for `50P`, `50G`, `50Q`, `51P`, `51G` or `51Q`.

    Raises `InputError` unless the rating `nominal_a` is 5 A or 1 A.
    """
    if nominal_a not in (1, 5):
        raise InputError(f"an SEL-351A is rated 5 A or 1 A, not {nominal_a:g} A")
    return _PICKUPS[element][nominal_a == 1]


def time_dial_range(curve: str) -> Range:
    """Gives the dial's range for a US curve (U1 to U5) or an IEC one (C1 to C5). Raises `InputError` for another."""
    if not re.fullmatch("[UC][1-5]", curve.upper()):
        raise InputError(f"an SEL-351A has the curves U1-U5 and C1-C5, not {curve!r:.40}")
    return Range(0.5, 15, 0.01) if curve.upper()[0] == "U" else Range(0.05, 1, 0.01)


def range_of(name: str, settings: Settings | None = None, *, nominal_a: float = 5) -> Range | None:
    """Gives the range of the setting `name` on the model rated `nominal_a`. It is None where none is known.

    `settings` gives what a range depends on: a time dial's curve, and PRE's LER.
    """
    name, others = name.upper(), settings or Settings({})
    if re.fullmatch("50[PGQ][1-6]P|51[PABCQ]P|51G2?P", name):
        return pickup_range(re.sub("[ABC]", "P", name[:3]), nominal_a)
    if re.fullmatch(f"{_INVERSE}TD", name):
        curve = others.get(f"{name[:-2]}C", "").strip().upper()
        return time_dial_range(curve) if re.fullmatch("[UC][1-5]", curve) else Range(0.05, 15, 0.01)
    if name in ("Z1MAG", "Z0MAG", "Z0SMAG"):
        return Range(0.5, 2550, 0.01) if nominal_a == 1 else Range(0.1, 510, 0.01)
    if name == "PRE":
        return Range(1, (as_number(others.get("LER", "")) or 60) - 1, 1, confirmed=False)
    return next((found for pattern, found in _FIXED.items() if re.fullmatch(pattern, name)), None)


def check_ranges(settings: Settings, *, nominal_a: float | None = None) -> list[RangeProblem]:
    """Lists what an SEL-351A would refuse. Of another 351 or a 751 the equations alone are checked.

    Nothing is checked for any other model, or where the model is not named.
    Without `nominal_a` the settings must fit the 5 A model or the 1 A model as a whole; the closer is reported.
    """
    of_logic = [RangeProblem(name, settings[name], cause) for name, cause in refused_equations(settings)]
    if settings.model != "351A":
        return of_logic
    in_use = [name for name in settings if _in_use(settings, name.upper())]
    by_model = (
        [problem for name in in_use if (problem := _problem(settings, name, rating))]
        for rating in ((nominal_a,) if nominal_a else (5, 1))
    )
    return min(by_model, key=len) + of_logic


def _in_use(settings: Settings, name: str) -> bool:
    """A file keeps the settings of disabled elements, which the relay never sees."""
    found = _OF_ELEMENT.fullmatch(name)
    try:
        return not found or is_enabled(settings, found[2] or f"50{found[1]}")
    except InputError:
        return True  # The enable setting has a problem of its own.


def _problem(settings: Settings, name: str, nominal_a: float) -> RangeProblem | None:
    text = settings[name]
    allowed = range_of(name, settings, nominal_a=nominal_a)
    if allowed is None or allowed.accepts(text):
        return None
    depends_on_rating = range_of(name, settings, nominal_a=1) != range_of(name, settings, nominal_a=5)
    rated = f"{nominal_a:g} A " if depends_on_rating else ""
    remark = "" if allowed.confirmed else " (this range is unconfirmed)"
    return RangeProblem(name, text, f"the {rated}SEL-351A takes {allowed}{remark}", allowed.confirmed)
