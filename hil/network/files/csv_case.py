"""A network as two spreadsheets, `<name>buses.csv` and `<name>branches.csv`."""

import csv
import difflib
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field

from hil.common import InputError
from hil.common.config import Model, suggest, validate
from hil.common.text import read_text
from hil.network.files.checks import check_network
from hil.network.files.tables import Name, NotNegative, Number, PerUnit, Positive
from hil.network.model import NORMAL, Branch, Bus, End, Infeed, Load, Network, NetworkState, Transformer

_Flag = Annotated[bool, BeforeValidator(lambda cell: re.sub(r"\.0+$", "", cell))]


class _BusRow(Model):
    bus: Name
    base_kv: float = Field(ge=0.01, le=2000)
    is_source: _Flag
    p_kw: Number
    q_kvar: Number
    priority: float = Field(default=1.0, ge=1e-3, le=1e6)
    voltage_pu: PerUnit = 1.0


class _BranchRow(Model):
    branch: Name
    from_bus: Name
    to_bus: Name
    r_ohm: NotNegative
    x_ohm: Number
    normally_closed: _Flag
    ampacity_a: Positive | None = None


Row = TypeVar("Row", _BusRow, _BranchRow)

_NAMES = ("bus", "branch", "from_bus", "to_bus")
_MOST_TITLE_LINES = 20
"""The row of headings is looked for in this many lines from the top."""
_MISSPELT_LIKENESS = 0.7
"""An unknown heading this like a known one, by difflib's ratio, is refused as misspelt. Others are passed over."""

log = logging.getLogger(__name__)


def read_csv_case(path: Path) -> Network:
    """Read a network from either file of a CSV pair, or from a folder that holds one pair."""
    bus_file, branch_file = csv_pair(path)
    buses = [row for _, row in _rows(bus_file, _BusRow)]
    kv = {row.bus: row.base_kv for row in buses}
    branches: list[Branch] = []
    opened: list[End] = []
    for place, row in _rows(branch_file, _BranchRow):
        for bus in (row.from_bus, row.to_bus):
            if bus not in kv:
                raise InputError(f"no bus {bus!r} in {bus_file.name}", branch_file, place)
        transformer = Transformer() if kv[row.from_bus] != kv[row.to_bus] else None
        z_ohm = complex(row.r_ohm, row.x_ohm)
        branches.append(
            Branch(row.branch, row.from_bus, row.to_bus, z_ohm, ampacity_a=row.ampacity_a, transformer=transformer)
        )
        if not row.normally_closed:
            opened += branches[-1].ends
    network = Network(
        str(path),
        tuple(Bus(row.bus, row.base_kv) for row in buses),
        tuple(branches),
        sources=tuple(Infeed(row.bus, row.bus, row.voltage_pu) for row in buses if row.is_source),
        loads=tuple(
            Load(row.bus, row.bus, row.p_kw, row.q_kvar, row.priority) for row in buses if row.p_kw or row.q_kvar
        ),
        scenarios={NORMAL: NetworkState(frozenset(opened))},
    )
    check_network(network)
    return network


def csv_pair(path: Path) -> tuple[Path, Path]:
    """Return the files of the buses and of the branches, given either of them or their folder.

    Raises:
        InputError: The folder cannot be read, or `path` does not mean exactly one pair.
    """
    folder = path if path.is_dir() else path.parent
    try:
        files = {file.name.lower(): file for file in sorted(folder.iterdir())}
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", folder) from None
    names = files if path.is_dir() else [path.name.lower()]
    stems = sorted({found[1] for name in names if (found := re.fullmatch(r"(.*)(buses|branches)\.csv", name))})
    if not stems:
        raise InputError("a CSV network is two files whose names end in buses.csv and branches.csv", path)
    if len(stems) > 1:
        raise InputError(f"holds {len(stems)} networks; name a file of one, such as {stems[0]}buses.csv", path)
    buses, branches = (files.get(name, folder / name) for name in (f"{stems[0]}buses.csv", f"{stems[0]}branches.csv"))
    return buses, branches


def _rows(path: Path, model: type[Row]) -> Iterator[tuple[str, Row]]:
    lines = read_text(path).split("\n")
    known = list(model.model_fields)
    start, delimiter, header = _header(lines, known, path)
    reader = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(f"line {start + 1 + reader.line_num}", [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(str(error), path, f"line {start + 1 + reader.line_num}") from None
    tables = []
    for place, cells in rows:
        if any(cell and not name for name, cell in zip(header + [""] * len(cells), cells, strict=False)):
            raise InputError("has a value in a column that has no name", path, place)
        if any(cells):
            tables.append(
                (place, {name: cell for name, cell in zip(header, cells, strict=False) if cell and name in known})
            )
    numbers = [(place, cell) for place, table in tables for name, cell in table.items() if name not in _NAMES]
    comma = delimiter != ","
    if comma:
        _check_decimal_mark(numbers, path)
    for place, table in tables:
        values: dict[str, Any] = {k: v.replace(",", ".") if comma and k not in _NAMES else v for k, v in table.items()}
        yield place, validate(model, values, f"{path}: {place}")


def _header(lines: list[str], known: list[str], path: Path) -> tuple[int, str, list[str]]:
    """Return the index, delimiter and names of the first row with two known columns. Titles may stand above it."""
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for delimiter in ",;\t|":
            names = [re.sub(r"[\s-]+", "_", cell.strip().strip('"').strip().lower()) for cell in line.split(delimiter)]
            if len(set(names) & set(known)) < 2:
                continue
            for name in filter(None, names):
                if name not in known and not difflib.get_close_matches(name, known, cutoff=_MISSPELT_LIKENESS):
                    log.warning("%s: the column %.40r is not used", path, name)
                elif name not in known or names.count(name) > 1:
                    cause = "stands twice" if name in known else f"is not known; {suggest(name, known)}"
                    raise InputError(f"the column {name!r:.40} {cause}", path, f"line {number + 1}")
            return number, delimiter, names
    raise InputError(f"no header row with the columns {', '.join(known)}", path)


def _check_decimal_mark(numbers: list[tuple[str, str]], path: Path) -> None:
    """Where commas do not part the columns, `1,200` or `1.200` is 1.2 only if another number shows the decimal mark."""
    marked = [(place, cell) for place, cell in numbers if re.search(r"[.,]", cell)]
    evident = any(not re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell) for _, cell in marked)
    if marked and (not evident or all(any(mark in cell for _, cell in marked) for mark in ".,")):
        place, cell = marked[0]
        cause = (
            f"the mark in {cell!r:.30} may be for decimals or thousands; use one decimal mark and no thousands marks"
        )
        raise InputError(cause, path, place)
