"""What a comparison of two runs finds."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from hil.campaign import Summary
from hil.campaign.results import Value
from hil.common import InputError
from hil.report.wording import counted

FORMAT_VERSION = 1

Kind = Literal[
    "run", "firmware", "settings", "bench", "campaign", "search", "verdict", "timing", "accuracy", "missing", "added"
]


@dataclass(frozen=True)
class Thresholds:
    """A difference within these limits is taken for noise, and not reported. A negative one raises `InputError`."""

    location_pct: float = 0.1
    """Of the absolute location error, in percent of the line."""
    relay_location_pct: float = 0.5
    """The same for a relay's own estimate."""
    time_s: float = 0.01
    time_pct: float = 5.0
    """A trip time has changed when it moves by more than both `time_s` and this share of itself."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 <= value < math.inf:
                raise InputError(f"must be a number from 0 up, not {value}", name)


@dataclass(frozen=True)
class Change:
    """One difference between two runs."""

    kind: Kind
    regression: bool
    message: str
    subject: str = ""
    """The relay, setting or key."""
    old: Value = None
    new: Value = None
    parameters: Mapping[str, Value] = field(default_factory=dict)
    """Of the shot or the search, if the change is of one."""
    old_shot: int | None = None
    new_shot: int | None = None
    name: str = ""
    """Of the shot, if it has one."""


@dataclass(frozen=True)
class Comparison:
    """All that changed from one run to another."""

    old: Summary
    new: Summary
    thresholds: Thresholds
    matched: int
    """Shots that both runs have."""
    changes: tuple[Change, ...]
    """Regressions first. Only so many of a kind are listed; the counts are whole."""
    counts: Counter[Kind]
    regressions: Counter[Kind]

    @property
    def regressed(self) -> bool:
        """Whether any change is for the worse."""
        return self.regressions.total() > 0

    @property
    def headline(self) -> str:
        """The outcome in one line."""
        others = self.counts.total() - self.regressions.total()
        worse = counted(self.regressions.total(), "regression") if self.regressed else "No regression"
        if not self.counts.total():
            return f"Nothing changed in {counted(self.matched, 'shot')}"
        return f"{worse} and {counted(others, 'other change')}; {counted(self.matched, 'shot')} in both runs"

    def to_dict(self) -> dict[str, Any]:
        """Give the document that `hil compare --json` prints."""
        old, new = (
            run.model_dump(mode="json", exclude={"flips"}) | {"verdict": run.verdict} for run in (self.old, self.new)
        )
        return {
            "format_version": FORMAT_VERSION,
            "regressed": self.regressed,
            "headline": self.headline,
            "old": old,
            "new": new,
            "thresholds": asdict(self.thresholds),
            "matched": self.matched,
            "counts": dict(self.counts),
            "regressions": dict(self.regressions),
            "changes": [asdict(change) for change in self.changes],
        }
