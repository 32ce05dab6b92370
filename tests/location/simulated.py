"""Fault records with known truth, from a transient solver that shares no code with the product.

The line is a ladder of coupled pi sections between two sources. Each recorder has its own rate, anti-alias filter,
noise, start and clock. Breakers are not in the circuit: each current is cut at its first zero after the fault goes out.
"""

import cmath
import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache

import numpy as np

from hil.power import FaultType, Line, Source
from hil.records import AnalogChannel, Record

LINE = Line(50, 120, 0.0434 + 0.3962j, 0.2136 + 1.0494j, 10.87, 7.4)
NAMES = ("IA", "IB", "IC", "VA", "VB", "VC")
NOON = datetime(2025, 3, 4, 12)


@dataclass(frozen=True)
class Shot:
    fault_type: str | None = "AG"
    position: float = 0.3
    resistance_ohm: float = 1.0
    cycles: float = 5.0
    inception_deg: float = 30.0
    line: Line = LINE
    kv: float = 230.0
    load_deg: float = 12.0
    z1_ohm: tuple = (1.2 + 14j, 2.5 + 22j)
    z0_ohm: tuple = (2 + 20j, 4 + 30j)
    frequency_hz: float | None = None
    """Of the system, where it is not the line's nominal one."""
    per_cycle: tuple = (32, 32)
    before_cycles: tuple = (3.6, 3.37)
    length_cycles: float = 14.0
    clock_error_s: float = 0.0
    noise: float = 3e-4
    """Of each group's peak."""
    outside: str | None = None
    """`S` or `R`: the fault is on that bus, behind the CTs."""
    opens: bool = True
    later: tuple = ()
    """Further states of the fault: cycles after inception, and the type."""
    sections: int = 6
    seed: int = 0

    @property
    def sources(self):
        emf = self.kv * 1e3 / math.sqrt(3)
        emfs = emf, emf * cmath.exp(-1j * math.radians(self.load_deg))
        return tuple(map(Source, emfs, self.z1_ohm, self.z0_ohm))


def random_shot(seed, **changes):
    """A line of 25 to 300 km at 150 to 400 kV, with any fault of 3 to 8 cycles, and every third clock wrong."""
    rng = np.random.default_rng(seed)

    def source():
        z1 = cmath.rect(rng.uniform(5, 45), math.radians(rng.uniform(80, 88)))
        return z1, cmath.rect(abs(z1) * rng.uniform(0.7, 2), math.radians(rng.uniform(76, 88)))

    x1 = rng.uniform(0.28, 0.45)
    z1, z0 = complex(rng.uniform(0.02, 0.08), x1), complex(rng.uniform(0.15, 0.32), x1 * rng.uniform(2.5, 3.3))
    line = Line(float(rng.choice([50, 60])), rng.uniform(25, 300), z1, z0, rng.uniform(8.5, 12), rng.uniform(5.5, 8))
    z1_ohm, z0_ohm = zip(source(), source(), strict=True)
    shot = Shot(
        fault_type=list(FaultType)[seed % 10].value,
        position=rng.uniform(0.02, 0.98),
        resistance_ohm=float(rng.choice([0.05, 1, 10, 50])),
        cycles=rng.uniform(3, 8),
        inception_deg=rng.uniform(0, 360),
        line=line,
        kv=float(rng.choice([150, 230, 400])),
        load_deg=rng.uniform(-20, 20),
        z1_ohm=z1_ohm,
        z0_ohm=z0_ohm,
        per_cycle=tuple(rng.choice([16, 32, 128], 2)),
        before_cycles=tuple(rng.uniform(3, 4, 2)),
        clock_error_s=rng.uniform(-3, 3) * (seed % 3 == 2),
        sections=10,
        seed=seed,
    )
    return replace(shot, **changes)


@cache
def simulate(shot):
    """The records of S and R."""
    hz = shot.frequency_hz or shot.line.frequency_hz
    states = _solve(shot, hz)
    rng = np.random.default_rng([shot.seed, 1])
    return tuple(_record(shot, end, states, hz, rng) for end in (0, 1))


def with_samples(record, change):
    """`record` with its six rows of samples passed through `change`."""
    rows = change(np.array([channel.values for channel in record.analog]))
    return replace(record, analog=tuple(replace(c, values=row) for c, row in zip(record.analog, rows, strict=False)))


def cosine_filtered(record, per_cycle=4):
    """A record of 16 samples a cycle, as a relay's filtered report."""
    taps = np.cos(np.arange(16) * math.pi / 8) / 8
    every = 16 // per_cycle
    filtered = with_samples(record, lambda rows: [np.convolve(row, taps, "valid")[1::every] for row in rows])
    time_s = record.time_s[16::every]
    start = record.start + timedelta(seconds=time_s[0])
    return replace(filtered, time_s=time_s - time_s[0], start=start, filtered=True, stamp_resolution_s=1e-3)


def saturated(record, knee):
    """Behind CTs with a resistive burden, whose cores hold `knee` times the flux of the largest current's peak."""
    per_cycle = 1 / (record.time_s[1] * record.frequency_hz)

    def change(rows):
        limit = knee * np.abs(rows[:3]).max() * per_cycle / math.tau
        for row in rows[:3]:
            flux = 0.0
            for n, value in enumerate(row):
                held = min(max(flux + value, -limit), limit)
                row[n], flux = 0.02 * value + 0.98 * (held - flux), held
        return rows

    return with_samples(record, change)


def scaled(record, currents=1, voltages=1):
    """With the currents and the voltages multiplied by a factor, or each phase by its own."""
    return with_samples(record, lambda rows: rows * np.r_[np.ones(3) * currents, np.ones(3) * voltages][:, None])


def _coupled(positive, zero):
    return positive * np.eye(3) + (zero - positive) / 3


def _conductance(shot, fault_type):
    legs = np.zeros(3)
    if fault_type is None:
        return np.diag(legs)
    kind = FaultType(fault_type)
    legs[list(kind.phases)] = (2 if kind.fault_class == "LL" else 1) / shot.resistance_ohm
    return np.diag(legs) - (0 if kind.grounded else np.outer(legs, legs) / legs.sum())


def _circuit(shot, fault_type):
    """`x' = A x + B e` and the twelve measured `y = C x`. The states: node voltages, then series currents."""
    line, omega = shot.line, math.tau * shot.line.frequency_hz
    position = min(max(shot.position, 1e-4), 1 - 1e-4)
    near = min(max(round(position * shot.sections), 1), shot.sections - 1)
    far = shot.sections - near
    lengths = line.length_km * np.array([position / near] * near + [(1 - position) / far] * far)
    nodes, branches = len(lengths) + 1, len(lengths) + 2
    series = [_coupled(line.z1_ohm_per_km, line.z0_ohm_per_km) * km for km in lengths]
    series += [_coupled(source.z1_ohm, source.z0_ohm) for source in shot.sources]
    incidence = np.zeros((nodes, branches))
    incidence[:, :-2] = np.eye(nodes, nodes - 1, -1) - np.eye(nodes, nodes - 1)
    incidence[0, -2] = incidence[-1, -1] = 1
    incidence = np.kron(incidence, np.eye(3))
    size, split = 3 * (nodes + branches), 3 * nodes
    mass, forces = np.zeros((size, size)), np.zeros((size, size))
    forces[:split, split:], forces[split:, :split] = incidence, -incidence.T
    for k, km in enumerate(np.convolve(lengths, [0.5, 0.5])):
        mass[3 * k : 3 * k + 3, 3 * k : 3 * k + 3] = _coupled(line.c1_nf_per_km, line.c0_nf_per_km) * km * 1e-9
    for k, z in enumerate(series, nodes):
        mass[3 * k : 3 * k + 3, 3 * k : 3 * k + 3], forces[3 * k : 3 * k + 3, 3 * k : 3 * k + 3] = (
            z.imag / omega,
            -z.real,
        )
    at = 3 * {None: near, "S": 0, "R": nodes - 1}[shot.outside]
    forces[at : at + 3, at : at + 3] = -_conductance(shot, fault_type)
    measured = np.eye(size)[np.r_[size - 6 : size - 3, 0:3, size - 3 : size, split - 3 : split]]
    if shot.outside:
        row = 0 if shot.outside == "S" else 6
        measured[row : row + 3, at : at + 3] = -_conductance(shot, fault_type)
    return np.linalg.solve(mass, forces), np.linalg.solve(mass, np.eye(size)[:, -6:]), measured


def _solve(shot, hz):
    """For each state of the circuit: its start, its exponents, and their weights in the measured quantities."""
    s = 2j * math.pi * hz
    turns = np.exp(1j * np.radians(shot.inception_deg - 90 - 120 * np.arange(3)))
    emf = math.sqrt(2) * np.concatenate([source.emf_v * turns for source in shot.sources])
    changes = sorted(
        [(-20, None), (0, shot.fault_type), (shot.cycles, None), *shot.later], key=lambda change: change[0]
    )
    states, x, solved = [], None, {}
    for (cycles, fault_type), (until, _) in zip(changes, [*changes[1:], (0, None)], strict=True):
        if fault_type not in solved:
            a, b, c = _circuit(shot, fault_type)
            solved[fault_type] = c, np.linalg.solve(s * np.eye(len(a)) - a, b @ emf), *np.linalg.eig(a)
        c, steady, exponents, shapes = solved[fault_type]
        steady = steady * cmath.exp(s * cycles / hz)
        weights = np.column_stack(
            [steady, shapes * np.linalg.solve(shapes, (steady.real if x is None else x) - steady.real)]
        )
        exponents = np.append(s, exponents)
        states.append((cycles / hz, exponents, c @ weights))
        x = (weights @ np.exp(exponents * max(until - cycles, 0) / hz)).real
    return states


def _sampled(states, rows, time_s, cutoff_hz):
    """Behind a second-order Butterworth filter, whose own response is carried from state to state."""
    poles = math.tau * cutoff_hz * np.exp([0.75j * math.pi, -0.75j * math.pi])
    residues = abs(poles[0]) ** 2 / (poles - poles[::-1])
    out, held = np.zeros((6, len(time_s))), np.zeros((2, 6), dtype=complex)
    for (start_s, exponents, weights), until_s in zip(states, [state[0] for state in states[1:]] + [9.0], strict=True):
        forced = weights[rows] / (exponents - poles[:, None])[:, None, :]
        free = held - forced.sum(axis=2)
        inside = (time_s >= start_s) & (time_s < until_s)
        since = time_s[inside] - start_s
        out[:, inside] = (np.tensordot(residues, forced, 1) @ np.exp(np.outer(exponents, since))).real
        out[:, inside] += ((residues[:, None] * free).T @ np.exp(np.outer(poles, since))).real
        held = forced @ np.exp(exponents * (until_s - start_s)) + free * np.exp(poles * (until_s - start_s))[:, None]
    return out


def _record(shot, end, states, hz, rng):
    rate = shot.per_cycle[end] * shot.line.frequency_hz
    time_s = np.arange(round(shot.length_cycles * shot.per_cycle[end])) / rate
    first_s = round(-shot.before_cycles[end] / hz, 6)
    # Both recorders have one filter, as the slower of them needs it: unlike filters would be a clock error.
    rows = _sampled(states, slice(6 * end, 6 * end + 6), first_s + time_s, 0.35 * min(shot.per_cycle) * hz)
    returns = [cycles for cycles, _ in shot.later if cycles > shot.cycles]
    for current in rows[:3] if shot.opens and shot.fault_type and not shot.outside else ():
        after = (first_s + time_s[1:] > (shot.cycles - 0.5) / hz) & (current[1:] * current[:-1] <= 0)
        if after.any():
            current[after.argmax() + 1 : np.searchsorted(first_s + time_s, min(returns, default=99) / hz)] = 0
    peaks = np.abs(rows).reshape(2, -1).max(axis=1).repeat(3)
    rows += shot.noise * peaks[:, None] * rng.standard_normal(rows.shape)
    channels = tuple(
        AnalogChannel(name, "A" if name[0] == "I" else "V", row) for name, row in zip(NAMES, rows, strict=True)
    )
    start = NOON + timedelta(seconds=first_s + end * shot.clock_error_s)
    return Record(time_s, channels, frequency_hz=shot.line.frequency_hz, start=start, source="SR"[end])
