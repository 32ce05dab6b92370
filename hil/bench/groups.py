"""The setting groups of a bench's relays: which is each relay's own, changing them, and putting them back."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, Protocol, TypeVar

from hil.bench.interfaces import FatalBenchError
from hil.bench.signals import uninterrupted
from hil.common import BenchError

T = TypeVar("T")

log = logging.getLogger(__name__)


class GroupRelay(Protocol):
    """A relay whose active setting group can be read and changed."""

    async def active_group(self) -> int:
        """Return the number of the active group."""

    async def select_group(self, group: int) -> None:
        """Make `group` active and confirm it. Raises `BenchError` if that fails."""


class Equipment(Protocol):
    """What changing a group needs of the bench session."""

    async def retry(self, device: Any, call: Callable[[], Awaitable[T]]) -> T:
        """Return the result of `call()`, reconnecting `device` and trying again after a `BenchError`."""

    async def ensure_no_fault(self) -> None:
        """Return once no fault can be on. Raises `BenchError` if that cannot be made certain."""


class SettingGroups:
    """Changes the active groups of `relays` through `equipment`, and puts each relay back in its own."""

    def __init__(self, relays: Mapping[str, GroupRelay], equipment: Equipment) -> None:
        self.own: dict[str, int] = {}
        """By relay, the group in which it is to be left."""
        self.active: dict[str, int | None] = {}
        """By relay, the group in which it was last seen; None after a change that was not confirmed."""
        self._relays = relays
        self._equipment = equipment

    async def begin(self) -> None:
        """Learn each relay's own group. Call it before the preflight of a run. Raises `BenchError`."""
        for name, relay in self._relays.items():
            self.own[name] = self.active[name] = await self._equipment.retry(relay, relay.active_group)

    def resume(self, own: Mapping[str, int]) -> None:
        """Take as the relays' own the groups in which a resumed run first found them."""
        self.own.update(own)

    async def select(self, group: int | None) -> None:
        """Put every relay in `group`, or with None in its own, after removing any fault. Raises `BenchError`."""
        await self._change({name: group or own for name, own in self.own.items()})

    async def restore(self) -> None:
        """Put every relay back in its own group, and warn of each that stays in another."""
        try:
            await self.select(None)
        except BenchError as error:
            log.warning("a relay was left in another setting group than it was found in: %s", error)

    async def _change(self, wanted: Mapping[str, int]) -> None:
        changes = {name: group for name, group in wanted.items() if self.active[name] != group}
        if not changes:
            return
        await self._equipment.ensure_no_fault()
        outcomes = await asyncio.gather(*map(self._change_one, changes, changes.values()), return_exceptions=True)
        failures = [outcome for outcome in outcomes if outcome is not None]
        if failures:
            raise next((error for error in failures if isinstance(error, FatalBenchError)), failures[0])

    async def _change_one(self, name: str, group: int) -> None:
        relay = self._relays[name]
        self.active[name] = None
        # A change that was cut off could still take effect after the group has been read back.
        await self._equipment.retry(relay, lambda: uninterrupted(relay.select_group(group)))
        self.active[name] = group
