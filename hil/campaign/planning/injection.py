"""Why a bench cannot take a shot of injected states or of a played record. It is all known before any firing."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hil.bench import Bench, Injection, Playback
from hil.campaign.config import FAULT_CHECKS, RAMP_CHECKS
from hil.campaign.description import Sweep
from hil.campaign.planning.shot import Shot
from hil.power import Floats
from hil.power.injection import InjectedState, ramped_values, starts_s
from hil.protection.installation import Ratings

_CHANNELS = ("IA", "IB", "IC", "VA", "VB", "VC")


def lacks_for_injection(sweep: Sweep) -> Iterator[str]:
    """Yields what the bench lacks for a named shot that is no fault, and the checks that such a shot cannot have."""
    bench, simulator = sweep.bench, sweep.bench.simulator
    driver = f"the simulator's driver {bench.config.simulator.driver!r}"
    if sweep.record is not None and Playback not in simulator.applies:
        yield f"{driver} cannot play a record on this bench; a simulated bench can"
    elif sweep.record is None and Injection not in simulator.applies:
        yield f"{driver} cannot inject states on this bench; on an RTDS that needs [states] in the control map"
    elif untimed := [name for name in bench.relay_drivers if name not in simulator.timed_relays]:
        yield f"states and playback need a trip meter for every relay, and {untimed[0]} has none"
    for key in FAULT_CHECKS:
        if key in sweep.checks.asked:
            yield f"`{key}` can be checked only in a fault, and not in states or a played record"
    if sweep.record is not None and sweep.checks.predicting:
        yield f"`{sweep.checks.predicting[0]}` cannot be checked in a played record; state what is expected"


def unfit_ramp_checks(shot: Shot) -> Iterator[str]:
    """Yields why a shot's ramps could not show the pickup or the dropout that its checks ask for."""
    asked = [key for key in RAMP_CHECKS if getattr(shot.checks, key) is not None]
    if not asked:
        return
    states = shot.stimulus.states if isinstance(shot.stimulus, Injection) else ()
    quantities = dict.fromkeys(each.quantity for at_s in starts_s(states)[:-1] for each in ramped_values(states, at_s))
    if not quantities:
        yield f"`{asked[0]}` needs a state with `ramp = true` that changes something"
    elif len(quantities) > 1:
        yield f"`{asked[0]}` needs ramps that change one quantity, and these change {' and '.join(quantities)}"
    elif (
        asked != ["ramp_pickup"]
        and "amps" in next(iter(quantities))
        and not getattr(shot.stimulus, "failed_breaker", None)
    ):
        yield f"`{asked[-1]}` needs the current to go on after the trip; give the shot a `failed_breaker`"


def excesses(shot: Shot, stimulus: Injection | Playback) -> Iterator[str]:
    """Yields how the `stimulus` of a shot passes the limiters of the bench, or could overheat a relay's inputs."""
    bench = shot.sweep.bench
    for name, driver in bench.relay_drivers.items():
        ratios = np.repeat([driver.config.ct_ratio, driver.config.pt_ratio], 3)[:, None]
        if isinstance(stimulus, Playback):
            secondary = abs(stimulus.samples) / ratios
            peaks, heat = secondary.max(axis=1), (secondary[:3] ** 2).sum(axis=1) * stimulus.step_s
        else:
            peaks, heat = math.sqrt(2) * _magnitudes(stimulus.states).max(axis=1), _heat(stimulus.states)
        yield from _clipped(bench, name, peaks)
        scheme = driver.issued_scheme(shot.setting_group if shot.setting_group in driver.groups else None)
        if scheme and scheme.ratings:
            yield from _overheating(name, scheme.ratings, heat, stimulus.duration_s)
            if isinstance(stimulus, Injection) and bench.is_equipment:
                yield from _too_high_to_hold(name, scheme.ratings, stimulus.states)


def _magnitudes(states: Sequence[InjectedState]) -> Floats:
    """Gives a row for each of the six channels, and a column for each state."""
    return np.abs(np.array([state.amps + state.volts for state in states])).T


def _heat(states: Sequence[InjectedState]) -> Floats:
    """Gives the integral of the square of each current. Over a ramp it is `T (a^2 + a b + b^2) / 3`."""
    ends = _magnitudes(states)[:3]
    starts = np.where([state.ramp for state in states], np.roll(ends, 1, axis=1), ends)
    heat: Floats = ((starts**2 + starts * ends + ends**2) / 3).dot([state.duration_s for state in states])
    return heat


def _clipped(bench: Bench, relay: str, peaks: Floats) -> Iterator[str]:
    signal = bench.config.signal
    limits = signal.limiter_v * np.repeat([signal.amperes_per_volt, signal.volts_per_volt], 3)
    if peaks[worst := int((peaks / limits).argmax())] > limits[worst]:
        unit = "A" if worst < 3 else "V"
        yield (
            f"{_CHANNELS[worst]} at {relay} peaks at {peaks[worst]:.4g} {unit} secondary, and would be clipped; "
            f"by `signal.limiter_v` the limit is {limits[worst] / math.sqrt(2):.4g} {unit} RMS"
        )


def _overheating(relay: str, ratings: Ratings, heat: Floats, duration_s: float) -> Iterator[str]:
    """A relay under test may fail to trip, so the current is taken to flow throughout."""
    limit = ratings.one_second_a**2 + ratings.continuous_a**2 * duration_s
    if heat.max() > limit:
        yield (
            f"{_CHANNELS[int(heat.argmax())]} puts {heat.max():,.0f} A2s into {relay} if it does not trip; "
            f"the limit is {limit:,.0f} A2s, which is {ratings.one_second_a:g} A for a second "
            f"and {ratings.continuous_a:g} A throughout"
        )


def _too_high_to_hold(relay: str, ratings: Ratings, states: Sequence[InjectedState]) -> Iterator[str]:
    magnitudes = _magnitudes(states)
    if (amps := magnitudes[:3, 0].max()) > ratings.continuous_a:
        limit = f"{relay} is rated for {ratings.continuous_a:g} A"
        yield f"the first state has {amps:.4g} A and holds between shots, but {limit}"
    if (volts := magnitudes[3:].max()) > ratings.continuous_v:
        yield f"a state has {volts:.4g} V, and the inputs of {relay} are rated for {ratings.continuous_v:g} V"
