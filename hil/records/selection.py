"""The channels that a user asks for by name or number."""

import re
from collections.abc import Sequence

from hil.common import InputError
from hil.records.model import Record
from hil.records.names import PhaseSet, Quantity

Terms = tuple[tuple[tuple[float, int], ...], ...]
"""For each phase, the signs and places of the analog channels that add up to it."""


def select(record: Record, sets: tuple[PhaseSet, ...], quantity: Quantity, asked: str | Sequence[str]) -> Terms:
    """Finds the channels that the user `asked` for, in the notation of `find_waveforms`.

    Raises `InputError` unless they are three different phases.
    """
    option = f"--{quantity}s"
    items = asked.split(",") if isinstance(asked, str) else asked
    terms = tuple(_sum(record, item, option) for item in items)
    if len(terms) == 1:
        whole = [(sign, _set_of(record, sets, place, option)) for sign, place in terms[0]]
        terms = tuple(tuple((sign, each.channels[phase]) for sign, each in whole) for phase in range(3))
    if len(terms) != 3:
        raise InputError(f"name three channels, or one of a set, not {len(terms)}", record.source, option)
    if len(set(terms)) != 3:
        raise InputError("the same channel is named for two phases", record.source, option)
    return terms


def _sum(record: Record, text: str, option: str) -> tuple[tuple[float, int], ...]:
    """Names may hold signs themselves, so the longest run of parts that is a name is taken each time."""
    parts = [part for part in re.split(r"(?=[+-])", text.strip(), maxsplit=32) if part]
    terms: list[tuple[float, int]] = []
    while parts or not terms:
        for count in range(len(parts), 0, -1):
            if term := _term(record, "".join(parts[:count]).strip(), option):
                terms.append(term)
                del parts[:count]
                break
        else:
            from hil.common.config import suggest

            name = "".join(parts).lstrip("+-")
            hint = suggest(name, (channel.name for channel in record.analog))
            raise InputError(f"no analog channel {name!r:.60}; {hint}", record.source, option)
    return tuple(terms)


def _term(record: Record, text: str, option: str) -> tuple[float, int] | None:
    readings = [(1.0, text)]
    if text[0] in "+-":
        readings.append((-1.0 if text[0] == "-" else 1.0, text[1:].strip()))
    for sign, name in readings:
        found = [n for n, channel in enumerate(record.analog) if channel.name == name]
        found = found or [n for n, channel in enumerate(record.analog) if channel.name.casefold() == name.casefold()]
        if len(found) > 1:
            numbers = " and ".join(str(n + 1) for n in found)
            raise InputError(f"channels {numbers} are all named {name!r}; give a number", record.source, option)
        if found:
            return sign, found[0]
        if re.fullmatch(r"[0-9]{1,6}", name) and 1 <= int(name) <= len(record.analog):
            return sign, int(name) - 1
    return None


def _set_of(record: Record, sets: tuple[PhaseSet, ...], place: int, option: str) -> PhaseSet:
    for each in sets:
        if place in each.channels:
            return each
    raise InputError(f"{record.analog[place].name} is in no three-phase set; name all three", record.source, option)
