import warnings
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.common import InputError
from hil.records import AnalogChannel, Record, StatusChannel, encode_comtrade, parse_comtrade, write_comtrade
from tests.records.making import ascii_dat, binary_dat, cfg, fault_record

FORMATS = ["ASCII", "BINARY", "BINARY32", "FLOAT32"]


@st.composite
def records(draw):
    count = draw(st.integers(1, 40))
    random = np.random.default_rng(draw(st.integers(0, 999)))
    analog = []
    for n in range(draw(st.integers(1, 3))):
        highest = draw(st.sampled_from([9, 32767, 32769, 2**31 - 1]))
        step, offset = draw(st.floats(1e-6, 1e3)), draw(st.sampled_from([0.0, -49.4297]))
        values = random.integers(-highest, highest, count, endpoint=True) * step + offset
        values[random.random(count) < 0.1] = np.nan
        skew_s = draw(st.integers(-9999, 9999)) / 1e8
        analog.append(AnalogChannel(f"Iв{n}", "A", values, "B", "L1", skew_s, 600, 5, n == 1, step, offset))
    return Record(
        time_s=np.arange(count) / draw(st.sampled_from([960, 6400, 959.84, 1562489.76661518])),
        analog=tuple(analog),
        status=tuple(StatusChannel(f"D{n}", random.random(count) < 0.5) for n in range(draw(st.integers(0, 35)))),
        frequency_hz=draw(st.sampled_from([None, 50.0, 16.7])),
        start=draw(st.none() | st.datetimes(datetime(1970, 1, 1), datetime(2100, 1, 1))),
        trigger_s=draw(st.none() | st.integers(-(10**6), 10**6).map(lambda microseconds: microseconds / 1e6)),
        stamp_resolution_s=draw(st.sampled_from([1e-6, 1e-3])),
        filtered=draw(st.booleans()),
        utc_offset_s=draw(st.sampled_from([None, 0, -19_800, 10_800])),
        station="Süd",
        device=draw(st.sampled_from(["", "FID=SEL-351A"])),
    )


def fields(item, *left_out):
    return {name: value for name, value in vars(item).items() if name not in left_out}


def again(record, data_format=None):
    return parse_comtrade(*encode_comtrade(record, data_format=data_format))


@given(records())
def test_a_record_reads_back_bit_for_bit(record):
    copy = again(record)
    np.testing.assert_equal([fields(each) for each in copy.analog], [fields(each) for each in record.analog])
    np.testing.assert_equal(*([(bit.name, bit.values) for bit in each.status] for each in (copy, record)))
    np.testing.assert_equal(*(fields(each, "analog", "status", "warnings", "file_format") for each in (copy, record)))


@given(records(), st.sampled_from(FORMATS))
def test_any_format_keeps_the_values_to_its_resolution(record, data_format):
    for copy, channel in zip(again(record, data_format).analog, record.analog, strict=True):
        np.testing.assert_allclose(copy.values, channel.values, atol=np.nan_to_num(abs(channel.values)).max() / 65_000)


@pytest.mark.parametrize(("data_format", "data"), [("ASCII", ascii_dat()), ("BINARY", binary_dat())])
def test_literal_bytes(data_format, data):
    written = encode_comtrade(parse_comtrade(cfg(), ascii_dat()), data_format=data_format)
    assert written == (cfg("\n", "\r\n", "ASCII", data_format), data)


@pytest.mark.parametrize("data_format", FORMATS)
@pytest.mark.parametrize("name", ["r.cfg", "R.CFG", "r.cff"])
@pytest.mark.parametrize("dated", [True, False])
def test_the_comtrade_package_reads_the_same(tmp_path, data_format, name, dated):
    comtrade = pytest.importorskip("comtrade")
    record = fault_record() if dated else fault_record(start=None, trigger_s=None)
    record.analog[1].values[7] = np.nan
    write_comtrade(record, tmp_path / name, data_format=data_format)
    with warnings.catch_warnings(action="error" if dated else "ignore"):
        theirs = comtrade.load(str(tmp_path / name), use_double_precision=True)
    np.testing.assert_allclose(theirs.analog, [each.values for each in again(record, data_format).analog], rtol=1e-12)
    np.testing.assert_allclose(theirs.analog, [each.values for each in record.analog], atol=0.07)
    np.testing.assert_array_equal(theirs.status, [each.values for each in record.status])
    np.testing.assert_allclose(theirs.time, record.time_s)
    assert theirs.analog_channel_ids == [each.name for each in record.analog]
    assert not dated or (theirs.start_timestamp, theirs.trigger_time) == (record.start, pytest.approx(0.1))


def single(values, step):
    return Record(np.arange(len(values)) / 1000, (AnalogChannel("I", "A", np.array(values, float), step=step),))


@pytest.mark.parametrize(
    ("values", "step", "data_format"),
    [
        ([32767, -32767], 1, "1999 BINARY"),
        ([0, -32768], 1, "2013 BINARY32"),
        ([0.5, 0.25], None, "2013 FLOAT32"),
        ([0.1, 0.3], None, "2013 BINARY32"),
        ([0.1, 0.3], 1, "2013 BINARY32"),
    ],
)
def test_the_smallest_format_that_loses_nothing(values, step, data_format):
    copy = again(single(values, step))
    assert copy.file_format == f"COMTRADE {data_format}"
    np.testing.assert_allclose(copy.analog[0].values, values, rtol=1e-9)


@pytest.mark.parametrize("values", [[99999, 99999, 5], [99999, 200_000, np.nan], [-200_000, np.nan, 3]])
def test_ascii_counts_are_not_taken_for_the_missing_code(values):
    np.testing.assert_array_equal(again(single(values, 1), "ASCII").analog[0].values, values)


@pytest.mark.parametrize(
    ("steps", "rates"),
    [
        (np.r_[np.full(99, 1 / 3200), np.full(60, 1 / 50)], b"\r\n2\r\n3200,100\r\n50,160\r\n"),
        (np.random.default_rng(0).uniform(1e-3, 2e-3, 159), b"\r\n0\r\n0,160\r\n"),
        (np.arange(159) + 100.0, b"\r\n0\r\n0,160\r\n"),
    ],
)
def test_uneven_sampling(steps, rates):
    record = replace(fault_record(), time_s=np.r_[0, np.cumsum(steps)])
    assert rates in encode_comtrade(record)[0]
    np.testing.assert_allclose(again(record).time_s, record.time_s, rtol=0, atol=1e-9)


def test_a_name_cannot_break_the_file():
    assert again(fault_record(station="a,b\r\nc")).station == "a;b  c"


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="data format"):
        encode_comtrade(fault_record(), data_format="text")
    with pytest.raises(InputError, match="one value a sample"):
        encode_comtrade(replace(fault_record(), time_s=np.arange(3.0)))
    with pytest.raises(InputError, match=r"\.cfg or \.cff"):
        write_comtrade(fault_record(), tmp_path / "r.dat")
