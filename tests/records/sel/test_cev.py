import math
from datetime import datetime

import numpy as np
import pytest

from hil.common import InputError
from hil.records import find_waveforms, parse_cev
from hil.records.sel.cev import parse_cev_report
from hil.records.sel.cev_writer import encode_cev
from hil.records.sel.lines import ChecksumError, quoted
from tests.records.making import fault_record

REPORT = [
    '"FID",',
    '"FID=SEL-351A-R516",',
    '"MONTH","DAY","YEAR","HOUR","MIN","SEC","MSEC",',
    "2,3,2024,10,20,30,410,",
    '"FREQ","SAM/CYC_A","SAM/CYC_D","NUM_OF_CYC","EVENT","LOCATION",',
    '50.00,4,4,1,"AG T",$$$$$$,',
    '"IA","VA(kV)","VDC","FREQ","TRIG","TRIP * 51P 52A EN * * *",',
    '-750.3,86.600,125.00,50.00,,"18",',
    '940.7,0.000,125.00,50.00,,"38",',
    '750.3,-86.600,125.00,50.00,>,"B8",',
    '-940.7,0.000,125.00,50.00,,"88",',
    '"SETTINGS",',
    '"RID =FEEDER 1        TID =STATION A\r\nCTR =120",',
]


def lines(*changes, report=REPORT):
    text = "|".join(report)
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return [b'%b"%04X"' % (line, sum(line) % 65536) for line in text.encode().split(b"|")]


def cev(*changes, report=REPORT):
    return b"\r\n".join(lines(*changes, report=report)) + b"\r\n"


def test_every_field():
    report = parse_cev_report(cev())
    record = report.record
    assert [(each.name, each.unit) for each in record.analog] == [
        ("IA", "A"),
        ("VA", "kV"),
        ("VDC", "V"),
        ("FREQ", "Hz"),
    ]
    assert {each.name: each.values.tolist() for each in record.status} == {
        "TRIP": [0, 0, 1, 1],
        "51P": [0, 1, 1, 0],
        "52A": [1, 1, 1, 0],
        "EN": [1, 1, 1, 1],
    }
    assert record.time_s.tolist() == [0, 0.005, 0.01, 0.015]
    assert (record.start, record.trigger_s) == (datetime(2024, 2, 3, 10, 20, 30, 400_000), 0.01)
    assert (record.station, record.device) == ("STATION A", "SEL-351A-R516")
    assert (record.filtered, record.stamp_resolution_s, record.warnings) == (True, 1e-3, ())
    assert (report.summary["EVENT"], report.settings[-8:], report.is_whole) == ("AG T", "CTR =120", True)


def test_the_square_root_of_two():
    """The SEL-787 manual's example: 940.7 after -750.3 is about 1204 A RMS."""
    current, _, battery, _ = parse_cev(cev()).analog
    assert math.hypot(*current.values[:2]) / math.sqrt(2) == pytest.approx(1204, abs=1)
    assert battery.values[0] == 125


def test_the_encoder_gives_the_same_bytes():
    report = parse_cev_report(cev())
    record = report.record
    written = encode_cev(record, {"EVENT": quoted("AG T"), "LOCATION": "$$$$$$"}, report.settings)
    packed = ("TRIP * 51P 52A EN * * *", "TRIP 51P 52A EN * * * *", '"18"', '"30"', '"38"', '"70"', "B8", "F0")
    assert written == lines(*packed, '"88"', '"90"')


@pytest.mark.parametrize(
    "data",
    [
        b"=>CEV 1\r\n\x02" + cev() + b"\x03\x02\r\n=>\x03",
        cev().replace(b"\r\n", b"\r"),
        cev().replace(b"\r\n", b"\n") + b"\xff\x00\x9c",
        cev().decode().encode("utf-16"),
        cev().decode().encode("utf-8-sig"),
        cev().replace(b"CTR =120", b"CTR =121"),
        cev(report=REPORT[:-2]) + b"\x1a\x1a",
        cev(",>,", ',">",', '"IA"', '"IA(A)"', "VA(kV)", "VA", '* *",', '* * ",', "B8", "b8"),
        cev('"FID",|"FID=SEL-351A-R516",', '"FID","CEV_VER",|"FID=SEL-787","2.0.1",', "2024", "24"),
    ],
)
def test_reports_as_relays_and_terminals_leave_them(data):
    record, usual = parse_cev(data), parse_cev(cev())
    for channel, expected in zip(record.analog + record.status, usual.analog + usual.status, strict=True):
        assert (channel.name, channel.values.tolist()) == (expected.name, expected.values.tolist())
    assert (record.start, record.analog[1].unit, record.warnings) == (usual.start, "kV", ())


def test_a_value_that_the_relay_lacks():
    np.testing.assert_array_equal(parse_cev(cev("50.00,>", "$$.$$,>")).analog[3].values, [50, 50, np.nan, 50])


def test_a_word_stands_for_the_rows_before_it():
    record = parse_cev(cev('"38"', '""', '"88"', '""'))
    assert record.status[0].values.tolist() == [0, 1, 1, 1]


def test_sampling_follows_the_measured_frequency():
    record = parse_cev(cev("50.00,4", "59.50,4"))
    assert (record.frequency_hz, record.time_s[1]) == (60, 1 / 238)


@pytest.mark.parametrize(("shape", "filtered"), [("16,4,15", True), ("16,4,16", False), ("128,4,15", False)])
def test_the_kind_of_report_is_never_guessed_silently(shape, filtered):
    data = cev("4,4,1", shape)
    record = parse_cev(data)
    assert record.filtered is filtered
    assert "does not say whether it is filtered" in record.warnings[-1]
    told = parse_cev(data, filtered=not filtered)
    assert told.filtered is not filtered
    assert len(told.warnings) == len(record.warnings) - 1


@pytest.mark.parametrize(("stated", "doubted"), [(2828, False), (2000, True), (1800, False)])
def test_the_scale_of_raw_samples_is_held_against_the_summary(stated, doubted):
    data = b"\r\n".join(encode_cev(fault_record(), {"IA": str(stated)}))
    assert bool(parse_cev(data, filtered=False).warnings) is doubted


def test_a_record_survives_the_report():
    record = fault_record()
    copy = parse_cev(b"\r\n".join(encode_cev(record)), filtered=False)
    np.testing.assert_allclose(find_waveforms(copy).currents, find_waveforms(record).currents, atol=0.071)
    np.testing.assert_allclose(find_waveforms(copy).voltages, find_waveforms(record).voltages, atol=0.71)
    np.testing.assert_array_equal(copy.status[0].values[::4], record.status[0].values[::4])
    assert (copy.start, copy.trigger_s, copy.time_s.tolist()) == (record.start, 0.1, record.time_s.tolist())


def test_a_report_cut_short():
    report = parse_cev_report(cev(report=REPORT[:-2])[:-12])
    assert (len(report.record.time_s), report.is_whole) == (3, False)
    assert "4 samples are declared and the report holds 3" in report.record.warnings[1]


def test_a_damaged_line_is_named():
    with pytest.raises(ChecksumError, match=r"x\.cev: line 9: damaged"):
        parse_cev(cev().replace(b"\n940.7", b"\n140.7"), "x.cev")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b'\x02"No Data Available","0668"\r\n\x03', "no such event"),
        (b"Invalid Command", "not a CEV report"),
        (cev(report=REPORT[:7]), "holds no samples"),
        (cev("50.00,4", "0,4"), "FREQ: must be a positive number"),
        (cev('"SAM/CYC_A"', '"OTHER"'), "no field SAM/CYC_A"),
        (cev('"B8"', '"B"'), "line 10: the relay word is not 2 hexadecimal digits"),
        (cev("-750.3", "x"), "line 8: 'x' is not a number"),
        (cev("-750.3,", ""), "line 8: has 5 fields for 6 labels"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(InputError, match=message):
        parse_cev(data)
