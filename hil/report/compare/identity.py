"""What makes a shot of one run the same as a shot of another."""

import hashlib
from collections.abc import Collection, Mapping

from hil.campaign import RunInfo
from hil.campaign.config import ADAPTIVE, AUTO
from hil.campaign.results import Value
from hil.report.wording import value_text


def incidental_axes(old: RunInfo, new: RunInfo) -> set[str]:
    """The seed only chooses the twin's noise, and a value that the harness works out moves with the settings."""
    return {"seed"} | (_worked_out(old) & _worked_out(new))


def _worked_out(run: RunInfo) -> set[str]:
    sweep = run.campaign["sweep"]
    found = {
        "duration_s": sweep.get("duration_s", [AUTO]) == [AUTO],
        "setting_group": sweep.get("setting_group") == [ADAPTIVE],
        "resistance_ohm": "pickup_multiple" in sweep,
    }
    return {axis for axis, is_found in found.items() if is_found}


def identity(parameters: Mapping[str, Value], ignored: Collection[str]) -> bytes:
    """A digest, since one is held for every shot."""
    items = sorted((axis, value_text(value)) for axis, value in parameters.items() if axis not in ignored)
    return hashlib.blake2b(repr(items).encode(), digest_size=16).digest()
