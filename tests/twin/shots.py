"""Rigs and shots for the twin's tests, and a relay fed by a test set."""

import math

import numpy as np

from hil.bench import Setup, load_bench
from hil.power import Fault, to_phases
from hil.twin.circuit import Piece
from hil.twin.rig import Rig

OMEGA = 2 * math.pi * 50
CTR, PTR = 120, 1300
NOMINAL_V = to_phases([0, 66.6, 0])


def rig_of(name="line-150kv", **twin):
    bench = load_bench(name)
    return Rig(bench.changed(twin=bench.config.twin | twin))


def rig_with(**options):
    """`line-150kv` with these options on relay S."""
    return rig_of(relays={"S": options})


def shoot(rig, kind="AG", position=0.3, resistance_ohm=0, *, duration_s=1, inception_deg=0, **setup):
    """Fires, lets the shot end, and returns the trip times."""
    fault = Fault(kind, position, resistance_ohm, inception_deg=inception_deg, duration_s=duration_s)
    rig.prepare(Setup(fault, **setup))
    firing = rig.fire()
    rig.advance(rig.busy_s)
    return firing.trip_times_s


def channels(record):
    """IA, IB, IC in amperes, VA, VB, VC in volts."""
    by_name = {channel.name: channel.values for channel in record.analog}
    return np.array([by_name[f"I{p}"] for p in "ABC"] + [1000 * by_name[f"V{p}"] for p in "ABC"])


def phasors(record, first_cycle):
    """RMS, by Fourier over one cycle of 16 samples."""
    window = channels(record)[:, 16 * first_cycle : 16 * first_cycle + 16]
    return window @ np.exp(-2j * np.pi * np.arange(16) / 16) * math.sqrt(2) / 16


def state(start_s, currents, voltages=NOMINAL_V):
    """Secondary RMS phasors from `start_s` on."""
    primary = math.sqrt(2) * np.concatenate([CTR * np.asarray(currents, complex), PTR * np.asarray(voltages)])
    return Piece(start_s, np.array([1j * OMEGA]), primary[:, None] * np.exp(1j * OMEGA * start_s))


def inject(settings, states, until_s, **options):
    """What relay S of `line-150kv`, with these settings, makes of a sequence of states after none."""
    relay = rig_with(settings={"50P1P": "OFF", "51GP": "OFF"} | settings, **options).relays["S"]
    return relay.observe(relay.sampler(), [state(0, [0, 0, 0]), *states], until_s)


def balanced(amperes):
    return to_phases([0, amperes, 0])
