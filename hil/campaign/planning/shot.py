"""One shot: from the values of the axes to what the simulator is told."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

from hil.bench import Injection, Setup, Stimulus
from hil.bench.interfaces import CONDITIONS, INJECTED_CONDITIONS
from hil.campaign.config import AUTO, NO_BREAKER, NO_EVOLUTION, PERMANENT, TRANSIENT, ChecksConfig, NamedShot
from hil.campaign.description import DEFAULT_DURATION_S, Campaign, Sweep
from hil.campaign.planning.fault_sizing import duration_for, resistance_for
from hil.campaign.results import Value
from hil.power import Fault, FaultType
from hil.power.fault import FaultStage


@dataclass(frozen=True)
class Shot:
    """Holds a stimulus with its name and its checks."""

    number: int
    parameters: dict[str, Value]
    """What the results show of the stimulus, and what it is made again from."""
    stimulus: Stimulus
    sweep: Sweep

    @property
    def name(self) -> str:
        """The name that the campaign gives it. The shots of a sweep have none."""
        return self.sweep.name

    @property
    def checks(self) -> ChecksConfig:
        """What is expected of the relays."""
        return self.sweep.checks

    @property
    def setting_group(self) -> int | None:
        """The group that the relays are put in. It is None for their own."""
        group = self.parameters.get("setting_group")
        return group if isinstance(group, int) else None


def make_shot(campaign: Campaign, number: int, parameters: Mapping[str, Any], name: str = "") -> Shot:
    """Makes the shot of one point of the campaign's sweep, or of its named shot `name`. Raises `InputError`.

    What is left to be worked out joins the shot's parameters, so a stored shot is made again as it was fired.
    """
    sweep, values = campaign.sweeps[name], dict(parameters)
    if isinstance(sweep.table, NamedShot) and not sweep.table.is_fault:
        return _injected_shot(number, values, sweep, sweep.table)
    group, automatic = values.get("setting_group"), values.get("duration_s") == AUTO
    if automatic:
        values["duration_s"] = DEFAULT_DURATION_S
    if "resistance_ohm" not in values:
        bolted = _setup(values | {"resistance_ohm": 0.0})
        values["resistance_ohm"] = resistance_for(sweep, bolted, group, values["pickup_multiple"])
    if automatic:
        values["duration_s"] = duration_for(sweep, _setup(values), group)
    return Shot(number, values, _setup(values), sweep)


def _injected_shot(number: int, values: dict[str, Any], sweep: Sweep, table: NamedShot) -> Shot:
    """The stimulus is made from the named shot's `table`. The parameters only describe it, for people."""
    conditions = {name: float(values[name]) for name in INJECTED_CONDITIONS if name in values}
    failed = None if values.get("failed_breaker", NO_BREAKER) == NO_BREAKER else values["failed_breaker"]
    if table.states:
        states = tuple(state.injected(sweep.bench.frequency_hz) for state in table.states)
        described = {"states": "; ".join(map(str, table.states))}
        return Shot(number, described | values, Injection(states, failed, conditions), sweep)
    assert table.playback is not None and sweep.record is not None
    digest = hashlib.sha256(sweep.record.samples.tobytes()).hexdigest()[:8]
    described = {"playback": f"{PurePath(table.playback.file).name} ({digest})"}
    return Shot(number, described | values, replace(sweep.record, failed_breaker=failed, conditions=conditions), sweep)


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
    persistence = parameters.get("persistence", PERMANENT)
    return Setup(
        fault,
        parameters.get("scenario"),
        None if failed == NO_BREAKER else failed,
        conditions,
        _stages(parameters, fault),
        {PERMANENT: None, TRANSIENT: 1}.get(persistence, persistence),
    )


def _stages(parameters: Mapping[str, Any], fault: Fault) -> tuple[FaultStage, ...]:
    evolved_type = parameters.get("evolves_to", fault.type)
    if "evolves_after_s" not in parameters or evolved_type == NO_EVOLUTION:
        return ()
    resistance_ohm = parameters.get("evolved_resistance_ohm")
    return (FaultStage(parameters["evolves_after_s"], FaultType.parse(evolved_type), resistance_ohm),)
