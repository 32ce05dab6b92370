import pytest

from hil.coordination import check
from hil.report.time_current import save_time_current, time_current_figure
from tests.coordination.studies import curve_s, feeder, pair, study_of


def test_a_pair_is_drawn_on_its_curves_and_a_miss_is_marked(tmp_path):
    (axes,) = time_current_figure(check(study_of(tmp_path, feeder(up={"tds": 0.1})))).axes
    current_a, time_s = next(line for line in axes.lines if line.get_label().startswith("backup")).get_data()
    assert time_s[100] == pytest.approx(curve_s(current_a[100] / 200, 0.1))
    assert axes.get_title().startswith("MISSED")


def test_names_stay_text_and_a_blind_primary_can_be_drawn(tmp_path):
    name = r"$\no{$"
    checked = check(study_of(tmp_path, feeder({"id": name, "pickup_a": 30}, pairs=[pair(name, "up", 2000, 2000)])))
    save_time_current(checked, tmp_path / "pairs.png")
    assert (tmp_path / "pairs.png").read_bytes().startswith(b"\x89PNG")
