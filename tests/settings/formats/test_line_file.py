import pytest

from hil.common import InputError
from hil.settings import read_line, read_line_or_path

TOP = "frequency_hz = 60\nvoltage_kv = 100\n"
SECTION = '[[path]]\ntype = "section"\nkm = 10\nz1_ohm_per_km = [0.1, 0.4]\nz0_ohm_per_km = [0.3, 1.2]\n'
SPUR = SECTION.replace("section", "spur")
LOAD = '[[path]]\ntype = "load"\nmva = 10\npower_factor = 0.8\n'
BANK = '[[path]]\ntype = "capacitor"\nohm = 20\n'


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "line.toml").write_text(text)
        return tmp_path / "line.toml"

    return write


def test_a_path_that_ends_in_a_load_is_radial_unless_it_says_otherwise(written):
    path = read_line_or_path(written(TOP + SECTION + SECTION + "c1_nf_per_km = 200\n" + LOAD))
    assert (path.length_km, path.radial) == (20, True)
    assert [section.construction for section in path.sections] == ["overhead", "cable"]
    assert path.elements[2].z1_ohm == pytest.approx(800 + 600j)
    assert not read_line_or_path(written(TOP + "radial = false\n" + SECTION + LOAD)).radial


@pytest.mark.parametrize("start", ["length_mi = 10\n", '[[path]]\ntype = "section"\nmi = 10\n'])
def test_miles(written, start):
    line = read_line(
        written(f"{TOP}{start}z1_ohm_per_mi = [0.2, 0.7]\nz0_ohm_per_mi = [0.6, 2]\nc1_nf_per_mi = 16.09344")
    )
    assert (line.length_km, line.series_ohm(1), line.c1_nf_per_km) == pytest.approx((16.09344, 2 + 7j, 10))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TOP + SECTION.replace("section", "secton"), r"path\[1\].type.*did you mean 'section'"),
        (TOP + SECTION.replace("km = 10", "mi = 10"), "mi is in miles and z1_ohm_per_km in kilometres"),
        (TOP + SECTION + SECTION.replace("km = 10", "km = -1"), r"path\[2\].km: must be"),
        (TOP + "length_km = 10\n" + SECTION, "takes the place of the length"),
        (TOP + 'length_mi = "ten"\n', "length_mi: must be a number"),
        ("frequency_hz = 50\n" + SECTION + LOAD, "needs voltage_kv"),
        (TOP + SECTION + LOAD.replace("0.8", "80"), r"path\[2\].power_factor"),
        (TOP + SECTION + BANK + "mov_slope_ohm = 1\n", "needs mov_knee_v"),
        (TOP + BANK, "needs a section"),
        (TOP + SECTION + SPUR + SPUR, "one spur at most"),
        (TOP + SECTION * 201, "at most 200"),
    ],
)
def test_refusals_name_the_place(written, text, message):
    with pytest.raises(InputError, match=message):
        read_line_or_path(written(text))


@pytest.mark.parametrize(
    ("more", "name"),
    [
        (BANK, "a series capacitor"),
        (SPUR, "a spur"),
        (LOAD, "a radial feeder"),
        ("z0_mutual_ohm_per_km = [0.2, 0.7]", "a parallel circuit"),
    ],
)
def test_what_no_bench_can_have_is_named(written, more, name):
    with pytest.raises(InputError, match=f"cannot take {name}"):
        read_line(written(TOP + SECTION + more))
