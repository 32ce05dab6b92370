"""The bench `curve` with other drivers, and one campaign that all of them must pass."""

import tomli_w

from hil.common.config import read_document
from hil.common.shipped import resolve, shipped_root

SEL_SETTINGS = str(shipped_root() / "relay_settings" / "curve" / "S.txt")
ELEMENTS = [
    {"quantity": "phase", "pickup_a": 2.5, "curve": "C1", "time_dial": 0.2},
    {"quantity": "ground", "pickup_a": 2.0, "curve": "U3", "time_dial": 0.5},
]
"""Those of `SEL_SETTINGS`."""
PLACE = {"name": "S", "end": "S", "ct_ratio": 120, "pt_ratio": 1300}
SEL = PLACE | {"settings": SEL_SETTINGS, "profile": "legacy", "link": {"transport": "telnet", "port": 2301}}
BARE = PLACE | {"driver": "contact", "elements": ELEMENTS}
FOLDER = BARE | {"folder": "saved", "trip_bit": "General trip"}
MANUAL = {"driver": "manual", "timed_relays": ["S"]}
SWEEP = {"fault_type": ["ABC", "AG"], "position": 0.05, "pickup_multiple": 5}
CHECKS = {"operate_time": True, "fault_type": True}


def bench_file(folder, *relays, simulator=None, defects=None, twin=True):
    tables = read_document(resolve("benches", "curve")) | {"relays": list(relays)}
    tables["simulator"] = simulator or tables["simulator"]
    if defects:
        tables["twin"]["relays"] = {"S": defects}
    if not twin:
        del tables["twin"]
    (folder / "bench.toml").write_text(tomli_w.dumps(tables))
    return folder / "bench.toml"


def campaign_file(folder, *relays, sweep=None, checks=CHECKS, **bench):
    tables = {"bench": str(bench_file(folder, *relays, **bench)), "sweep": sweep or SWEEP, "checks": checks}
    (folder / "campaign.toml").write_text(tomli_w.dumps(tables))
    return folder / "campaign.toml"
