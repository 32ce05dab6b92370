import itertools

import pytest

from hil.coordination import analyze_topology, read_study
from hil.coordination.model.rules import ct_primary_a
from hil.coordination.topology.breakpoints import by_dependency, fewest
from tests.coordination.studies import feeder, lattice, published, study_of


@pytest.fixture(scope="module")
def ieee14():
    return analyze_topology(read_study("ieee14-2008")).to_dict()


def on_buses(tmp_path, *ends):
    relays = [
        {"id": f"R{n}", "bus": bus, "to_bus": to, "branch": branch} for n, (branch, bus, to) in enumerate(ends, 1)
    ]
    return analyze_topology(study_of(tmp_path, {"cti_s": 0.3, "relays": relays}))


def test_the_counts_and_break_points_of_kalyvioti_2008(ieee14):
    assert (len(ieee14["pairs"]), ieee14["loop_count"], ieee14["loops_complete"]) == (98, 112, True)
    assert ieee14["phantom_relays"] == [38, 40, 41, 42]
    assert ieee14["loop_degree"]["break_points"] == [6, 11, 16, 17, 24, 26, 29, 2, 3, 7, 9, 12, 20, 34, 35, 37]
    assert ieee14["dependency"]["break_points"] == [1, 4, 8, 10, 11, 9, 13, 17, 19, 22, 24, 28, 2, 3, 5, 12, 16, 20]
    assert (len(ieee14["minimum"]["break_points"]), ieee14["minimum_proven"]) == (10, True)


def test_loops_rsv_and_ssp_are_the_published_ones_element_for_element(ieee14, shared):
    reference = published(shared, "ieee14_lp")
    assert ieee14["loops"] == reference["computed"]["loops"]
    for ours, theirs in (("loop_degree", "method1"), ("dependency", "method2")):
        assert ieee14[ours]["rsv"] == reference["published"][f"rsv_{theirs}"]
        assert ieee14[ours]["ssp"] == reference["published"][f"ssp_{theirs}"]


@pytest.mark.parametrize("method", ["loop_degree", "dependency", "minimum"])
def test_every_other_relay_is_set_after_its_primaries(ieee14, method):
    rsv, break_points = ieee14[method]["rsv"], ieee14[method]["break_points"]
    assert len(set(rsv)) == 38
    for pair in ieee14["pairs"]:
        assert pair["backup"] in break_points or rsv.index(pair["primary"]) < rsv.index(pair["backup"])


def test_the_ct_rule_gives_the_published_ratios():
    rows = analyze_topology(read_study("ieee14-dg"), time_limit_s=0).to_dict()["relays"]
    assert [row["ct_ratio_by_rule"] for row in rows] == [row["ct_ratio"] for row in rows]
    assert (rows[0]["pickup_min_a"], rows[0]["pickup_max_a"]) == (pytest.approx(0.6075), 3.2)
    assert ct_primary_a(0, 0) == 100


def test_a_radial_feeder_has_no_break_point(tmp_path):
    found = on_buses(tmp_path, ("a", 1, 2), ("b", 2, 3), ("c", 2, 4))
    assert found.pairs == (("R2", "R1"), ("R3", "R1"))
    assert found.loops == found.minimum.break_points == found.by_dependency.break_points == ()
    assert found.minimum_proven


def test_parallel_branches_back_each_other_up(tmp_path):
    found = on_buses(tmp_path, ("a", 1, 2), ("a", 2, 1), ("b", 1, 2), ("b", 2, 1))
    assert set(found.pairs) == {("R4", "R1"), ("R1", "R4"), ("R2", "R3"), ("R3", "R2")}
    assert found.loops == (("R1", "R4"), ("R3", "R2"))


def test_capped_loops_give_no_loop_degree_and_a_cut_search_no_proof(tmp_path):
    found = analyze_topology(study_of(tmp_path, lattice(4)), most_loops=20, time_limit_s=0)
    assert (len(found.loops), found.loops_complete, found.by_loop_degree, found.minimum_proven) == (
        20,
        False,
        None,
        False,
    )


def test_without_buses_the_stated_pairs_are_ordered(tmp_path):
    found = analyze_topology(study_of(tmp_path, feeder()))
    assert (found.loops, found.by_dependency.rsv) == (None, ("down", "up"))


def test_the_minimum_is_that_of_trying_every_set():
    primaries = {str(n): [str((n * 3 + 1) % 10), str((n + 4) % 10)] for n in range(10)}
    sets = (chosen for size in range(10) for chosen in itertools.combinations(primaries, size))
    least = next(chosen for chosen in sets if by_dependency(primaries, chosen).break_points == chosen)
    ordering, proven = fewest(primaries, 60)
    assert (len(ordering.break_points), proven) == (len(least), True)
