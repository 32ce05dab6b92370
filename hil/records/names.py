"""Which channels form three-phase sets, going by their names, phase fields and units alone."""

# ruff: noqa: RUF001

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple

Quantity = Literal["current", "voltage"]

_UNITS: dict[str, Quantity] = {
    **dict.fromkeys(("a", "amp", "amps", "ampere", "amperes", "а", "安"), "current"),
    **dict.fromkeys(("v", "volt", "volts", "в", "b", "伏"), "voltage"),
}
_PREFIXES = {"k": 1e3, "K": 1e3, "к": 1e3, "К": 1e3, "千": 1e3, "m": 1e-3, "м": 1e-3}
_UNIT_NOTE = re.compile(r"[ _(]+(pri|sec|peak|pk)\w*\.?\)?$", re.IGNORECASE)
PER_UNIT = ("pu", "p.u.", "p.u", "pu.", "per unit", "per-unit")
_NO_UNIT = ("", "-", "none", *PER_UNIT)
_LATIN = str.maketrans("АВС", "ABC")
_ALPHABETS = ("ABC", "123", "RST", "RYB", "UVW", "RWB")
_COLOURS = (("RED", "YELLOW", "BLUE"), ("RED", "WHITE", "BLUE"), ("BROWN", "BLACK", "GR[EA]Y"))
"""Phases A, B and C in Britain and India, in Australia and South Africa, and by IEC 60445."""
_BEFORE_PHASE_DIGIT = re.compile(r"(L|PH|PHASE|(?<![A-Z])[IUV])[ _]?$")
_PHASE_FIELD = re.compile(r"(?:PH(?:ASE)? ?)?(?:([ABC])|L([123])|([RST]))(?:-?[NGE]|相)?")
_SYMBOL = re.compile(r"(?<![A-Z])([IUV])[ _-]?L?[ABCRSTY123]")
_WORD = re.compile(r"(?<![A-Z])(?:(I|CURRENTS?|AMPS?)|([UV]|VOLT(?:S|AGES?)?))(?![A-Z])")
_NO_WAVE = re.compile(r"(?<![A-Z])[IUV]_?L?[ABC123][A-Z]?[ _.]?(RMS|MAG|MAGNITUDE|ANG|ANGLE)$")
_MAYBE_NO_WAVE = re.compile(r"RMS|MAG(?![A-Z])|MAGNITUDE|ANG(LE)?\b")
_PAIR = r"(?:L?([123])[-_ ]?L?([123])|([ABC])-?([ABC])|([RST])-?([RST])|([RYB])-?([RYB]))"
_PAIR_IN_NAME = re.compile(rf"(?<![A-Z])(?:[IUV]|VOLT(?:S|AGE)?)[ _]?{_PAIR}(?![A-Z\d])")
_SECOND_HAND = re.compile(
    r"(?<![A-Z])(REM(OTE)?(?![A-Z])|DIF|BIAS|REST(?![A-QS-Z])|D[IUV]Z?[ABC]\b|TW[IV]|I_?(DIF|BIAS|D\b))|对侧|同步|差"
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
    maybe_no_wave: bool = False
    """Whether the names may speak of an RMS value or an angle. So do PADANG and OAK FARMS: the samples must decide."""
    guessed: bool = False
    """Whether only the samples say that these channels belong together."""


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
    measured, pairs = quantities(described), phase_pairs(described)
    fields = [_phase_of_field(label.phase) for label in labels]
    rules: list[Callable[[list[int]], Iterator[tuple[int, ...]]]] = [
        lambda free: _by_letter(free, names, _ALPHABETS[0]),
        lambda free: _by_field(free, fields),
        lambda free: _by_neighbours(free, names),
        lambda free: (found for alphabet in _ALPHABETS[1:] for found in _by_letter(free, names, alphabet)),
        lambda free: (found for colours in _COLOURS for found in _by_colour(free, names, colours)),
        lambda free: (found for alphabet in _ALPHABETS[1:] for found in _by_field(free, _places(labels, alphabet))),
    ]
    sets = []
    kinds: dict[tuple[Quantity, bool], dict[int, None]] = defaultdict(dict)
    for n, quantity in enumerate(measured):
        if quantity and not pairs[n]:
            kinds[quantity, bool(_MAYBE_NO_WAVE.search(names[n]))][n] = None
    for (quantity, _), free in kinds.items():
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
        maybe_no_wave=bool(_MAYBE_NO_WAVE.search(names[channels[0]])),
    )


def guessed_set(quantity: Quantity, channels: tuple[int, ...], labels: list[Label]) -> PhaseSet:
    """Describes three `channels` that only their samples show to be a set."""
    names = [label.name.upper().translate(_LATIN) for label in labels]
    phases = _phase_set(quantity, channels, names, [None] * len(labels), labels[channels[0]].circuit)
    return replace(phases, guessed=True)


@lru_cache(maxsize=64)
def quantities(described: tuple[tuple[str, ...], ...]) -> tuple[Quantity | None, ...]:
    """Says what each channel measures: by its unit, or without one by its name.

    The names overrule the units only where all units are of one quantity, and the names are of both.
    """
    labels = [Label(*fields) for fields in described]
    by_name = [named_quantity(label.name) for label in labels]
    by_unit = [_unit_quantity(label.unit) for label in labels]
    named = {name for name, unit in zip(by_name, by_unit, strict=True) if name and unit}
    units_are_wrong = len(set(filter(None, by_unit))) == 1 and len(named) == 2
    found = []
    for label, name, unit in zip(labels, by_name, by_unit, strict=True):
        name_decides = units_are_wrong if unit else label.unit.strip().lower() in _NO_UNIT
        quantity = (name or unit) if name_decides else unit
        found.append(None if _NO_WAVE.search(label.name.upper()) else quantity)
    return tuple(found)


def named_quantity(name: str) -> Quantity | None:
    """Says what a channel measures by its name alone: IA, UL1, Red volts. It is None if the name says both."""
    name = name.upper().translate(_LATIN)
    is_current = {symbol[1] == "I" for symbol in _SYMBOL.finditer(name)}
    if len(is_current) == 2:  # as in USTKA IA, where the whole word is the symbol
        is_current = {word[0] == "I" for word in re.findall(r"[A-Z\d]+", name) if _SYMBOL.fullmatch(word)}
    is_current = is_current or {bool(word[1]) for word in _WORD.finditer(name)}
    if len(is_current) != 1:
        return None
    return "current" if is_current.pop() else "voltage"


@lru_cache(maxsize=64)
def phase_pairs(described: tuple[tuple[str, ...], ...]) -> tuple[tuple[int, int] | None, ...]:
    """Gives for each channel the two phases, from 0, that it lies between, as VAB and UL2L3 do; or else None."""
    labels = [Label(*fields) for fields in described]
    names = [label.name.upper().translate(_LATIN) for label in labels]
    known = set(names)
    pairs = []
    for label, name in zip(labels, names, strict=True):
        found = _PAIR_IN_NAME.search(name)
        if found and _has_fellow_phases(name, found, known):
            found = None
        field = label.phase.strip().upper().translate(_LATIN)
        if found is None and not field.isdecimal():
            found = re.fullmatch(_PAIR, field)
        pairs.append(_pair(found) if found else None)
    return tuple(pairs)


def _has_fellow_phases(name: str, found: re.Match[str], known: set[str]) -> bool:
    """VBY is phase B of the input Y if VAY and VCY are there too, and V12 is phase 2 beside V11 and V13."""
    places = [found.start(group) for group, letter in enumerate(found.groups(), 1) if letter]
    alphabet = "123" if name[places[0]].isdecimal() else "ABC"
    return any(
        name[place] in alphabet and all(name[:place] + letter + name[place + 1 :] in known for letter in alphabet)
        for place in places
    )


def _pair(found: re.Match[str]) -> tuple[int, int] | None:
    assert found.lastindex
    alphabet = ("123", "ABC", "RST", "RYB")[found.lastindex // 2 - 1]
    first, second = (alphabet.index(letter) for letter in found.groups() if letter)
    # V13 and V21 are more often numbers than pairs, so digits count only in the order of rotation.
    in_order = second == (first + 1) % 3 or (alphabet != "123" and first != second)
    return (first, second) if in_order else None


def _unit_quantity(unit: str) -> Quantity | None:
    scales = [unit_scale(part) for part in unit.split("/")]
    if scales[0] and all(scale and scale[0] == scales[0][0] for scale in scales):
        return scales[0][0]
    return None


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


def _places(labels: list[Label], alphabet: str) -> list[int | None]:
    places = {letter: place for place, letter in enumerate(alphabet)}
    return [places.get(label.phase.strip().upper()) for label in labels]


def _by_colour(free: list[int], names: list[str], colours: tuple[str, ...]) -> Iterator[tuple[int, ...]]:
    """Names that differ only in a colour: Red current, Yellow current, Blue current."""
    groups: dict[tuple[str, str], tuple[list[int], ...]] = defaultdict(lambda: ([], [], []))
    for n in free:
        for phase, colour in enumerate(colours):
            for found in re.finditer(f"{colour}(?![A-Z])", names[n][:128]):
                groups[names[n][: found.start()], names[n][found.end() :]][phase].append(n)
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
