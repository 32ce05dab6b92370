"""The setting groups of a bench's relays: which is each relay's own, changing them, and putting them back."""

import asyncio
import contextlib
import logging
import os
import shlex
import subprocess
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

from hil.bench.capabilities import HasGroups
from hil.bench.control.group_record import GroupRecord
from hil.bench.control.signals import uninterrupted
from hil.bench.equipment import Bench
from hil.bench.interfaces import FatalBenchError
from hil.common import BenchError, InputError

T = TypeVar("T")

log = logging.getLogger(__name__)


class Equipment(Protocol):
    """Offers what changing a group needs of the bench session."""

    async def retry(self, device: Any, call: Callable[[], Awaitable[T]]) -> T:
        """Return the result of `call()`, reconnecting `device` and trying again after a `BenchError`."""

    async def once(self, device: Any, call: Callable[[], Awaitable[T]]) -> T:
        """Return the result of one attempt at `call()`, connecting `device` if need be."""

    async def ensure_no_fault(self) -> None:
        """Return once no fault can be on. Raises `BenchError` if that cannot be made certain."""


@dataclass(frozen=True)
class ChangedGroup:
    """Describes a relay that is, or may be, out of its own setting group.

    Its text ends with the command that puts it back.
    """

    bench: Bench
    relay: str
    own_group: int | None
    """None if the record of it cannot be read."""
    selected_groups: tuple[int, ...] = ()
    """The other groups that the relay was told to take, the latest last."""
    active_group: int | None = None
    """None unless the relay itself has confirmed it."""
    record_error: str = ""
    """Why the record cannot be read."""

    @property
    def state(self) -> str:
        """Says which group the relay is in, and which is its own."""
        relay = f"relay {self.relay}"
        if self.own_group is None:
            return f"{relay} may be out of its own setting group; the record of it is unusable ({self.record_error})"
        own = f"in place of its own group {self.own_group}"
        if self.active_group is None:
            return f"{relay} may have been left in setting group {self.selected_groups[-1]} {own}"
        return f"{relay} is left in setting group {self.active_group} {own}"

    @property
    def remedy(self) -> str:
        """Gives the command that puts the relay back, quoted for this system's shell."""
        words = ["hil", "settings", "group", str(self.bench.path), "--relay", self.relay, "--to"]
        command = subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
        if self.own_group is None:
            return f"Name its own group N with: {command} N"
        return f"Put it back with: {command} {self.own_group}"

    def __str__(self) -> str:
        return f"{self.state}. {self.remedy}"


def recorded_changes(bench: Bench) -> list[ChangedGroup]:
    """Return the relays of `bench` that a command has taken out of their own groups. No relay is asked."""
    changes = []
    for name, record in _records(bench).items():
        try:
            if change := record.read():
                changes.append(ChangedGroup(bench, name, change.own_group, change.selected_groups))
        except InputError as error:
            changes.append(ChangedGroup(bench, name, None, record_error=str(error)))
    return changes


def warn_of_recorded_changes(bench: Bench) -> None:
    """Log a warning for each of `recorded_changes(bench)`. It is for a command that opens no bench session."""
    for change in recorded_changes(bench):
        log.warning("%s", change)


class SettingGroups:
    """Changes the active groups of the `relays` of `bench` through `equipment`, and puts each back in its own.

    A group is changed only with no fault on, and only once the relay's own group is recorded on the disk.
    """

    def __init__(self, bench: Bench, relays: Mapping[str, HasGroups], equipment: Equipment) -> None:
        self.own: dict[str, int] = {}
        """By relay, the group in which it is to be left. It is empty until `begin`."""
        self.active: dict[str, int | None] = {}
        """By relay, the group in which it was last seen; None after a change that was not confirmed."""
        self.left_changed: list[ChangedGroup] = []
        """The relays that an earlier command left out of their own groups, as `review` found them."""
        self._bench = bench
        self._relays = relays
        self._equipment = equipment
        self._records = _records(bench)
        self._selected: dict[str, tuple[int, ...]] = {}
        """For each relay that may be out of its own group, the groups that it was told to take."""

    async def review(self) -> None:
        """Ask each relay that an earlier command left a record of. Warn unless it is back in its own group."""
        self.left_changed = []
        for change in recorded_changes(self._bench):
            relay, active = self._relays[change.relay], None
            with contextlib.suppress(BenchError):  # whoever needs this relay will report its link
                active = await self._equipment.once(relay, relay.active_group)
            if active is not None and active == change.own_group:
                self._forget(change.relay)
            else:
                self.left_changed.append(replace(change, active_group=active))
                log.warning("%s", self.left_changed[-1])

    async def begin(self) -> None:
        """Learn each relay's own group, and put back a relay that an earlier command left in another.

        Call it before the preflight of a run. Raises `FatalBenchError` if a relay's own group is not certain, and
        `BenchError` if a relay fails.
        """
        active = {name: await self._equipment.retry(relay, relay.active_group) for name, relay in self._relays.items()}
        own, selected = dict(active), {}
        for change in self.left_changed:
            name = change.relay
            if change.own_group is None:
                raise FatalBenchError(str(change))
            if active[name] not in (change.own_group, *change.selected_groups):
                raise FatalBenchError(
                    f"relay {name} was left out of its own setting group {change.own_group}, and someone has since put "
                    f"it in group {active[name]}; `--to {active[name]}` keeps it there. {change.remedy}"
                )
            own[name], selected[name] = change.own_group, change.selected_groups
        self.own, self.active, self._selected = own, dict(active), dict(selected)
        await self.select(None)
        for name in selected:
            self._forget(name)
            log.warning("relay %s has been put back in its own setting group %d", name, own[name])
        self.left_changed = []

    def resume(self, own: Mapping[str, int]) -> None:
        """Take as the relays' `own` groups those in which a resumed run first found them. Raises `FatalBenchError`."""
        self.own.update({name: group for name, group in own.items() if name in self._relays})
        for name, group in self.active.items():
            if group is not None and group != self.own[name]:
                self._record(name, group)

    async def select(self, group: int | None) -> None:
        """Put every relay in `group`, or with None in its own, after removing any fault. Raises `BenchError`."""
        wanted = {name: group or own for name, own in self.own.items()}
        changes = {name: number for name, number in wanted.items() if self.active[name] != number}
        if not changes:
            return
        await self._equipment.ensure_no_fault()
        outcomes = await asyncio.gather(*map(self._change, changes, changes.values()), return_exceptions=True)
        failures = [outcome for outcome in outcomes if outcome is not None]
        if failures:
            raise next((error for error in failures if isinstance(error, FatalBenchError)), failures[0])

    async def assign(self, name: str, group: int, *, remove_fault: bool = True) -> None:
        """Put the relay `name` in `group` for good, so that this is its own group from now on.

        Without `remove_fault` the simulator is not reached, and the caller vouches that no fault is on. Raises
        `BenchError`, and `InputError` for a group that the relay does not have.
        """
        relay = self._relays[name]
        if await self._equipment.retry(relay, relay.active_group) != group:
            if remove_fault:
                await self._equipment.ensure_no_fault()
            await self._send(name, group)
        self.own[name] = self.active[name] = group
        self._forget(name)

    async def restore(self) -> None:
        """Put every relay back in its own group. A failure is logged; `changed` then names the relays."""
        try:
            await self.select(None)
        except BenchError as error:
            log.warning("the setting groups could not all be put back: %s", error)

    def changed(self) -> list[ChangedGroup]:
        """Return the relays that this session has not seen back in their own groups."""
        return [
            ChangedGroup(self._bench, name, self.own[name], selected, self.active[name])
            for name, selected in self._selected.items()
            if self.active[name] != self.own[name]
        ]

    async def _change(self, name: str, group: int) -> None:
        if group != self.own[name]:
            self._record(name, group)
        self.active[name] = None
        await self._send(name, group)
        self.active[name] = group
        if group == self.own[name]:
            self._forget(name)

    async def _send(self, name: str, group: int) -> None:
        relay = self._relays[name]
        # A change that was cut off could still take effect after the group has been read back.
        await self._equipment.retry(relay, lambda: uninterrupted(relay.select_group(group)))

    def _record(self, name: str, group: int) -> None:
        selected = (*(earlier for earlier in self._selected.get(name, ()) if earlier != group), group)
        if record := self._records.get(name):
            record.write(self.own[name], selected)
        self._selected[name] = selected

    def _forget(self, name: str) -> None:
        self._selected.pop(name, None)
        try:
            if record := self._records.get(name):
                record.remove()
        except OSError as error:
            log.warning("%s: this record is out of date, and cannot be removed (%s)", error.filename, error.strerror)


def _records(bench: Bench) -> dict[str, GroupRecord]:
    # A twin that the harness started ends with the command, and its groups with it.
    if bench.simulated:
        return {}
    return {name: GroupRecord(driver) for name, driver in bench.relay_drivers.items() if driver.offers(HasGroups)}
