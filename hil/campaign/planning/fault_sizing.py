"""The parts of a fault that a campaign leaves to be worked out: its resistance, and how long it must last.

Both come from the bench's settings files, since a plan is made before any relay is asked.
"""

import math
from dataclasses import replace

from hil.bench import Bench, Setup
from hil.bench.preflight.predictors import Predictor, predictor_for
from hil.bench.zone import zone_of
from hil.campaign.axes import DECIMALS
from hil.campaign.config import SweepConfig
from hil.campaign.expected import Expectation, protection_of
from hil.campaign.expected.protection import Element
from hil.campaign.expected.sense import Secondary
from hil.common import InputError
from hil.common.config import suggest
from hil.settings import InverseTime, Settings, overcurrent_elements

LONGEST_S = 60.0
UNKNOWN_S = 10.0
"""Where the bench has no model, no settings files, or logic that cannot be predicted."""
NEAR_PICKUP = 1.1
"""Below this multiple, a shot does not wait for the slowest relay that its maker allows."""

_SHORTEST_S = 1.0
_PATIENCE = 1.5
"""So that a slow relay is timed, and not only found late."""
_HIGHEST_OHM = 1e6


def aimed_relay(bench: Bench, sweep: SweepConfig, setup: Setup) -> str:
    """The relay whose pickup `pickup_multiple` refers to."""
    if sweep.relay is not None:
        return bench.relay(sweep.relay).name
    if primaries := zone_of(bench, setup).primaries:
        return primaries[0]
    raise InputError(f"no relay of the bench protects {setup.fault.line}")


def aimed_element(bench: Bench, sweep: SweepConfig, setup: Setup, settings: Settings) -> Element:
    """Unless the sweep names one: the ground 51 element in a ground fault, and otherwise the phase one."""
    elements = overcurrent_elements(settings, frequency_hz=bench.frequency_hz)
    fitting: list[Element]
    if sweep.element is None:
        quantities = ("ground", "phase") if setup.fault.type.grounded else ("phase",)
        fitting = [
            e for quantity in quantities for e in elements if isinstance(e, InverseTime) and e.quantity == quantity
        ]
    else:
        fitting = [element for element in elements if element.name == sweep.element.upper()]
    if not fitting:
        wanted = sweep.element or "51P"
        hint = suggest(wanted, [element.name for element in elements])
        raise InputError(f"has no element {wanted} enabled; {hint}", settings.source)
    return fitting[0]


def filed_settings(bench: Bench, relay: str, group: int | None) -> Settings:
    if relay not in bench.settings:
        cause = f"needs the settings file of {relay}; save it with `hil settings pull`, and name it in the bench file"
        raise InputError(cause, place="pickup_multiple")
    held = bench.settings[relay]
    # A file of one group stands for all, as on the twin.
    return held.group(group if len(held.groups) > 1 else None)


def resistance_for(bench: Bench, sweep: SweepConfig, setup: Setup, group: int | None, multiple: float) -> float:
    """The fault resistance at which the element's steady current is that multiple of its pickup."""
    from scipy.optimize import brentq

    predict, relay = predictor_for(bench), bench.relay(aimed_relay(bench, sweep, setup))
    if predict is None:
        raise InputError("needs the bench's [system] table, to work out the currents", place="pickup_multiple")
    element = aimed_element(bench, sweep, setup, filed_settings(bench, relay.name, group))

    def multiple_at(resistance_ohm: float) -> float:
        flow = predict.flow(replace(setup, fault=replace(setup.fault, resistance_ohm=resistance_ohm)), ())
        seen = Secondary.of(flow.terminals[relay.name], relay.ct_ratio, relay.pt_ratio)
        return seen.amperes(element.quantity) / element.pickup_a

    most, low_ohm, high_ohm = multiple_at(0.0), 0.0, 1.0
    while (least := multiple_at(high_ohm)) > multiple and high_ohm < _HIGHEST_OHM:
        low_ohm, high_ohm = high_ohm, 10 * high_ohm
    if not least <= multiple <= most:
        fault, line = setup.fault, f" on {setup.fault.line}" if setup.fault.line else ""
        reach = f"at most {round(most, 3):.3g}" if multiple > most else f"{least:.3g} on load alone"
        seen = f"for {fault.type}{line} at {fault.position:g}, {element.name} of {relay.name} sees {reach}"
        raise InputError(f"{multiple:g} is out of reach: {seen}", place="pickup_multiple")
    return round(float(brentq(lambda ohm: multiple_at(ohm) - multiple, low_ohm, high_ohm, xtol=1e-7)), DECIMALS)


def duration_for(bench: Bench, setup: Setup, group: int | None) -> float:
    """Long enough for every relay that answers the fault, as far as the case allows. Breakers end it sooner."""
    control_map, predict = bench.case.map, predictor_for(bench)
    if (slider := control_map.duration_s) is None:
        return control_map.fixed["duration_s"]
    try:
        needed_s = _PATIENCE * _last_trip_s(bench, predict, setup, group) if predict else UNKNOWN_S
    except InputError:
        needed_s = UNKNOWN_S
    rounded_s = math.ceil(10 * min(max(needed_s, _SHORTEST_S), LONGEST_S)) / 10
    return min(max(rounded_s, slider.min / slider.scale), slider.max / slider.scale)


def _last_trip_s(bench: Bench, predict: Predictor, setup: Setup, group: int | None) -> float:
    """The relays trip one by one, each as late as it may, and each opening changes the currents of the rest."""
    waiting = zone_of(bench, setup).answering(setup.failed_breaker)
    protections = {r: protection_of(filed_settings(bench, r, group), group or 1, bench.frequency_hz) for r in waiting}
    expectation = Expectation(bench, predict, setup, protections, 0.0)
    trips_s: dict[str, float] = {}
    while True:
        windows = {name: expectation.window(name, trips_s, math.inf) for name in waiting if name not in trips_s}
        times_s = {
            name: window.latest_s if window.must_trip and window.highest_multiple >= NEAR_PICKUP else window.nominal_s
            for name, window in windows.items()
        }
        first = min(times_s, key=times_s.__getitem__, default=None)
        if first is None or times_s[first] == math.inf:
            return max(trips_s.values(), default=0.0)
        trips_s[first] = times_s[first]
