"""The text event report of a SEL relay."""

import math
from datetime import datetime

import numpy as np
import pytest

from hil.common import InputError
from hil.records import find_waveforms, read_record

REPORT = """=>>EVE 1
\x02
FEEDER 7                     Date: 04/12/21    Time: 09:28:31.720
NORTH YARD

FID=SEL-351A-R107-V0-Z005005-D20030212    CID=1A2B
                                                                  Out  In
        Currents (Amps Pri)            Voltages (kV Pri)          1357 135
    IA    IB    IC    IN    IG     VA     VB     VC    VS Vdc Freq 246A 246
[1]
   200  -100  -100    -0     0   10.0   -5.0   -5.0  -0.0 124 50.00 .... 1..
     0   173  -173     0     0    0.0    8.7   -8.7   0.0 124 50.00 .... 1..
  -200   100   100     0     0  -10.0    5.0    5.0   0.0 124 50.00 .... 1..
     0  -173   173     0     0    0.0   -8.7    8.7   0.0 124 50.00 .... 1..
[2]
 12000-12000  -100     0  -100   10.0   -5.0   -5.0   0.0 124 50.00>b... 1..
     0   173  -173     0     0    0.0    8.7   -8.7   0.0 124 50.00*b... 1..
  -200   100   100     0     0  -10.0    5.0    5.0   0.0 124 50.00 b... 1..
     0  -173   173     0     0    0.0   -8.7    8.7   0.0 124 50.00 b... 1..

Protection and Control Elements
 51    50
[1]
 ....  ....
\x03=>>"""


def read(tmp_path, text):
    (tmp_path / "event.txt").write_bytes(text.encode())
    return read_record(tmp_path / "event.txt")


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_text_report_gives_its_waves_and_times(tmp_path, line_end):
    record = read(tmp_path, REPORT.replace("\n", line_end))
    waves = find_waveforms(record)
    assert waves.currents[:, 4] / math.sqrt(2) == pytest.approx([12000, -12000, -100])
    assert waves.voltages[0, 0] == pytest.approx(10e3 * math.sqrt(2))
    assert record.time_s == pytest.approx(np.arange(8) * 0.005)
    assert record.start == datetime(2021, 4, 12, 9, 28, 31, 700_000)
    assert (record.station, record.frequency_hz, record.filtered, record.warnings) == ("NORTH YARD", 50, True, ())


def test_a_damaged_row_is_refused_by_its_line(tmp_path):
    with pytest.raises(InputError, match="line 11: has 1 numbers for 11 columns"):
        read(tmp_path, REPORT.replace("200  -100", "200  -x00"))


def test_a_table_of_other_numbers_is_no_report(tmp_path):
    with pytest.raises(InputError, match="not a fault record"):
        read(tmp_path, "10 20 30 40 50 60 70 80\n" * 9)


def test_the_figures_of_the_manuals_example_are_read_with_what_was_assumed(shared):
    record = read_record(shared / "samples/sel/manual-351a-event.txt")
    assert record.time_s == pytest.approx(np.arange(28) / 240)
    assert find_waveforms(record).currents[0, 12] == pytest.approx(2328 * math.sqrt(2))
    assert "no heading" in record.warnings[0]
    assert "60 Hz was taken" in record.warnings[1]
