"""Real files from many devices, against values decoded independently of this package."""

import json

import numpy as np
import pytest

from hil.common import InputError
from hil.records import encode_comtrade, find_waveforms, parse_comtrade, read_record, write_comtrade
from hil.records.comtrade.header import parse_header

# The line's own current and voltage inputs, by the notes and the relay settings that came with each case.
PHASE_A = {
    "field-2019-03-28": ("IAW", "VAY"),
    "field-2019-04-12": ("IA I_LT_SE_A_SE_B", "VA V_LT_SE_A_SE_B"),
    "field-2020-07-14": ("IAW", "VAY"),
    "sim-case01": ("IA", "VA"),
    "sim-case13": ("IA", "VA"),
    "sim-case24-25ohm": ("IA", "VA"),
    "sel421_line_fault": ("IAW", "VAY"),
    "sel311l_1991": ("IA", "VA(kV)"),
}


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "samples" / "comtrade"


@pytest.fixture(scope="module")
def expected(folder):
    return json.loads((folder / "expected.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def records(folder, expected):
    return {name: read_record(folder / name) for name in expected if "malformed" not in name}


def test_every_record_matches(folder, records, expected):
    assert len(records) == len(expected) - 1
    for name, record in records.items():
        facts, first = expected[name], record.analog[0]
        assert record.file_format == f"COMTRADE {facts['revision']} {facts['data_format']}", name
        counts = len(record.analog), len(record.status), len(record.time_s)
        assert counts == (facts["analog_count"], facts["digital_count"], facts["sample_count"]), name
        assert record.time_s[-1] == pytest.approx(facts["duration_s"], rel=1e-8), name
        assert sum(np.isnan(each.values).sum() for each in record.analog) == facts["missing_values"], name
        assert (first.name, first.unit) == (facts["first_analog"]["name"], facts["first_analog"]["unit"]), name
        np.testing.assert_allclose(first.values[:3], facts["first_analog"]["values"], rtol=1e-7, err_msg=name)
        assumed = facts["encoding"].replace("latin-1", "cp1252")
        if assumed not in ("ascii", "utf-8") and not (folder / name).read_bytes().isascii():
            assert f"read as {assumed}" in record.warnings[0], name


def test_the_malformed_one(folder, expected, records):
    (name,) = set(expected) - set(records)
    with pytest.raises(InputError, match="line 2: expected the channel counts"):
        read_record(folder / name)


def test_each_is_written_without_loss(records):
    for name, record in records.items():
        copy = parse_comtrade(*encode_comtrade(record))
        for ours, theirs in zip(record.analog + record.status, copy.analog + copy.status, strict=True):
            assert np.array_equal(ours.values, theirs.values, equal_nan=True), name
        np.testing.assert_allclose(copy.time_s, record.time_s, rtol=0, atol=1e-9, err_msg=name)
        assert copy.start == record.start, name


@pytest.mark.soak
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("data_format", [None, "ASCII"])
def test_the_comtrade_package_reads_each_as_we_write_it(tmp_path, records, data_format):
    comtrade = pytest.importorskip("comtrade")
    for name, record in records.items():
        write_comtrade(record, tmp_path / "r.cfg", data_format=data_format)
        theirs = comtrade.load(str(tmp_path / "r.cfg"), use_numpy_arrays=True, use_double_precision=True)
        for channel, values in zip(record.analog, theirs.analog, strict=True):
            rounding = np.nan_to_num(abs(channel.values)).max() * (1e-12 if channel.step or not data_format else 1e-5)
            np.testing.assert_allclose(values, channel.values, rtol=0, atol=rounding, err_msg=name)
        np.testing.assert_array_equal(theirs.status, [each.values for each in record.status], err_msg=name)
        np.testing.assert_allclose(theirs.time, record.time_s, rtol=0, atol=1e-9, err_msg=name)


def test_the_right_channels_of_the_known_faults(folder, records):
    for case, facts in json.loads((folder / "truth.json").read_text(encoding="utf-8")).items():
        for name in facts["records"][:2]:
            found = find_waveforms(records[name])
            first = found.current_names[0], found.voltage_names[0]
            assert first == PHASE_A[case] if case in PHASE_A else (first[0][:2], first[1][:2]) == ("IA", "VA"), name
            assert 30e3 < np.nanmax(found.voltages[:, :100]) < 500e3, name


def test_a_sel_735_configuration(shared):
    header = parse_header((shared / "samples/sel/events/HR_85429_ASCII.CFG").read_text(), "", [])
    assert (len(header.analog), len(header.status), header.utc_offset_s) == (7, 592, -4 * 3600)
