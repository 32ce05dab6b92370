"""The driver `contact`: what is known of a relay from its table in the bench file."""

import asyncio
import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from hil.bench.capabilities import Connection
from hil.bench.description import BenchDescription
from hil.bench.drivers import KeptFiles, Retry, SettingsReview
from hil.bench.findings import Finding
from hil.bench.trace import Trace
from hil.common import InputError
from hil.drivers.contact.channels import is_of_relay, with_named_channels
from hil.drivers.contact.config import ContactRelayConfig
from hil.drivers.contact.folder import SavedRecord, list_records, read_saved
from hil.drivers.contact.relay import BareContact, FolderRelay
from hil.drivers.contact.stated import NO_TRIP_BIT, StatedDriver
from hil.settings import Settings

_RECORDS_EXAMINED = 10
"""The preflight reads this many of the newest records in the folder: a few shots' worth of two relays."""
_KEPT_FOLDER = "records"
"""Stands for the folder in a stored run, which needs to know only that there was one."""


class ContactDriver(StatedDriver[ContactRelayConfig]):
    """Describes a relay of any maker by its stated elements, its trip contact and the folder of its records."""

    config_type = ContactRelayConfig
    relay_type = FolderRelay
    twin = "hil.twin.others.folder:FolderStandIn"
    unkept_keys = ("wait_s", "quiet_s")

    def __init__(self, config: ContactRelayConfig, bench: BenchDescription) -> None:
        super().__init__(config, bench)
        self.trip_bit = config.trip_bit or NO_TRIP_BIT

    def open(self, trace: Trace | None = None) -> Connection:
        """Makes the watch on the folder, or without a folder a connection that does nothing."""
        return super().open(trace) if self.config.folder else BareContact()

    def offers(self, capability: type) -> bool:
        """Tells whether the relay has a capability. Without a folder it has none."""
        return self.config.folder is not None and super().offers(capability)

    @property
    def reports_trips(self) -> bool:
        """Whether the bench file names the status channel that shows a trip."""
        return self.config.trip_bit is not None

    def kept(self) -> KeptFiles:
        """Keeps all but the folder's path and the waits, which may change on resuming."""
        kept = super().kept()
        return KeptFiles(kept.table | {"folder": _KEPT_FOLDER}) if self.config.folder else kept

    def portable_table(self) -> dict[str, Any]:
        """Gives the table with the folder's whole path."""
        table = super().portable_table()
        return table | {"folder": str(self._folder.resolve())} if self.config.folder else table

    def review(self, found: Settings, group: int) -> SettingsReview:
        """Adds to the assumptions that the folder is the relay's alone, where nothing in the bench file checks that."""
        config, review = self.config, super().review(found, group)
        if not config.folder or config.station or config.device or config.files:
            return review
        alone = f"every record in the folder of {self.name} is taken to be its own, and not another relay's"
        return replace(review, assumptions=(*review.assumptions, alone))

    def download_s(self) -> float:
        """Gives the least wait for a shot's records. How long the relay's software takes is not known."""
        return self.config.quiet_s if self.config.folder else 0.0

    def check_offline(self) -> Iterator[Finding]:
        """Checks that no other relay of the bench could be credited with this one's records."""
        if not self.config.folder:
            return
        for other in self.bench.config.relays:
            if other.name != self.name and isinstance(other, ContactRelayConfig) and self._shares_records(other):
                seen = f"it also holds the records of {other.name}, and nothing tells the two apart"
                change = "Give each relay its own folder, or its own `station`, `device` or `files`"
                yield Finding("error", f"{self.name}: folder", seen, change)

    async def check_online(self, relay: Any, retry: Retry, *, triggering: bool) -> list[Finding]:
        """Holds the newest records in the folder against the bench file's names of the relay and its channels."""
        if not self.config.folder or self.bench.simulated:
            return []
        return [await retry(lambda: asyncio.to_thread(self._check_folder))]

    @property
    def _folder(self) -> Path:
        return self.bench.file(self.config.folder or "")

    def _shares_records(self, other: ContactRelayConfig) -> bool:
        if other.folder is None or not self.bench.file(other.folder).resolve().is_relative_to(self._folder.resolve()):
            return False
        own = self.config
        if self.bench.file(other.folder).resolve() != self._folder.resolve():  # the other's lies within this one
            return not (own.station or own.device or own.files)
        pairs = ((own.station, other.station), (own.device, other.device), (own.files, other.files))
        return not any(mine and theirs and mine.casefold() != theirs.casefold() for mine, theirs in pairs)

    def _check_folder(self) -> Finding:
        subject, records = f"{self.name}: folder", self._newest_records()
        own = [each for each in records if is_of_relay(each.record, self.config)]
        if not own:
            seen = "not checked: it holds no record of this relay"
            if records:
                seen += f"; the newest has {records[0].recorder}"
            return Finding("warning", subject, seen, "Trigger a record at the relay, let it be saved, and check again")
        if len(recorders := sorted({each.recorder for each in own})) > 1:
            seen = f"it holds the records of more than one relay: {'; '.join(recorders)}"
            return Finding("error", subject, seen, "State this relay's `station` and `device`, or `files`")
        try:
            with_named_channels(own[0].record, self.config)
        except InputError as error:
            return Finding("error", subject, str(error), "Name the channels as `hil record info` shows them")
        return Finding("ok", subject, f"its newest record, {own[0].name}, has {own[0].recorder}")

    def _newest_records(self) -> list[SavedRecord]:
        listed = list_records(self._folder, self.config.files)
        names = sorted(listed, key=lambda name: max(modified for _, _, modified in listed[name]), reverse=True)
        records = []
        for name in names[:_RECORDS_EXAMINED]:
            with contextlib.suppress(InputError):  # a run never reads a file that was there before it
                records.append(read_saved(self._folder, name, listed[name]))
        return records
