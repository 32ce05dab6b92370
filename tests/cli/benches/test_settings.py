import pytest

from tests.settings.made import ALL, GROUP, INFO, database, save


def test_show(cli, tmp_path):
    path = save(tmp_path, ALL + b'[P5]\r\nFTPPASS,"hunter2"\r\n')
    document = cli("settings", "show", path, "--json").json
    assert (document["settings"]["51PP"], document["settings"]["TR"], document["problems"]) == ("0.50", "51PT", [])
    assert document["classes"]["P5"] == {"FTPPASS": "(hidden)"}
    assert "U3, dial 3" in cli("settings", "show", path).out
    assert "FTPPASS= (hidden)" in cli("settings", "show", path, "--class", "p5").out
    assert cli("settings", "show", path, "--group", "2").status == 2


@pytest.mark.parametrize(("options", "status"), [((), 0), (("--check",), 1)])
def test_show_fails_on_a_value_out_of_range_only_when_asked_to(cli, tmp_path, options, status):
    outcome = cli("settings", "show", save(tmp_path, ALL.replace(b"3.00", b"30")), "--json", *options)
    assert (outcome.status, outcome.json["problems"][0]["name"]) == (status, "51PTD")
    assert "0.50-15.00" in outcome.err


def test_diff(cli, tmp_path):
    old = save(tmp_path, ALL)
    assert cli("settings", "diff", old, save(tmp_path, ALL.replace(b"0.50", b".5"), "same.txt")).status == 0
    path = save(tmp_path, database({"A": ALL, "B": ALL.replace(b"U3", b"U2")}), "a.rdb")
    outcome = cli("settings", "diff", old, path, "--relay", "B", "--json")
    assert outcome.status == 1
    assert outcome.json == {"differences": [{"name": "51PC", "old": "U3", "new": "U2", "settings_class": "1"}]}
    assert "U2" in cli("settings", "diff", path, path, "--relay", "A", "--new-relay", "B").out


def test_diff_of_two_groups_and_of_a_part(cli, tmp_path):
    one, two = save(tmp_path, INFO + GROUP, "1.txt"), save(tmp_path, INFO + GROUP.replace(b"[1]", b"[2]"), "2.txt")
    assert cli("settings", "diff", one, two).out == "No differences.\n"
    assert cli("settings", "diff", one, two, "--group", "1", "--new-group", "2").status == 0
    assert cli("settings", "diff", one, save(tmp_path, ALL)).out.endswith("SET_ALL.TXT: L1 G\n")


def test_every_real_file_is_shown(cli, shared):
    paths = [path for path in (shared / "samples/sel/settings").rglob("*") if "LICENSE" not in path.name]
    assert len(paths) >= 29
    for path in paths:
        outcome = cli("settings", "show", path, "--json")
        assert (outcome.status, outcome.err) == (0, "")
        assert outcome.json["settings"]
        assert "(hidden)" not in outcome.out


def test_a_751s_group_alone_lists_its_elements_with_their_adders(cli, tmp_path):
    lines = ["50P1P := 40.00  50P1D := 0.30", "51P1P := 4.00  51P1C := U3  51P1TD := 2.00", "51P1RS := Y"]
    lines += ["51P1CT := 0.50  51P1MR := 0.10", "TR := ORED50T OR ORED51T"]
    (tmp_path / "sho.txt").write_text("\n".join(["=>SHO", "Group 1", *lines, "=>"]))
    shown = " ".join(cli("settings", "show", tmp_path / "sho.txt").out.split())
    assert "50P1 phase 40 0.300 s - yes" in shown
    assert "U3, dial 2, plus 0.5 s, at least 0.1 s - yes" in shown
