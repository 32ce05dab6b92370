from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from hil.common import InputError
from hil.records import AnalogChannel, Record, StatusChannel, find_waveforms
from hil.report.waveforms import figure_bytes, save_figure, waveform_figure
from tests.records.making import TIME_S, fault_record, record_of, three_phases


def test_phases_bits_and_window():
    currents, voltages, bits = waveform_figure(find_waveforms(fault_record()), window_s=(0.1, 0.15)).axes
    assert (currents.get_ylabel(), voltages.get_ylabel()) == ("current (kA)", "voltage (kV)")
    assert [text.get_text() for text in voltages.get_legend().get_texts()] == ["VA", "VB", "VC"]
    assert currents.lines[0].get_ydata().max() == pytest.approx(4)
    assert (currents.patches[0].get_x(), currents.patches[0].get_width()) == (100, 50)
    assert [label.get_text() for label in bits.get_yticklabels()] == ["TRIP"]
    assert bits.collections[0].get_paths()[0].vertices[:, 0].min() == 150


def test_the_trip_is_not_crowded_out():
    status = [StatusChannel(f"B{n}", TIME_S > 0.01) for n in range(40)] + [StatusChannel("TRIP", TIME_S > 0.1)]
    (bits,) = waveform_figure(record_of(status=tuple(status))).axes
    assert bits.get_yticklabels()[-1].get_text() == "TRIP"
    assert bits.get_title("right") == "24 of the 41 bits that change"


def test_a_long_record_keeps_its_peaks():
    values = np.zeros(100_000)
    values[54_321] = 7
    (line,) = waveform_figure(Record(np.arange(100_000) / 1e4, (AnalogChannel("x", "A", values),))).axes[0].lines
    assert (len(line.get_ydata()), line.get_ydata().max()) == (4000, 7)


@pytest.mark.filterwarnings("error")
def test_names_stay_text():
    formula = r"$\frac{$ <b>--"
    channels = three_phases([formula, "_hidden", "母线\x01"], formula, 1)
    record = replace(record_of(channels, station=formula), status=(StatusChannel(formula, TIME_S > 0.1),))
    figure = waveform_figure(record)
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == [formula, "_hidden", "母线 "]
    assert ElementTree.fromstring(figure_bytes(figure, "svg")).tag.endswith("svg")


def test_the_extension_names_the_format(tmp_path):
    figure = waveform_figure(record_of())
    save_figure(figure, tmp_path / "a.PDF")
    assert (tmp_path / "a.PDF").read_bytes().startswith(b"%PDF")
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        save_figure(figure, tmp_path / "a.bmp")
