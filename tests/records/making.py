"""Records and files for the tests. The files are put together by hand, without the writer."""

import struct
from datetime import datetime

import numpy as np

from hil.records import AnalogChannel, Record, StatusChannel

TIME_S = np.arange(160) / 800
ROWS = [(1, 0, 10, -20, 0, 1), (2, 1000, 11, -21, 1, 1), (3, 2000, 12, -22, 1, 0), (4, 3000, 13, -23, 0, 0)]
CFG = """Station,Relay,1999
4,2A,2D
1,IA,A,,A,0.5,1,0,-32767,32767,600,5,S
2,VA,A,,kV,2,0,12.5,-32767,32767,1,1,P
1,TRIP,,,0
2,52A,,,0
50
1
1000,4
03/02/2024,10:20:30.400000
03/02/2024,10:20:30.402000
ASCII
1
"""
IA, VA = [6, 6.5, 7, 7.5], [-40, -42, -44, -46]


def cfg(*changes):
    """`CFG` with each pair of old and new text replaced."""
    text = CFG
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text.encode()


def ascii_dat(rows=ROWS):
    return "".join(",".join(map(str, row)) + "\r\n" for row in rows).encode()


def binary_dat(rows=ROWS, code="h"):
    return b"".join(struct.pack(f"<II2{code}H", *row[:4], row[4] | row[5] << 1) for row in rows)


def three_phases(names, unit, level, fault=1.0, angle=0.0, **fields):
    """Three channels at 50 Hz whose phase A is `fault` times as large in the second half."""
    waves = level * np.cos(2 * np.pi * (50 * TIME_S - np.arange(3)[:, None] / 3) + angle)
    waves[0, 80:] *= fault
    names = names.split(",") if isinstance(names, str) else names
    return [AnalogChannel(name, unit, wave, **fields) for name, wave in zip(names, waves, strict=True)]


def record_of(*sets, **fields):
    usual = {
        "status": (StatusChannel("TRIP", TIME_S >= 0.15), StatusChannel("EN", TIME_S >= 0)),
        "frequency_hz": 50.0,
        "start": datetime(2024, 2, 3, 10, 20, 30, 400_000),
        "trigger_s": 0.1,
        "station": "North",
        "device": "SEL-351A",
    }
    return Record(TIME_S, tuple(channel for each in sets for channel in each), **usual | fields)


def fault_record(**fields):
    return record_of(three_phases("IA,IB,IC", "A", 400, 10), three_phases("VA,VB,VC", "kV", 122, 0.5), **fields)
