"""What is checked before a campaign, and by `hil doctor`."""

from hil.bench.findings import Finding, refuse_errors
from hil.bench.preflight.levels import signal_problem
from hil.bench.preflight.offline import check_offline
from hil.bench.preflight.online import preflight

__all__ = ["Finding", "check_offline", "preflight", "refuse_errors", "signal_problem"]
