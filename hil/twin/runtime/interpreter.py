"""The part of RunTime's script language that public clients are seen to use."""

import math
import re
import struct
from collections.abc import Callable, Sequence

from hil.twin.runtime.rack import Rack, StatementError

_MOST_VARIABLES = 10_000
_LONGEST_TEXT = 65_536
_LONGEST_SUSPEND_S = 86_400

_STATEMENT = re.compile(r'\s*((?:[^";]|"[^"]*+")*+);')
_ARGUMENT = re.compile(r'(?:[^",]|"[^"]*")+')
_DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)"
_FORMAT = re.compile(r"%(?:%|\d{0,2}(?:\.\d{1,2})?[dfs])")
_FORMS = {
    "declare": r"(float|int|string)\s+(\w+)(?:\s*=\s*(.+))?",
    "assign": r"(\w+)\s*=\s*(.+)",
    "handshake": r"ListenOnPortHandshake\s*\((.+)\)",
    "sprintf": r"sprintf\s*\(\s*(\w+)\s*,(.+)\)",
    "set": r'Set(Slider|Switch|Dial)\s*"([^"]*)"\s*=\s*(.+)',
    "button": r'(Push|Release)Button\s*"([^"]*)"',
    "suspend": r"SUSPEND\s+(.+)",
    "start": r"Start",
    "stop": r"Stop|stop",
    "fprintf": r"fprintf\s*\(\s*stdmsg\s*,(.+)\)",
    "close": r"ClosePort\s*\(.+\)",
}


class PortClosedError(ConnectionError):
    """Reports that `ClosePort` has ended the listener script."""


def split_statements(text: str) -> tuple[list[str], str]:
    """Gives the whole statements at the start of `text`, and the rest."""
    statements, at = [], 0
    while found := _STATEMENT.match(text, at):
        statements.append(found[1].strip())
        at = found.end()
    return [statement for statement in statements if statement], text[at:]


class Interpreter:
    """Runs script statements on a `rack`. `echo` sends a handshake, and `say` a message."""

    def __init__(
        self, rack: Rack, variants: Sequence[str], echo: Callable[[str], None], say: Callable[[str], None]
    ) -> None:
        self._rack = rack
        self._echo = echo
        self._say = say
        self._single = "single-precision" in variants
        self._variables: dict[str, float | str] = {"temp_float": 0.0, "temp_string": ""}
        flags = re.DOTALL | (0 if "case-sensitive" in variants else re.IGNORECASE)
        self._forms = {form: re.compile(pattern, flags) for form, pattern in _FORMS.items()}
        self._capture = re.compile(r'(Meter|Slider|Switch)Capture\s*\(\s*"([^"]*)"\s*\)', flags)
        self._literal = re.compile(_DECIMAL + ("" if "no-exponents" in variants else r"(?:[eE][-+]?\d+)?"))

    async def execute(self, statement: str) -> None:
        """Runs one statement. Raises `StatementError` if it is wrong, and `PortClosedError` for `ClosePort`."""
        match self._parse(statement):
            case "declare", kind, name, value:
                if len(self._variables) >= _MOST_VARIABLES:
                    raise StatementError("ERROR: too many variables")
                self._variables[name] = "" if kind.lower() == "string" else 0.0
                if value:
                    self._store(name, self._value(value))
            case "assign", name, value:
                self._store(name, self._value(value))
            case "handshake", argument:
                token = self._value(argument)
                self._echo(token if isinstance(token, str) else f"{token:f}")
            case "sprintf", name, arguments:
                self._store(name, self._format(arguments))
            case "fprintf", arguments:
                self._say(self._format(arguments).removesuffix("\\n"))
            case "set", kind, name, value:
                self._rack.set(kind.lower(), name, self._number(value))
            case "button", half, name:
                (self._rack.push if half.lower() == "push" else self._rack.release)(name)
            case "suspend", seconds:
                await self._rack.suspend(min(max(self._number(seconds), 0), _LONGEST_SUSPEND_S))
            case ("start",):
                await self._rack.start()
            case ("stop",):
                self._rack.stop()
            case _:
                raise PortClosedError

    def _parse(self, statement: str) -> tuple[str, ...]:
        for form, pattern in self._forms.items():
            if found := pattern.fullmatch(statement):
                return form, *found.groups("")
        raise StatementError(f"ERROR: the twin does not know the statement {statement!r:.80}")

    def _store(self, name: str, value: float | str) -> None:
        if type(self._variables.get(name)) is not type(value):
            raise StatementError(f"ERROR: {name:.40} is not declared for such a value")
        self._variables[name] = value

    def _value(self, text: str) -> float | str:
        text = text.strip()
        if text in self._variables:
            return self._variables[text]
        if re.fullmatch(r'"[^"]*"', text):
            return text[1:-1]
        if self._literal.fullmatch(text) and math.isfinite(float(text)):
            return float(text)
        if found := self._capture.fullmatch(text):
            value = float(self._rack.capture(found[1].lower(), found[2]))
            return struct.unpack("f", struct.pack("f", value))[0] if self._single else value
        raise StatementError(f"ERROR: the twin cannot evaluate {text!r:.80}")

    def _number(self, text: str) -> float:
        if isinstance(value := self._value(text), str):
            raise StatementError(f"ERROR: {text!r:.80} is not a number")
        return value

    def _format(self, arguments: str) -> str:
        try:
            template, *values = (self._value(argument) for argument in _ARGUMENT.findall(arguments))
            if isinstance(template, str) and "%" not in _FORMAT.sub("", template):
                return (template % tuple(values))[:_LONGEST_TEXT]
        except (TypeError, ValueError):
            pass
        raise StatementError(f"ERROR: the format does not fit its values in {arguments!r:.80}")
