"""From a `Record` to files."""

import csv
import io
from os import PathLike
from pathlib import Path

import numpy as np

from hil.common import InputError
from hil.common.files import spreadsheet_text, write_output
from hil.records.comtrade.writer import encode_cff, encode_comtrade
from hil.records.model import Record

_ROWS_AT_ONCE = 4096


def write_comtrade(
    record: Record, path: str | PathLike[str], *, data_format: str | None = None, revision: int | None = None
) -> tuple[Path, ...]:
    """Writes `record` to `path` as a `.cfg` and its `.dat`, or as a `.cff`, and returns the files.

    `data_format` and `revision` are as for `encode_comtrade`. Raises `InputError` where that does, for another
    extension, or if a file cannot be written.
    """
    files = comtrade_files(Path(path))
    if len(files) == 1:
        if revision not in (None, 2013):
            raise InputError(f"a .cff is always of the revision 2013, not {revision}; write a .cfg", path)
        write_output(files[0], encode_cff(record, data_format=data_format))
    else:
        cfg, dat = encode_comtrade(record, data_format=data_format, revision=revision)
        write_output(files[1], dat)
        write_output(files[0], cfg)
    return files


def comtrade_files(path: Path) -> tuple[Path, ...]:
    """Lists the files that `write_comtrade` writes. Raises `InputError` unless `path` is a .cfg or a .cff."""
    if path.suffix.lower() == ".cff":
        return (path,)
    if path.suffix.lower() != ".cfg":
        raise InputError("the name of a COMTRADE file ends in .cfg or .cff", path)
    return path, path.with_suffix(".DAT" if path.suffix.isupper() else ".dat")


def write_csv(record: Record, path: str | PathLike[str]) -> None:
    """Writes `record` to `path`, a row for each sample: its time in seconds, the analog values and the status bits.

    The values are as recorded. A missing value is an empty cell. The text is UTF-8, with a byte-order mark if a name
    needs one in a spreadsheet. Raises `InputError` if the file cannot be written.
    """
    titles = ["time_s"]
    for channel in record.analog:
        unit = (f"{channel.unit} secondary" if channel.is_secondary else channel.unit).strip()
        titles.append(f"{channel.name} ({unit})" if unit else channel.name)
    titles += [channel.name for channel in record.status]
    head = io.StringIO()
    csv.writer(head).writerow(map(spreadsheet_text, titles))
    parts = [head.getvalue().encode("ascii" if head.getvalue().isascii() else "utf-8-sig", "replace")]
    columns = [record.time_s, *(each.values for each in record.analog), *(each.values for each in record.status)]
    row = b",".join([b"%.12g"] * (1 + len(record.analog)) + [b"%d"] * len(record.status)) + b"\r\n"
    for first in range(0, len(record.time_s), _ROWS_AT_ONCE):
        block = np.column_stack([column[first : first + _ROWS_AT_ONCE] for column in columns])
        parts.append(b"".join(row % tuple(values) for values in block.tolist()).replace(b"nan", b""))
    write_output(Path(path), b"".join(parts))
