import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.common import InputError
from hil.settings import read_settings
from hil.settings.formats.sho import parse_sho, render_sho
from tests.settings.made import save

SESSION = """=>SHO 2
\x02
FEEDER 1          Date: 08/10/99    Time: 17:03:26.484
STATION A

FID=SEL-351A-R516-V2-Z106105-D20190111     CID=1A2B
Group 2
Group Settings:
RID   =LINE A=1                    TID   =STATION A
CTR   = 120      Z0SANG= 84.61 a2    = 0.10

Press RETURN to continue\r51PC  = U3       ORDER = Q V
\x03=>SHO L 2
SELogic group 2

SELogic Control Equations:
TR    =51PT + 51GT +

Press RETURN to continue
       67P1T * !SH0
ER    =/51P + \\
\\51G
SV1   =IN101
       + IN102
=>SHO R
SER1  =51P,51G,
       50P1
NLB1  =           CLB1  =ON
=>"""


def test_the_351_layout(caplog):
    settings = parse_sho(SESSION.replace("\n", "\r\n"))
    assert dict(settings) == {
        "RID": "LINE A=1",
        "TID": "STATION A",
        "CTR": "120",
        "Z0SANG": "84.61",
        "a2": "0.10",
        "51PC": "U3",
        "ORDER": "Q V",
        "TR": "51PT + 51GT + 67P1T * !SH0",
        "ER": "/51P + \\51G",
        "SV1": "IN101 + IN102",
        "SER1": "51P,51G,50P1",
        "NLB1": "",
        "CLB1": "ON",
    }
    assert (settings.model, caplog.text) == ("351A", "")


def test_the_700_layout():
    text = (
        "FID=SEL-751-R112\nID Settings\nRID      := SEL-751\nConfig Settings\nCTR := 120   DELTA_Y:= WYE\n"
        "  Trip Logic\nTR       := ORED50T OR\n            ORED51T # feeder\nSV01 := MV01 = 1 AND\n  MV02 = 2\n"
    )
    settings = parse_sho(text)
    assert settings.model == "751"
    assert dict(settings) == {
        "RID": "SEL-751",
        "CTR": "120",
        "DELTA_Y": "WYE",
        "TR": "ORED50T OR ORED51T # feeder",
        "SV01": "MV01 = 1 AND MV02 = 2",
    }


def test_a_line_that_the_terminal_broke():
    line = "TR    =" + "+".join(["51PT"] * 20)
    assert parse_sho(f"{line[:80]}\n{line[80:]}")["TR"] == line[7:]


def test_a_saved_session_is_split_into_classes(tmp_path):
    relay = read_settings(save(tmp_path, SESSION, "putty.log"))
    assert {name: next(iter(values)) for name, values in relay.classes.items()} == {"2": "RID", "L2": "TR", "R": "SER1"}


def test_nothing_is_lost_in_silence(caplog):
    with pytest.raises(InputError, match="CTR: stands twice"):
        parse_sho("CTR = 1\nCTR = 2")
    assert dict(parse_sho("CTR = 1\nP~R = 2")) == {"CTR": "1"}
    assert "line 2 is not read" in caplog.text


def test_colour_codes_and_hard_spaces():
    assert dict(parse_sho("\x1b[32mCTR\xa0= 120\x1b[0m\xa0PTR = 5")) == {"CTR": "120", "PTR": "5"}


def test_rendering():
    assert render_sho({"RID": "A", "CTR": "120", "Z0SANG": "84.61", "TR": "51PT+51GT"}) == [
        "RID   = A",
        "CTR   = 120        Z0SANG= 84.61",
        "TR    = 51PT+51GT",
    ]


@given(
    st.lists(st.sampled_from(["+", " + ", "*!", " OR ", " + \\", ",", ", ", "+ "]), max_size=60),
    st.sampled_from(["=", ":="]),
)
def test_long_equations_survive_wrapping(operators, sign):
    values = {"TR": "51PT" + "".join(f"{operator}SV{n}" for n, operator in enumerate(operators)), "ER": "0"}
    assert dict(parse_sho("\r\n".join(render_sho(values, sign=sign)))) == values


@pytest.mark.parametrize(
    ("name", "sign"), [("sel-351s", "="), ("sel-751", ":="), ("sel-787", ":="), ("sel-710.rdb", ":=")]
)
def test_real_settings_survive_rendering(shared, name, sign):
    for settings in read_settings(shared / "samples/sel/settings" / name).classes.values():
        assert dict(parse_sho("\r\n".join(render_sho(settings, sign=sign)))) == {
            k: v.strip() for k, v in settings.items()
        }
