"""Differences between settings, by what they mean to the relay."""

import re
from dataclasses import dataclass

from hil.settings.model import RelaySettings, Settings
from hil.settings.values import as_number, is_label


@dataclass(frozen=True)
class Difference:
    """Holds a setting whose value differs, with its class where two whole relays were compared."""

    name: str
    old: str | None
    """None where the setting is absent."""
    new: str | None
    settings_class: str | None = None


def same_value(name: str, one: str, other: str) -> bool:
    """Tells whether two texts set the same: 0.5 is 0.50, and neither letter case nor spaces around operators count."""
    return _meaning(name, one) == _meaning(name, other)


def differences(old: Settings | RelaySettings, new: Settings | RelaySettings) -> list[Difference]:
    """Lists every setting that differs or is on one side only.

    Give two groups, or two relays. Raises `TypeError` for one of each.
    """
    if isinstance(old, Settings) and isinstance(new, Settings):
        return _between(old, new, None)
    if isinstance(old, Settings) or isinstance(new, Settings):
        raise TypeError("compare two Settings or two RelaySettings")
    nothing = Settings({})
    return [
        difference
        for name in {**old.classes, **new.classes}
        for difference in _between(old.classes.get(name, nothing), new.classes.get(name, nothing), name)
    ]


def _between(old: Settings, new: Settings, settings_class: str | None) -> list[Difference]:
    names = [*old, *(name for name in new if name not in old)]
    return [
        Difference(name, old.get(name), new.get(name), settings_class)
        for name in names
        if not (name in old and name in new and same_value(name, old[name], new[name]))
    ]


def _meaning(name: str, text: str) -> str | float:
    if is_label(name):
        return text.strip().upper()
    if (number := as_number(text)) is not None:
        return number
    if re.fullmatch(r"SER\d|LDLIST", name.upper()):
        text = text.replace(",", " ")
    return " ".join(re.findall(r"[\w.]+|\S", text.upper()))
