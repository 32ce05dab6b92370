"""Which channels form three-phase sets, going by their names, phase fields and units alone."""

# ruff: noqa: RUF001

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

Quantity = Literal["current", "voltage"]

_UNITS: dict[str, Quantity] = {
    **dict.fromkeys(("a", "amp", "amps", "ampere", "amperes", "а", "安"), "current"),
    **dict.fromkeys(("v", "volt", "volts", "в", "b", "伏"), "voltage"),
}
_PREFIXES = {"k": 1e3, "K": 1e3, "к": 1e3, "К": 1e3, "千": 1e3, "m": 1e-3, "м": 1e-3}
_UNIT_NOTE = re.compile(r"[ _(]+(pri|sec|peak|pk)\w*\.?\)?$", re.IGNORECASE)
_NO_UNIT = ("", "-", "none", "pu", "p.u.")
_LATIN = str.maketrans("АВС", "ABC")
_ALPHABETS = ("ABC", "123", "RST", "RYB", "UVW")
_BEFORE_PHASE_DIGIT = re.compile(r"(L|PH|PHASE|(?<![A-Z])[IUV])[ _]?$")
_PHASE_FIELD = re.compile(r"(?:PH(?:ASE)? ?)?(?:([ABC])|L([123])|([RST]))(?:-?[NGE]|相)?")
_SYMBOL = re.compile(r"(?<![A-Z])([IUV])[ _-]?L?[ABCRSTY123]")
_NOT_A_PHASE_WAVE = re.compile(
    r"RMS|MAG(?![A-Z])|MAGNITUDE|ANG(LE)?\b|(?<![A-Z])[IUV]_?(AB|BC|CA|L?12|L?23|L?31)(?!\w)"
)
_SECOND_HAND = re.compile(
    r"(?<![A-Z])(REM(OTE)?(?![A-Z])|DIF|BIAS|REST|D[IUV]Z?[ABC]\b|TW[IV]|I_?(DIF|BIAS|D\b))|对侧|同步|差"
)
_QUANTITY_AND_PHASE = re.compile(  # in a name whose phase letter has become "?"
    r"[IUV][ _-]?L?\?[NGE]?(?![A-Z])|[IUV]\?|(?<![A-Z?])[IUV](?=[ _]|[A-Z]{1,3}[ _]?\?)"
    r"|\(K?[AV]\)|CURRENT|VOLTAGE|PHASE"
)


class Label(NamedTuple):
    """Holds the fields of an analog channel that say what it measures."""

    name: str
    phase: str
    circuit: str
    unit: str


@dataclass(frozen=True)
class PhaseSet:
    """Names three channels that are phases A, B and C of one current or voltage."""

    quantity: Quantity
    channels: tuple[int, ...]
    """The places of phases A, B and C among the analog channels."""
    words: frozenset[str]
    """What the names say besides the quantity and the phase: W for IAW, nothing for IA."""
    circuit: str
    second_hand: bool
    """Whether the names speak of another end's or a computed quantity."""
    disputed: bool
    """Whether the phase fields give another order than the names."""


@lru_cache(maxsize=256)
def unit_scale(unit: str) -> tuple[Quantity, float] | None:
    """Gives what `unit` measures, and its size in amperes or volts; None if it is neither."""
    unit = _UNIT_NOTE.sub("", unit.strip())
    if unit.lower() in _UNITS:
        return _UNITS[unit.lower()], 1.0
    if unit[:1] in _PREFIXES and unit[1:].lower() in _UNITS:
        return _UNITS[unit[1:].lower()], _PREFIXES[unit[0]]
    return None


@lru_cache(maxsize=64)
def phase_sets(described: tuple[tuple[str, ...], ...]) -> tuple[PhaseSet, ...]:
    """Finds every three-phase set, in the order of the file. Each channel is `described` by a `Label`'s fields."""
    labels = [Label(*fields) for fields in described]
    names = [label.name.upper().translate(_LATIN) for label in labels]
    quantities = [_quantity(name, label.unit) for name, label in zip(names, labels, strict=True)]
    fields = [_phase_of_field(label.phase) for label in labels]
    rules: list[Callable[[list[int]], Iterator[tuple[int, ...]]]] = [
        lambda free: _by_letter(free, names, _ALPHABETS[0]),
        lambda free: _by_field(free, fields),
        lambda free: _by_neighbours(free, names),
        lambda free: (found for alphabet in _ALPHABETS[1:] for found in _by_letter(free, names, alphabet)),
    ]
    sets = []
    for quantity in ("current", "voltage"):
        free = dict.fromkeys(n for n, name in enumerate(names) if quantities[n] == quantity)
        for rule in rules:
            for found in rule(list(free)):
                if all(n in free for n in found):
                    for n in found:
                        del free[n]
                    sets.append(_phase_set(quantity, found, names, fields, labels[found[0]].circuit))
    return tuple(sorted(sets, key=lambda each: min(each.channels)))


def _phase_set(
    quantity: Quantity, channels: tuple[int, ...], names: list[str], fields: list[int | None], circuit: str
) -> PhaseSet:
    stated = [fields[n] for n in channels]
    return PhaseSet(
        quantity=quantity,
        channels=channels,
        words=_common_words([names[n] for n in channels]),
        circuit=circuit,
        second_hand=bool(_SECOND_HAND.search(names[channels[0]])),
        disputed=set(stated) == {0, 1, 2} and stated != [0, 1, 2],
    )


def _quantity(name: str, unit: str) -> Quantity | None:
    if _NOT_A_PHASE_WAVE.search(name):
        return None
    scales = [unit_scale(part) for part in unit.split("/")]
    if scales[0] and all(scale and scale[0] == scales[0][0] for scale in scales):
        return scales[0][0]
    symbol = _SYMBOL.search(name) if unit.strip().lower() in _NO_UNIT else None
    if symbol is None:
        return None
    return "current" if symbol[1] == "I" else "voltage"


def _phase_of_field(field: str) -> int | None:
    found = _PHASE_FIELD.fullmatch(field.strip().upper().translate(_LATIN))
    return None if found is None else "ABC123RST".index(found[1] or found[2] or found[3]) % 3


def _by_letter(free: list[int], names: list[str], alphabet: str) -> Iterator[tuple[int, ...]]:
    """Names that differ only in one letter: IAW, IBW, ICW."""
    groups: dict[tuple[str, str], tuple[list[int], ...]] = defaultdict(lambda: ([], [], []))
    for n in free:
        for place, letter in enumerate(names[n][:128]):
            before = names[n][:place]
            if letter in alphabet and (letter.isalpha() or _BEFORE_PHASE_DIGIT.search(before)):
                groups[before, names[n][place + 1 :]][alphabet.index(letter)].append(n)
    for phases in groups.values():
        yield from zip(*phases, strict=False)


def _by_field(free: list[int], fields: list[int | None]) -> Iterator[tuple[int, ...]]:
    """Channels in a row whose phase fields are A, B and C in any order."""
    phased = [n for n in free if fields[n] is not None]
    for three in zip(phased, phased[1:], phased[2:], strict=False):
        if len({fields[n] for n in three}) == 3:
            yield tuple(sorted(three, key=lambda n: fields[n] or 0))


def _by_neighbours(free: list[int], names: list[str]) -> Iterator[tuple[int, ...]]:
    """Channels in a row whose names differ only in A, B, C and in their digits: F1-IA, F2-IB, F3-IC."""
    for three in zip(free, free[1:], free[2:], strict=False):
        plain = [re.sub(r"\d+", "0", names[n]) for n in three]
        if len(set(map(len, plain))) == 1:
            differences = {letters for letters in zip(*plain, strict=True) if len(set(letters)) > 1}
            if len(differences) == 1 and sorted(letters := differences.pop()) == ["A", "B", "C"]:
                yield tuple(three[letters.index(phase)] for phase in "ABC")


def _common_words(names: list[str]) -> frozenset[str]:
    shared = "".join(first if first == second == third else "?" for first, second, third in zip(*names, strict=False))
    return frozenset(re.findall(r"[^\W\d_]+|\d+", _QUANTITY_AND_PHASE.sub(" ", shared)))
