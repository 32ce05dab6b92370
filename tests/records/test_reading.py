import io
import random
import warnings
import zipfile

import pytest

from hil.common import InputError
from hil.records import parse_cev, parse_comtrade, read_record
from hil.records.comtrade.cff import parse_cff
from hil.records.sel.cev_writer import encode_cev
from hil.records.sel.lines import encode_line
from hil.records.summary import describe
from tests.records.making import IA, ascii_dat, binary_dat, cfg, fault_record

CFF = b"--- file type: CFG ---\r\n%b--- file type: HDR ---\r\nnotes\r\n--- file type: DAT %b ---\r\n%b"
ASCII_CFF = CFF % (cfg(), b"ASCII", ascii_dat())
BINARY_CFF = CFF % (cfg("ASCII", "BINARY"), b"BINARY: 56", binary_dat())
SET = {"r.cfg": cfg(), "r.dat": ascii_dat()}


def zipped(files, method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return data.getvalue()


def read(folder, files, name=None, **options):
    for each, content in files.items():
        (folder / each).write_bytes(content)
    return read_record(folder / (name or next(iter(files))), **options)


@pytest.mark.parametrize(
    ("files", "name"),
    [
        (SET, "r.cfg"),
        (SET, "r.dat"),
        ({"r.1.Cfg": cfg(), "R.1.dAT": ascii_dat()}, None),
        ({"r.CFF": ASCII_CFF}, None),
        ({"r.cff": BINARY_CFF}, None),
        ({"r.cff": ASCII_CFF.decode().encode("utf-16")}, None),
        ({"r.cff": ASCII_CFF.replace(b"--- file type:", b"-- File Type ").replace(b"DAT ASCII", b"DAT")}, None),
        ({"r.zip": zipped({"a/r.CFG": cfg(), "a/r.dat": ascii_dat(), "__MACOSX/a/._r.CFG": b""})}, None),
        ({"r.zic": zipped({"r.cff": BINARY_CFF})}, None),
        ({"r.zip": zipped(SET | {"other.cff": b""})}, "r.zip/r.cfg"),
    ],
)
def test_containers(tmp_path, files, name):
    record = read(tmp_path, files, name)
    assert (record.analog[0].values.tolist(), record.warnings) == (IA, ())


def test_a_cev_report_is_known_by_its_content(tmp_path):
    record = read(tmp_path, {"capture.txt": b"\r\n".join(encode_cev(fault_record()))}, filtered=False)
    assert (record.file_format, record.filtered, record.warnings) == ("SEL CEV", False, ())


@pytest.mark.parametrize(
    ("files", "name", "message"),
    [
        ({}, "r.cfg", "r.cfg: no such file"),
        ({}, ".", "not a file"),
        ({"r.cfg": cfg()}, None, "its companion file r.dat is missing"),
        ({"R.DAT": b""}, None, "its companion file R.CFG is missing"),
        ({"r.txt": b"hello"}, None, "not a fault record"),
        ({"r.cff": b""}, None, "is empty"),
        ({"r.cff": cfg()}, None, "no line '--- file type: CFG"),
        ({"r.cff": ASCII_CFF.replace(b"DAT", b"INF")}, None, "no line '--- file type: DAT"),
        ({"r.zip": b"hello"}, None, "damaged zip"),
        ({"r.zip": zipped({"r.cfg": cfg()})}, None, "r.zip/r.cfg: its companion file r.dat is missing"),
        ({"r.zip": zipped({"notes.txt": b""})}, None, "holds no .cfg"),
        ({"r.zip": zipped(SET | {"s.cev": b""})}, None, "holds r.cfg, s.cev; name one"),
        ({"r.zip": zipped(SET, zipfile.ZIP_BZIP2)}, None, "other than deflate"),
        ({"r.zip": zipped({f"{n}.txt": b"" for n in range(1001)})}, None, "more than 1,000 files"),
    ],
)
def test_refusals(tmp_path, files, name, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, files, name)


def test_a_zip_bomb_is_not_unpacked(tmp_path):
    with pytest.raises(InputError, match="more than 500 times the archive"):
        read(tmp_path, {"r.zip": zipped({"r.cfg": cfg(), "r.dat": bytes(17 << 20)})})


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 6])):
        place = chance.randrange(len(data) + 1)
        words = [b"", b",", b"\n", b"-", b"0", b'"', b"\xff", b"\x00", b"e99", b"e-320", b"nan", b"9" * 30, b" ", b"."]
        insert = chance.choice([*words, chance.randbytes(2)])
        data[place : place + chance.choice([0, 0, 1, 1, 3, 40, 9999])] = insert
    return bytes(data)


def resealed(lines, chance):
    """A report with one line damaged under a good checksum."""
    place = chance.randrange(len(lines))
    line = encode_line([damaged(lines[place][:-7], chance).decode("latin-1")])
    return b"\r\n".join([*lines[:place], line, *lines[place + 1 :]])


@pytest.mark.parametrize("rounds", [150, pytest.param(3000, marks=pytest.mark.soak)])
@pytest.mark.parametrize("kind", ["cfg", "stamped", "ascii", "binary", "float", "cff", "cev", "zip"])
def test_damaged_bytes_give_a_record_or_a_clear_error(tmp_path, kind, rounds):
    chance = random.Random(kind)
    report = encode_cev(fault_record(), {"IA": "2828"})
    report = report[:7] + report[80:100] + report[-2:]
    attempt = {
        "cfg": lambda: parse_comtrade(damaged(cfg(), chance), ascii_dat()),
        "stamped": lambda: parse_comtrade(damaged(cfg("1\n1000,", "0\n0,"), chance), ascii_dat()),
        "ascii": lambda: parse_comtrade(cfg(), damaged(ascii_dat(), chance)),
        "binary": lambda: parse_comtrade(cfg("ASCII", "BINARY"), damaged(binary_dat(), chance)),
        "float": lambda: parse_comtrade(cfg("ASCII", "FLOAT32"), damaged(binary_dat(code="f"), chance)),
        "cff": lambda: parse_cff(damaged(BINARY_CFF, chance), ""),
        "cev": lambda: parse_cev(resealed(report, chance), filtered=False),
        "zip": lambda: read(tmp_path, {"r.zip": damaged(zipped(SET), chance)}),
    }[kind]
    refused = 0
    with warnings.catch_warnings(action="error"):
        for _ in range(rounds):
            try:
                record = attempt()
            except InputError as error:
                assert 0 < len(str(error)) < 500
                refused += 1
            else:
                assert {len(each.values) for each in record.analog + record.status} == {len(record.time_s)}
                assert describe(record)["duration_s"] >= 0
    assert 0 < refused < rounds
