"""What makes a shot of one run the same as a shot of another."""

import hashlib
from collections.abc import Collection, Mapping

from hil.campaign import RunInfo
from hil.campaign.results import Value
from hil.report.wording import value_text

_WORKED_OUT = {"duration_s": "auto", "setting_group": "adaptive"}


def incidental_axes(*runs: RunInfo) -> set[str]:
    """The seed only chooses the twin's noise, and a value that the harness works out moves with the settings."""
    sweeps = [run.campaign["sweep"] for run in runs]
    return {"seed", *(axis for axis, word in _WORKED_OUT.items() for sweep in sweeps if sweep.get(axis) == [word])}


def identity(parameters: Mapping[str, Value], ignored: Collection[str]) -> bytes:
    """A digest, since one is held for every shot."""
    items = sorted((axis, value_text(value)) for axis, value in parameters.items() if axis not in ignored)
    return hashlib.blake2b(repr(items).encode(), digest_size=16).digest()
