"""A relay's settings as found, beside those that were issued for it."""

import re

from hil.bench.drivers import SettingsReview
from hil.protection import Installation, ProtectionScheme
from hil.settings import Difference, RelaySettings, Settings, differences
from hil.settings.scheme import scheme_as_far_as_known
from hil.settings.values import is_label

_OF_RECORDS = re.compile(r"SER\d|ER|LER|PRE|DATE_F|EFLOC|LL|LDLIST|LDAR|ALIAS\d+|DP\d+")
"""The settings that only say what the relay records, shows or locates. Every other may bear on protection."""
_OF_SCALING = ("CTR", "PTR", "NFREQ", "FNOM", "PHROT")
_OF_TRIPPING = re.compile(r"TR|5[01][PGNQABC]\d?P")
"""The trip equation and the pickups."""


def issued_group(issued: RelaySettings, group: int | None) -> Settings:
    """Gives the issued settings of `group`. The file's lowest group stands for one that it lacks, as on the twin."""
    return issued.group(group if group in issued.groups else None)


def review_settings(
    found: Settings,
    group: int,
    issued: RelaySettings | None,
    frequency_hz: float,
    trip_output: str | None,
    installation: Installation | None = None,
) -> SettingsReview:
    """Compares one group, as it was `found` in the relay that is its source, with the `issued` settings if any."""
    name = found.source
    held = scheme_as_far_as_known(found, group, frequency_hz, trip_output, installation)
    assumptions = [f"{name}: {each}" for each in held.assumptions]
    if held.contact is None and held.trip is not None:
        assumptions.append(f"the settings of {name} hold no output, so its trip contact is taken to follow TRIP")
    if held.opens_to_trip:
        assumptions.append(f"{held.trip_output} of {name} holds TRIP inverted, so it is taken to trip by opening")
    if issued is None:
        unverified = f"the bench names no settings file for {name}, so it is tested with its settings as found"
        return SettingsReview(held, held, unverified=(unverified,), assumptions=tuple(assumptions))

    wanted = issued_group(issued, group)
    # A relay hides the settings of elements that are off, and a file may hold only some.
    changed = [each for each in differences(wanted, found) if each.old is not None and each.new is not None]
    as_issued = Settings(
        {key.upper(): text for key, text in (*found.items(), *wanted.items())}, info=found.info, source=name
    )
    should = scheme_as_far_as_known(as_issued, group, frequency_hz, trip_output, installation)
    harmful = [_told(each) for each in changed if _bears_on_protection(each.name)]
    return SettingsReview(
        held,
        should,
        differences=tuple(harmful or _missing_elements(scheme_as_far_as_known(wanted, group, frequency_hz), held)),
        harmless_differences=tuple(_told(each) for each in changed if not _bears_on_protection(each.name)),
        scaling_differs=any(each.name.upper() in _OF_SCALING for each in changed),
        unverified=tuple(_unverified(found, group, issued)),
        assumptions=tuple(assumptions),
    )


def _bears_on_protection(name: str) -> bool:
    return not (is_label(name) or _OF_RECORDS.fullmatch(name.upper()))


def _told(difference: Difference) -> str:
    return f"{difference.name} is {difference.new} where {difference.old} was issued"


def _missing_elements(filed: ProtectionScheme, held: ProtectionScheme) -> list[str]:
    """Names each element that is on in the issued file, read by itself, and that is off or absent in the relay."""
    shown = {element.name for element in held.elements}
    return [
        f"{element.name} is off where a pickup of {element.pickup_a:g} A was issued"
        for element in filed.elements
        if element.name not in shown
    ]


def _unverified(found: Settings, group: int, issued: RelaySettings) -> list[str]:
    name, wanted = found.source, issued_group(issued, group)
    causes = []
    if group not in issued.groups:
        causes.append(f"the settings file of {name} lacks group {group}, so its lowest group stands for it")
    in_use = [key for key in found if _OF_TRIPPING.fullmatch(key.upper()) and found[key].strip().upper() != "OFF"]
    if unissued := [key for key in in_use if key not in wanted]:
        causes.append(f"the settings file of {name} lacks {', '.join(unissued)}, which it is tested with as found")
    return causes
