"""The runs as they are now: every change of state is stored, and every change is told to the feed."""

import logging
from datetime import UTC, datetime
from http import HTTPStatus
from typing import Any

from hil.campaign import Verdict
from hil.common import BenchError
from hil.service.errors import RefusalError
from hil.service.feed import RunFeed
from hil.service.history import History
from hil.service.models import RunRecord, RunState

MOST_WARNINGS = 20

log = logging.getLogger(__name__)


class Runs:
    """Holds the state of every run, stores its changes in `history`, and tells them to the feed."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.feed = RunFeed()
        self._held = {run.id: run for run in history.unfinished()}
        """Those that the history may lag behind: the unfinished, and any whose end could not be stored."""

    def get(self, run_id: int) -> RunRecord:
        """Give the run `run_id` as it is now. Raises `RefusalError` if there is none."""
        if run := self._held.get(run_id) or self.history.get(run_id):
            return run
        raise RefusalError(HTTPStatus.NOT_FOUND, f"there is no run {run_id}")

    def unfinished(self) -> list[RunRecord]:
        """Give the runs that have not ended, in the order of the queue."""
        return [run for run in self._held.values() if not run.finished]

    def newest(self, limit: int, before: int | None = None, **columns: str | None) -> list[RunRecord]:
        """Give the runs that `History.newest` chooses, as they are now."""
        return [self._held.get(run.id, run) for run in self.history.newest(limit, before, **columns)]

    def add(self, tables: dict[str, Any], **fields: Any) -> RunRecord:
        """Enter a run with the `tables` of its campaign and these `fields`. Raises `BenchError` if the disk fails."""
        run = RunRecord(id=self.history.next_id(), submitted=datetime.now(UTC), **fields)
        self.history.add(run, tables)
        if not run.finished:
            self._held[run.id] = run
        self.feed.run(run)
        return run

    def show(self, run_id: int, **fields: Any) -> RunRecord:
        """Change `fields` of a run and give it. They are stored only with its next change of state."""
        run = self._held[run_id] = self.get(run_id).model_copy(update=fields)
        self.feed.run(run)
        return run

    def warn(self, run_id: int, text: str) -> None:
        """Add the warning `text`. The latest are kept: the gravest, that the bench is not safe, comes last."""
        if text not in (warnings := self.get(run_id).warnings):
            log.warning("run %d: %s", run_id, text)
            self.show(run_id, warnings=(*warnings, text)[-MOST_WARNINGS:])

    def change(self, run_id: int, state: RunState, **fields: Any) -> RunRecord:
        """Put a run in `state` and give it. A full disk only warns: it must not keep a bench from being freed."""
        run = self.show(run_id, state=state, **fields)
        try:
            self.history.save(run)
        except BenchError as error:
            log.warning("run %d is %s, but that was not stored: %s", run_id, state, error)
        else:
            if run.finished:
                del self._held[run_id]
        return run

    def end(self, run_id: int, state: RunState, **fields: Any) -> RunRecord:
        """End a run in `state` and give it. One that is stopped needs a `note`, and has the verdict ERROR."""
        if state == "stopped":
            fields["verdict"] = Verdict.ERROR
            log.warning("run %d stopped: %s", run_id, fields["note"])
        return self.change(run_id, state, stage=None, ended=datetime.now(UTC), **fields)
