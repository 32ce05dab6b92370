"""The defaults that a run was made with. They are stored beside what its files stated, and outlast a change of them."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from hil.campaign.config import CampaignConfig
from hil.campaign.results import RunInfo
from hil.common.config import validate

Tables = dict[str, Any]


def defaults_of(model: BaseModel) -> Tables:
    """Give the keys that `model` was not given, with the values that they took, nested as in its file.

    The tables of a list are left out: what a named shot does not state, it takes from the campaign.
    """
    fields = type(model).model_fields
    tables = {name: value for name, value in model if isinstance(value, BaseModel)}
    unset = fields.keys() - model.model_fields_set - tables.keys()
    nested = {fields[name].alias or name: defaults_of(table) for name, table in tables.items()}
    return model.model_dump(mode="json", include=unset, by_alias=True) | nested


def with_recorded_defaults(stated: Mapping[str, Any], recorded: Mapping[str, Any], today: Mapping[str, Any]) -> Tables:
    """Add to the `stated` tables each `recorded` default that is not the default `today`.

    The tables of a list, such as the relays, are keyed by their names in `recorded` and in `today`.
    """
    tables = dict(stated)
    for key, default in today.items():
        then = recorded.get(key, default)
        if then == default:
            continue
        if not (isinstance(then, dict) and isinstance(default, dict)):
            tables[key] = then
        elif isinstance(tables.get(key), list):
            tables[key] = [
                with_recorded_defaults(table, then.get(table["name"], {}), default.get(table["name"], {}))
                for table in tables[key]
            ]
        elif table := with_recorded_defaults(tables.get(key) or {}, then, default):
            tables[key] = table
    return tables


def stored_campaign(
    info: RunInfo, source: str, changes: Mapping[str, Mapping[str, Any]] | None = None
) -> CampaignConfig:
    """Read the campaign of a run as it was meant then. A key that it did not know takes today's default.

    `changes` replace keys, by table; None puts a key back to its default. Raises `InputError`, naming `source`.
    """
    tables = dict(info.campaign)
    for name, values in (changes or {}).items():
        merged = tables.get(name, {}) | dict(values)
        tables[name] = {key: value for key, value in merged.items() if value is not None}
    today = defaults_of(validate(CampaignConfig, tables, source))
    return validate(CampaignConfig, with_recorded_defaults(tables, info.defaults.get("campaign", {}), today), source)
