import cmath
import csv
import math

import numpy as np
import power_grid_model as pgm
import pytest

from hil.common import InputError
from hil.network import End, FaultSolver, load_flow
from hil.power import Fault, FaultType, Line, Source, steady_state, to_sequences
from tests.network.cases import build, buses, line, ring

NO_LOAD = {"prefault": "no_load"}


def inverter(name, bus, **more):
    return {"id": name, "bus": bus, "kind": "inverter", "rating_mva": 4, "p_kw": 2000, "current_limit_pu": 1.2} | more


@pytest.mark.parametrize("kind", FaultType)
@pytest.mark.parametrize("position", [0, 0.37, 1])
def test_a_long_loaded_line_agrees_with_the_distributed_two_source_solution(kind, position):
    data = {"z1_ohm_per_km": [0.03, 0.3], "z0_ohm_per_km": [0.25, 1.0], "c1_nf_per_km": 12, "c0_nf_per_km": 8}
    sources = [
        {"id": "s", "bus": "S", "z1_ohm": [1, 15], "z0_ohm": [2, 20], "voltage_pu": 1.02},
        {"id": "r", "bus": "R", "z1_ohm": [3, 30], "z0_ohm": [4, 25], "angle_deg": -14},
    ]
    network = build(frequency_hz=50, buses=buses("SR", 400), lines=[line("SR", 300, **data)], sources=sources)
    ends, flow = network.branch("SR").ends, load_flow(network)
    behind = [
        Source(terminal.voltage[0] + source.z1_ohm * terminal.current[0], source.z1_ohm, source.z0_ohm)
        for source, terminal in zip(network.sources, map(flow.terminal, ends), strict=True)
    ]
    fault = Fault(kind, position, 3.0, 7.0, line="SR")
    solved = FaultSolver(network).solve(fault)
    expected = steady_state(Line(50, 300, 0.03 + 0.3j, 0.25 + 1j, 12, 8), *behind, fault)
    for end, terminal in zip(ends, expected, strict=True):
        assert solved.terminal(end).current == pytest.approx(terminal.current, abs=0.01)
        assert solved.terminal(end).voltage == pytest.approx(terminal.voltage, abs=0.1)


def by_power_grid_model(windings, clock, fault_type, fault_phase, bus):
    """The ring by the library's own lines, transformer and short-circuit solver, at a voltage factor of 1."""

    def array(kind, count, **columns):
        made = pgm.initialize_array("input", kind, count)
        for name, column in columns.items():
            made[name] = column
        return made

    km, closed = np.array([4, 6, 9]), {"from_status": 1, "to_status": 1}
    lines = {"r1": 0.16 * km, "x1": 0.36 * km, "r0": 0.36 * km, "x0": 1.2 * km, "c1": 0, "c0": 0, "tan1": 0, "tan0": 0}
    plate = {"u1": 110e3, "u2": 20e3, "sn": 40e6, "uk": 0.12, "pk": 200e3, "i0": 0, "p0": 0, "clock": clock}
    plate |= dict.fromkeys(["tap_side", "tap_pos", "tap_min", "tap_max", "tap_size"], 0)
    plate |= {"winding_from": windings[0], "winding_to": windings[1]}
    model = pgm.PowerGridModel(
        {
            "node": array("node", 4, id=range(4), u_rated=[110e3, 20e3, 20e3, 20e3]),
            "line": array("line", 3, id=[4, 5, 6], from_node=[1, 2, 3], to_node=[2, 3, 1], **closed, **lines),
            "transformer": array("transformer", 1, id=7, from_node=0, to_node=1, **closed, **plate),
            "source": array("source", 1, id=8, node=0, status=1, u_ref=1, sk=2e9, rx_ratio=0.1, z01_ratio=1.5),
            "fault": array(
                "fault", 1, id=9, status=1, fault_type=fault_type, fault_phase=fault_phase, fault_object=bus
            ),
        }
    )
    output = model.calculate_short_circuit(short_circuit_voltage_scaling="minimum")
    branches = [output["line"], output["transformer"]]
    ends = [
        np.concatenate([b[f"i_{end}"] * np.exp(1j * b[f"i_{end}_angle"]) for b in branches]) for end in ("from", "to")
    ]
    return np.transpose(ends), (output["node"]["u"] * np.exp(1j * output["node"]["u_angle"])).T


@pytest.mark.parametrize(
    ("group", "windings", "clock", "bus"),
    [("Dyn11", (2, 1), 11, 2), ("Dyn5", (2, 1), 5, 3), ("YNyn0", (1, 1), 0, 2), ("YNyn6", (1, 1), 6, 2)],
)
@pytest.mark.parametrize(("kind", "fault_type", "phase"), [("ABC", 0, 0), ("BG", 1, 2), ("AB", 2, 4), ("CAG", 3, 5)])
def test_phasors_through_transformers_agree_with_power_grid_model(group, windings, clock, bus, kind, fault_type, phase):
    current_a, voltage_v = by_power_grid_model(windings, clock, fault_type, phase, bus)
    solved = FaultSolver(build(**ring(group, short_circuit=NO_LOAD))).solve(Fault(kind, 0), bus="HABC"[bus])
    assert solved.current_a == pytest.approx(current_a, abs=0.01)
    assert solved.voltage_v == pytest.approx(voltage_v, abs=0.1)


def test_an_earthed_star_with_a_delta_feeds_a_ground_fault_on_its_own_side():
    solver = FaultSolver(build(**ring("YNd1", short_circuit=NO_LOAD)))
    source, transformer = cmath.rect(110**2 / 2000, math.atan(10)), complex(0.5, math.sqrt(143.75)) * 110**2 / 4000
    z0 = 1 / (1 / (1.5 * source) + 1 / transformer)
    expected = math.sqrt(3) * 110e3 / (2 * source + z0)
    assert solver.solve(Fault("AG", 0, line="T")).fault_current_a[0] == pytest.approx(expected)
    unearthed = solver.solve(Fault("AG", 0.5, line="AB"))
    assert np.abs(unearthed.current_a).max() < 1e-3
    assert np.abs(unearthed.voltage_v[:, 2]) == pytest.approx([0, 20e3, 20e3], abs=0.1)


def test_a_neutral_resistor_and_an_isolated_neutral_by_their_closed_forms():
    tables = ring(short_circuit=NO_LOAD)
    tables["transformers"][0]["to_neutral_ohm"] = [400, 0]
    assert abs(FaultSolver(build(**tables)).solve(Fault("AG", 0), bus="A").fault_current_a[0]) == pytest.approx(
        20e3 / math.sqrt(3) / 400, rel=1e-3
    )
    cables = ring("Dd0", short_circuit=NO_LOAD, lines=[line("AB", 10, c0_nf_per_km=200), line("BC")])
    assert abs(FaultSolver(build(**cables)).solve(Fault("AG", 0), bus="A").fault_current_a[0]) == pytest.approx(
        math.sqrt(3) * 20e3 * 100 * math.pi * 2e-6, rel=0.01
    )


@pytest.mark.parametrize("kind", ["ABC", "CG", "AB", "BCG"])
@pytest.mark.parametrize("opened", ["", "B", "C"])
def test_a_fault_along_a_line_is_a_bus_fault_on_the_line_cut_in_two(kind, opened):
    generators = [inverter("pv", "C"), inverter("wind", "B", q_kvar=500)]
    whole = build(**ring(generators=generators))
    halves = [line("AB", 4), line("BX", 1.5), line("XC", 4.5), line("CA", 9)]
    cut = build(**ring(generators=generators, lines=halves, buses=buses("H", 110) + buses("ABCX")))
    fault = Fault(kind, 0.25, 0.5, 2, line="BC")
    along = FaultSolver(whole).solve(fault, [End("BC", bus) for bus in opened])
    at_bus = FaultSolver(cut).solve(fault, [End("BX" if bus == "B" else "XC", bus) for bus in opened], bus="X")
    assert along.fault_current_a == pytest.approx(at_bus.fault_current_a, abs=1e-3)
    assert along.terminal(End("BC", "B")).current == pytest.approx(at_bus.terminal(End("BX", "B")).current, abs=1e-3)
    assert along.current_a[:, 1].sum(axis=1) == pytest.approx(along.fault_current_a, abs=1e-3)


def test_with_both_breakers_open_the_fault_is_dead_and_the_ring_still_carries_its_load():
    solved = FaultSolver(build(**ring())).solve(Fault("ABC", 0.5, line="BC"), [End("BC", "B"), End("BC", "C")])
    assert not solved.fault_current_a.any()
    assert abs(solved.terminal(End("AB", "A")).current[0]) == pytest.approx(92, abs=2)


def test_the_state_before_the_fault_is_the_load_flow():
    machine = {"id": "G", "bus": "B", "kind": "synchronous", "rating_mva": 10, "p_kw": 4000, "x1_pu": 0.2}
    tables = ring(
        generators=[machine | {"voltage_pu": 1.0}, inverter("pv", "B")], shunts=[{"bus": "C", "q_kvar": -600}]
    )
    tables["transformers"][0]["ratio"] = 0.975
    network = build(**tables)
    flow, before = load_flow(network), FaultSolver(network).prefault
    assert before.voltage_v == pytest.approx(flow.voltage_v, abs=1e-3)
    assert before.current_a == pytest.approx(flow.current_a, abs=1e-3)
    assert np.angle(before.voltage_v[0, 1], deg=True) == pytest.approx(30, abs=1)


@pytest.mark.parametrize("kind", FaultType)
def test_an_inverter_gives_its_limit_and_no_more(kind):
    tables = ring(loads=[], lines=[line("AB"), line("BC")], generators=[inverter("pv", "C", x1_pu=0.2)])
    current = FaultSolver(build(**tables)).solve(Fault(kind, 0.9, line="BC")).terminal(End("BC", "C")).current
    assert np.abs(current).max() == pytest.approx(1.2 * 4000 / math.sqrt(3) / 20, rel=1e-5)
    assert abs(to_sequences(current)[0]) < 1e-3


@pytest.mark.parametrize("forming", [True, False])
def test_an_island_lives_only_on_a_generator_that_forms_a_grid(forming):
    battery = inverter("battery", "A", rating_mva=8, grid_forming=forming)
    network = build(**ring(generators=[battery], scenarios={"island": {"open": ["T"]}}))
    current = FaultSolver(network, "island").solve(Fault("ABC", 0, line="AB")).fault_current_a
    assert abs(current[0]) == pytest.approx(forming * 1.2 * 8000 / math.sqrt(3) / 20, rel=1e-5)


def test_x_over_r_is_that_of_the_fault_loop():
    source = {"id": "grid", "bus": "A", "z1_ohm": [0.2, 2], "z0_ohm": [0.4, 3]}
    solver = FaultSolver(build(buses=buses("AB"), lines=[line("AB", 10)], sources=[source]))
    assert solver.solve(Fault("ABC", 0.5, 1, line="AB")).x_over_r == pytest.approx(3.8 / 2.0)
    assert solver.solve(Fault("BG", 0.5, 0, 1, line="AB")).x_over_r == pytest.approx((7.6 + 9) / (2 + 2.2 + 3))


def test_a_batch_gives_what_single_faults_do():
    solver = FaultSolver(build(**ring(generators=[inverter("pv", "C")])))
    faults = [Fault(kind, at, line=name) for kind in FaultType for at in (0, 0.6) for name in ("AB", "CA")]
    for fault, solved in zip(faults, solver.solve_many(faults, [End("BC", "B")]), strict=True):
        assert solved.current_a == pytest.approx(solver.solve(fault, [End("BC", "B")]).current_a, abs=1e-3)


def test_what_cannot_be_solved_is_named():
    network = build(**ring(lines=[line("AB"), {"id": "BC", "from_bus": "B", "to_bus": "C", "z1_ohm": [1, 2]}]))
    solver = FaultSolver(network)
    assert not solver.has_zero_sequence
    for fault, message in [
        (Fault("AG", 0.5, line="AB"), "branch 'BC' has none"),
        (Fault("ABC", 0.5, line="T"), "terminals only"),
        (Fault("ABC", 0.5, line="ABX"), "did you mean 'AB'"),
        (Fault("ABC", 0.5), "name of its line"),
    ]:
        with pytest.raises(InputError, match=message):
            solver.solve(fault)
    with pytest.raises(InputError, match="source 'grid': fault currents need its impedance"):
        FaultSolver(build(**ring(sources=[{"id": "grid", "bus": "H"}])))


def feeder_33():
    return build(
        case="baran-wu-33",
        sources=[{"id": "substation", "bus": 1, "z1_ohm": [0.175428, 1.754282], "z0_over_z1": 1}],
        short_circuit={"prefault": "no_load", "voltage_factor": 1.1, "line_z0_over_z1": 3},
        scenarios={"optimum": {"open": [7, 9, 14, 32], "close": [33, 34, 35, 36]}},
    )


def test_the_reference_currents_of_the_33_bus_feeder(shared):
    solvers = {name: FaultSolver(feeder_33(), name) for name in ("normal", "optimum")}
    rows = list(csv.DictReader((shared / "reference/reconfiguration/bw33_fault_currents.csv").read_text().splitlines()))
    assert len(rows) == 24
    for row in rows:
        solved = solvers[row["configuration"]].solve(Fault(row["fault"], 0), bus=row["fault_bus"])
        assert np.abs(solved.current_a[:, 0, 0]) == pytest.approx([float(row[f"i{p}_a"]) for p in "abc"], abs=0.006)
