"""From the waveforms of a record to the fault's timing, type and phasors."""

from hil.analysis.estimators import ESTIMATORS
from hil.analysis.event import analyse
from hil.analysis.findings import Defect, EventKind
from hil.analysis.measure import SampleWindow
from hil.analysis.result import Analysis

Window = SampleWindow
"""Another name for `SampleWindow`."""

__all__ = ["ESTIMATORS", "Analysis", "Defect", "EventKind", "SampleWindow", "Window", "analyse"]
