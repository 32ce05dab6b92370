"""The data folder: `queue.sqlite` with every run that was submitted, and `runs/NNNNNN/` with their results."""

import contextlib
import json
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic import ValidationError

from hil.common import BenchError, InputError
from hil.common.config import refuse_unknown_version
from hil.service.models import UNFINISHED, RunRecord

DATABASE = "queue.sqlite"
FORMAT_VERSION = 1
APPLICATION_ID = 0x48494C51
LARGEST_ID = 2**53

_BUSY_TIMEOUT_S = 1.0
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    state TEXT NOT NULL,
    bench TEXT NOT NULL,
    campaign TEXT NOT NULL,
    schedule TEXT,
    record TEXT NOT NULL,
    tables TEXT NOT NULL
);
COMMIT;
"""


class History:
    """Stores every run that was submitted. It is for one thread. Its methods raise `BenchError` when the disk fails."""

    def __init__(self, folder: Path, database: sqlite3.Connection) -> None:
        self._path = folder / DATABASE
        self._runs = (folder / "runs").resolve()
        self._database = database
        if not self._execute("SELECT name FROM sqlite_master"):
            database.executescript(_SCHEMA)
        if self._execute("PRAGMA application_id")[0][0] != APPLICATION_ID:
            raise InputError("not a queue of relay-hil", self._path)
        refuse_unknown_version(self._execute("PRAGMA user_version")[0][0], FORMAT_VERSION, self._path)

    def folder(self, run_id: int) -> Path:
        """Give the run folder of `run_id`, whether or not it exists."""
        return self._runs / f"{run_id:06d}"

    def next_id(self) -> int:
        """Give a new id. It passes over folders that a lost queue left, whose shots a run would take for its own."""
        run_id = (self._execute("SELECT max(id) FROM runs")[0][0] or 0) + 1
        while self.folder(run_id).exists():
            run_id += 1
        return run_id

    def add(self, run: RunRecord, tables: dict[str, Any]) -> None:
        """Store a new `run` with the `tables` of its campaign."""
        row = (run.id, run.state, run.bench, run.campaign, run.schedule, run.model_dump_json(), json.dumps(tables))
        self._execute("INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?)", row)

    def save(self, run: RunRecord) -> None:
        """Store the present state of a `run` that was added before."""
        self._execute("UPDATE runs SET state = ?, record = ? WHERE id = ?", (run.state, run.model_dump_json(), run.id))

    def get(self, run_id: int) -> RunRecord | None:
        """Give the run `run_id`, or None if there is none."""
        return next(iter(self._records("id = ?", [run_id])), None)

    def tables(self, run_id: int) -> dict[str, Any]:
        """Give the tables of the campaign of `run_id`, as it was submitted."""
        return json.loads(self._execute("SELECT tables FROM runs WHERE id = ?", (run_id,))[0][0])

    def unfinished(self) -> list[RunRecord]:
        """Give the runs that have not ended, in the order of the queue."""
        return self._records("state IN (?, ?, ?) ORDER BY id", UNFINISHED)

    def newest(self, limit: int, before: int | None = None, **columns: str | None) -> list[RunRecord]:
        """Give up to `limit` runs with ids below `before`, the newest first, that match the `columns` given."""
        wanted = {column: value for column, value in columns.items() if value is not None}
        clause = "id < ?" + "".join(f" AND {column} = ?" for column in wanted) + " ORDER BY id DESC LIMIT ?"
        return self._records(clause, [before or LARGEST_ID, *wanted.values(), limit])

    def _records(self, clause: str, values: Sequence[object]) -> list[RunRecord]:
        rows = self._execute(f"SELECT record FROM runs WHERE {clause}", values)
        try:
            return [RunRecord.model_validate_json(text) for (text,) in rows]
        except ValidationError:
            raise BenchError(f"{self._path}: holds a damaged entry") from None

    def _execute(self, statement: str, values: Sequence[object] = ()) -> list[Any]:
        try:
            with self._database:
                return self._database.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise BenchError(f"{self._path}: cannot be used ({error})") from None


@contextlib.contextmanager
def open_history(folder: Path) -> Iterator[History]:
    """Open the data `folder` and hold it against other services until the process dies. Raises `InputError`."""
    with contextlib.ExitStack() as stack:
        try:
            (folder / "runs").mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder / ".lock", timeout=0))
            database = sqlite3.connect(folder / DATABASE, timeout=_BUSY_TIMEOUT_S)
            stack.callback(database.close)
            history = History(folder, database)
        except Timeout:
            raise InputError("another `hil serve` is using this folder", folder) from None
        except (OSError, sqlite3.Error) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise InputError(f"cannot be used as the data folder ({cause})", folder) from None
        except BenchError as error:
            raise InputError(str(error)) from None
        yield history
