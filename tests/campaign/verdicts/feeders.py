"""A user's own bench: one relay on a 13.8 kV feeder, with a settings sheet typed by hand."""

import tomli_w

LINE = {"frequency_hz": 60, "length_km": 8, "z1_ohm_per_km": [0.15, 0.38], "z0_ohm_per_km": [0.40, 1.20]}
SHEET = {
    "1": {
        "CTR": "120",
        "PTR": "120",
        "50P1P": "20.00",
        "67P1D": "0.00",
        "51PP": "5.00",
        "51PC": "U3",
        "51PTD": "2.00",
        "51PRS": "N",
        "51GP": "1.50",
        "51GC": "U3",
        "51GTD": "3.00",
        "51GRS": "N",
    },
    "L1": {"TR": "51PT+51GT+50P1", "ER": "/51P+/51G", "OUT101": "TRIP"},
    "G": {"NFREQ": "60", "DATE_F": "MDY", "LER": "15", "PRE": "4"},
    "R": {"SER1": "TRIP,51P,51G,50P1"},
}


def feeder(folder, relay=None, twin=None, **classes):
    """Writes the bench. A class is given as `group`, `logic`, `G` or `R`; None leaves out a class or a setting."""
    changes = {{"group": "1", "logic": "L1"}.get(name, name): values for name, values in classes.items()}
    text = ""
    for name in SHEET | changes:
        if changes.get(name, {}) is not None:
            values = SHEET.get(name, {}) | changes.get(name, {})
            lines = (
                f"{key}={v}\n" if name == "INFO" else f'{key},"{v}"\n' for key, v in values.items() if v is not None
            )
            text += f"[{name}]\n" + "".join(lines)
    (folder / "F1.txt").write_text(text)
    (folder / "line.toml").write_text(tomli_w.dumps(LINE))
    sources = {"source_s": {"z1_ohm": [0.05, 0.95], "z0_ohm": [0.04, 0.85]}}
    sources["source_r"] = {"z1_ohm": [20, 200], "z0_ohm": [200, 2000], "angle_deg": -3}
    table = {"name": "F1", "end": "S", "settings": "F1.txt", "ct_ratio": 120, "pt_ratio": 120} | (relay or {})
    tables = {"line": "line.toml", "system": {"voltage_kv": 13.8, **sources}, "simulator": {"case": "line-150kv"}}
    (folder / "bench.toml").write_text(
        tomli_w.dumps(tables | {"relays": [table], "twin": {"relays": {"F1": twin or {}}}})
    )
    return folder / "bench.toml"


def run(cli, bench, checks, *options, **sweep):
    """Gives the outcome of `hil run`, and the shots that it stored."""
    campaign, out = bench.with_name("campaign.toml"), bench.with_name(f"run-{len(list(bench.parent.glob('run-*')))}")
    campaign.write_text(tomli_w.dumps({"sweep": {"fault_type": "ABC", "position": 0.1} | sweep, "checks": checks}))
    outcome = cli("run", campaign, "--bench", bench, "--out", out, *options)
    return outcome, cli("export", out).json if (out / "results.sqlite").exists() else []
