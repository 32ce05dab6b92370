"""Why a study has no settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hil.common import NoAnswerError
from hil.coordination.checking.findings import Violation
from hil.coordination.model.study import Pair, Study

_MOST_SHOWN = 10


@dataclass(frozen=True)
class Conflict:
    message: str
    relays: tuple[str, ...]
    """The relay that cannot be set comes first."""
    pairs: tuple[Pair, ...] = ()


class InfeasibleError(NoAnswerError):
    """No settings were found. `proven` says whether none can exist within the study's bounds and pickup rules."""

    def __init__(self, conflicts: Sequence[Conflict], *, proven: bool) -> None:
        self.conflicts, self.proven = tuple(conflicts), proven
        head = "no settings can meet the study" if proven else "no settings were found, though some may exist"
        more = [f"and {len(conflicts) - _MOST_SHOWN} more"] if len(conflicts) > _MOST_SHOWN else []
        super().__init__("\n  ".join([f"{head}:", *(each.message for each in conflicts[:_MOST_SHOWN]), *more]))

    def to_dict(self, study: Study) -> dict[str, Any]:
        """The document of `hil coordination optimize --json` when there is no answer."""
        violations = [
            {
                "kind": "conflict",
                "message": conflict.message,
                "relays": [study.label(relay) for relay in conflict.relays],
                "pairs": [{"primary": study.label(one), "backup": study.label(other)} for one, other in conflict.pairs],
            }
            for conflict in self.conflicts
        ]
        head = {"feasible": False, "proven_infeasible": self.proven, "total_time_s": None}
        return head | {"violations": violations, "relays": []}


def conflict_of(violation: Violation) -> Conflict:
    relays = tuple(dict.fromkeys(relay for relay in (violation.relay, violation.primary) if relay))
    pairs = (Pair(violation.primary, violation.backup),) if violation.primary and violation.backup else ()
    return Conflict(f"{violation.scenario}: {violation.message}", relays, pairs)
