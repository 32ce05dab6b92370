import csv
import math
from dataclasses import replace

import pytest

from hil.common import InputError, NoAnswerError
from hil.network import NetworkState, OperatingLimits, read_network
from hil.network.model import Load
from hil.restoration import reconfigure
from hil.restoration.least_loss.linear_feeder import LinearFeeder
from hil.restoration.switching.assessment import Assessor
from hil.restoration.switching.bounds import ScoreBounds
from hil.restoration.switching.graph import Graph, devices
from hil.restoration.switching.trees import all_trees, count_trees
from tests.network.cases import build, buses, line, matpower_case, ring
from tests.restoration.feeders import feasible_states, random_feeder

TWELVE = ["2", "3", "6", "25", "8", "33", "9", "34", "35", "36", "29", "37"]


@pytest.fixture(scope="module")
def feeder():
    return read_network("baran-wu-33")


def assessor_of(network, limits=None):
    return Assessor(Graph(network, network.state(), devices(network)), limits or OperatingLimits())


def test_the_33_bus_optimum_is_proven_and_reached_through_radial_states(feeder):
    result = reconfigure(feeder)
    assert (result.after.open_branches, result.proven, result.radial_states) == ((7, 9, 14, 32, 37), True, 50751)
    assert result.after.loss_kw == pytest.approx(139.551, abs=1e-3)
    assert [step.action for step in result.steps] == ["open", "close"] * 4
    assert all(step.after.radial for step in result.steps)
    assert result.steps[-1].after == result.after


@pytest.mark.parametrize("method", ["exchange", "pso"])
def test_the_searches_find_it_too_without_claiming_a_proof(feeder, method):
    result = reconfigure(feeder, method=method, seed=1)
    assert (result.after.open_branches, result.proven) == ((7, 9, 14, 32, 37), False)


def test_a_limit_that_no_state_keeps_gives_the_least_violating_one(feeder):
    result = reconfigure(feeder, limits=OperatingLimits(0.95))
    assert (result.feasible, result.proven) == (False, True)
    assert result.after.violations[0] == "bus 32 is at 0.9413 pu, below 0.95"


@pytest.mark.parametrize("seed", range(8))
def test_random_feeders_agree_with_brute_force(seed):
    network = random_feeder(seed, active=seed >= 4)
    size = len(network.buses) - len(network.sources)
    states = feasible_states(network, network.branches, 0.95, [size])
    losses = [loss_kw for _, volts, loss_kw in states if len(volts) == len(network.buses)]
    for method in ("enumerate", "exchange") if seed % 4 == 0 else ("enumerate",):
        result = reconfigure(network, limits=OperatingLimits(0.95), method=method)
        assert result.feasible == bool(losses)
        assert not losses or result.after.loss_kw == pytest.approx(min(losses), abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_every_tree_is_listed_once_and_none_beats_its_bound(seed):
    assessor = assessor_of(random_feeder(seed, 12, 4, active=seed >= 3), OperatingLimits(0.97))
    trees = list(all_trees(assessor.graph))
    assert len(trees) == len(set(trees)) == count_trees(assessor.graph)
    assert sorted(tree for opening in range(5) for tree in all_trees(assessor.graph, opening)) == sorted(trees)
    for score, violation, loss_kw in zip(assessor.score(trees), *ScoreBounds(assessor).of(trees), strict=True):
        assert violation <= score.violation
        assert 0 < loss_kw <= score.loss_kw


def test_the_linear_model_foresees_an_exchange(feeder):
    assessor = assessor_of(feeder, OperatingLimits(0.95))
    model = LinearFeeder(assessor, assessor.graph.closed, with_limits=True)
    for _ in range(3):
        moves = model.exchanges()
        model = model.exchanged(moves, moves.loss_kw.argmin())
    exact = assessor.condition(assessor.graph.state_of(model.closed))
    assert model.loss_kw == pytest.approx(exact.loss_kw, rel=0.05)
    assert model.excess()[0] == pytest.approx(
        math.hypot(*(max(0.95 - v, 0) for v in exact.voltage_pu.values())), rel=0.2
    )


def test_a_tap_voids_the_bound_but_not_the_proof():
    tables = ring()
    tables["transformers"][0]["ratio"] = 0.95
    result = reconfigure(build(**tables), limits=OperatingLimits(0.999))
    assert (result.after.open_branches, result.proven, result.load_flows, result.feasible) == ((2,), True, 3, True)
    assert "the starting state is meshed" in result.warnings[0]


def test_an_islanded_start_is_reported_and_supplied(feeder):
    result = reconfigure(feeder, feeder.state().opening(feeder.ends_of("17")), switches=["17", "36"])
    assert "islanded: these buses have no supply: 18" in result.warnings[0]
    assert not result.after.dead_buses


def test_networks_with_no_radial_answer_get_a_plain_message(feeder):
    with pytest.raises(InputError, match=r"islanded: no switching connects .* to a source: C"):
        reconfigure(build(**ring(lines=[line("AB")])))
    with pytest.raises(InputError, match=r"meshed, and no switch opens the loop .* AB, BC, CA"):
        reconfigure(build(**ring(switches=[{"id": "S", "branch": "T", "bus": "A"}])))
    with pytest.raises(InputError, match="no source"):
        reconfigure(build(**ring(sources=[])))
    with pytest.raises(NoAnswerError, match=r"does not converge in any radial state; .*3715 MW"):
        reconfigure(feeder, NetworkState(feeder.state().open_ends, load_scale=1000), switches=TWELVE)


def test_too_many_states_to_enumerate_are_refused_at_once():
    names = "ABCDEFGHIJKL"
    lines = [line(a + b) for a in names for b in names if a < b]
    network = build(buses=buses(names), lines=lines, sources=[{"id": "S", "bus": "A"}])
    with pytest.raises(InputError, match=r"6\.19e\+10 radial states"):
        reconfigure(network, method="enumerate")


def table(shared, name):
    return list(csv.DictReader((shared / "reference/reconfiguration" / name).read_text().splitlines()))


@pytest.mark.parametrize("switch_set", ["12", pytest.param("all", marks=pytest.mark.soak)])
def test_the_optima_of_the_equal_load_study(shared, feeder, switch_set):
    rows = [row for row in table(shared, "study33_optima.csv") if row["switch_set"] == switch_set]
    assert len(rows) == 7
    for row in rows:
        p_kw = 1000 * float(row["nominal_p_mw"]) / 38
        network = replace(feeder, loads=tuple(Load(bus.id, bus.id, p_kw, p_kw / 5) for bus in feeder.buses))
        options = {"switches": TWELVE if switch_set == "12" else None, "keep_open": row["faulted_branch"].split()}
        free, limited = (reconfigure(network, limits=OperatingLimits(lowest), **options) for lowest in (None, 0.95))
        assert " ".join(map(str, free.after.open_branches)) == row["min_loss_open_branches"]
        assert (free.radial_states, free.after.lowest_bus) == (int(row["radial_states"]), row["vmin_bus"])
        assert free.after.loss_kw == pytest.approx(float(row["loss_kw"]), abs=1e-3)
        assert limited.feasible == bool(row["feasible_optimum_loss_kw"])
        if limited.feasible:
            assert limited.after.loss_kw == pytest.approx(float(row["feasible_optimum_loss_kw"]), abs=1e-3)
        else:
            assert limited.after.voltage_min_pu == pytest.approx(float(row["highest_vmin_pu"]), abs=1e-5)


def pandapower_loss_kw(network, state):
    pandapower = pytest.importorskip("pandapower")
    net, index = pandapower.create_empty_network(), network.bus_index
    pandapower.create_buses(net, len(network.buses), network.buses[0].kv)
    pandapower.create_ext_grid(net, 0)
    loads = [(index[load.bus], load.p_kw / 1000, load.q_kvar / 1000) for load in network.loads]
    pandapower.create_loads(net, *map(list, zip(*loads, strict=True)))
    closed = filter(state.conducts, network.branches)
    lines = [(index[b.from_bus], index[b.to_bus], 1, b.z1_ohm.real, b.z1_ohm.imag, 0, 1) for b in closed]
    pandapower.create_lines_from_parameters(net, *map(list, zip(*lines, strict=True)))
    pandapower.runpp(net, numba=False)
    return 1000 * net.res_line.pl_mw.sum()


@pytest.mark.soak
@pytest.mark.parametrize(
    ("name", "loss_kw"),
    [
        *{"bw33": 139.55, "bw69": 98.60, "tpc84": 469.89, "zh118": 869.73, "ma136": 280.19}.items(),
        *{"case33bw": 139.55, "case118zh": 869.73, "case136ma": 280.19}.items(),
    ],
)
def test_the_standard_networks_reach_their_best_known_loss(shared, name, loss_kw):
    file = matpower_case(name) if name.startswith("case") else shared / f"reference/reconfiguration/{name}_buses.csv"
    result = reconfigure(read_network(file))
    assert result.after.loss_kw == pytest.approx(loss_kw, abs=0.01)
    assert result.after.loss_kw == pytest.approx(pandapower_loss_kw(result.network, result.after.state), abs=1e-4)
