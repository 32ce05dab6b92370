"""Networks from files of any kind."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hil.common import InputError
from hil.common.config import read_document, validate
from hil.common.shipped import resolve
from hil.network.files.build import build_network
from hil.network.files.csv_case import read_csv_case
from hil.network.files.matpower import read_matpower
from hil.network.files.tables import NetworkTables
from hil.network.model import Network

NETWORK_KEYS = frozenset(NetworkTables.model_fields)
"""The top-level keys that describe the network, in a file that may also hold relays and study settings."""

_MOST_NESTED_CASES = 8


def find_case(name: str | Path, beside: Path | None = None) -> Path:
    """Return the file or folder that `name` means: a path, relative to `beside` if given, or a shipped study.

    Raises:
        InputError: It means neither.
    """
    folder = (beside or Path()) / name
    try:
        if any(folder.glob("*.[cC][sS][vV]")):
            return folder
    except (OSError, ValueError):
        raise InputError("not a usable path", f"{name!s:.200}") from None
    return resolve("studies", name, beside)


def is_document(path: Path) -> bool:
    """Return whether the case is in TOML or JSON, the only formats that can hold relays and scenarios."""
    return not path.is_dir() and path.suffix.lower() not in (".m", ".csv")


def read_network(case: str | Path) -> Network:
    """Read a network.

    Args:
        case: The path of a TOML or JSON network, a MATPOWER `.m` case, or a pair of CSV files or their folder; or the
            name of a shipped study.

    Raises:
        InputError: A file is missing or not valid. The message names the file, the place and the cause.
    """
    return _read(find_case(case), NetworkTables(), 0)


def network_from(document: Mapping[str, Any], path: Path) -> Network:
    """Return the network in a parsed file. Where the file has `relays`, keys outside `NETWORK_KEYS` are passed over.

    Args:
        document: The file's keys and values.
        path: Where it came from, for messages and for finding the `case` that it builds on.

    Raises:
        InputError: The document, or the case that it builds on, is not a valid network.
    """
    return _from_document(document, path, 0)


def _from_document(document: Mapping[str, Any], path: Path, depth: int) -> Network:
    if "relays" in document:
        document = {key: value for key, value in document.items() if key in NETWORK_KEYS}
    tables = validate(NetworkTables, document, path)
    case = find_case(tables.case, path.parent) if tables.case else None
    if (tables.base_kv or tables.short_circuit.machine_x_pu) and not (case and case.suffix.lower() == ".m"):
        raise InputError("base_kv and short_circuit.machine_x_pu apply only where `case` names a MATPOWER file", path)
    if depth > _MOST_NESTED_CASES:
        raise InputError(f"cases build on each other in a circle, or more than {_MOST_NESTED_CASES} deep", path, "case")
    base = _read(case, tables, depth + 1) if case else Network("", (), ())
    return build_network(tables, replace(base, name=str(path)))


def _read(path: Path, above: NetworkTables, depth: int) -> Network:
    if is_document(path):
        return _from_document(read_document(path), path, depth)
    if path.suffix.lower() == ".m" and not path.is_dir():
        return read_matpower(path, above.base_kv, above.short_circuit.machine_x_pu)
    return read_csv_case(path)
