"""`hil analyze`: a stored run, judged again."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hil.cli._shared.output import JsonFlag


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The new run. [default: DIR/analysis-N]")] = None,
    campaign: Annotated[str | None, typer.Option(help="Take [analysis] and [checks] from this campaign.")] = None,
    method: Annotated[str | None, typer.Option(help="The location method.")] = None,
    estimator: Annotated[str | None, typer.Option(help="The phasor estimator.")] = None,
    location_error_pct: Annotated[float | None, typer.Option(help="The limit on the location error.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Judge a stored run again with other methods or limits, into a new run. No bench is needed."""
    from itertools import count

    from hil.campaign import reanalyse
    from hil.campaign.config import CampaignConfig
    from hil.cli.runs._summary import show_summary
    from hil.common.config import load
    from hil.common.shipped import resolve

    analysis: dict[str, Any] = {}
    checks: dict[str, Any] = {}
    if campaign:
        config = load(CampaignConfig, resolve("campaigns", campaign))
        analysis, checks = config.analysis.model_dump(), config.checks.model_dump()
    analysis |= {key: value for key, value in (("method", method), ("estimator", estimator)) if value is not None}
    if location_error_pct is not None:
        checks["location_error_pct"] = location_error_pct
    out = out or next(path for n in count(1) if not (path := folder / f"analysis-{n}").exists())
    summary = reanalyse(folder, out, analysis=analysis, checks=checks)
    show_summary(summary, as_json)
    raise typer.Exit(summary.exit_status)
