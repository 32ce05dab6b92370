"""The firings that were repeated, each with its reason."""

from dataclasses import dataclass

from hil.campaign import ShotResult

MOST_LISTED = 10_000
"""As many as the report lists shots. The exports hold every one."""


@dataclass(frozen=True, slots=True)
class RepeatedFiring:
    """A firing whose evidence was not used, so that its shot was fired again."""

    shot: int
    firing: int
    """From 1."""
    reason: str


class RepeatedFirings:
    """Gathers the repeated firings of a run, in the order of its shots."""

    def __init__(self) -> None:
        self.listed: list[RepeatedFiring] = []
        self.unlisted = 0
        self.shots = 0

    def add(self, result: ShotResult) -> None:
        """Take in the repeated firings of one shot, if it has any."""
        reasons = result.repeated_firings
        self.shots += bool(reasons)
        for firing, reason in enumerate(reasons, 1):
            if len(self.listed) < MOST_LISTED:
                self.listed.append(RepeatedFiring(result.number, firing, reason))
            else:
                self.unlisted += 1
