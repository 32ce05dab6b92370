"""What `hil run`, `hil demo` and `hil analyze` show: progress on standard error, then the summary."""

import sys
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any, NoReturn

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from hil.bench.signals import run_until_stopped
from hil.campaign import Campaign, Observer, Run, RunInfo, ShotResult, Summary, Verdict, run_campaign
from hil.campaign.config import CampaignConfig
from hil.campaign.storage.database import DATABASE
from hil.campaign.tally import tally_by_type, tally_pairs, tally_repeats
from hil.cli._output import console, print_json, print_table, printable, say, warn
from hil.common import BenchError
from hil.common.files import safe_name
from hil.report.wording import fault_text

_SHOWN = 10


class _Progress(Observer):
    """A bar on a terminal; elsewhere, as in a CI log, a line at each tenth."""

    def __init__(self) -> None:
        self.summary: Summary | None = None
        self._counts = dict.fromkeys(Verdict, 0)
        self._done = self._planned = 0
        columns = BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), TextColumn("{task.description}")
        self._bar = Progress(*columns, console=console(stderr=True), transient=True, redirect_stdout=False)

    def started(self, info: RunInfo, done: int) -> None:
        self._done, self._planned = done, info.planned
        where = f"{info.bench} ({'simulated' if info.simulated else 'equipment'})"
        resumed = f", {done} done already" if done else ""
        print(printable(f"{info.name}: {info.planned} shots on {where}{resumed}"), file=sys.stderr)
        self._task = self._bar.add_task("", total=info.planned, completed=done)
        if sys.stderr.isatty():
            self._bar.start()

    def shot(self, result: ShotResult) -> None:
        self._done += 1
        self._counts[result.verdict] += 1
        tally = ", ".join(f"{count} {verdict}" for verdict, count in self._counts.items() if count)
        if sys.stderr.isatty():
            self._bar.update(self._task, completed=self._done, description=tally)
        elif self._done * 10 // self._planned > (self._done - 1) * 10 // self._planned:
            print(f"{self._done}/{self._planned}: {tally}", file=sys.stderr)

    def finished(self, summary: Summary) -> None:
        self.summary = summary
        if sys.stderr.isatty():
            self._bar.stop()


def run_and_show(
    campaign: Campaign, out: Path | None, as_json: bool, mqtt: str | None = None, **options: Any
) -> NoReturn:
    folder, progress = out or _new_folder(campaign), _Progress()
    try:
        summary = run_until_stopped(_run(campaign, folder, progress, mqtt, options))
    except (BenchError, KeyboardInterrupt):
        if progress.summary:
            show_summary(progress.summary, as_json)
            print(printable(f"Continue with: --out {folder} --resume"), file=sys.stderr)
        raise
    show_summary(summary, as_json)
    raise typer.Exit(summary.exit_status)


async def _run(
    campaign: Campaign, folder: Path, progress: Observer, mqtt: str | None, options: dict[str, Any]
) -> Summary:
    if mqtt is None:
        return await run_campaign(campaign, folder, observers=[progress], **options)
    from hil.service.mqtt import publishing
    from hil.service.mqtt_config import read_broker

    async with publishing(read_broker(mqtt), campaign.bench.name) as publisher:
        return await run_campaign(campaign, folder, observers=[progress, publisher], **options)


def show_summary(summary: Summary, as_json: bool) -> None:
    report = _report(summary.folder)
    if as_json:
        print_json(summary.model_dump(mode="json") | {"verdict": summary.verdict.value, "report": report})
        return
    with Run(summary.folder) as run:
        if summary.flips:
            rows = [(flip.verdict, fault_text(flip.parameters), flip.message) for flip in summary.flips]
            print_table(["verdict", "fault", "search"], rows[: _SHOWN * 2])
        else:
            _show_tallies(run)
        _show_misses(run, summary)
    ended = "" if summary.status == "complete" else f" ({summary.status}, of {summary.planned})"
    counts = f"{summary.passed} passed, {summary.failed} failed, {summary.errors} errors"
    say(f"\n{summary.verdict}: {summary.shots} shots{ended}, {counts}")
    say(f"Results: {Path(summary.folder, DATABASE)}")
    if report:
        say(f"Report: {report}")


def _report(folder: str) -> str | None:
    """Whatever goes wrong with the report, the run keeps its summary and its exit status."""
    from hil.report import write_report

    try:
        return str(write_report(folder))
    except Exception as error:
        warn(f"the report was not written ({error}); try `hil report {folder}`")
        return None


def _show_tallies(run: Run) -> None:
    config = CampaignConfig.model_validate(run.info.campaign)
    if config.checks.checks_fault_type or config.checks.relay_location_error_pct is not None:
        _show_accuracy(run)
    if config.checks.cti:
        rows = [
            (pair, each.shots, each.missed, _seconds(each.least_s), _seconds(each.limit_s))
            for pair, each in tally_pairs(run).items()
        ]
        _show_some(["primary>backup", ">shots", ">missed", ">least", ">limit"], rows, "Measured CTI in seconds:")
    if config.sweep.repeats > 1:
        times = (
            (fault_text(each.parameters), each.relay, len(each.times_s), *each.shown(), _seconds(each.expected_s))
            for each in tally_repeats(run)
        )
        columns = ["fault", "relay", ">trips", ">minimum", ">mean", ">maximum", ">expected"]
        _show_some(columns, times, f"Trip times in seconds, over {config.sweep.repeats} repeats:")


def _show_some(columns: list[str], rows: Iterable[Sequence[object]], title: str) -> None:
    rest = iter(rows)
    if shown := list(islice(rest, _SHOWN * 2)):
        print_table(columns, shown, title)
    if more := sum(1 for _ in rest):
        say(f"and {more} more")


def _seconds(time_s: float | None) -> str | None:
    return None if time_s is None else f"{time_s:.3f}"


def _show_accuracy(run: Run) -> None:
    """By fault type: our location error beside that of the relays' own locators."""
    rows = [
        (kind, t.shots, t.passed, t.right_type, *t.ours.shown(), *t.relays.shown())
        for kind, t in tally_by_type(run).items()
    ]
    columns = ["fault", ">shots", ">passed", ">type right", ">mean error", ">worst", ">relay's mean", ">relay's worst"]
    print_table(columns, rows, "Location error in percent of the line, beside the relays' own:")


def _show_misses(run: Run, summary: Summary) -> None:
    verdicts = [Verdict.ERROR] if summary.flips else [Verdict.ERROR, Verdict.FAIL]
    misses = list(islice((result for verdict in verdicts for result in run.results(verdict)), _SHOWN))
    if misses:
        say()
        rows = [(miss.number, miss.verdict, fault_text(miss.parameters), miss.reason) for miss in misses]
        print_table([">shot", "verdict", "fault", "reason"], rows)
    if (more := summary.errors + (0 if summary.flips else summary.failed) - len(misses)) > 0:
        say(f"and {more} more")


def _new_folder(campaign: Campaign) -> Path:
    stem = f"{safe_name(campaign.name)}-{datetime.now():%Y%m%d-%H%M%S}"
    folders = (Path("runs", stem + (f"-{count}" if count > 1 else "")) for count in range(1, sys.maxsize))
    return next(folder for folder in folders if not folder.exists())
