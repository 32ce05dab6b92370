import cmath
import itertools
import math

import numpy as np
import pytest
import tomli_w

from hil.bench import Setup, load_bench
from hil.bench.network import BenchNetwork
from hil.common import InputError
from hil.power import Fault, Line, Source
from hil.power.fault import FaultStage
from hil.twin.circuit import LinePlant, sample
from hil.twin.circuit.ladder import Sections
from hil.twin.network import NetworkPlant
from hil.twin.rig import Rig
from tests.bench.benches import with_twin

SOURCE_OHM, LINE_OHM = 0.4 + 4j, 0.8 + 8j
EMF_V = 20_000 / math.sqrt(3)
OMEGA = 100 * math.pi


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """One line between two like sources, with the same X/R throughout, so that one time constant is exact."""
    source = {"z1_ohm": [0.4, 4], "z0_ohm": [0.4, 4]}
    line = {"length_km": 20, "z1_ohm_per_km": [0.04, 0.4], "z0_ohm_per_km": [0.12, 1.2]}
    study = {
        "frequency_hz": 50,
        "cti_s": 0.3,
        "buses": [{"id": "A", "kv": 20}, {"id": "B", "kv": 20}],
        "sources": [{"id": "a", "bus": "A", **source}, {"id": "b", "bus": "B", **source}],
        "lines": [{"id": "L", "from_bus": "A", "to_bus": "B", **line}],
        "relays": [{"id": "S", "branch": "L", "bus": "A"}, {"id": "R", "branch": "L", "bus": "B"}],
    }
    path = tmp_path_factory.mktemp("study") / "study.toml"
    path.write_text(tomli_w.dumps(study))
    return NetworkPlant(BenchNetwork(path, ["S", "R"]))


def started(plant, *fault, **keys):
    return plant.start(Setup(Fault(*fault, **keys, line="L"), conditions={"frequency_hz": 50}))


def waves(transient, relay, from_s, to_s):
    return sample(transient.signal(relay, to_s), from_s, 1e-4, round((to_s - from_s) / 1e-4))


@pytest.mark.parametrize("inception_deg", [0, 84.3, 200])
def test_the_current_is_that_of_a_switched_rl_circuit(plant, inception_deg):
    z = SOURCE_OHM + 0.25 * LINE_OHM
    t, angle = np.arange(600) * 1e-4, math.radians(inception_deg) - cmath.phase(z)
    shape = np.sin(OMEGA * t + angle) - math.sin(angle) * np.exp(-t * OMEGA * z.real / z.imag)
    transient = started(plant, "ABC", 0.25, inception_deg=inception_deg)
    assert waves(transient, "S", 0, 0.06)[0] == pytest.approx(math.sqrt(2) * EMF_V / abs(z) * shape, abs=0.5)


@pytest.mark.parametrize("fault_type", ["AG", "BC", "CAG"])
def test_it_agrees_with_the_transient_solver_of_a_line(plant, fault_type):
    line = Line(frequency_hz=50, length_km=20, z1_ohm_per_km=0.04 + 0.4j, z0_ohm_per_km=0.12 + 1.2j)
    source = Source(EMF_V, SOURCE_OHM, SOURCE_OHM)
    solver = LinePlant(line, source, source, {"S": "S", "R": "R"}, Sections(100, True), 0.06)
    solved = solver.start(Setup(Fault(fault_type, 0.3, inception_deg=30)))
    built = started(plant, fault_type, 0.3, inception_deg=30)
    for relay in "SR":
        ours, theirs = (waves(each, relay, 0.001, 0.08) for each in (built, solved))
        assert abs(ours - theirs)[:3].max() < 0.005 * abs(theirs[:3]).max()
        assert abs(ours - theirs)[3:].max() < 0.005 * abs(theirs[3:]).max()


def test_the_network_is_solved_again_at_each_opening(plant):
    transient = started(plant, "ABC", 0.5, 10.0, duration_s=5)
    side = SOURCE_OHM + LINE_OHM / 2

    def rms_a(relay, from_s):
        return np.sqrt((waves(transient, relay, from_s, from_s + 0.02)[0] ** 2).mean())

    transient.open_breaker("S", 0.2)
    assert rms_a("R", 0.15) == pytest.approx(EMF_V / abs(side + 20), rel=1e-3)
    assert rms_a("R", 0.22) == pytest.approx(EMF_V / abs(side + 10), rel=1e-3)
    assert rms_a("S", 0.211) == 0
    assert transient.end_s(1.0) is None
    transient.open_breaker("R", 0.4)
    assert 0.4 <= transient.end_s(1.0) == transient.cleared_s <= 0.41
    assert transient.signal("R", 1.0)[-2].at(transient.cleared_s)[0] == pytest.approx(0, abs=0.01)


def test_a_fault_that_no_breaker_clears_goes_out_after_its_duration(plant):
    transient = started(plant, "AG", 0.5, duration_s=0.3)
    assert 0.3 <= transient.end_s(1.0) <= 0.31
    assert abs(waves(transient, "S", 0.311, 0.35)[:3]).max() < 0.1


@pytest.mark.parametrize("openings", [None, 1, 2])
def test_reclosing_onto_a_fault_that_evolved_agrees_with_the_transient_solver_of_a_line(plant, openings):
    line = Line(frequency_hz=50, length_km=20, z1_ohm_per_km=0.04 + 0.4j, z0_ohm_per_km=0.12 + 1.2j)
    source = Source(EMF_V, SOURCE_OHM, SOURCE_OHM)
    solver = LinePlant(line, source, source, {"S": "S", "R": "R"}, Sections(100, True), 0.06)
    course = {"stages": (FaultStage(0.033, "ABG"),), "clears_after_openings": openings}
    solved = solver.start(Setup(Fault("AG", 0.3, duration_s=50), **course))
    built = plant.start(Setup(Fault("AG", 0.3, duration_s=50, line="L"), conditions={"frequency_hz": 50}, **course))
    for transient, relay in itertools.product((solved, built), "SR"):
        for parting_s, closing_s in ((0.1, 0.604), (0.8, 15.8)):
            transient.open_breaker(relay, parting_s)
            transient.close_breaker(relay, closing_s)
    peak_a = abs(waves(solved, "S", 0, 0.1)[:3]).max()
    for from_s, struck in ((0.001, True), (0.58, openings != 1), (15.78, openings is None)):
        ours, theirs = (waves(each, "S", from_s, from_s + 0.09)[:3] for each in (built, solved))
        assert abs(ours - theirs).max() < 0.005 * peak_a
        assert (abs(ours).max() > peak_a / 2) == struck


def test_what_only_a_line_has_is_refused():
    bench = load_bench("two-feeders")
    with pytest.raises(InputError, match=r"twin\.section_km: belongs to a bench of one line"):
        Rig(with_twin(bench, section_km=10))
    rig = Rig(bench)
    with pytest.raises(InputError, match="needs the name of its line"):
        rig.prepare(Setup(Fault("AG", 0.5)))
    with pytest.raises(InputError, match="cannot be varied"):
        rig.prepare(Setup(Fault("AG", 0.5, line="SA"), conditions={"frequency_hz": 51}))
