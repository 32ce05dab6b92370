"""Fault records: reading and writing them, and telling which channel is which."""

from hil.records.comtrade.reader import parse_comtrade
from hil.records.comtrade.writer import encode_comtrade
from hil.records.model import AnalogChannel, Record, StatusChannel, Waveforms
from hil.records.reading import read_record
from hil.records.sel.cev import parse_cev
from hil.records.waveforms import find_waveforms
from hil.records.writing import write_comtrade, write_csv

__all__ = [
    "AnalogChannel",
    "Record",
    "StatusChannel",
    "Waveforms",
    "encode_comtrade",
    "find_waveforms",
    "parse_cev",
    "parse_comtrade",
    "read_record",
    "write_comtrade",
    "write_csv",
]
