"""The report of a run and the page of one shot. Each is one file that asks for no other."""

import base64
import hashlib
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from hil import __version__
from hil.campaign import Run
from hil.common import InputError
from hil.common.files import write_output
from hil.report import wording
from hil.report.charts import errors, heat, trips
from hil.report.destination import refuse_run_file
from hil.report.embedding import embed
from hil.report.survey.whole import Survey
from hil.report.tables import bench_keys, flattened

REPORT = "report.html"

_SHOT_SCRIPTS = ("dom.js", "data.js", "plots.js", "shot.js")


def write_report(folder: str | Path, out: str | Path | None = None) -> Path:
    """Write the report of the run in `folder`, finished or not, to `out` or to its `report.html`."""
    path = Path(out or Path(folder, REPORT))
    refuse_run_file(path)
    with Run(folder) as run:
        write_output(path, _report_page(run))
    return path


def shot_page(run: Run, number: int) -> str:
    """A whole HTML page of one shot, with its waveforms if the run has its records."""
    if run.result(number) is None:
        raise InputError(f"has no shot {number}", run.folder)
    return _render("shot.html", "single.js", info=run.info, number=number, embedded=embed(run, [number]))


def _report_page(run: Run) -> str:
    survey = Survey(run)
    return _render(
        "report.html",
        "explorer.js",
        info=survey.info,
        summary=run.summary(),
        active=run.active,
        survey=survey,
        embedded=embed(run, survey.by_interest()),
        verdict_maps=heat.verdict_maps(survey),
        error_maps=heat.error_maps(survey),
        heat_steps=heat.STEPS_PCT,
        answer_charts=errors.answer_charts(survey),
        method_charts=errors.method_charts(survey),
        position_chart=trips.position_chart(survey),
        curve_charts=trips.curve_charts(survey),
        few=trips.FEW,
        pair_charts=trips.pair_charts(survey),
        campaign_keys=flattened(survey.info.campaign),
        bench_keys=bench_keys(run.inputs()),
    )


def _render(template: str, script: str, **values: Any) -> str:
    """The page's policy admits its own script and style by their hashes and nothing else, whatever text a run holds."""
    code, style = _assets([*_SHOT_SCRIPTS, script]), _assets(["page.css", "charts.css", "shot.css", "print.css"])
    policy = f"default-src 'none'; img-src data:; script-src '{_hash(code)}'; style-src '{_hash(style)}'"
    return _templates().get_template(template).render(code=code, style=style, policy=policy, **values)


def _assets(names: Iterable[str]) -> str:
    return "\n".join((files("hil.report") / "assets" / name).read_text("utf-8") for name in names)


def _hash(text: str) -> str:
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("hil.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["release"] = __version__
    environment.filters |= {
        "axis_title": wording.axis_title,
        "counted": wording.counted,
        "fault": wording.fault_text,
        "figure": wording.figure,
        "shortened": wording.shortened,
        "value": wording.value_text,
        "whole": "{:,}".format,
    }
    return environment
