import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.common import InputError
from hil.settings import RelaySettings, Settings, differences, edit_settings, read_settings, write_settings
from hil.settings.formats.text import combine, render_file, scan
from hil.settings.values import check_answer
from tests.settings.made import ALL, GLOBAL, GROUP, INFO, LOGIC, database, save


def parse_file(data, source):
    return combine([scan(data, source)], source)


TEXT = ALL.decode()
RESAVED = {
    "as written": ALL,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 big-endian": ("\ufeff" + TEXT).encode("utf-16-be"),
    "LF": ALL.replace(b"\r\n", b"\n"),
    "CR": ALL.replace(b"\r\n", b"\r"),
    "no separators": ALL.replace(b"\x1c", b""),
    "spaces and blank lines": ALL.replace(b"\r\n", b"  \r\n\r\n").replace(b',"', b', "'),
    "comments": ALL.replace(b"\x1c", b"\x1cchecked, twice"),
    "further columns": ALL.replace(b"\x1c", b',"range",0'),
    "Ymodem padding": ALL + b"\x1a" * 50,
    "framed": b"\x02" + ALL + b"\x03",
}


@pytest.mark.parametrize("form", RESAVED)
def test_a_file_saved_again_reads_the_same_and_is_edited_in_place(tmp_path, form):
    path = save(tmp_path, RESAVED[form])
    relay = read_settings(path)
    assert relay == parse_file(ALL, str(path))
    assert (relay.model, relay.group(1)["rid"], relay.group(1).number("PTR")) == ("351A", "FEEDER 7", 288.67)
    codec = {"UTF-16": "utf-16-le", "UTF-16 big-endian": "utf-16-be"}.get(form, "ascii")
    expected = RESAVED[form].replace("3.00".encode(codec), "12.5".encode(codec))
    assert edit_settings(path, {"51ptd": "12.5"}) == {"SET_ALL.TXT": expected}


def test_a_code_page_is_reported_and_kept(tmp_path, caplog):
    data = TEXT.replace("FEEDER 7", "MÜNCHEN SÜD").encode("cp1252")
    assert read_settings(save(tmp_path, data)).group()["RID"] == "MÜNCHEN SÜD"
    assert "not UTF-8" in caplog.text
    assert edit_settings(tmp_path, {"CTR": "600"})["SET_ALL.TXT"] == data.replace(b'"500"', b'"600"')


def test_quotes_inside_values_and_values_without_quotes():
    relay = parse_file(b'[F]\nA,"RID,""{16}"""\nB,"RID,"{16}""\nC,FEEDER 1 ,,\nD,\n', "f")
    assert dict(relay.classes["F"]) == {"A": 'RID,"{16}"', "B": 'RID,"{16}"', "C": "FEEDER 1", "D": ""}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (ALL[:-5], 'line 23: expected one setting as NAME,"value"'),
        (ALL.replace(b'"288.67"', b"288,67"), "line 7: expected one setting"),
        (ALL.replace(b'"500"', "“500”".encode()), "line 6: expected one setting"),
        (ALL.replace(b'"500"\x1c\r\n', b'"500"\x1c'), "line 6: expected one setting"),
        (ALL + b'nfreq,"60"\r\n', "line 24: nfreq has another value on line 23"),
        (b'CTR,"500"\r\n', r"line 1: expected \[INFO\]"),
        (INFO, "holds no settings"),
        (b"", "not SEL settings"),
        (b"length = 5\nname = x\n", "not SEL settings"),
        (ALL + b'A,"' + b"x" * 9000 + b'"', "beyond the limits"),
        (b"A=1\n" * 60_000, "limit of 50000 lines"),
    ],
    ids=range(11),
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        read_settings(save(tmp_path, data))


def test_a_folder_of_six_groups(tmp_path):
    for n in range(1, 7):
        save(tmp_path, INFO + GROUP.replace(b"[1]", b"[%d]" % n).replace(b"0.50", b"%d.00" % n), f"set_{n}.txt")
        save(tmp_path, INFO + LOGIC.replace(b"L1", b"L%d" % n).replace(b'"51PT"', b'"SV%d"' % n), f"SET_L{n}.TXT")
    save(tmp_path, INFO + GLOBAL, "SET_G.TXT")
    save(tmp_path, "notes", "README.txt")
    index = save(tmp_path / "Misc", INFO + b'[CLASSES]\r\n1,"Group 1"\r\n', "Cfg.txt")
    relay = read_settings(tmp_path)
    assert relay.groups == (1, 2, 3, 4, 5, 6)
    assert [relay.group(4)[name] for name in ("51PP", "TR", "NFREQ")] == ["4.00", "SV4", "50"]
    assert read_settings(index).classes == relay.classes
    edited = edit_settings(tmp_path, {"51PP": "9.00", "TR": "51PT"}, 3)
    assert [name for name, data in edited.items() if data != (tmp_path / name).read_bytes()] == [
        "set_3.txt",
        "SET_L3.TXT",
    ]
    with pytest.raises(InputError, match="has no group 7"):
        relay.group(7)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (ALL.replace(b"500", b"600"), "CTR has another value on line 6 of"),
        (ALL.replace(b"351A", b"751"), "mixes relays"),
    ],
    ids=["values", "models"],
)
def test_files_of_a_folder_must_agree(tmp_path, other, message):
    save(tmp_path, ALL)
    save(tmp_path, other, "SET_1.TXT")
    with pytest.raises(InputError, match=message):
        read_settings(tmp_path)


def test_a_database_of_several_relays_needs_a_choice(tmp_path):
    path = save(tmp_path, database({"North": ALL, "South": ALL.replace(b"500", b"600")}), "a.rdb")
    assert read_settings(path, relay="south").group()["CTR"] == "600"
    with pytest.raises(InputError, match="holds 2 relays; choose one with --relay: 'North', 'South'"):
        read_settings(path)
    with pytest.raises(InputError, match="did you mean 'North'"):
        read_settings(path, relay="Nort")


@pytest.mark.parametrize(
    ("name", "whole"), [("a.rdb", database({"North": ALL})), ("SET_1.TXT", ALL)], ids=["rdb", "text"]
)
def test_damaged_bytes_are_read_or_refused(tmp_path, name, whole):
    chance, refused = random.Random(1), 0
    for _ in range(150):
        data = bytearray(whole[: chance.choice([len(whole), chance.randrange(1, len(whole))])])
        for _ in range(5):
            data[chance.randrange(min(len(data), chance.choice([80, 1600])))] = chance.randrange(256)
        try:
            read_settings(save(tmp_path, bytes(data), name))
        except InputError:
            refused += 1
    assert refused > 50


def test_new_files_are_laid_out_as_acselerator_does(tmp_path):
    relay = parse_file(ALL, "made")
    assert write_settings(relay, tmp_path / "one.txt")[0].read_bytes() == ALL
    save(tmp_path / "set", INFO + GLOBAL.replace(b"50", b"60"), "set_G.txt")
    written = {path.name: path.read_bytes() for path in write_settings(relay, tmp_path / "set")}
    assert written == {"SET_1.TXT": INFO + GROUP, "SET_L1.TXT": INFO + LOGIC, "set_G.txt": INFO + GLOBAL}


@given(st.text(st.characters(min_codepoint=32, max_codepoint=126) | st.sampled_from('",')))
def test_any_printable_value_survives_writing(text):
    relay = RelaySettings.of({"1": {"RID": text, "CTR": "1"}}, {})
    assert parse_file(render_file(relay, ["1"]), "") == relay


@pytest.mark.parametrize("text", ['A"\r\nCTR,"1', "A\rOPE", "A\x1c", "\x18", "A\u2028B"])
def test_control_characters_reach_no_file_and_no_relay(tmp_path, text):
    with pytest.raises(InputError, match="printable ASCII"):
        edit_settings(save(tmp_path, ALL), {"RID": text})
    with pytest.raises(InputError, match="printable ASCII"):
        check_answer("RID", text)
    with pytest.raises(InputError, match="cannot stand on one line"):
        write_settings(RelaySettings.of({"1": {"RID": text}}, {}), tmp_path / "new")
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("text", ["", "^", "<", ">", " end", "51PT+\\"])
def test_a_move_in_the_set_dialogue_is_no_value(text):
    with pytest.raises(InputError, match="cannot be sent"):
        check_answer("TR", text)


@pytest.mark.parametrize(("changes", "message"), [({"51PC": "C1"}, "51PTD = 3.00"), ({"51PPP": "1"}, "mean '51PP'")])
def test_an_edit_that_the_relay_would_refuse(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        edit_settings(save(tmp_path, ALL), changes)


def test_passwords_are_dropped_on_reading_and_kept_by_an_edit(tmp_path):
    path = save(tmp_path, ALL + b'FTPPASS,"hunter2"\x1c\r\nPWR1P,"OFF"\x1c\r\n')
    relay = read_settings(path)
    assert "hunter2" not in repr(relay) + repr(dict(relay.group()))
    assert relay.group()["PWR1P"] == "OFF"
    assert b"FTPPASS" not in render_file(relay, ["G"])
    assert b"hunter2" in edit_settings(path, {"CTR": "600"})[path.name]
    with pytest.raises(InputError) as refusal:
        read_settings(save(tmp_path, ALL + b'FTPPASS,"hunter2'))
    assert "hunter2" not in str(refusal.value)


def test_settings_are_equal_by_their_values():
    settings, again = (parse_file(ALL, source).group() for source in ("made", "again"))
    assert (again, hash(again), again.model, again.frequency_hz) == (settings, hash(settings), "351A", 50)


def test_differences_are_by_meaning():
    old = Settings({"51PP": "0.5", "TR": "51PT + 51GT", "SER1": "A, B", "RID": "01", "CTR": "5", "ER": "A OR B"})
    new = Settings({"51pp": "0.50", "TR": "51pt+51GT", "SER1": "A B", "RID": "1", "PTR": "5", "ER": "AORB"})
    found = [(item.name, item.old, item.new) for item in differences(old, new)]
    assert found == [("RID", "01", "1"), ("CTR", "5", None), ("ER", "A OR B", "AORB"), ("PTR", None, "5")]


def test_real_files_are_read_whole_and_written_again_byte_for_byte(shared):
    paths = [path for path in (shared / "samples/sel/settings").glob("*/*") if path.name.upper().startswith("SET_")]
    assert len(paths) >= 22
    for path in paths:
        relay = read_settings(path)
        assert render_file(relay, relay.classes) == path.read_bytes()
