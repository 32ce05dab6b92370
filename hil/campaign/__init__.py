"""Campaigns: planning a sweep, firing it, judging each shot, and the stored run."""

from hil.campaign.description import Campaign, load_campaign
from hil.campaign.execution.live import LiveBench, open_bench
from hil.campaign.execution.orchestrator import run_campaign
from hil.campaign.execution.reanalysis import reanalyse, replay
from hil.campaign.observer import Observer
from hil.campaign.results import Check, Flip, RelayFound, RelayResult, RunInfo, ShotResult, Summary, Verdict
from hil.campaign.storage.store import Run

__all__ = [
    "Campaign",
    "Check",
    "Flip",
    "LiveBench",
    "Observer",
    "RelayFound",
    "RelayResult",
    "Run",
    "RunInfo",
    "ShotResult",
    "Summary",
    "Verdict",
    "load_campaign",
    "open_bench",
    "reanalyse",
    "replay",
    "run_campaign",
]
