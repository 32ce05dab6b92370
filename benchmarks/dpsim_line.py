"""A bench of one line in DPsim: two coupled sources, two nominal pi sections, and a fault to ground."""

import contextlib
import math
import os
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.power import Fault, Floats, Line, Phasors, Source, to_phases

_OPEN_OHM = 1e12


@dataclass(frozen=True, eq=False)
class Run:
    channels: Floats
    """IA, IB, IC, VA, VB, VC at S, at every step from the start. The currents are those of the source."""
    cpu_s: float
    """Building the circuit and running it with its logger. Reading the log back is not counted."""


def run_dpsim(
    line: Line,
    s: Source,
    r: Source,
    fault: Fault,
    before_s: float,
    after_s: float,
    step_s: float,
    joining: Sequence[tuple[float, int]] = (),
) -> Run:
    """Each faulted phase reaches ground through `fault.resistance_ohm`, which must be above 0.

    `joining` gives the time after inception at which each further phase does.
    """
    import dpsimpy

    with tempfile.TemporaryDirectory() as folder, _quiet():
        started = time.process_time()
        dpsimpy.Logger.set_log_dir(folder)
        phases = [fault.type.phases, *((phase,) for _, phase in joining)]
        system, switches, source, bus = _system(line, s, r, fault, before_s, phases)
        logger = dpsimpy.Logger("line")
        logger.log_attribute("i", "i_intf", source)
        logger.log_attribute("v", "v", bus)
        simulation = dpsimpy.Simulation("line", dpsimpy.LogLevel.off)
        simulation.set_system(system)
        simulation.set_domain(dpsimpy.Domain.EMT)
        simulation.set_time_step(step_s)
        simulation.set_final_time(before_s + after_s)
        for switch, time_s in zip(switches, (0.0, *(time_s for time_s, _ in joining)), strict=True):
            simulation.add_event(dpsimpy.event.SwitchEvent3Ph(before_s + time_s, switch, True))
        simulation.add_logger(logger)
        simulation.run()
        cpu_s = time.process_time() - started
        table = np.loadtxt(Path(folder) / "line.csv", delimiter=",", skiprows=1).T
    return Run(table[1:], cpu_s)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """DPsim's C++ code writes notes to both standard streams, whatever its log level."""
    sys.stdout.flush()
    kept = {stream: os.dup(stream) for stream in (1, 2)}
    try:
        with Path(os.devnull).open("wb") as nowhere:
            for stream in kept:
                os.dup2(nowhere.fileno(), stream)
        yield
    finally:
        for stream, copy in kept.items():
            os.dup2(copy, stream)
            os.close(copy)


def _system(
    line: Line, s: Source, r: Source, fault: Fault, before_s: float, switched: Sequence[tuple[int, ...]]
) -> tuple[object, ...]:
    import dpsimpy
    from dpsimpy import emt

    omega = 2 * math.pi * line.frequency_hz
    parts = (0.5, 0.5) if fault.outside else (fault.position, 1 - fault.position)
    # Zero and positive sequence of the four branches between the five nodes.
    series = [(s.z0_ohm, s.z1_ohm), *((line.series_ohm(0) * u, line.series_ohm(1) * u) for u in parts)]
    series.append((r.z0_ohm, r.z1_ohm))
    shunt = [(0j, 0j), *((line.shunt_siemens(0) * u, line.shunt_siemens(1) * u) for u in parts), (0j, 0j)]
    voltages = _load_flow([z for _, z in series], [y for _, y in shunt], s.emf_v, r.emf_v)
    voltages *= np.exp(1j * (math.radians(fault.inception_deg - 90) - np.angle(voltages[1]) - omega * before_s))
    # DPsim takes a node's and a source's voltage as RMS between phases.
    phases = [to_phases([0, math.sqrt(3) * voltage, 0]) for voltage in voltages]
    nodes = [emt.SimNode(f"n{k}", dpsimpy.PhaseType.ABC, list(abc)) for k, abc in enumerate(phases)]

    branches = []
    for k, (z, y) in enumerate(zip(series, shunt, strict=True)):
        branch = emt.ph3.PiLine(f"branch{k}")
        branch.set_parameters(
            _coupled(*z).real, _coupled(*z).imag / omega, _coupled(*y).imag / omega, 1e-12 * np.eye(3)
        )
        branch.connect([nodes[k + 1], nodes[k]])
        branches.append(branch)
    emfs = []
    for k in (0, -1):
        emf = emt.ph3.VoltageSource(f"emf{k}")
        emf.set_parameters(phases[k][:, None], line.frequency_hz)
        emf.connect([emt.SimNode.gnd, nodes[k]])
        emfs.append(emf)
    faulted = nodes[2]
    if fault.outside:
        bus = 1 if fault.outside == "S" else 3
        faulted = emt.SimNode("spur_end", dpsimpy.PhaseType.ABC, list(phases[bus]))
        ohms = fault.spur_pu * _coupled(line.series_ohm(0), line.series_ohm(1))
        spur = emt.ph3.PiLine("spur")
        spur.set_parameters(ohms.real, ohms.imag / omega, np.zeros((3, 3)), 1e-12 * np.eye(3))
        spur.connect([faulted, nodes[bus]])
        nodes, branches = [*nodes, faulted], [*branches, spur]
    switches = []
    for k, its_phases in enumerate(switched):
        switch = emt.ph3.Switch(f"fault{k}")
        closed = [fault.resistance_ohm if phase in its_phases else _OPEN_OHM for phase in range(3)]
        switch.set_parameters(_OPEN_OHM * np.eye(3), np.diag(closed))
        switch.connect([faulted, emt.SimNode.gnd])
        switches.append(switch)
    system = dpsimpy.SystemTopology(line.frequency_hz, nodes, [*emfs, *branches, *switches])
    return system, switches, branches[0], nodes[1]


def _coupled(zero: complex, positive: complex) -> Phasors:
    return positive * np.eye(3) + (zero - positive) / 3


def _load_flow(series: list[complex], shunt: list[complex], emf_s: complex, emf_r: complex) -> Phasors:
    """The positive-sequence voltage of each node."""
    matrix = np.zeros((5, 5), dtype=complex)
    for k, (z, y) in enumerate(zip(series, shunt, strict=True)):
        matrix[k : k + 2, k : k + 2] += np.array([[1, -1], [-1, 1]]) / z + np.eye(2) * y / 2
    matrix[[0, -1]] = np.eye(5)[[0, -1]]
    return np.linalg.solve(matrix, [emf_s, 0, 0, 0, emf_r])
