"""Which legacy code page a text that is not UTF-8 was most likely written in.

Each candidate is charged for how unlikely its reading of the bytes above ASCII is, in nats, as Western European,
Russian or Chinese text. General detectors need sentences; a record may hold one station name and a unit. The
shares and costs are choices.
"""

import re
from collections.abc import Callable
from itertools import filterfalse, islice
from math import log

_MOST_LINES = 500
_ENOUGH_WORDS = 16
_PLAIN = bytes(range(128))
_WORD = re.compile(rb"[A-Za-z]{0,2}[\x80-\xff][A-Za-z\x80-\xff]{0,200}")
_STRANGE = 12.0


def _by_rank(*groups: tuple[str, float]) -> dict[str, float]:
    return {letter: -log(share) for letters, share in groups for letter in letters}


_WESTERN = _by_rank(
    ("éãçáóäöüíñè°", 0.06), ("êàúôõâßåøæµ²º\N{EN DASH}\N{NO-BREAK SPACE}", 0.015), ("òìùîëïûœª³±\u2019“”«»€§·", 0.004)
)
_WESTERN_PAIRS = ("çã", "çõ", "öß", "üß", "ää", "éé")
_RUSSIAN = _by_rank(
    ("оеаинтсрвл", 0.068), ("кмдпузя", 0.03), ("ыьгбчйфц№", 0.012), ("хжшющэёъіїє«»°\N{NO-BREAK SPACE}", 0.004)
)
_POWER_HANZI = frozenset("电压流线路母相站变保护开关主高低侧零序动作跳闸故障录波器号段一二三差距离接地合位")


def guess_code_page(data: bytes) -> str:
    """Returns the likeliest of cp1252, cp1251, cp866, gbk and latin-1 among those that decode `data`."""
    words = _first_words(data)
    readings: dict[str, Callable[[str], float]] = {
        "cp1252": _western_cost,
        "cp1251": _russian_cost,
        "cp866": _russian_cost,
        "gbk": _chinese_cost,
        "latin-1": _western_cost,
    }
    costs = {
        name: sum(cost(word.decode(name, "replace")) for word in words)
        for name, cost in readings.items()
        if _decodes(data, name)
    }
    return min(costs, key=costs.__getitem__)


def _first_words(data: bytes) -> set[bytes]:
    """Runs of letters that hold a byte above ASCII."""
    words: set[bytes] = set()
    for line in islice(filterfalse(bytes.isascii, data.splitlines()), _MOST_LINES):
        words.update(_WORD.findall(line, max(len(line) - len(line.lstrip(_PLAIN)) - 2, 0))[:100])
        if len(words) >= _ENOUGH_WORDS:
            break
    return words


def _decodes(data: bytes, name: str) -> bool:
    try:
        data.decode(name)
    except UnicodeDecodeError:
        return False
    return True


def _western_cost(word: str) -> float:
    """Accented letters stand singly, or in a few pairs, among plain ones."""
    cost, run = (0.0 if any(letter.isascii() for letter in word) else 2.0), 0
    for before, letter in zip(" " + word, word, strict=False):
        run = 0 if letter.isascii() else run + 1
        if (before + letter).lower() in _WESTERN_PAIRS:
            cost += 1.0
        elif run:
            cost += _WESTERN.get(letter.lower(), _STRANGE) + 2.0 * min(run - 1, 3) + _case_cost(before, letter)
    return cost


def _russian_cost(word: str) -> float:
    """Words are wholly Cyrillic, but for a quantity's symbol before its subscript."""
    cost = 0.0
    for place, (before, letter) in enumerate(zip(" " + word, word, strict=False)):
        if not letter.isascii():
            cost += _RUSSIAN.get(letter.lower(), _STRANGE) + _case_cost(before, letter)
        if place and before.isalpha() and letter.isalpha() and before.isascii() != letter.isascii():
            cost += 0.5 if place == 1 and before in "IU" else 4.0
    return cost


def _case_cost(before: str, letter: str) -> float:
    if before.islower():
        return 4.0 * letter.isupper()
    return 0.7 if letter.isalpha() else 0.0


def _chinese_cost(word: str) -> float:
    """Nearly all text is in the first level of GB 2312."""
    return sum(_hanzi_cost(letter) for letter in word if not letter.isascii())


def _hanzi_cost(letter: str) -> float:
    if letter in _POWER_HANZI:
        return 5.0
    lead = letter.encode("gb2312", "replace")[0]
    first_level, symbol = 0xB0 <= lead <= 0xD7, 0xA1 <= lead <= 0xA3
    if first_level or symbol:
        return 8.5
    in_gb2312 = lead > 0xA0
    return 13.0 if in_gb2312 else 18.0
