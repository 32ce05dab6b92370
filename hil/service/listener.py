"""What the service does with a worker's news."""

from hil.campaign import Observer, RunInfo, ShotResult, Summary
from hil.service.models import ShotRow, tally
from hil.service.runs import Runs
from hil.service.worker import Ending


class Listener(Observer):
    """Passes the news of the worker of `run_id` to the service's `runs` and to the MQTT `publisher`."""

    def __init__(self, runs: Runs, run_id: int, publisher: Observer) -> None:
        self.ending: Ending | None = None
        self.firing = False
        """It stays true if the worker dies among its shots."""
        self._runs = runs
        self._run_id = run_id
        self._publisher = publisher

    def started(self, info: RunInfo, done: int) -> None:
        """Note that the preflight has passed, with `done` shots stored already."""
        self.firing = True
        self._runs.show(self._run_id, stage="shots")
        self._publisher.started(info, done)

    def shot(self, result: ShotResult) -> None:
        """Pass on the result of a shot."""
        self._runs.feed.shot(ShotRow.of(self._run_id, result))
        self._publisher.shot(result)

    def finished(self, summary: Summary) -> None:
        """Note that no more shots will be fired, and take the counts from `summary`."""
        self.firing = False
        self.counted(summary)
        self._publisher.finished(summary)

    def counted(self, summary: Summary) -> None:
        """Take the run's counts from `summary`."""
        self._runs.show(self._run_id, **tally(summary))

    def warned(self, text: str) -> None:
        """Add `text` to the run's warnings."""
        self._runs.warn(self._run_id, text)

    def reporting(self, summary: Summary) -> None:
        """Note that the report is being written, and take the counts from `summary`."""
        self._runs.show(self._run_id, stage="report", **tally(summary))

    def ended(self, ending: Ending) -> None:
        """Keep how the run ended, for the dispatcher."""
        self.ending = ending
