"""Identity, clock, group, settings and SER. Most come without a checksum, and are read until two readings agree."""

import contextlib
import re
from collections.abc import Iterable
from datetime import datetime
from functools import partial
from time import monotonic

from hil.bench.interfaces import Identity, SerRow
from hil.bench.sel import replies
from hil.bench.sel.console import garbled_as_error
from hil.bench.sel.dialogues import class_argument
from hil.bench.sel.errors import GarbledError, RefusedError
from hil.bench.sel.session import IDENTITY, Session
from hil.common import BenchError
from hil.settings import RelaySettings, Settings
from hil.settings.sho import parse_sho

_ASSIGNMENTS = re.compile(rb"(?m)^ *(?!FID\b)\w+ *:?=|^ +[!-~].*\w[+*,)]")
_HEADER = re.compile(rb"(?m)^.*\bDate: .*\bTime: .*$")
_SER_ROWS = 1024
_FEWEST_SER_ROWS = 4
_MOST_READINGS = 4


class Reader:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._globals: Settings | None = None
        self._status_has_time = True
        self._ser_rows = _FEWEST_SER_ROWS

    async def identity(self) -> Identity:
        return await self._session.read_twice("ID", IDENTITY, replies.parse_identity)

    async def active_group(self) -> int:
        return int(await self._session.read_twice("GRO", replies.GROUP, partial(replies.captured, replies.GROUP)))

    async def settings(self, classes: Iterable[str]) -> RelaySettings:
        info = settings_info(await self.identity())
        found = RelaySettings.of({name: await self._show(name) for name in classes}, info, self._session.name)
        self._globals = found.classes.get("G", self._globals)
        return found

    async def global_setting(self, name: str) -> str | None:
        """From the last reading of SHO G."""
        if self._globals is None:
            self._globals = await self._show("G")
        return self._globals.get(name)

    def forget(self) -> None:
        self._globals = None

    async def clock(self) -> datetime:
        """CST has a checksum and milliseconds. DAT and TIM have neither, and midnight may fall between them."""
        if self._status_has_time:
            with contextlib.suppress(RefusedError):
                if time := await self._session.read("CST", replies.COMPRESSED, replies.parse_status_time):
                    return time
        earlier = await self._date_and_time()
        for _ in range(_MOST_READINGS):
            started = monotonic()
            later = await self._date_and_time()
            if 0 <= (later - earlier).total_seconds() <= 1 + 2 * (monotonic() - started):
                self._status_has_time = False
                # Of two readings that may differ a little, only the earlier cannot lie in the future.
                return earlier
            earlier = later
        raise BenchError(f"{self._session.name}: DAT and TIM: no two readings in a row agree")

    async def sequence_of_events(self, since: datetime) -> list[SerRow]:
        """Asks for about as many rows as last time, and for more until one is older than `since`."""
        parse = partial(replies.parse_ser, date_format=await self._date_format())
        count, earlier, readings = self._ser_rows, None, 0
        while readings < _MOST_READINGS:
            rows = await self._session.read(f"SER {count}", replies.SER, parse)
            start = max((index for index, row in enumerate(rows) if row.time < since), default=-1)
            if start < 0 and len(rows) == count < _SER_ROWS:
                count = min(4 * count, _SER_ROWS)
                continue
            # The last row before `since` is compared too: it shows that none is missing.
            rows = rows[max(start, 0) :]
            if rows == earlier:
                self._ser_rows = max(_FEWEST_SER_ROWS, len(rows) + 2, self._ser_rows - 1 if self._ser_rows < 32 else 0)
                return rows[1:] if start >= 0 else rows
            count, earlier, readings = len(rows) + (start < 0), rows, readings + 1
        raise BenchError(f"{self._session.name}: SER: no two of {_MOST_READINGS} readings in a row agree")

    async def _show(self, settings_class: str) -> Settings:
        command = f"SHO {class_argument(settings_class)}"
        text = await self._session.read_twice(command, _ASSIGNMENTS, lambda text: _HEADER.sub(b"", text).strip())
        with garbled_as_error(f"{self._session.name}: {command}"):
            if not (settings := parse_sho(text.decode("latin-1"), self._session.name)):
                raise GarbledError("it shows no settings")
        return settings

    async def _date_and_time(self) -> datetime:
        date_format = await self._date_format()
        date = await self._session.read("DAT", replies.DATE, partial(replies.captured, replies.DATE))
        time = await self._session.read("TIM", replies.TIME, partial(replies.captured, replies.TIME))
        with garbled_as_error(f"{self._session.name}: DAT and TIM"):
            return replies.parse_moment(date, time, date_format)

    async def _date_format(self) -> str:
        order = await self.global_setting("DATE_F")
        if order not in ("MDY", "YMD", "DMY"):
            raise BenchError(f"{self._session.name}: SHO G has no DATE_F of MDY or YMD, so dates cannot be read")
        return order


def settings_info(identity: Identity) -> dict[str, str]:
    """What the `[INFO]` section of a settings file says of the relay."""
    return {"FID": identity.firmware} | {
        key: identity.details[key] for key in ("BFID", "PARTNO") if key in identity.details
    }
