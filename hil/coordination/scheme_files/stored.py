"""Optimised settings on the disk: `groups.json`, and an SEL settings file for each relay that has a model."""

from pathlib import Path

from pydantic import Field

from hil.common import InputError
from hil.common.config import Document, Model, load, suggest
from hil.common.files import safe_name, write_output
from hil.coordination.checking.checker import check
from hil.coordination.model.elements import RelaySetting, StudySettings
from hil.coordination.model.study import Label, Study
from hil.coordination.optimizing.conflicts import InfeasibleError, conflict_of
from hil.coordination.scheme_files.sel_output import sel_settings
from hil.coordination.study_files.relays import PREFIXES, values_of
from hil.coordination.study_files.sel_input import setting_of
from hil.coordination.study_files.tables import GroupNumber, Name, Values
from hil.settings import read_settings, write_settings

GROUPS_FILE = "groups.json"


class _Event(Model):
    scenario: Name
    switches: dict[str, bool] = Field(default_factory=dict)
    group: GroupNumber


class _Groups(Document):
    events: list[_Event]
    groups: dict[GroupNumber, list[Values]]


def write_scheme(study: Study, scheme: StudySettings, folder: Path) -> list[Path]:
    """Write setting groups to a folder: `groups.json`, and an SEL file for each relay that has a model.

    Returns:
        The paths written, with `groups.json` first.

    Raises:
        InfeasibleError: The settings, read as a relay would read them, fail the check of `study`. Nothing is written.
        InputError: They cannot be made into SEL settings, or a file cannot be written.
    """
    held = sel_settings(study, scheme)
    as_set = {
        number: {**group, **{relay: setting_of(settings.group(number)) for relay, settings in held.items()}}
        for number, group in scheme.groups.items()
    }
    if violations := check(study, StudySettings(as_set, scheme.active)).violations:
        raise InfeasibleError([conflict_of(each) for each in violations], proven=False)
    files = {relay: folder / f"{safe_name(relay)}.txt" for relay in held}
    if len({file.name.lower() for file in files.values()}) < len(files):
        raise InputError("ids that differ only in case would share a file on Windows", study.source, "relays")
    events = [
        _Event(scenario=each.name, switches=dict(each.switches), group=scheme.active[each.name])
        for each in study.scenarios
    ]
    groups = {
        number: [_values(study.labels[relay], setting) for relay, setting in group.items()]
        for number, group in scheme.groups.items()
    }
    write_output(
        folder / GROUPS_FILE, _Groups(events=events, groups=groups).model_dump_json(indent=2, exclude_none=True) + "\n"
    )
    return [
        folder / GROUPS_FILE,
        *(path for relay, file in files.items() for path in write_settings(held[relay], file)),
    ]


def read_scheme(study: Study, path: Path) -> StudySettings:
    """Read the setting groups of a study's relays from the disk.

    Args:
        study: Says which relays need settings.
        path: A `groups.json`, or a folder. In a folder, a relay's SEL file or folder, named by its id, takes precedence
            over `groups.json`.

    Raises:
        InputError: A file is missing or not valid, or a relay has no settings in it.
    """
    in_folder = path.is_dir()
    table = path / GROUPS_FILE if in_folder else path
    stored = load(_Groups, table) if not in_folder or table.exists() else None
    active = {event.scenario: event.group for event in stored.events} if stored else study.scheme.active
    groups = {
        number: _stored_group(study, stored, number, table) if stored else {} for number in sorted(set(active.values()))
    }
    for relay in study.relays:
        names = [f"{safe_name(relay)}{suffix}" for suffix in (".txt", ".TXT", ".rdb", "")] if in_folder else []
        if file := next((path / name for name in names if (path / name).exists()), None):
            held = read_settings(file)
            for number, group in groups.items():
                group[relay] = setting_of(held.group(number))
        elif any(relay not in group for group in groups.values()):
            raise InputError(f"holds no settings for relay {relay}", path)
    return StudySettings(groups, active)


def read_events(path: Path) -> dict[str, int]:
    """Return the number of each scenario's setting group, from the `groups.json` at `path`.

    Raises:
        InputError: The file is missing or not valid.
    """
    return {event.scenario: event.group for event in load(_Groups, path).events}


def _values(label: Label, setting: RelaySetting) -> Values:
    values: dict[str, float] = {}
    for quantity, prefix in PREFIXES.items():
        if element := setting.inverse(quantity):
            values |= {f"{prefix}pickup_a": element.pickup_a, f"{prefix}tds": element.tds}
    return Values(id=label, **values)


def _stored_group(study: Study, stored: _Groups, number: int, path: Path) -> dict[str, RelaySetting]:
    group = {}
    for row in stored.groups.get(number, ()):
        name, place = str(row.id), f"groups.{number}"
        if name not in study.relays:
            raise InputError(f"the study has no relay {name!r}; {suggest(name, study.relays)}", path, place)
        if name in group or not (values := values_of(row, study.relays[name])):
            raise InputError(f"relay {name} must stand once, with a pickup and a dial for each element", path, place)
        group[name] = study.relays[name].setting(values)
    return group
