"""Running a campaign into a run folder."""

from collections.abc import Sequence
from pathlib import Path

from hil.bench.control.groups import warn_of_recorded_changes
from hil.campaign.description import Campaign
from hil.campaign.execution.batches import MOST_JOBS, run_direct
from hil.campaign.execution.run_recorder import refuse_to_resume
from hil.campaign.execution.wired import run_wired
from hil.campaign.observer import Observer
from hil.campaign.planning.plan import Plan
from hil.campaign.results import Summary
from hil.campaign.storage.database import DATABASE, make_one_file
from hil.campaign.storage.store import Run
from hil.campaign.storage.writer import claim, holds_a_run, refuse_to_overwrite
from hil.common import InputError


async def run_campaign(
    campaign: Campaign,
    out: str | Path,
    *,
    resume: bool = False,
    direct: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    trace: bool = False,
    observers: Sequence[Observer] = (),
) -> Summary:
    """Fires, judges and stores every shot, and gives the run's summary.

    Cancelling it leaves the bench safe and the run ready to resume.

    Args:
        campaign: The campaign, with its bench.
        out: The run folder.
        resume: Whether to continue the run in `out`. A folder that holds none yet starts one, and a finished run is
            left as it is.
        direct: Whether to run the twin with no sockets.
        jobs: How many processes a direct run uses.
        scheduler: The address of a Dask scheduler. It implies `direct`.
        trace: Whether to keep a transcript of every link in the run folder.
        observers: Those who are told of the progress.

    Raises:
        InputError: The campaign cannot be run, or the run to resume is not as it was stored.
        BenchError: The bench is unfit, or the run has to stop.
    """
    folder, direct = Path(out), direct or scheduler is not None
    if jobs is not None and (not direct or scheduler):
        raise InputError("is for --direct on this machine: a bench takes one shot at a time", "--jobs")
    if jobs is not None and not 1 <= jobs <= MOST_JOBS:
        raise InputError(f"must be 1 to {MOST_JOBS}, not {jobs}", "--jobs")
    if trace and direct:
        raise InputError("a direct run has no wire to trace", "--trace")
    plan = Plan(campaign)
    if not direct:
        campaign.bench.simulator.require_operator()
    if not resume:
        refuse_to_overwrite(folder)
    with claim(folder):
        if not resume:
            refuse_to_overwrite(folder)
        elif holds_a_run(folder) and (summary := _finished_already(plan, folder)):
            warn_of_recorded_changes(campaign.bench)
            return summary
        if direct:
            await run_direct(plan, folder, observers, jobs=jobs, scheduler=scheduler)
        else:
            await run_wired(plan, folder, observers, trace=trace)
    with Run(folder) as run:
        return run.summary()


def _finished_already(plan: Plan, folder: Path) -> Summary | None:
    """None for a run that has shots left to fire. Raises `InputError` for one that cannot be resumed."""
    with Run(folder) as run:
        refuse_to_resume(plan, run)
        summary = run.summary()
        if summary.status != "complete" or run.count_judged() < summary.shots:
            return None
    make_one_file(folder / DATABASE)  # its writer may have been killed just as it ended
    return summary
