"""Benches of one relay whose settings a test writes, and shots of states on them."""

from hil.bench import load_bench
from hil.campaign.config import CampaignConfig
from hil.campaign.description import Campaign
from hil.common.config import validate
from tests.campaign.protection import fired

FEEDER = {"CTR": 120, "PTR": 180, "E50P": 1, "50P1P": 20, "67P1D": 0, "E51P": 1, "51PP": 5, "51PC": "U3", "51PTD": 1}
FEEDER |= {"51PRS": "N", "TDURD": 9, "CFD": 60}
LOGIC = {"TR": "51PT+50P1", "52A": "IN101", "ULTR": "!51P", "ER": "/51P", "OUT101": "TRIP"}
RECLOSER = {"E79": 2, "79OI1": 30, "79OI2": 120, "79RSD": 300, "79RSLD": 120, "79CLSD": 0}
RECLOSING = {"79RI": "TRIP", "79RIS": "52A+79CY", "79DTL": 0, "79DLS": "79LO", "79SKP": 0, "79STL": "TRIP"}
RECLOSING |= {"79BRS": 0, "79SEQ": 0, "79CLS": 1, "CL": 0, "ULCL": "TRIP", "OUT102": "CLOSE"}
STATES_BENCH = 'frequency_hz = 60\nsimulator = { case = "states" }\n'
LINE_BENCH = """line = "line.toml"
simulator = { case = "line-150kv" }
[system]
voltage_kv = 20.9
source_s = { z1_ohm = [0.2, 2], z0_ohm = [0.2, 2] }
source_r = { z1_ohm = [20, 200], z0_ohm = [200, 2000], angle_deg = -30 }
"""
LINE = "frequency_hz = 60\nlength_km = 10\nz1_ohm_per_km = [0.2, 0.4]\nz0_ohm_per_km = [0.5, 1.3]\n"


def bench_with(folder, group=(), logic=(), *, bits=(), acts_as=(), on_a_line=False, seed=1):
    """A 351A named S, with these settings over those of a plain feeder. `acts_as` is its hidden defect."""
    sections = {"1": FEEDER | dict(group), "L1": LOGIC | dict(logic), "R": {"SER1": "TRIP,51P,52A"}}
    sections["G"] = {"NFREQ": 60, "LER": 15, "PRE": 4, "DATE_F": "MDY"}
    lines = ["[INFO]", "RELAYTYPE=SEL-351A"]
    for name, values in sections.items():
        lines += [f"[{name}]", *(f'{key},"{value}"' for key, value in values.items())]
    (folder / "S.txt").write_text("\n".join(lines) + "\n")
    (folder / "line.toml").write_text(LINE)
    stated = ", ".join(f"{bit} = {str(value).lower()}" for bit, value in dict(bits).items())
    defects = ", ".join(f'{key} = "{value}"' for key, value in dict(acts_as).items())
    relay = f'[[relays]]\nname = "S"\nsettings = "S.txt"\nct_ratio = 120\npt_ratio = 180\nbits = {{ {stated} }}\n'
    twin = f"[twin]\nseed = {seed}\nrelays.S.acts_as = {{ {defects} }}\n"
    text = f'{LINE_BENCH}{relay}end = "S"\n{twin}' if on_a_line else STATES_BENCH + relay + twin
    (folder / "bench.toml").write_text(text)
    return load_bench(folder / "bench.toml")


def state(duration_s, amps=1, volts=67, **more):
    return {"duration_s": duration_s, "amps": amps, "volts": volts} | more


def results(bench, shots, checks):
    named = [{"name": f"shot {number}"} | shot for number, shot in enumerate(shots)]
    return fired(Campaign(validate(CampaignConfig, {"shots": named, "checks": checks}, "test"), bench))


def result(bench, checks, **shot):
    (only,) = results(bench, [shot], checks)
    return only
