import pytest

from hil.common import InputError
from hil.coordination import check, optimize, read_study
from tests.coordination.studies import feeder, pair, study_of

SHEET = """Feeder 7,,,,,,
cti_s,0.3,,,,,
,,,,,,
Relays,,,,,,
ID,Curve,CT ratio,close_in_a,pickup_a,tds,
down,C1,100,2000,1,0.05,
up,C1,100,5000,2,0.2,
,,,,,,
primary,backup,i_primary_a,i_backup_a,,,
down,up,2000,2000,,,
"""
CONTINENTAL = SHEET.replace(",", ";").replace("0.", "0,")


def sheet(tmp_path, text, encoding="utf-8"):
    (tmp_path / "study.csv").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    return read_study(tmp_path / "study.csv")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SHEET, "utf-8-sig"),
        (SHEET.replace("tds,", "tds,Notes").replace("0.2,", '0.2,"raised in May, by 1,5"'), "utf-8"),
        (SHEET.replace(",", "\t"), "utf-16"),
        (SHEET.replace("5000", '"5,000"'), "utf-8"),
        (CONTINENTAL.replace("Feeder", "Départ"), "cp1252"),
        ("sep=;\n" + CONTINENTAL.replace("5000", "5.000"), "utf-8"),
    ],
)
def test_a_sheet_reads_as_the_same_study(tmp_path, text, encoding):
    assert check(sheet(tmp_path, text, encoding)).to_dict() == check(study_of(tmp_path, feeder())).to_dict()


def test_a_sheet_with_scenarios(tmp_path):
    text = """cti_s,0.3
scenario,id,curve,ct_ratio,pickup_a,tds,close_in_a
summer,1,C1,100,1,0.05,2000
summer,2,C1,100,2,0.2,5000
winter,1,,,,,190
winter,2,,100,,,900
scenario,primary,backup,i_primary_a,i_backup_a
summer,1,2,2000,2000
winter,1,2,190,190
"""
    (violation,) = check(sheet(tmp_path, text)).to_dict()["violations"]
    assert (violation["scenario"], violation["kind"], violation["relay"]) == ("winter", "blinded", 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SHEET.replace("5000", "5 kA"), "line 7: close_in_a must be a number"),
        (SHEET.replace("tds,", "tsd,"), "line 5: unknown column 'tsd'; did you mean 'tds'"),
        (SHEET.replace("0.2,", "0,2"), "line 7: '2' stands under no heading"),
        (SHEET.replace("0.2", '"0,2"'), "line 7: 0,2 and 0.3 have different decimal marks"),
        (SHEET.replace("0.2", "-0.2"), "line 7.tds"),
        (SHEET.replace("down,up,2000,2000", "down,up,2000,"), "line 10.i_backup_a: is required"),
        (SHEET.replace("cti_s", "cti"), "line 2: 'cti' is no key; did you mean 'cti_s'"),
        ("cti_s;1\nid;close_in_a\n1;5.000\n", "line 3: 5.000 could have a decimal mark or a thousands mark"),
        ("", "no table of relays"),
    ],
)
def test_a_bad_sheet_is_refused_at_its_line(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        sheet(tmp_path, text)


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (feeder(up={"id": "down"}), "the id 'down' stands twice"),
        (feeder(up={"id": True}), r"relays\[2\].id"),
        (feeder(pairs=[pair("down", "upp", 1, 1)]), r"pairs\[1\]: no relay 'upp'; did you mean 'up'"),
        (feeder(pairs=[pair("up", "up", 1, 1)]), "its own backup"),
        (feeder(pairs=[pair("down", "up", 1, -1)]), r"pairs\[1\].i_backup_a"),
        (feeder(up={"close_in_a": None}), "relay up has no close_in_a"),
        (feeder(up={"curve": "C9"}), "'C9' is not a curve"),
        (feeder(up={"curve": None}), "relay up: needs a curve"),
        (feeder(up={"ct_ratio": None}), "needs ct_ratio"),
        (feeder(up={"pickup_min_a": 5}), "pickup_min_a is above pickup_max_a"),
        (feeder(up={"bus": 1}), "needs a bus and another to_bus"),
        (feeder(tds_min=None), "needs tds_min and tds_max"),
        (feeder(tds_step=2), "no step of tds_step"),
        (feeder(pickup_step_a=1e-5), "more than 20000 settings"),
        (feeder(model="SEL-351A", tds_step=0.001), "steps of 0.01"),
        (feeder(model="SEL-351A", up={"curve": "IEEE-VI"}), "has the curves U1-U5 and C1-C5"),
        (feeder(model="7SJ62"), "only the ranges of the SEL-351A"),
        (feeder(up={"pickup_min_a": None, "pickup_a": None}), "needs pickup_min_a, load_a or pickup_a"),
        (feeder(active_groups={"storm": 2}), "no scenario 'storm'"),
        (feeder(format_version=2), "reads version 1"),
    ],
)
def test_a_bad_study_is_refused_with_its_cause(tmp_path, document, words):
    with pytest.raises(InputError, match=words):
        optimize(study_of(tmp_path, document))


def test_ids_come_back_as_they_were_spelt(tmp_path):
    document = feeder({"id": 7}, {"id": "07"}, pairs=[pair("7", "07", 2000, 2000)])
    assert [relay["id"] for relay in check(study_of(tmp_path, document)).to_dict()["relays"]] == [7, "07"]
