"""A bench that only injects, with a 60 Hz relay whose settings each test changes, and campaigns for it."""

import re

import tomli_w

from hil.common.shipped import shipped_root

LOAD = {"duration_s": 0.2, "volts": 67, "amps": 1}
BENCH = {
    "frequency_hz": 60,
    "simulator": {"case": "states"},
    "relays": [{"name": "F1", "settings": "F1.txt", "ct_ratio": 120, "pt_ratio": 1300}],
    "twin": {},
}
_SECTIONS = {"L1": r"TR|ULTR|CL|ULCL|79(RI|RIS|DTL|DLS|SKP|STL|BRS|SEQ|CLS)|OUT\d+|SV\d+|SET\d+|RST\d+", "R": r"SER\d"}

INSTANTANEOUS = {"E50P": "1", "50P1P": "5.00", "67P1D": "0.00", "TR": "50P1", "ULTR": "!50P1", "TDURD": "2.00"}
RECLOSING = INSTANTANEOUS | {
    "TDURD": "9.00",
    "E79": "2",
    "79OI1": "30.00",
    "79OI2": "120.00",
    "79RSD": "1800.00",
    "79RSLD": "300.00",
    "79CLSD": "0.00",
    "CFD": "60.00",
    "79RI": "TRIP",
    "79RIS": "52A+79CY",
    "79DTL": "0",
    "79DLS": "79LO",
    "79SKP": "0",
    "79STL": "TRIP",
    "79BRS": "0",
    "79SEQ": "0",
    "79CLS": "1",
    "CL": "0",
    "ULCL": "TRIP",
    "OUT102": "CLOSE",
    "SER3": "52A,79RS,79CY,79LO",
}


def state(duration_s, amps=1, volts=67, **more):
    return {"duration_s": duration_s, "volts": volts, "amps": amps, **more}


def write_settings(path, changes):
    text = (shipped_root() / "relay_settings/curve/S.txt").read_text()
    for name, value in ({"NFREQ": "60"} | changes).items():
        text, found = re.subn(rf"(?m)^{name},.*$", f'{name},"{value}"', text)
        if not found:
            section = next((key for key, names in _SECTIONS.items() if re.fullmatch(names, name)), "1")
            text = text.replace(f"[{section}]\n", f'[{section}]\n{name},"{value}"\n')
    path.write_text(text)


def write_campaign(folder, shots, settings=None, bench=None, **tables):
    """Gives the campaign's path. A table of `bench` that is None is left out."""
    write_settings(folder / "F1.txt", settings or {})
    stated = {key: table for key, table in (BENCH | (bench or {})).items() if table is not None}
    (folder / "bench.toml").write_text(tomli_w.dumps(stated))
    named = [{"name": f"shot {number}", **shot} for number, shot in enumerate(shots, 1)]
    path = folder / "campaign.toml"
    path.write_text(tomli_w.dumps({"bench": "bench.toml", **tables, "shots": named}))
    return path


def changes(shot):
    """Gives an exported shot's timeline as tuples."""
    return [(change["signal"], change["value"], change["time_s"]) for change in shot["timeline"]]
