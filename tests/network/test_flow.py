import math

import numpy as np
import pytest

from hil.common import InputError, NoAnswerError
from hil.network import End, FaultSolver, NetworkState, load_flow, read_network
from hil.power import Fault
from tests.network.cases import build, line, matpower_case, ring

MACHINE = {"id": "G", "bus": "C", "kind": "synchronous", "rating_mva": 10, "p_kw": 4000, "x1_pu": 0.2}


def test_the_33_bus_feeder_has_its_published_loss_and_lowest_voltage():
    flow = load_flow(read_network("baran-wu-33"))
    assert flow.loss_kw == pytest.approx(202.677, abs=1e-3)
    assert (flow.voltage_pu.argmin() + 1, flow.voltage_pu.min()) == (18, pytest.approx(0.91309, abs=1e-5))


def pandapower_ring():
    pandapower = pytest.importorskip("pandapower")
    net = pandapower.create_empty_network(f_hz=50)
    for kv in (110, 20, 20, 20):
        pandapower.create_bus(net, kv)
    pandapower.create_ext_grid(net, 0, s_sc_max_mva=2000, rx_max=0.1, x0x_max=1.5, r0x0_max=0.1)
    for start, end, km in ((1, 2, 4), (2, 3, 6), (3, 1, 9)):
        zero = {"r0_ohm_per_km": 0.36, "x0_ohm_per_km": 1.2, "c0_nf_per_km": 0}
        pandapower.create_line_from_parameters(net, start, end, km, 0.16, 0.36, 0, 1, **zero)
    return pandapower, net


@pytest.mark.soak
def test_a_ring_with_a_transformer_and_a_regulating_generator_agrees_with_pandapower():
    pandapower, net = pandapower_ring()
    pandapower.create_transformer_from_parameters(net, 0, 1, 40, 110 * 0.975, 20, 0.5, 12, 0, 0, shift_degree=330)
    pandapower.create_loads(net, [2, 3], [3, 2], [1, 0.9])
    pandapower.create_gen(net, 3, 4, 1.01)
    pandapower.create_shunt(net, 2, -0.6)
    pandapower.runpp(net, numba=False, init="dc")
    tables = ring(generators=[MACHINE | {"voltage_pu": 1.01}], shunts=[{"bus": "B", "q_kvar": -600}])
    tables["transformers"][0]["ratio"] = 0.975
    flow = load_flow(build(**tables))
    assert flow.voltage_pu == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-7)
    assert np.angle(flow.voltage_v[0], deg=True) == pytest.approx(net.res_bus.va_degree.to_numpy(), abs=1e-5)
    assert np.abs(flow.current_a[0, :3, 0]) == pytest.approx(1000 * net.res_line.i_from_ka.to_numpy(), abs=1e-3)


@pytest.mark.soak
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("kind", "theirs"), [("ABC", "3ph"), ("BC", "2ph"), ("BG", "1ph")])
def test_fault_levels_in_a_ring_agree_with_pandapower(kind, theirs):
    pandapower, net = pandapower_ring()
    net.ext_grid.bus = 1
    pandapower.shortcircuit.calc_sc(net, fault=theirs, bus=[1, 2, 3])
    tables = ring(transformers=[], short_circuit={"prefault": "no_load", "voltage_factor": 1.1})
    tables["sources"][0]["bus"] = "A"
    solver = FaultSolver(build(**tables))
    ours = [abs(solver.solve(Fault(kind, 0), bus=bus).fault_current_a[1]) for bus in "ABC"]
    assert ours == pytest.approx(1000 * net.res_bus_sc.ikss_ka.to_numpy(), rel=1e-6)


@pytest.mark.parametrize(("name", "loss_mw"), [("case14", 13.393), ("case24_ieee_rts", 51.246), ("case118", 132.863)])
def test_transmission_cases_have_the_losses_that_matpower_prints(name, loss_mw):
    network = build(case=str(matpower_case(name)), base_kv=132)
    assert load_flow(network).loss_kw / 1000 == pytest.approx(loss_mw, abs=1e-3)


def test_a_cable_open_at_one_end_draws_its_charging_current():
    tables = ring(lines=[line("AB", 10, c1_nf_per_km=300)], loads=[])
    network = build(**tables, switches=[{"id": "S", "branch": "AB", "bus": "B", "closed": False}])
    flow = load_flow(network)
    assert abs(flow.terminal(End("AB", "A")).current[0]) == pytest.approx(
        20e3 / math.sqrt(3) * 3e-4 * math.pi, rel=0.01
    )
    assert flow.voltage_pu[2] == 0


def test_a_generator_carries_an_island_and_is_reported_when_too_small(caplog):
    network = build(**ring(generators=[MACHINE | {"rating_mva": 4}], scenarios={"island": {"off": ["grid"]}}))
    assert load_flow(network, "island").voltage_pu[3] == pytest.approx(1)
    assert "'G' carries an island with 5.3" in caplog.text


def test_a_regulating_generator_that_cannot_form_a_grid_dies_with_its_island():
    network = build(**ring(generators=[MACHINE | {"voltage_pu": 1, "grid_forming": False}]))
    assert not load_flow(network, NetworkState().opening(network.ends_of("T"))).voltage_pu[1:].any()


def test_no_source_and_no_solution_are_said_plainly():
    with pytest.raises(InputError, match="nothing feeds the network"):
        load_flow(build(**ring(sources=[])))
    with pytest.raises(NoAnswerError, match=r"does not converge.*5000 MW"):
        load_flow(build(**ring()), NetworkState(load_scale=1000))
