"""Settings as the SHO command prints them, and as event reports carry them."""

import logging
import re
from collections.abc import Iterator, Mapping

from hil.common import InputError
from hil.settings.model import RelaySettings, Settings
from hil.settings.values import LONGEST_VALUE, MOST_LINES, NAME, as_number, is_label

_WIDTH = 79
_COLUMN = 19
_INFO = ("FID", "BFID", "CID", "PARTNO", "RELAYTYPE")
_TERMINAL_CODES = re.compile(r"[\x00\x02\x03\x08\x11\x13\x1a]|\x1b\[[0-9;]{0,20}[A-Za-z]")
_PAUSE = re.compile(r"Press (?:RETURN|<?ENTER>?|any key) to continue[ .]*\n*", re.IGNORECASE)
_NO_SETTING = re.compile(r"\s*+(=|Active Group)|.{0,80}\bDate: .{0,40}\bTime: ", re.IGNORECASE)
_OPEN_END = re.compile(r"([+*,(!/]|\b(OR|AND|NOT|[RF]_TRIG))$")
_OPEN_START = re.compile(r"[+*,)]|(OR|AND)\b")
_TIGHT_END = re.compile(r"\S[+*,]$")
_HEADINGS = {
    r"(?:SELogic|Logic)(?: group| settings)? ?([1-9]):?|=+>+ ?SHOW? (?:L ?([1-9])|([1-9]) L)": "L{}",
    r"(?:Settings? )?Group ([1-9])(?: Settings)?:?|=+>+ ?SHOW? ([1-9])": "{}",
    r"Port ([1-9F])(?: Settings)?:?|=+>+ ?SHOW? P ?([1-9F])": "P{}",
    r"=+>+ ?SHOW? ([GRTMF])|(G)lobal(?: Settings)?:?|(R)eport Settings:?|Sequential Events (R)ecorder.*": "{}",
}

log = logging.getLogger(__name__)


def parse_sho(text: str, source: str = "") -> Settings:
    """Reads all the settings in one reply to SHO, or in an event report.

    Headings, prompts and pauses are passed over. Raises `InputError`, naming `source`, if a setting has two values or
    the text is too long.
    """
    values: dict[str, str] = {}
    info: dict[str, str] = {}
    for _, name, value in _assignments(text, source):
        _add(info if name in _INFO else values, name, value, source)
    return Settings(values, info=info, source=source)


def parse_capture(text: str, source: str) -> RelaySettings:
    """Reads a saved terminal session, split into classes by its commands and headings.

    Raises `InputError` as `parse_sho` does, and if it holds no setting.
    """
    classes: dict[str, dict[str, str]] = {}
    info: dict[str, str] = {}
    for heading, name, value in _assignments(text, source):
        _add(info if name in _INFO else classes.setdefault(heading, {}), name, value, source)
    if not classes:
        raise InputError("not SEL settings: it has neither a class such as [1] nor lines NAME = value", source)
    if unnamed := classes.pop("", None):
        log.warning("%s: no heading names the group of %s; read as group 1", source, next(iter(unnamed)))
        for name, value in unnamed.items():
            _add(classes.setdefault("1", {}), name, value, source)
    return RelaySettings.of(classes, info, source)


def render_sho(settings: Mapping[str, str], *, sign: str = "=") -> list[str]:
    """Lays settings out as a relay does: short values side by side, each label and equation on lines of its own."""
    lines: list[str] = []
    shared = False
    for name, value in settings.items():
        short = not is_label(name) and re.fullmatch(r"[\w.-]{1,9}", value) is not None
        cell = f"{name:<6}{sign} {value}"
        if short and shared and len(lines[-1]) < 3 * _COLUMN - 1:
            lines[-1] = lines[-1].ljust((len(lines[-1]) + 1) // _COLUMN * _COLUMN + _COLUMN) + cell
        else:
            lines += [cell.rstrip()] if is_label(name) else _wrapped(cell, len(cell) - len(value))
        shared = short
    return lines


def _wrapped(line: str, indent: int) -> list[str]:
    """Broken only where `_joined` puts it together again as it was."""
    lines = []
    while len(line) > _WIDTH and line[indent:] == line[indent:].upper() and not re.search("[=#]", line[indent:]):
        breaks = re.finditer(r"(?<=[^\s+*,\\]) (?=\S)|(?<= [+*]) (?=\S)|(?<=\S[+*,])(?=\S)", line[: _WIDTH + 1])
        last = max((found for found in breaks if found.start() > indent + 9), key=re.Match.start, default=None)
        if last is None:
            break
        lines.append(line[: last.start()])
        line = " " * indent + line[last.end() :]
    return [*lines, line.rstrip()]


def _add(values: dict[str, str], name: str, value: str, source: str) -> None:
    if values.setdefault(name, value) != value:
        raise InputError("stands twice, with different values", source, name)


def _assignments(text: str, source: str) -> Iterator[tuple[str, str, str]]:
    """Each setting as the class that the last heading named, its name, and its value."""
    text = _TERMINAL_CODES.sub("", re.sub(r"\r\n?", "\n", text)).replace("\t", "  ").replace("\xa0", " ")
    if text.count("\n") > MOST_LINES:
        raise InputError(f"more than the limit of {MOST_LINES} lines", source)
    text = "\n".join(page.rstrip() for page in _PAUSE.split(text))
    # Where := assigns, a bare = compares.
    sign = rf":=|(?:{'|'.join(f'(?<={key})' for key in _INFO)})=" if ":=" in text else "="
    start = re.compile(rf"(?<!\S)({NAME}) {{0,16}}(?:{sign})")
    heading, previous = "", ""
    pending: list[tuple[str, str]] = []
    for number, line in enumerate([*text.split("\n"), ""], 1):
        line = line.rstrip()
        if len(line) + (len(pending[-1][1]) if pending else 0) > 2 * LONGEST_VALUE:
            raise InputError(f"longer than the limit of {LONGEST_VALUE} characters", source, f"line {number}")
        pairs = [] if _NO_SETTING.match(line) else _split(line.lstrip(), start)
        named = None if pairs else _heading(line.strip())
        if pending and not pairs and not named and (value := _joined(*pending[-1], previous, line)):
            pending[-1] = (pending[-1][0], value)
        else:
            yield from ((heading, name, value) for name, value in pending)
            pending, heading = pairs, named or heading
            if not pairs and "=" in line and not _NO_SETTING.match(line):
                log.warning("%s: line %d is not read as settings", source or "settings", number)
        previous = line


def _split(line: str, start: re.Pattern[str]) -> list[tuple[str, str]]:
    first = start.match(line)
    if not first:
        return []
    marks = [first]
    for found in start.finditer(line, first.end()):
        # Inside a label, `A=1` is text unless a gap sets it off. A full-length RID leaves no gap before TID.
        if not is_label(marks[-1][1]) or line.endswith("  ", 0, found.start()) or found[1] == "TID":
            marks.append(found)
    ends = [*(mark.start() for mark in marks[1:]), len(line)]
    return [(mark[1], line[mark.end() : end].strip()) for mark, end in zip(marks, ends, strict=True)]


def _heading(line: str) -> str | None:
    for pattern, name in _HEADINGS.items():
        if found := re.fullmatch(pattern, line, re.IGNORECASE):
            return name.format(found[found.lastindex or 0].upper())
    return None


def _joined(name: str, value: str, previous: str, line: str) -> str | None:
    """The value with `line` added, if that line continues it."""
    more = line.strip()
    if not more or is_label(name) or name in _INFO or _NO_SETTING.match(line):
        return None
    if value.endswith("\\"):
        return value[:-1] + more
    if as_number(value) is not None or ("#" not in value and more.partition("#")[0] != more.partition("#")[0].upper()):
        return None
    if line[0] == " " or _OPEN_END.search(value[-8:]) or _OPEN_START.match(more):
        return (value + ("" if _TIGHT_END.search(value[-2:]) else " ") + more).lstrip()
    # A terminal breaks a full line anywhere, even inside a name.
    return value + more if len(previous) in (_WIDTH, _WIDTH + 1) and more == more.upper() else None
