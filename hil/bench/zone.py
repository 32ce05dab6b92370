"""Which relays are there to clear a fault."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ProtectionZone:
    """Names the relays that protect one line."""

    primaries: tuple[str, ...]
    """The nearest relay on each way by which the fault is fed."""
    pairs: tuple[tuple[str, str], ...] = ()
    """Each primary with each of its backups."""

    def backups_of(self, primary: str | None) -> tuple[str, ...]:
        """Names the backups of `primary`. None has none."""
        return tuple(backup for each, backup in self.pairs if each == primary)

    def clearing_relays(self, failed_breaker: str | None) -> tuple[str, ...]:
        """Names the relays that should clear the fault: the primaries, and the backups of one whose breaker fails."""
        return *self.primaries, *self.backups_of(failed_breaker)
