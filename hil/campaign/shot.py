"""One shot: from the values of the axes to what the simulator is told."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hil.bench import Setup
from hil.bench.interfaces import CONDITIONS
from hil.campaign.description import Campaign
from hil.campaign.results import Value
from hil.power import Fault

DEFAULT_DURATION_S = 1.0
NO_BREAKER = "none"


@dataclass(frozen=True)
class Shot:
    number: int
    parameters: dict[str, Value]
    setup: Setup

    @property
    def setting_group(self) -> int | None:
        group = self.parameters.get("setting_group")
        return group if isinstance(group, int) else None


def make_shot(campaign: Campaign, number: int, parameters: Mapping[str, Any]) -> Shot:
    fault = Fault(
        parameters["fault_type"],
        parameters["position"],
        parameters["resistance_ohm"],
        parameters.get("ground_resistance_ohm", 0.0),
        parameters["inception_deg"] % 360,
        parameters.get("duration_s", DEFAULT_DURATION_S),
        parameters.get("line"),
    )
    conditions = {name: float(parameters[name]) for name in CONDITIONS if name in parameters}
    failed = parameters.get("failed_breaker", NO_BREAKER)
    setup = Setup(fault, parameters.get("scenario"), None if failed == NO_BREAKER else failed, conditions)
    return Shot(number, dict(parameters), setup)
