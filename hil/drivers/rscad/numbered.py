"""The dials and meters of a network's case, numbered from its study and its bench."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from hil.drivers.rscad.control_map import ControlMap, DialConfig, SelectorConfig

if TYPE_CHECKING:
    from hil.bench.network import BenchNetwork


def with_numbers(control_map: ControlMap, network: "BenchNetwork") -> ControlMap:
    """Return `control_map` with its `[numbered]` table written out for the branches and relays of `network`."""
    if (numbered := control_map.numbered) is None:
        return control_map
    relays = list(network.ends)
    options = {
        "line": [branch.id for branch in network.network.branches],
        "scenario": network.scenarios,
        "failed_breaker": ["none", *relays],
    }
    dials = {key: [_dial(dial, names)] for key, names in options.items() if (dial := getattr(numbered, key))}
    meters = {
        key: {relay: f"{stem}{number}" for number, relay in enumerate(relays, 1)}
        for key in ("trip_time", "breaker_closed")
        if (stem := getattr(numbered, key))
    }
    return control_map.model_copy(update={**dials, "meters": control_map.meters.model_copy(update=meters)})


def _dial(dial: DialConfig, options: Iterable[str]) -> SelectorConfig:
    values = {option: number for number, option in enumerate(options, 1)}
    return SelectorConfig(name=dial.name, meter=dial.meter, kind="dial", values=values)
