"""Fault records: reading and writing them, and telling which channel is which."""

from hil.records.model import AnalogChannel, Record, StatusChannel, Waveforms

__all__ = ["AnalogChannel", "Record", "StatusChannel", "Waveforms"]
