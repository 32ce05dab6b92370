"""Going over a stored run again, with no bench and none of the files that it was started from."""

import contextlib
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from hil import __version__
from hil.campaign.config import CampaignConfig
from hil.campaign.description import Campaign
from hil.campaign.evaluation.judge import Judge, undelivered
from hil.campaign.execution.direct import DirectBench
from hil.campaign.execution.shot_runner import judged
from hil.campaign.planning.plan import Plan
from hil.campaign.planning.shot import make_shot
from hil.campaign.results import ShotResult, Summary
from hil.campaign.storage.inputs import unpacked
from hil.campaign.storage.store import Run, shot_folder
from hil.campaign.storage.writer import RunWriter, claim, refuse_to_overwrite
from hil.common import InputError, NoAnswerError
from hil.common.config import validate

_COMMITTED_TOGETHER = 100


class _Stored:
    """A run with the campaign and the bench that it holds."""

    def __init__(self, run: Run, campaign: Campaign) -> None:
        self.run = run
        self.campaign = campaign
        self._plan = Plan(campaign)
        self._judge = Judge(campaign, run.info.relays)

    @cached_property
    def twin(self) -> DirectBench:
        return DirectBench(self.campaign, self._plan.setting_groups)

    def judged_again(self, old: ShotResult) -> tuple[ShotResult, dict[str, bytes]]:
        """The new result, and new evidence if the shot had to be played again."""
        shot = make_shot(self.campaign, old.number, old.parameters)
        if not old.delivered:
            return old.model_copy(update={"has_records": False}), {}
        try:
            evidence = self.run.evidence(old.number)
        except InputError as error:
            return undelivered(shot, str(error), old.attempts), {}
        if evidence:
            return judged(self._judge, shot, evidence), {}
        if not self.campaign.bench.simulated:
            missing = f"{shot_folder(self.run.folder, old.number)}: the records of this shot are missing"
            return undelivered(shot, missing, old.attempts), {}
        return self.twin.take(shot, self.campaign.config.run.keep_records)


def reanalyse(
    folder: str | Path,
    out: str | Path,
    *,
    analysis: Mapping[str, Any] | None = None,
    checks: Mapping[str, Any] | None = None,
) -> Summary:
    """Judge a run's records again into a new run. Keys of `analysis` and `checks` replace the campaign's.

    A key set to None goes back to its default. A simulated shot whose records were not kept is played again. A shot
    whose records are damaged is an ERROR.
    """
    out = Path(out)
    refuse_to_overwrite(out)
    with Run(folder) as run, _opened(run, {"analysis": analysis or {}, "checks": checks or {}}) as stored:
        config, info = stored.campaign.config, run.info
        if config.search:
            raise InputError("a search chose its shots by their verdicts, so it must be run again", folder)
        update = {"campaign": config.model_dump(mode="json", exclude_unset=True), "release": __version__}
        begun = info.model_copy(update=update | {"status": "running"})
        with claim(out), RunWriter.create(out, begun, run.inputs()) as writer:
            results = run.results()
            while some := list(islice(results, _COMMITTED_TOGETHER)):
                writer.commit([_carried_over(stored, old, writer) for old in some])
            writer.update(status="interrupted" if info.status == "running" else info.status)
            return writer.summary()


def replay(folder: str | Path, number: int) -> ShotResult:
    """Play a simulated shot again from its parameters and seed, and add its records to the run if it has none.

    Raises `NoAnswerError`, and stores nothing, if it does not come out as it did.
    """
    with Run(folder) as run, _opened(run, {}) as stored:
        if (old := run.result(number)) is None or not old.delivered:
            raise InputError(f"has no result for shot {number}", folder)
        if not stored.campaign.bench.simulated:
            raise InputError("was run on equipment, whose shots cannot be replayed", folder)
        new, files = stored.twin.take(make_shot(stored.campaign, number, old.parameters), "all")
        if not _alike(old, new):
            raise NoAnswerError(
                f"shot {number} was {old.verdict} at {old.estimated_position} with release {run.info.release}, "
                f"and is {new.verdict} at {new.estimated_position} with {__version__}"
            )
        with contextlib.suppress(InputError):  # damaged records are set aside for the new ones
            if run.evidence(number):
                return old
    with claim(Path(folder)), RunWriter(folder) as writer:
        writer.keep(number, files)
        writer.commit([kept := old.model_copy(update={"has_records": True})])
    return kept


@contextlib.contextmanager
def _opened(run: Run, changes: Mapping[str, Mapping[str, Any]]) -> Iterator[_Stored]:
    tables = dict(run.info.campaign)
    for table, values in changes.items():
        tables[table] = {
            key: value for key, value in (tables.get(table, {}) | dict(values)).items() if value is not None
        }
    config = validate(CampaignConfig, tables, run.folder)
    with unpacked(run.inputs()) as bench:
        yield _Stored(run, Campaign(config, bench, str(run.folder)))


def _carried_over(stored: _Stored, old: ShotResult, writer: RunWriter) -> ShotResult:
    result, files = stored.judged_again(old)
    if files:
        writer.keep(old.number, files)
    elif result.has_records:
        writer.adopt(old.number, shot_folder(stored.run.folder, old.number))
    return result


def _alike(old: ShotResult, new: ShotResult) -> bool:
    """Another machine's arithmetic may differ in the last places."""
    if old.estimated_position is None or new.estimated_position is None:
        return (old.verdict, old.estimated_position) == (new.verdict, new.estimated_position)
    return old.verdict == new.verdict and abs(old.estimated_position - new.estimated_position) < 1e-4
