"""Writing a run folder, so that a crash or a full disk at any moment leaves a run that opens and resumes."""

import contextlib
import os
import shutil
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from hil.bench import FatalBenchError
from hil.campaign.results import RunInfo, ShotResult
from hil.campaign.storage.evidence import write_evidence
from hil.campaign.storage.store import APPLICATION_ID, DATABASE, FORMAT_VERSION, LOCK, Run, shot_folder
from hil.common import InputError

_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE run (info TEXT NOT NULL);
CREATE TABLE inputs (path TEXT PRIMARY KEY, content BLOB NOT NULL);
CREATE TABLE shots (
    number INTEGER PRIMARY KEY,
    verdict TEXT NOT NULL,
    fault_type TEXT NOT NULL,
    position REAL NOT NULL,
    resistance_ohm REAL NOT NULL,
    inception_deg REAL NOT NULL,
    estimated_fault_type TEXT,
    estimated_position REAL,
    location_error_pct REAL,
    result TEXT NOT NULL
);
CREATE INDEX shots_by_verdict ON shots (verdict, location_error_pct);
"""


class StorageError(FatalBenchError):
    """The run folder cannot be written."""


def holds_a_run(folder: Path) -> bool:
    return (folder / DATABASE).exists() or (folder / "shots").exists()


def refuse_to_overwrite(folder: Path) -> None:
    if holds_a_run(folder):
        raise InputError("holds a run already; choose another folder, or continue that run with --resume", folder)


@contextlib.contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the folder and hold it against other writers. The system releases it when the process dies."""
    lock = FileLock(folder / LOCK, timeout=1, thread_local=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError("another process is writing this run", folder) from None
    except OSError as error:
        raise InputError(f"cannot be used as a run folder ({error.strerror})", folder) from None
    try:
        yield
    finally:
        lock.release()


class RunWriter(Run):
    """A run whose folder this process has claimed."""

    @classmethod
    def create(cls, folder: Path, info: RunInfo, inputs: Mapping[str, bytes]) -> Self:
        refuse_to_overwrite(folder)
        partial = folder / f".{DATABASE}.part"
        with _writing(folder):
            partial.unlink(missing_ok=True)
            with contextlib.closing(sqlite3.connect(partial)) as database:
                database.executescript("PRAGMA journal_mode = OFF;" + _SCHEMA)
                database.execute("INSERT INTO run VALUES (?)", (info.model_dump_json(),))
                database.executemany("INSERT INTO inputs VALUES (?, ?)", inputs.items())
                database.commit()
            partial.replace(folder / DATABASE)
        return cls(folder)

    def update(self, **fields: object) -> None:
        """Change fields of the run's `RunInfo`."""
        text = self.info.model_copy(update=fields).model_dump_json()
        with _writing(self.folder), self._turn, self._database:
            self._database.execute("UPDATE run SET info = ?", (text,))

    def commit(self, results: Iterable[ShotResult]) -> None:
        """Store results, all or none."""
        with _writing(self.folder), self._turn, self._database:
            self._database.executemany(
                "INSERT OR REPLACE INTO shots VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", map(_row, results)
            )

    def keep(self, number: int, files: Mapping[str, bytes], *, durable: bool = False) -> None:
        """Store the evidence of a shot. Files of an earlier firing are set aside, not overwritten."""
        self.set_aside(number)
        with _writing(self.folder):
            write_evidence(shot_folder(self.folder, number), files, durable=durable)

    def adopt(self, number: int, source: Path) -> None:
        """Take a shot's evidence from another run."""
        with _writing(self.folder):
            shutil.copytree(source, shot_folder(self.folder, number), copy_function=_link_or_copy)

    def set_aside(self, number: int) -> None:
        """Move what a shot's folder holds to `discarded/`, where nothing is computed from it."""
        folder = shot_folder(self.folder, number)
        if folder.exists():
            with _writing(self.folder):
                (discarded := self.folder / "discarded").mkdir(exist_ok=True)
                earlier = len(list(discarded.glob(f"{folder.name}-*")))
                shutil.move(folder, discarded / f"{folder.name}-{earlier + 1}")


def _link_or_copy(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _row(result: ShotResult) -> tuple[object, ...]:
    fault = (result.parameters[key] for key in ("fault_type", "position", "resistance_ohm", "inception_deg"))
    estimate = (result.estimated_fault_type, result.estimated_position, result.location_error_pct)
    return (result.number, result.verdict.value, *fault, *estimate, result.model_dump_json(exclude_defaults=True))


@contextlib.contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        cause = error.strerror if isinstance(error, OSError) and error.strerror else error
        raise StorageError(
            f"{folder}: cannot be written ({cause}). What was stored is safe: mend that and continue with --resume"
        ) from None
