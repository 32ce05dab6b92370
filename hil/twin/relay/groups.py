"""The six setting groups of a relay, from a file that may hold fewer."""

from dataclasses import replace

from hil.common import InputError
from hil.settings import RelaySettings, Settings
from hil.twin.relay.scheme import GROUPS

_FID = "SEL-351A-R516-V2-Z106105-D20190111"


def all_groups(settings: RelaySettings) -> RelaySettings:
    """A missing group, or its logic, is a copy of the lowest one given."""
    info = {"RELAYTYPE": "SEL-351A", "FID": _FID, **settings.info}
    classes: dict[str, Settings] = {}
    for prefix, what in (("", "group settings"), ("L", "logic settings")):
        given = [settings.classes[f"{prefix}{n}"] for n in GROUPS if f"{prefix}{n}" in settings.classes]
        if not given:
            raise InputError(f"the twin's relay needs {what}, such as the class [{prefix}1]", settings.source)
        classes |= {f"{prefix}{n}": given[0] for n in GROUPS}
    classes |= {name: Settings({}, info=info, source=settings.source) for name in ("G", "R")}
    return replace(settings, classes=classes | dict(settings.classes), info=info)
