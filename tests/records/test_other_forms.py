"""Records as devices really write them, and what converting keeps."""

import numpy as np
import pytest

from hil.common import InputError
from hil.common.config import parse_document
from hil.records import AnalogChannel, Record, find_waveforms, read_record
from hil.records.sel.cev import parse_cev
from hil.settings import read_line

CFG = """YARD,DFR,2013
2,1A,1D
1,IA,A,,A,0.5,0,0,-32767,32767,1,1,P
1,CB,B,BAY 2,1
50
1
1000,3
05/01/2024,10:00:00.000000
05/01/2024,10:00:00.001000
ASCII
1
-3h30,-4
5,1
"""
DAT = "1,0,10,1\n2,1000,20,0\n3,2000,30,0\n"


def written(folder, cfg=CFG, dat=DAT):
    (folder / "a.cfg").write_text(cfg)
    (folder / "a.dat").write_text(dat)
    return folder / "a.cfg"


def test_converting_keeps_the_clock_and_the_status_fields(tmp_path, cli):
    cli("record", "convert", written(tmp_path), tmp_path / "b.cfg")
    lines = (tmp_path / "b.cfg").read_text().splitlines()
    assert (lines[3], *lines[-2:]) == ("1,CB,B,BAY 2,1", "-3h30,-4", "5,1")
    assert "10:00:00.000000 UTC-03:30" in cli("record", "info", tmp_path / "b.cfg").out


def test_the_revision_1999_is_written_with_a_warning_of_what_it_drops(tmp_path, cli):
    source = written(tmp_path, dat=DAT.replace(",30,", ",3000000,"))
    result = cli("record", "convert", source, tmp_path / "b.cfg", "--revision", 1999)
    lines = (tmp_path / "b.cfg").read_text().splitlines()
    assert (lines[0], *lines[-2:]) == ("YARD,DFR,1999", "ASCII", "1")
    assert "drops the time zone" in result.err
    assert "rounded" in result.err
    assert cli("record", "convert", source, tmp_path / "c.cfg", "--revision", 1999, "--format", "float32").status == 2


def test_a_double_point_is_on_when_closed(tmp_path):
    record = read_record(written(tmp_path, dat="1,0,10,2\n2,1000,20,0\n3,2000,30,1\n"))
    assert record.status[0].values.tolist() == [True, False, False]
    assert "double points" in record.warnings[0]


@pytest.mark.parametrize("line", ["1,IA,A,,A,0.5,0,0", "1,IA,A,,A,0.5,0,0,-32767,32767,1,7e+155,P"])
def test_fields_that_the_values_do_not_depend_on_may_be_missing_or_absurd(tmp_path, line):
    record = read_record(written(tmp_path, CFG.replace(CFG.splitlines()[2], line)))
    assert (record.analog[0].values.tolist(), len(record.warnings)) == ([5, 10, 15], 1)


def test_fields_that_are_missing_from_the_middle_are_refused(tmp_path):
    with pytest.raises(InputError, match="line 3"):
        read_record(written(tmp_path, CFG.replace(CFG.splitlines()[2], "1,IA,A,0.5,0,0,-32767,32767")))


def checked(*lines):
    return b"".join(b'%b,"%04X"\r\n' % (line, sum(line + b",")) for line in lines)


def test_a_cev_report_with_no_fid_other_labels_a_star_a_missing_sample_and_a_trailer():
    report = checked(
        b'"MONTH_","DAY_","YEAR_","HOUR_","MIN_","SEC_","MSEC_"',
        b"3,4,2021,5,6,7,105",
        b'"FREQ","SAM/CYC_A","NUM_OF_CYC"',
        b"50,4,0.5",
        b'"IA","TRIG","50P 51P\r\nTRIP *"',
        b'-99999,,"0"',
        b'100,*,"2"',
    )
    record = parse_cev(report + b"\xff\x00\r\n\xfe")
    assert record.start.isoformat() == "2021-03-04T05:06:07.100000"
    assert record.analog[0].values == pytest.approx([np.nan, 141.42], nan_ok=True, abs=0.01)
    assert [bit.name for bit in record.status if bit.values[1]] == ["TRIP"]
    assert record.warnings == ("samples are missing in IA",)


@pytest.mark.parametrize(
    ("names", "units"),
    [
        ("Red amps,Yellow amps,Blue amps,Red kV,Yellow kV,Blue kV", "AAAVVV"),
        ("SEMARANG IA,SEMARANG IB,SEMARANG IC,ARMS VA,ARMS VB,ARMS VC", "AAAVVV"),
        ("IA,IB,IC,UA,UB,UC", "VVVVVV"),
        ("CH4,CH5,CH6,CH7,CH8,CH9", "AAAVVV"),
    ],
)
def test_channels_are_found_by_colour_by_their_waves_and_in_spite_of_their_unit(names, units):
    time_s = np.arange(100) / 1000
    waves = 1e3 * np.cos(2 * np.pi * (50 * time_s - np.arange(6)[:, None] / 3))
    found = find_waveforms(Record(time_s, tuple(map(AnalogChannel, names.split(","), units, waves)), frequency_hz=50))
    assert ",".join((*found.current_names, *found.voltage_names)) == names


def test_a_tli_in_per_unit_gives_the_whole_lines_ohms(tmp_path):
    values = {"Resistance": 0.0014, "Ind Reactance": 0.02, "Cap Reactance": 4}
    rows = [f"{name} Sequence Series {key} = {value}" for name in ("Positive", "Zero") for key, value in values.items()]
    rows += ["Steady State Frequency = 60", "Data Entry Format = 1", "MVA Base = 100", "Rated Voltage = 230"]
    (tmp_path / "a.tli").write_text("\n".join(rows))
    line = read_line(tmp_path / "a.tli")
    assert line.series_ohm(1) == pytest.approx(0.7406 + 10.58j)
    assert line.shunt_siemens(1) == pytest.approx(0.25j / 529)


@pytest.mark.parametrize("part", ["a.", '"a" . ', "'#'."])
def test_a_long_dotted_key_is_refused_but_the_same_text_in_a_string_is_not(part):
    with pytest.raises(InputError, match="line 2: a dotted key has more than 32 parts"):
        parse_document(f"x = 1\n{part * 30_000}b = 1", "big.toml")
    assert parse_document(f'x = """{part * 99}""" # {part * 99}', "text.toml") == {"x": part * 99}
