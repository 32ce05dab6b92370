"""One shot: from the values of the axes to what the simulator is told."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hil.bench import Setup
from hil.bench.interfaces import CONDITIONS
from hil.campaign.config import AUTO, NO_BREAKER
from hil.campaign.description import Campaign
from hil.campaign.planning.fault_sizing import duration_for, resistance_for
from hil.campaign.results import Value
from hil.power import Fault

DEFAULT_DURATION_S = 1.0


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
    """What is left to be worked out joins the shot's parameters, so a stored shot is made again as it was fired."""
    bench, values = campaign.bench, dict(parameters)
    group, automatic = values.get("setting_group"), values.get("duration_s") == AUTO
    if automatic:
        values["duration_s"] = DEFAULT_DURATION_S
    if "resistance_ohm" not in values:
        bolted, multiple = _setup(values | {"resistance_ohm": 0.0}), values["pickup_multiple"]
        values["resistance_ohm"] = resistance_for(bench, campaign.config.sweep, bolted, group, multiple)
    if automatic:
        values["duration_s"] = duration_for(bench, _setup(values), group)
    return Shot(number, values, _setup(values))


def _setup(parameters: Mapping[str, Any]) -> Setup:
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
    return Setup(fault, parameters.get("scenario"), None if failed == NO_BREAKER else failed, conditions)
