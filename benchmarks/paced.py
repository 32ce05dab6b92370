"""A campaign with the twin paced in real time and its relays at 9600 baud, beside the least that it could take."""

import asyncio
import tempfile
import time
from collections.abc import Iterator

from hil.bench import load_bench
from hil.campaign import Campaign, Observer, Run, RunInfo, Summary, run_campaign
from hil.campaign.config import CampaignConfig
from hil.common.config import parse_document
from hil.drivers.rscad.case import load_case
from hil.twin.serve import Twin, serve_twin

BAUD = 9600

_CAMPAIGN = """
[sweep]
fault_type = ["AG", "BC", "BCG", "ABC"]
position = 0.3
resistance_ohm = 1
duration_s = 0.3

[checks]
location_error_pct = 0.5
"""


class _Stopwatch(Observer):
    """From the end of the preflight to the last result."""

    def __init__(self, twin: Twin) -> None:
        self._twin = twin

    def started(self, info: RunInfo, done: int) -> None:
        self._began, self._before = time.perf_counter(), self._bytes()

    def finished(self, summary: Summary) -> None:
        self.seconds = time.perf_counter() - self._began
        self.most_bytes = max(now - before for now, before in zip(self._bytes(), self._before, strict=True))

    def _bytes(self) -> list[int]:
        return [server.station.tally.sent_bytes for server in self._twin.relays.values()]


def measure() -> Iterator[tuple[str, float, float]]:
    with tempfile.TemporaryDirectory() as folder:
        yield asyncio.run(_measure(folder))


async def _measure(folder: str) -> tuple[str, float, float]:
    bench = load_bench("line-150kv")
    link = bench.config.relays[0].link.model_copy(update={"transport": "tcp", "baud": BAUD})
    relays = [relay.model_copy(update={"link": link}) for relay in bench.config.relays]
    async with serve_twin(bench.changed(relays=relays, twin={"pace": "real"})) as twin:
        watch = _Stopwatch(twin)
        campaign = Campaign(
            CampaignConfig.model_validate(parse_document(_CAMPAIGN, "paced")), twin.bench.changed(twin=None)
        )
        summary = await run_campaign(campaign, folder, observers=[watch])
    with Run(folder) as run:
        faults_s = sum(max(relay.trip_time_s or 0.3 for relay in result.relays) for result in run.results())
        reports = max(sum(path.stat().st_size for path in run.folder.rglob(f"{r.name}-*.cev")) for r in relays)
    floor_s = summary.passed * load_case(bench).map.timing.settle_s + faults_s + watch.most_bytes / link.bytes_per_s
    work = f"paced at {BAUD} baud, beside its floor ({reports / watch.most_bytes:.0%} of the bytes are reports)"
    return work, watch.seconds, floor_s
