from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.common import InputError
from hil.records import parse_comtrade
from hil.records.comtrade.integers import read_integers
from tests.records.making import CFG, IA, ROWS, VA, ascii_dat, binary_dat, cfg

DAT = ascii_dat()
BINARY = ("ASCII", "BINARY")
NO_RATE = ("1\n1000,4", "0\n0,4")
AS_1991 = (",1999", "", ",600,5,S", "", ",1,1,P", "", ",,,0", ",0", "ASCII\n1", "ASCII")


def assert_usual(record):
    assert [channel.values.tolist() for channel in record.analog] == [IA, VA]
    assert [channel.values.tolist() for channel in record.status] == [[0, 1, 1, 0], [1, 1, 0, 0]]
    assert record.time_s.tolist() == [0, 0.001, 0.002, 0.003]


def warned(record, text):
    return any(text in warning for warning in record.warnings)


def changed(row, column, value, rows=ROWS):
    rows = [list(each) for each in rows]
    rows[row][column] = value
    return rows


def test_every_field():
    record = parse_comtrade(cfg(), DAT)
    assert_usual(record)
    current, voltage = record.analog
    assert (current.name, current.phase, current.unit, current.step, current.offset) == ("IA", "A", "A", 0.5, 1)
    assert (current.primary, current.secondary, current.is_secondary) == (600, 5, True)
    assert (voltage.skew_s, voltage.is_secondary) == (12.5e-6, False)
    assert (record.station, record.device, record.frequency_hz) == ("Station", "Relay", 50)
    assert (record.start, record.trigger_s) == (datetime(2024, 2, 3, 10, 20, 30, 400_000), 0.002)
    assert record.warnings == ()


@pytest.mark.parametrize(("name", "code"), [("BINARY", "h"), ("binary32", "i"), ("Float32", "f")])
@pytest.mark.parametrize("padding", [b"", b"\x1a" * 100, b"\x00" * 3, b"\r\n"])
def test_binary_formats(name, code, padding):
    record = parse_comtrade(cfg("ASCII", name), binary_dat(code=code) + padding)
    assert_usual(record)
    assert record.warnings == ()


@pytest.mark.parametrize(
    "data",
    [
        *(CFG.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be")),
        cfg("\n", "\r"),
        cfg("\n", "\r\n\r\n") + b"\x1a" * 50,
        cfg(",", " , "),
        cfg("\n", ",,,\n"),
        cfg("1999", "2001"),
        cfg("IA", "IA\0\0"),
        cfg("1,IA,A,,A,0.5,1,0,-32767,32767,600,5,S", '1,"IA",,,A,.5E+00,1,,,,,,'),
        cfg(*AS_1991),
        cfg(*NO_RATE),
        cfg("1\n1000,4", "2\n1000,2\n1000,4"),
    ],
)
def test_configurations_as_devices_and_editors_leave_them(data):
    record = parse_comtrade(data, DAT)
    assert_usual(record)
    assert [channel.name for channel in record.analog + record.status] == ["IA", "VA", "TRIP", "52A"]


@pytest.mark.parametrize(
    "data",
    [
        DAT.rstrip(),
        DAT + b"\x1a\x00\x00",
        DAT.replace(b"\r\n", b"\r"),
        b"\n" + DAT.replace(b"\r\n", b"\n \n"),
        DAT.replace(b",", b",   "),
        DAT.replace(b",", b" ,\t"),
        DAT.replace(b"\r", b",\r"),
        DAT.replace(b",10,", b",+000000010,"),
        DAT.replace(b",10,", b",1.0e1,"),
        DAT.replace(b",10,", b',"10",'),
        DAT.decode().encode("utf-16"),
        DAT.decode().encode("utf-8-sig"),
        ascii_dat([(row[0] - 1, "", *row[2:]) for row in ROWS]),
    ],
)
def test_ascii_data_as_devices_and_editors_leave_it(data):
    record = parse_comtrade(cfg(), data)
    assert_usual(record)
    assert record.warnings == ()


@given(st.lists(st.tuples(*[st.integers(1 - 10**15, 10**15 - 1) | st.integers(-999, 999)] * 3), min_size=1))
def test_the_fast_reader_agrees_with_int(rows):
    text = "".join(f"{a},{b:7},{c:+06},{a & 1}\n" for a, b, c in rows * 3).encode()
    values, status = read_integers(text, 3, 1)
    assert values.T.tolist() == [list(row) for row in rows] * 3
    assert status[0].tolist() == [bool(a & 1) for a, _, _ in rows] * 3


def test_the_fast_reader_joins_its_blocks():
    numbers = np.arange(-20_000, 20_000)
    values, status = read_integers("".join(f"{n},{n & 1}\n" for n in numbers.tolist()).encode(), 1, 1)
    np.testing.assert_array_equal([values[0], status[0]], [numbers, numbers & 1])


@pytest.mark.parametrize("field", ["1 0", "1-0", "-", "--1", "1+0", "1_0", "1/0", "0x10", "1O"])
def test_a_damaged_number_is_named(field):
    with pytest.raises(InputError, match=r"x.dat: line 3, field 3: .* is not a number"):
        parse_comtrade(cfg(), b"\n" + ascii_dat(changed(1, 2, field)), dat_source="x.dat")


@pytest.mark.parametrize(
    ("configuration", "data"),
    [
        (cfg(), ascii_dat(changed(1, 2, 99999))),
        (cfg(), ascii_dat(changed(1, 2, ""))),
        (cfg(), ascii_dat(changed(1, 2, " ")).replace(b"-20", b"-20.0")),
        (cfg(*AS_1991), ascii_dat(changed(1, 2, 999999))),
        (cfg(*BINARY), binary_dat(changed(1, 2, -32768))),
        (cfg("ASCII", "BINARY32"), binary_dat(changed(1, 2, -(2**31)), "i")),
        (cfg("ASCII", "FLOAT32"), binary_dat(changed(1, 2, np.nan), "f")),
        (cfg("ASCII", "FLOAT32"), binary_dat(changed(1, 2, -3.4028234663852886e38), "f")),
    ],
)
def test_missing_values(configuration, data):
    record = parse_comtrade(configuration, data)
    np.testing.assert_array_equal(record.analog[0].values, [6, np.nan, 7, 7.5])
    assert warned(record, "1 values are marked as missing, in IA")


def test_99999_within_the_declared_range_is_a_value():
    record = parse_comtrade(cfg("32767,600", "999900,600"), ascii_dat(changed(1, 2, 99999)))
    assert record.analog[0].values[1] == 50000.5


def test_real_numbers_have_no_step():
    record = parse_comtrade(cfg(), ascii_dat(changed(1, 2, 11.5)))
    assert [channel.step for channel in record.analog] == [None, 2]


@pytest.mark.parametrize(("kind", "make"), [((), ascii_dat), (BINARY, binary_dat)])
class TestRowsAgainstTheConfiguration:
    def test_fewer(self, kind, make):
        record = parse_comtrade(cfg(*kind), make(ROWS[:3]) + b"\x1a" * 40)
        assert record.analog[0].values.tolist() == IA[:3]
        assert warned(record, "4 samples are declared and the data holds 3")

    def test_more(self, kind, make):
        record = parse_comtrade(cfg(*kind, "1000,4", "1000,3"), make())
        assert record.analog[0].values.tolist() == IA[:3]
        assert warned(record, "the last 1 are dropped")

    @pytest.mark.parametrize("padding", [b"", b"\x1a" * 40])
    def test_cut_in_a_row(self, kind, make, padding):
        record = parse_comtrade(cfg(*kind), make()[:-6] + padding)
        assert record.analog[1].values.tolist() == VA[:3]
        assert warned(record, "dropped")

    def test_a_lost_row_does_not_shift_the_others(self, kind, make):
        rows = [(n + 1, n * 1000, n, 0, 0, 0) for n in range(8) if n != 3]
        record = parse_comtrade(cfg(*kind, "1000,4", "1000,8"), make(rows))
        assert record.time_s.tolist() == [n / 1000 for n in (0, 1, 2, 4, 5, 6, 7)]
        assert warned(record, "1 samples are absent, the first after row 3")

    def test_strict(self, kind, make):
        assert_usual(parse_comtrade(cfg(*kind), make(), strict=True))
        with pytest.raises(InputError, match=r"4 samples are declared and the data holds 3$"):
            parse_comtrade(cfg(*kind), make(ROWS[:3]), strict=True)

    def test_none(self, kind, make):
        with pytest.raises(InputError, match="holds no samples"):
            parse_comtrade(cfg(*kind), b"")


def test_the_step_into_a_segment_is_at_its_rate():
    record = parse_comtrade(cfg("1\n1000,4", "2\n1000,2\n100,4"), DAT)
    np.testing.assert_allclose(record.time_s, [0, 0.001, 0.011, 0.021])
    assert warned(record, "the time stamps span 0.003 s and the rates 0.021 s")


def test_rates_followed_by_counts():
    record = parse_comtrade(cfg("1\n1000,4", "2\n1000,3\n100,1"), DAT)
    np.testing.assert_allclose(record.time_s, [0, 0.001, 0.002, 0.012])
    assert warned(record, "count of samples")


@pytest.mark.parametrize(
    ("changes", "last_s"), [(("ASCII\n1", "ASCII\n2.5"), 0.0075), (("1999", "2013", ".400000", ".400000000"), 3e-6)]
)
def test_the_unit_of_time_stamps(changes, last_s):
    assert parse_comtrade(cfg(*NO_RATE, *changes), DAT).time_s[-1] == pytest.approx(last_s)


def test_time_stamps_that_run_over():
    rows = [(row[0], (row[1] - 1500) % 2**32, *row[2:]) for row in ROWS]
    assert_usual(parse_comtrade(cfg(*NO_RATE, *BINARY), binary_dat(rows)))


@pytest.mark.parametrize(("kind", "make"), [((), ascii_dat), (BINARY, binary_dat)])
def test_status_channels_only(kind, make):
    lines = [line for line in cfg(*kind, "4,2A", "2,0A").splitlines() if b"32767" not in line]
    whole = make()
    rows = [row[:2] + row[4:] for row in ROWS]
    data = b"".join(whole[n : n + 8] + whole[n + 12 : n + 14] for n in range(0, 56, 14)) if kind else make(rows)
    record = parse_comtrade(b"\n".join(lines), data)
    assert record.analog == ()
    assert record.status[0].values.tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("year", "date", "day", "warning"),
    [
        ("", "03/02/24", (2024, 3, 2), None),
        ("", "03/02/95", (1995, 3, 2), None),
        ("", "23/02/24", (2024, 2, 23), "day first"),
        ("", "03/02/2024", (2024, 3, 2), "month first"),
        (",1999", "02/23/2024", (2024, 2, 23), "month first"),
        (",1999", "03/02/24", (2024, 2, 3), "day first"),
        (",1999", "03.02.2024", (2024, 2, 3), None),
        (",2013", "2024-02-03", (2024, 2, 3), None),
        (",1999", "09/44/2025", None, "is no date"),
    ],
)
def test_dates(year, date, day, warning):
    record = parse_comtrade(cfg(",1999", year, "03/02/2024", date), DAT)
    assert record.start == (day and datetime(*day, 10, 20, 30, 400_000))
    assert record.trigger_s == 0.002
    assert warned(record, warning) if warning else not record.warnings


def test_midnight_settles_the_order_of_a_date():
    changes = ("03/02/2024,10:20:30.400000", "03/02/2024,23:59:59.999", "03/02/2024,10:20:30.402000")
    record = parse_comtrade(cfg(*changes, "03/03/2024,00:00:00.001"), DAT)
    assert (record.start.month, record.trigger_s, record.stamp_resolution_s) == (3, 0.002, 0.001)


def test_a_trigger_far_from_the_record_is_ignored():
    record = parse_comtrade(cfg("03/02/2024,10:20:30.402", "01/01/1970,00:00:00.000"), DAT)
    assert record.trigger_s is None
    assert warned(record, "trigger time")


def test_time_zone():
    assert parse_comtrade(cfg("1999", "2013") + b"-5h30,x\nB,3", DAT).utc_offset_s == -19_800


def test_an_assumed_code_page_is_told_and_can_be_overridden():
    data = CFG.replace("Station", "Подстанция").encode("cp1251")
    assert warned(parse_comtrade(data, DAT), "read as cp1251")
    record = parse_comtrade(CFG.replace("Station", "Łódź").encode("cp1250"), DAT, encoding="cp1250")
    assert (record.station, record.warnings) == ("Łódź", ())


@pytest.mark.parametrize(
    ("configuration", "data", "message"),
    [
        (b"", DAT, "ends before"),
        (cfg("4,2A,2D", "7A,7A,0D"), DAT, "line 2: expected the channel counts"),
        (cfg("4,2A,2D", "999999999,999999999A,0D"), DAT, "line 2: declares 999,999,999 channels"),
        (cfg("4,2A,2D", "90,2A,88D"), DAT, "only 11 lines follow"),
        (cfg("4,2A,2D", "4,1A,3D"), DAT, "line 4: an analog channel stands where"),
        (cfg("1000,4", "1000,4000000000"), DAT, "line 9: declares 4,000,000,000 samples"),
        (cfg("1\n1000", "99999999\n1000"), DAT, "line 8: declares 99,999,999 sampling rates"),
        (cfg("1000,4", "-1000,4"), DAT, "line 9: a sampling rate of -1000 Hz"),
        (cfg("0.5", "0,5"), DAT, "line 3: an analog channel has 10 or 13 fields, not 14"),
        (cfg(*AS_1991, "0.5", "0,5"), DAT, "line 3: an analog channel has 10 or 13 fields, not 11"),
        (cfg("0.5", ""), DAT, "line 3: the multiplier a must be a number"),
        (cfg("0.5", "nan"), DAT, "line 3: the multiplier a must be a number"),
        (cfg("ASCII", "EBCDIC"), DAT, "line 12: the data format must be"),
        (cfg(), ascii_dat(changed(2, 2, "1,5")), "line 3: has 7 comma-separated fields"),
        (cfg(), ascii_dat(changed(2, 4, 7)), "line 3, field 5: a status value must be 0 or 1"),
        (cfg(*BINARY), DAT, "not BINARY data with 2 analog and 2 status channels"),
        (cfg(*BINARY), binary_dat(code="i"), "not BINARY data"),
        (cfg(*NO_RATE), ascii_dat(changed(2, 1, 5)), "row 3: the time stamps do not rise"),
        (cfg(*NO_RATE), ascii_dat(changed(0, 1, "")), "time stamps are missing"),
    ],
)
def test_refusals(configuration, data, message):
    with pytest.raises(InputError, match=message):
        parse_comtrade(configuration, data)
