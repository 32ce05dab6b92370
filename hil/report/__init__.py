"""What a stored run is shown as: a report, exports for other programs, and its difference from another run."""

from hil.report.compare.changes import Change, Comparison, Thresholds
from hil.report.compare.runs import compare_runs
from hil.report.exports import export_run
from hil.report.pages import shot_page, write_report

__all__ = ["Change", "Comparison", "Thresholds", "compare_runs", "export_run", "shot_page", "write_report"]
