"""A relay's replies as it prints them, in the chosen variant."""

import cmath
import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime

from hil.bench.interfaces import Event, Metering, SerRow
from hil.drivers.sel.wire.replies import NO_DATA
from hil.records.sel.lines import encode_line, quoted
from hil.twin.relay import EventReport
from hil.twin.sel.direct import DirectRelay

_STAMP = '"MONTH","DAY","YEAR","HOUR","MIN","SEC","MSEC"'
_HISTORY = f'"REC_NUM",{_STAMP},"EVENT","LOCATION","CURR","FREQ","GROUP","SHOT","TARGETS"'
_SELF_TESTS = ("IA", "IB", "IC", "IN", "VA", "VB", "VC", "VS", "RAM", "ROM", "A/D", "CR_RAM", "EEPROM")
_NO_LOCATION = "$$$$$$$"
_PHASES = ("IA", "IB", "IC", "VA", "VB", "VC")


class Printer:
    """Lays out one relay's replies: compressed ASCII as bytes, and plain text as lines."""

    def __init__(self, view: DirectRelay) -> None:
        self._view = view
        self._device = view.device

    def compressed(self, lines: Iterable[str]) -> bytes:
        """Gives `lines` as compressed ASCII, each with its checksum."""
        return self.restyled(b"".join(encode_line([line]) + b"\r\n" for line in lines))

    def restyled(self, text: bytes) -> bytes:
        """Turns compressed ASCII with CR LF and capital checksums into what this variant writes."""
        if "lower-case-checksums" in self._view.variants:
            text = re.sub(rb',"[0-9A-F]{4}"\r', lambda found: found[0].lower(), text)
        return text.replace(b"\r\n", b"\r") if "bare-cr" in self._view.variants else text

    def no_data(self) -> bytes:
        """Prints the compressed reply that there is nothing to show."""
        return self.compressed([f'"{NO_DATA}"'])

    def date(self, time: datetime) -> str:
        """Prints a date in the order that the setting DATE_F chooses."""
        year = "%Y" if "four-digit-years" in self._view.variants else "%y"
        return time.strftime(f"{year}/%m/%d" if self._device.active.get("DATE_F") == "YMD" else f"%m/%d/{year}")

    def header(self, time: datetime | None = None) -> list[str]:
        """Prints the lines that head a reply: the relay's and the terminal's names, and `time` or else the present."""
        time, settings = time or self._device.now(), self._device.active
        source = "Time Source: Internal" if "four-digit-years" in self._view.variants else ""
        first = f"{settings.get('RID', ''):<31}Date: {self.date(time)}    Time: {_clock(time)}"
        return [first, f"{settings.get('TID', ''):<31}{source}".rstrip(), ""]

    def identity(self) -> bytes:
        """Prints the reply to ID."""
        identity = self._view.identity()
        return self.compressed(
            quoted(f"{key}={text}") for key, text in {"FID": identity.firmware, **identity.details}.items()
        )

    def compressed_status(self) -> bytes:
        """Prints the reply to CST."""
        time = [] if "no-time-in-status" in self._view.variants else [_STAMP, _stamp(self._device.now())]
        tests = [",".join(f'"{name}"' for name in _SELF_TESTS), ",".join('"OK"' for _ in _SELF_TESTS)]
        return self.compressed([*self._firmware(), *time, *tests])

    def status(self) -> list[str]:
        """Prints the reply to STA."""
        tests = ["".join(f"{name:<7}" for name in _SELF_TESTS[8:]), "OK     " * len(_SELF_TESTS[8:])]
        return [*self.header(), f"FID={self._device.fid}", "", "SELF TESTS", *tests, "", "Relay Enabled"]

    def compressed_history(self, count: int | None) -> bytes:
        """Prints the reply to CHI: the newest `count` events, or with None all."""
        reports = self._device.history()[:count]
        if not reports:
            return self.no_data()
        column = self._view.ethernet and "reference-column" in self._view.variants
        lines = [*self._firmware(), f'{_HISTORY},"REF_NUM"' if column else _HISTORY]
        for place, report in enumerate(reports, 1):
            event = self._view.event(report, place)
            number = place if column else event.number
            line = (
                f'{number},{_stamp(event.time)},"{event.kind}",{location_text(event, report)},'
                f'{event.current_a:.0f},{report.frequency_hz:.2f},{event.group},,"{event.targets}"'
            )
            lines.append(f"{line},{event.number}" if column else line)
        return self.compressed(lines)

    def history(self, count: int | None) -> list[str]:
        """Prints the reply to HIS: the newest `count` events, or with None all."""
        rows = []
        for place, report in enumerate(self._device.history()[:count], 1):
            event = self._view.event(report, place)
            rows.append(
                f"{event.number:<6}{self.date(event.time)} {_clock(event.time)} {event.kind:<6}"
                f"{location_text(event, report):>8}{event.current_a:6.0f}{report.frequency_hz:6.2f}{event.group:4}"
                f"      {event.targets}"
            )
        labels = "#     DATE     TIME         EVENT    LOCAT  CURR  FREQ GRP SHOT TARGETS"
        return [*self.header(), *([labels, "", *rows] if rows else ["History Buffer Empty"])]

    def ser(self, rows: Sequence[tuple[int, SerRow]]) -> list[str]:
        """Prints the reply to SER from its numbered rows."""
        if not rows:
            return ["No SER Data"]
        lines = [*self.header(), "#    DATE      TIME          ELEMENT  STATE", ""]
        for number, row in rows:
            state = {True: "Asserted", False: "Deasserted", None: ""}[row.asserted]
            lines.append(f"{number:<4} {self.date(row.time)}  {_clock(row.time)}  {row.element:<8} {state}".rstrip())
        return lines

    def meter(self) -> list[str]:
        """Prints the reply to MET."""
        meter = self._device.meter()
        lines = self.header()
        for letter, unit, phasors in (("I", "A", meter.currents_a), ("V", "KV", [v / 1000 for v in meter.voltages_v])):
            lines += [
                " " * 11 + "".join(f"{phase:>11}" for phase in "ABC"),
                f"{f'{letter} MAG ({unit})':<11}" + "".join(f"{abs(phasor):11.3f}" for phasor in phasors),
                f"{letter} ANG (DEG)" + "".join(f"{_degrees(phasor):11.2f}" for phasor in phasors),
                "",
            ]
        return [*lines, f"FREQ (Hz)  {meter.frequency_hz:11.2f}"]

    def summary(self, report: EventReport) -> list[str]:
        """Prints an event's summary: its type, location, targets and currents."""
        event, hertz = self._view.event(report, 1), report.frequency_hz
        return [
            *self.header(report.time),
            f"Event: {event.kind:<8}Location: {location_text(event, report):<9}Shot:    Frequency: {hertz:.2f}",
            f"Targets: {event.targets}",
            "Currents (A Pri), ABCNGQ:" + "".join(f" {current:6.0f}" for current in report.currents_a),
        ]

    def comtrade_header(self, report: EventReport) -> bytes:
        """Prints an event's `.HDR` file: its summary, and the phasors before and during the fault."""
        lines = [*self.summary(report), "", f"{'PreFault:':<9}" + "".join(f"{x:>8}" for x in _PHASES)]
        lines += [*_phasor_rows(report.prefault), "Fault:", *_phasor_rows(report.fault)]
        return "".join(f"{line}\r\n" for line in lines).encode("latin-1", "replace")

    def power_up(self) -> list[str]:
        """Prints the message with which the relay starts."""
        return [*self.header(), "SEL-351A"]

    def messages(self) -> list[list[str]]:
        """Lists what a port with AUTO = Y may send unasked."""
        group = [*self.header(), f"Active Group = {self._device.active_group}"]
        return [group, self.status(), *(self.summary(report) for report in self._device.history()[:1])]

    def _firmware(self) -> list[str]:
        return ['"FID"', f'"FID={self._device.fid}"']


def _phasor_rows(meter: Metering) -> list[str]:
    phasors = [*meter.currents_a, *meter.voltages_v]
    sizes = [f"{abs(i):8.0f}" for i in meter.currents_a] + [f"{abs(v) / 1000:8.3f}" for v in meter.voltages_v]
    return ["MAG(A/kV)" + "".join(sizes), "ANG(DEG) " + "".join(f"{_degrees(phasor):8.2f}" for phasor in phasors)]


def location_text(event: Event, report: EventReport) -> str:
    """Prints an event's location. It is a run of `$` where the locator failed, and blank where it is off."""
    if event.location is None:
        return _NO_LOCATION if report.locator_enabled else ""
    return f"{event.location:.2f}"


def _stamp(time: datetime) -> str:
    return f"{time.month},{time.day},{time.year},{time.hour},{time.minute},{time.second},{time.microsecond // 1000}"


def _clock(time: datetime) -> str:
    return time.time().isoformat("milliseconds")


def _degrees(phasor: complex) -> float:
    return math.degrees(cmath.phase(phasor))
