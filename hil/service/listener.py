"""What the service does with a worker's news."""

from hil.campaign import Observer, RunInfo, ShotResult, Summary
from hil.service.models import ShotRow, tally
from hil.service.runs import Runs
from hil.service.worker import Ending


class Listener(Observer):
    def __init__(self, runs: Runs, run_id: int, publisher: Observer) -> None:
        self.ending: Ending | None = None
        self.firing = False
        """It stays true if the worker dies among its shots."""
        self._runs = runs
        self._run_id = run_id
        self._publisher = publisher

    def started(self, info: RunInfo, done: int) -> None:
        self.firing = True
        self._runs.show(self._run_id, stage="shots")
        self._publisher.started(info, done)

    def shot(self, result: ShotResult) -> None:
        self._runs.feed.shot(ShotRow.of(self._run_id, result))
        self._publisher.shot(result)

    def finished(self, summary: Summary) -> None:
        self.firing = False
        self.counted(summary)
        self._publisher.finished(summary)

    def counted(self, summary: Summary) -> None:
        self._runs.show(self._run_id, **tally(summary))

    def warned(self, text: str) -> None:
        self._runs.warn(self._run_id, text)

    def reporting(self, summary: Summary) -> None:
        self._runs.show(self._run_id, stage="report", **tally(summary))

    def ended(self, ending: Ending) -> None:
        self.ending = ending
