from dataclasses import replace

import numpy as np
import pytest

from hil.common import InputError, NoAnswerError
from hil.location import locate
from hil.network import End, FaultSolver, NetworkState, OperatingLimits, read_network
from hil.power import Fault
from hil.records.model import AnalogChannel, Record
from hil.restoration import located_branches, restore
from tests.network.cases import build, buses, line, ring
from tests.restoration.feeders import feasible_states, random_feeder, sweep
from tests.restoration.least_loss.test_reconfiguration import pandapower_loss_kw, table


@pytest.fixture(scope="module")
def feeder():
    return read_network("baran-wu-33")


@pytest.fixture(scope="module")
def two_feeders():
    return read_network("two-feeders")


def actions(result):
    return [f"{step.purpose} {step.action} {step.device}" for step in result.steps]


def test_a_plan_isolates_recloses_and_opens_before_it_closes(feeder):
    result = restore(feeder, branches=["3"])
    assert actions(result)[:4] == ["trip open 1", "isolate open 3", "reclose close 1", "switch open 25"]
    assert sorted(result.switched("close")) == ["33", "37"]
    assert (result.complete, result.proven, result.interrupted_kw, result.restored_kw) == (True, True, 2235, 2235)
    assert all(step.after.radial and not step.after.violations for step in result.steps)


def test_a_fault_at_the_head_or_on_an_open_tie_needs_no_search(feeder):
    head, tie = restore(feeder, branches=["1"]), restore(feeder, branches=["33"])
    assert (head.restored_kw, head.complete, {load.reason for load in head.loads_off}) == (0, False, {"no path"})
    assert (tie.steps, tie.complete) == ((), True)


def test_priority_decides_what_stays_off(two_feeders):
    result = restore(two_feeders, branches=["SA"])
    assert actions(result) == ["trip open SA.S", "isolate open SA.A", "switch open CD.C", "switch close FC.C"]
    assert [(load.id, load.reason) for load in result.loads_off] == [("quarry", "limits")]


def test_the_zone_reaches_to_the_next_switches_and_the_nearest_breaker_trips(two_feeders):
    result = restore(two_feeders, branches=["CD"], breakers={End("SA", "S"), End("AB", "A")})
    assert (result.zone.branches, result.zone.buses) == (("CD",), ("D",))
    assert actions(result) == ["trip open AB.A", "isolate open CD.C", "reclose close AB.A"]
    assert result.complete
    assert [(load.id, load.reason) for load in result.loads_off] == [("quarry", "fault zone")]


def test_a_tie_into_the_zone_is_never_closed(two_feeders):
    result = restore(two_feeders, buses=["C"])
    assert (result.switched("close"), result.after.dead_buses) == ([], ("C", "D"))


def test_a_fault_at_the_source_takes_it_off(two_feeders):
    result = restore(two_feeders, buses=["S"])
    assert actions(result)[:2] == ["trip open grid", "trip open solar"]
    assert result.after.unsupplied_kw == 7900


def test_a_generator_that_tripped_is_not_counted_on_and_comes_back_last(two_feeders):
    result = restore(two_feeders, branches=["SE"])
    assert actions(result)[:2] == ["trip open SE.S", "trip open solar"]
    assert actions(result)[-1] == "reconnect close solar"
    assert not any(step.after.violations for step in result.steps)


def test_healthy_load_is_shed_for_a_higher_priority_unless_forbidden():
    network = build(
        buses=buses("SABC"),
        sources=[{"id": "grid", "bus": "S"}],
        lines=[line("SA", ampacity_a=40), line("AB"), line("SC"), line("AC", closed=False)],
        loads=[{"bus": "B", "p_kw": 1000}, {"bus": "C", "p_kw": 1000, "priority": 3}],
    )
    outcomes = [restore(network, branches=["SC"], keep_supplied=keep).loads_off for keep in (False, True)]
    assert [[(load.id, load.reason) for load in off] for off in outcomes] == [[("B", "shed")], [("C", "limits")]]


def test_what_was_dead_or_low_before_the_fault_is_left_so(feeder):
    start = feeder.state().opening(feeder.ends_of("21"))
    result = restore(feeder, start, branches=["19"], limits=OperatingLimits(0.92), switches=["19", "21", "35"])
    assert ("22", "off before") in [(load.id, load.reason) for load in result.loads_off]
    assert (result.feasible, result.operations) == (True, 0)
    assert "left dead: 22" in result.warnings[0]
    assert "before the fault, bus 18" in result.warnings[1]


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.soak) for seed in range(6, 80))])
def test_random_feeders_agree_with_brute_force(seed):
    network = random_feeder(seed, 7, 3)
    present = set(filter(network.state().conducts, network.branches))
    volts, _, cool = sweep(network, present)
    lowest_pu = min(volts.values()) - 0.002
    if not cool:
        pytest.skip("overloaded before the fault")
    faulted = network.branches[seed % 3]
    best = min(
        (
            sum(load.p_kw * load.priority for load in network.loads if load.bus not in volts),
            len(present ^ set(closed)) - 1,
            loss_kw,
        )
        for closed, volts, loss_kw in feasible_states(network, [b for b in network.branches if b != faulted], lowest_pu)
    )
    result = restore(network, branches=[faulted.id], limits=OperatingLimits(lowest_pu))
    found = (sum(load.p_kw * load.priority for load in result.loads_off), result.operations, result.after.loss_kw)
    assert result.proven
    assert found == pytest.approx(best, abs=1e-4)
    assert all(step.after.radial and not step.after.violations for step in result.steps)


def test_unusable_networks_get_a_plain_message(feeder):
    with pytest.raises(InputError, match="meshed"):
        restore(build(**ring()), branches=["AB"])
    with pytest.raises(InputError, match="no source"):
        restore(build(**ring(sources=[])), branches=["AB"])
    with pytest.raises(InputError, match="no branch '38'"):
        restore(feeder, branches=["38"])
    with pytest.raises(NoAnswerError, match="before the fault does not converge"):
        restore(feeder, NetworkState(feeder.state().open_ends, load_scale=10), branches=["3"])


@pytest.mark.parametrize("whole", [False, pytest.param(True, marks=pytest.mark.soak)])
def test_the_reference_plans_of_the_33_bus_feeder(shared, feeder, whole):
    rows = table(shared, "bw33_restoration.csv")
    for row in rows if whole else rows[5::4]:
        result = restore(feeder, branches=[row["faulted_branch"]])
        assert (result.interrupted_kw, result.complete) == (float(row["interrupted_kw"]), bool(row["operations"]))
        if result.complete:
            assert [sorted(result.switched(key)) for key in ("close", "open")] == [
                sorted(row[key].split()) for key in ("close", "open")
            ]
            assert result.after.loss_kw == pytest.approx(float(row["loss_kw"]), abs=1e-3)
        if whole and result.restored_kw:
            assert result.after.loss_kw == pytest.approx(pandapower_loss_kw(feeder, result.after.state), abs=1e-4)


@pytest.mark.parametrize(
    ("ends", "position", "uncertainty", "branches"),
    [
        ("SD", 0.1, 0.02, ("SA",)),
        ("DS", 0.1, 0.02, ("CD",)),
        ("SD", 0.24, 0.02, ("SA", "AB")),
        ("SA", 1.01, 0.02, ("SA",)),
    ],
)
def test_a_position_names_every_branch_within_its_uncertainty(two_feeders, ends, position, uncertainty, branches):
    assert located_branches(two_feeders, {"position": position, "uncertainty": uncertainty}, *ends).branches == branches


@pytest.mark.parametrize("faulted", ["SA", "AB", "BC"])
def test_the_locator_s_result_on_the_feeder_s_own_waveforms_names_the_faulted_branch(two_feeders, faulted):
    solver, time_s = FaultSolver(two_feeders), np.arange(320) / 1600
    before, during = (solver.solve(fault).terminal(End("SA", "S")) for fault in (None, Fault("AG", 0.5, line=faulted)))
    turning = 2**0.5 * np.exp(100j * np.pi * time_s)
    channels = tuple(
        AnalogChannel(kind + phase, unit, (np.where(time_s < 0.08, old[index], new[index]) * turning).real)
        for kind, unit, old, new in (
            ("I", "A", before.current, during.current),
            ("V", "V", before.voltage, during.voltage),
        )
        for index, phase in enumerate("ABC")
    )
    feeder = replace(two_feeders.branch("SA").line, length_km=13)
    location = locate(Record(time_s, channels, frequency_hz=50), line=feeder)
    assert located_branches(two_feeders, location.to_dict(), "S", "D").branches == (faulted,)


def test_a_lateral_at_the_same_distance_is_named(feeder):
    located = located_branches(feeder, {"position": 0.2, "uncertainty": 0.001}, "1", "18")
    assert located.branches == ("6",)
    assert located.warnings == ("a fault on 20, 24, 27 would lie as far from 1; rule it out before reclosing",)


@pytest.mark.parametrize(
    ("location", "ends", "error", "message"),
    [
        ({"position": None, "reason": "no fault"}, "SD", NoAnswerError, r"not located \(no fault\)"),
        ({"position": 1.4, "uncertainty": 0.1}, "SD", NoAnswerError, "outside the stretch"),
        ({"position": 0.4}, "SD", InputError, "needs its uncertainty"),
        ({"loss_kw": 1}, "SD", InputError, "position: is required"),
        ({"position": 0.4, "uncertainty": 0}, "SS", InputError, "no stretch"),
    ],
)
def test_a_location_that_names_no_branch_is_refused(two_feeders, location, ends, error, message):
    with pytest.raises(error, match=message):
        located_branches(two_feeders, location, *ends)
