"""Readers for the outside reference data, shared by the tests and the accuracy benchmark."""

import json

from hil.power import Line
from hil.records import read_record
from hil.settings import read_line


def emt_cases(data):
    """The DPsim records: name, the records of S and R, the line, and the truth."""
    for folder in sorted(path for path in (data / "reference" / "emt-records").iterdir() if path.is_dir()):
        records = read_record(folder / "S.cfg"), read_record(folder / "R.cfg")
        yield folder.name, records, read_line(folder / "line.toml"), json.loads((folder / "truth.json").read_text())


def field_cases(data):
    """The public records with a known place: name, one or two records, the line, the type and the position."""
    folder = data / "samples" / "comtrade"
    for name, truth in json.loads((folder / "truth.json").read_text(encoding="utf-8")).items():
        records = [read_record(folder / path) for path in truth["records"][:2]]
        length = truth["line_length"]
        z1, z0 = (complex(*truth[key]) / length for key in ("z1_ohm", "z0_ohm"))
        line = Line(round(records[0].frequency_hz), length, z1, z0)
        yield name, records, line, truth["fault"], truth["distance_from_A"] / length
