"""How a running campaign tells others of its progress."""

from hil.campaign.results import RunInfo, ShotResult, Summary


class Observer:
    """Follows a run's progress. Override what you need.

    Calls come on the event loop and must not block; an exception is logged and ignored.
    """

    def started(self, info: RunInfo, done: int) -> None:
        """Is called once the preflight has passed. `done` shots are stored already, when a run is resumed."""

    def shot(self, result: ShotResult) -> None:
        """Is called once a result has been stored."""

    def finished(self, summary: Summary) -> None:
        """Is called once the run has ended, in whatever way."""
