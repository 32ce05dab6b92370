"""Which relays answer a fault."""

from dataclasses import dataclass

from hil.bench.description import Bench
from hil.bench.interfaces import Setup


@dataclass(frozen=True)
class ProtectionZone:
    primaries: tuple[str, ...]
    """The nearest relay on each way by which the fault is fed."""
    pairs: tuple[tuple[str, str], ...] = ()
    """Each primary with each of its backups."""

    def backups_of(self, primary: str | None) -> tuple[str, ...]:
        return tuple(backup for each, backup in self.pairs if each == primary)

    def answering(self, failed_breaker: str | None) -> tuple[str, ...]:
        """The primaries, and the backups of one whose breaker fails."""
        return *self.primaries, *self.backups_of(failed_breaker)


def zone_of(bench: Bench, setup: Setup) -> ProtectionZone:
    if bench.network:
        return bench.network.zone(setup.scenario, str(setup.fault.line))
    return ProtectionZone(
        tuple(relay.name for relay in sorted(bench.config.relays, key=lambda relay: relay.end != "S"))
    )
