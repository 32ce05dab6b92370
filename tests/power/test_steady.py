import cmath
import json
import math

import numpy as np
import pytest

from hil.common import InputError
from hil.power import Fault, FaultType, Line, Source, steady_state, to_phases, to_sequences


def test_a_balanced_set_is_all_positive_sequence():
    phases = [cmath.rect(1, math.radians(angle)) for angle in (0, -120, 120)]
    assert to_sequences(phases) == pytest.approx([0, 1, 0])
    assert to_phases([0, 1, 0]) == pytest.approx(phases)


def test_a_radial_ground_fault_has_the_textbook_current():
    line, near, open_end = Line(50, 10, 0.4j, 1.2j), Source(1000, 1j, 2j), Source(1000, 1e12j, 1e12j)
    s, _ = steady_state(line, near, open_end, Fault("AG", 0.5, 1, 2))
    assert s.current == pytest.approx([3 * 1000 / (3j + 3j + 8j + 3 * 3), 0, 0], abs=1e-6)


def test_the_reference_vectors(shared):
    data = json.loads((shared / "reference/fault-location/computed-vectors.json").read_text())
    for case in data["cases"]:
        system = data["systems"][case["system"]]
        z1, z0, y1, y0 = (complex(*value) for value in system["line"].values())
        line = Line(50, system["length_km"], z1, z0, *(y.imag / (100 * math.pi) * 1e9 for y in (y1, y0)))
        s, r = (
            Source(cmath.rect(g["emf_phase_rms_v"], math.radians(angle)), complex(*g["z1_ohm"]), complex(*g["z0_ohm"]))
            for g, angle in zip(system["sources"].values(), (0, system["angle_r_deg"]), strict=True)
        )
        kind = FaultType(case["fault_type"])
        ohms = (0, case["rf_ohm"]) if kind.fault_class == "LLG" else (case["rf_ohm"], 0)
        ends = steady_state(line, s, r, Fault(kind, case["m_pu"], *ohms))
        found = [ends[0].voltage, ends[0].current, ends[1].voltage, ends[1].current]
        expected = [np.array(case["fault"][key]) @ [1, 1j] for key in ("v_s", "i_s", "v_r", "i_r")]
        assert np.array(found) == pytest.approx(np.array(expected), rel=1e-5, abs=1e-2)


@pytest.mark.parametrize(
    ("kind", "order"), [("BG", (1, 2, 0)), ("BC", (0, 1, 2)), ("AB", (2, 0, 1)), ("CAG", (1, 2, 0))]
)
def test_relabelling_makes_the_odd_phase_the_first(kind, order):
    assert FaultType(kind).phase_order == order


@pytest.mark.parametrize("arguments", [("AA", 0.5), ("G", 0.5), ("AG", 3.01), ("AG", math.nan), ("AG", 0.5, -1)])
def test_an_impossible_fault_is_refused(arguments):
    with pytest.raises(InputError):
        Fault(*arguments)
