"""What COMTRADE has no field for, kept as tags after the device's name, where any viewer shows them."""

import re

from hil.records.model import Record

_TAGGED = re.compile(r"(.*?)( ?\[filtered\])?(?: ?\[stamp (\d{1,4}) ms\])?", re.DOTALL)


def tagged_device(record: Record) -> str:
    """Gives the device's name, with tags for filtered samples and for a start known only to milliseconds."""
    milliseconds = round(record.stamp_resolution_s * 1000)
    name = record.device
    if record.filtered:
        name += " [filtered]"
    if milliseconds > 0:
        name += f" [stamp {milliseconds} ms]"
    return name


def split_tags(device: str) -> tuple[str, bool, float | None]:
    """Gives the device's name, whether the samples are filtered, and the resolution of the start in seconds."""
    found = _TAGGED.fullmatch(device)
    assert found
    return found[1], bool(found[2]), int(found[3]) / 1000 if found[3] else None
