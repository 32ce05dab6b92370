"""The run folder: `results.sqlite`, and `shots/NNNNNN/` with each shot's evidence.

The database keeps a rollback journal rather than a write-ahead log, so that it opens on a full or read-only disk.
"""

import contextlib
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout
from pydantic import ValidationError

from hil.campaign.results import RunInfo, ShotResult, Summary, Verdict
from hil.campaign.storage.evidence import Evidence, read_evidence
from hil.common import InputError

DATABASE = "results.sqlite"
LOCK = ".lock"
FORMAT_VERSION = 1
APPLICATION_ID = 0x48494C52
BUSY_TIMEOUT_S = 30.0

_PAGE = 500


def shot_folder(folder: Path, number: int) -> Path:
    return folder / "shots" / f"{number:06d}"


class Run:
    """A stored run, for reading. It may be read while it is being written."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._path = self.folder / DATABASE
        self._turn = threading.Lock()
        """A cancelled campaign closes its run while a thread may still be storing a result."""
        if not self._path.is_file():
            raise InputError(f"not a run folder: it has no {DATABASE}", folder)
        try:
            self._database = sqlite3.connect(self._path, timeout=BUSY_TIMEOUT_S, check_same_thread=False)
        except sqlite3.Error as error:
            raise InputError(f"cannot be opened ({error})", self._path) from None
        try:
            self._require_our_format()
        except InputError:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._turn:
            self._database.close()

    @property
    def info(self) -> RunInfo:
        with self._reading():
            return RunInfo.model_validate_json(self._query("SELECT info FROM run")[0][0])

    @property
    def active(self) -> bool:
        """Whether a process is writing this run now."""
        if self.info.status != "running":
            return False
        try:
            with FileLock(self.folder / LOCK, timeout=0):
                return False
        except Timeout:
            return True
        except OSError:
            return False

    def summary(self) -> Summary:
        info = self.info
        counts = dict(self._query("SELECT verdict, count(*) FROM shots GROUP BY verdict"))
        mean, worst = self._query("SELECT avg(abs(location_error_pct)), max(abs(location_error_pct)) FROM shots")[0]
        return Summary(
            folder=str(self.folder),
            status=info.status,
            planned=info.planned,
            shots=sum(counts.values()),
            passed=counts.get(Verdict.PASS, 0),
            failed=counts.get(Verdict.FAIL, 0),
            errors=counts.get(Verdict.ERROR, 0),
            mean_error_pct=mean,
            worst_error_pct=worst,
            note=info.note,
            flips=info.flips,
        )

    def count_delivered(self) -> int:
        """How many shots are stored for good."""
        lost = sum(not result.delivered for result in self.results(Verdict.ERROR))
        return self.summary().shots - lost

    def results(self, verdict: Verdict | None = None, after: int = 0) -> Iterator[ShotResult]:
        """The shots numbered above `after`, in order. They are read a page at a time, so memory stays flat."""
        query = "SELECT number, result FROM shots WHERE number > ? AND verdict LIKE ? ORDER BY number LIMIT ?"
        while page := self._query(query, (after, verdict or "%", _PAGE)):
            with self._reading():
                results = [ShotResult.model_validate_json(text) for _, text in page]
            yield from results
            after = page[-1][0]

    def result(self, number: int) -> ShotResult | None:
        rows = self._query("SELECT result FROM shots WHERE number = ?", (number,)) if abs(number) < 2**63 else []
        with self._reading():
            return ShotResult.model_validate_json(rows[0][0]) if rows else None

    def evidence(self, number: int) -> Evidence | None:
        """A shot's records and SER rows; None where they were not kept."""
        return read_evidence(shot_folder(self.folder, number), number)

    def inputs(self) -> dict[str, bytes]:
        """The bench's files as they were, by name."""
        return dict(self._query("SELECT path, content FROM inputs"))

    def _require_our_format(self) -> None:
        if self._query("PRAGMA application_id")[0][0] != APPLICATION_ID:
            raise InputError("not a results database of relay-hil", self._path)
        version = self._query("PRAGMA user_version")[0][0]
        if version != FORMAT_VERSION:
            raise InputError(f"format version {version} is newer than this release; upgrade relay-hil", self._path)

    def _query(self, statement: str, values: Sequence[object] = ()) -> list[Any]:
        with self._reading(), self._turn:
            return self._database.execute(statement, values).fetchall()

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise InputError(f"cannot be read ({error})", self._path) from None
        except (ValidationError, IndexError):
            raise InputError("holds a damaged entry", self._path) from None
