import pytest

from hil.common import InputError
from hil.network import FaultSolver, load_flow, read_network
from hil.power import Fault
from tests.network.cases import build, matpower_case

CASE = """function mpc = tiny
% It's a comment; with [ brackets
mpc.version = '2';
mpc.baseMVA = 20/2;
mpc.bus = [
  1 3 0    0   0 0 1 1 0 10 1 1.1 0.9;  % the source
  7, 1, 2000, 500, 0, 0, 1, 1, 0, 10, 1, ...
     1.1, 0.9
];
mpc.gen = [1 0 0 Inf -Inf 1.02 50 1 10 0];
mpc.branch = [1 7 2 4 0 0 0 0 0 0 1 -360 360; 1 7 2 4 0 0 0 0 0 0 0 -360 360];
mpc.bus_name = {'50% ]'; 'it''s'};
%{
mpc.baseMVA = 1;
%}
define_constants;
"""


def read(tmp_path, text):
    (tmp_path / "tiny.m").write_text(text)
    return read_network(tmp_path / "tiny.m")


def test_trailing_arithmetic_is_applied_in_order(tmp_path):
    network = read(
        tmp_path,
        CASE
        + "mpc.bus(:, [PD QD]) = mpc.bus(:, [PD, QD]) ./ 1e3; Z = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;\n"
        + "mpc.branch(:, [3 4]) = mpc.branch(:, [3 4]) / Z;\nmpc.bus(2, QD) = -mpc.bus(2, PD) * tan(acos(0.8));\nend\n",
    )
    assert (network.loads[0].bus, network.loads[0].p_kw, network.loads[0].q_kvar) == ("7", 2000, pytest.approx(-1500))
    assert network.branches[0].z1_ohm == pytest.approx(2 + 4j)
    assert [network.state().conducts(branch) for branch in network.branches] == [True, False]
    assert network.sources[0].voltage_pu == 1.02


@pytest.mark.parametrize(
    "statements",
    [
        "mpc.bus(:, 3:4) = 2 * mpc.bus(:, [3:4]);",
        "mpc.bus(2:end, PD:QD) = mpc.bus(end, [PD QD]) * 4 .^ 0.5;",
        "#{\nmpc.baseMVA = 0;\n#}\nmpc.bus(end, 3:4) = [4000 1000];  # it's Octave\nendfunction",
    ],
)
def test_ranges_and_octave_spellings(tmp_path, statements):
    (load,) = read(tmp_path, CASE + statements).loads
    assert (load.bus, load.p_kw, load.q_kvar) == ("7", 4e6, 1e6)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "disp('hello')",
        "if true",
        "x = open(1);",
        "x = 2^3^2;",
        "x = [1 -2] + 1;",
        "x = mpc.bus.T;",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * mpc.bus(:, QD);",
        "mpc.bus(:, PD) = mpc.bus(:, PD)';",
        "mpc.bus(1:3, PD) = 0;",
        "mpc.bus(1:1+1, PD) = 0;",
        "mpc.bus(1:1:2, PD) = 0;",
        "mpc.bus(1:1e12, PD) = 0;",
        "mpc.bus(0, PD) = 0;",
        "mpc.bus(end + 1, PD) = 0;",
        "mpc.bus(2, :) = [];",
        "mpc.bus(:, PD) = mpc.bus(:, PD) / unknown;",
        "mpc.bus = [1 2; 3];",
        "mpc.bus = [1 2",
        "x = " + "(" * 240 + "1" + ")" * 240,
    ],
    ids=lambda statement: statement[:40],
)
def test_any_other_statement_is_refused_by_its_line(tmp_path, statement):
    with pytest.raises(InputError, match=r"tiny\.m: line 17: "):
        read(tmp_path, CASE + statement)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("mpc.bus(2, PD) = 1 / 0;", "mpc.bus row 2: PD cannot be inf"),
        ("mpc.bus(:, BASE_KV) = 0;", "bus 1: has no BASE_KV"),
        ("mpc.branch(2, T_BUS) = 9;", "mpc.branch row 2: no bus 9"),
        ("mpc.gen = [1 2 3];", "mpc.gen: needs 8 columns"),
        ("mpc.baseMVA = 0;", "baseMVA: must be a number above 0"),
        ("mpc.dcline = [1 7 1];", "DC lines are not modelled"),
        ("mpc.version = '1';", "only case format 2"),
    ],
)
def test_unusable_tables_are_named(tmp_path, statement, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, CASE + statement)


def test_fault_data_is_added_from_a_toml_file(tmp_path):
    read(tmp_path, CASE)
    network = build(case=str(tmp_path / "tiny.m"), short_circuit={"prefault": "no_load", "machine_x_pu": 0.25})
    current = FaultSolver(network).solve(Fault("ABC", 0, line="1")).fault_current_a[0]
    assert abs(current) == pytest.approx(10e3 / 3**0.5 / 0.5)


@pytest.mark.parametrize(
    ("name", "load_kw", "loss_kw"),
    [("case33bw", 3715, 202.677), ("case69", 3802.1, 224.992), ("case118zh", 22709.72, 1298.092)],
)
def test_published_feeders_have_their_load_and_loss(name, load_kw, loss_kw):
    network = read_network(matpower_case(name))
    assert sum(load.p_kw for load in network.loads) == pytest.approx(load_kw)
    assert load_flow(network).loss_kw == pytest.approx(loss_kw, abs=1e-3)


def test_every_case_with_conversions_solves_at_a_plausible_voltage():
    files = [file for file in matpower_case("case9").parent.glob("case*.m") if file.stat().st_size < 20_000]
    converted = [file for file in files if b"idx_bus" in file.read_bytes()]
    assert len(converted) >= 23
    for file in converted:
        assert 0.8 < load_flow(read_network(file)).voltage_pu.min() < 1, file.name


def test_a_power_factor_conversion_is_applied():
    loads = read_network(matpower_case("case141")).loads
    assert [load.p_kw / abs(complex(load.p_kw, load.q_kvar)) for load in loads] == pytest.approx([0.85] * len(loads))
