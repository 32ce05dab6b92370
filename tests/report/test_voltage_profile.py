import math

import pytest

from hil.report.voltage_profile import voltage_profile
from hil.report.waveforms import save_figure
from hil.restoration import restore
from tests.network.cases import build, buses, line


def test_dead_buses_are_left_out_and_names_stay_text(tmp_path):
    name = r"$\bad{$"
    network = build(
        buses=buses(["A", "B", name]),
        sources=[{"id": "grid", "bus": "A", "voltage_pu": 1.02}],
        lines=[line("AB"), line("BC", to_bus=name)],
    )
    figure = voltage_profile(restore(network, branches=["BC"]))
    before, _, after = figure.axes[0].lines[:3]
    assert before.get_ydata() == pytest.approx([1.02] * 3)
    assert after.get_ydata() == pytest.approx([1.02, 1.02, math.nan], nan_ok=True)
    save_figure(figure, tmp_path / "profile.svg")
    assert name in (tmp_path / "profile.svg").read_text()
