"""Shots on the twin with no sockets: the same rig, relays, rounding, analysis and checks as over the wire."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from hil.bench import Firing
from hil.campaign.config import Keep
from hil.campaign.description import Campaign
from hil.campaign.evaluation.judge import Judge
from hil.campaign.execution.shot_runner import judged, relay_found
from hil.campaign.planning.series import Point, Series
from hil.campaign.planning.shot import Shot
from hil.campaign.results import RelayFound, ShotResult, Verdict
from hil.campaign.storage.evidence import Evidence, RelayEvidence, evidence_files
from hil.common import InputError
from hil.drivers.rscad.case import load_case
from hil.twin.rig import Rig
from hil.twin.sel.direct import DirectRelay
from hil.twin.serve import refuse_equipment

Batch = list[tuple[Point, list[ShotResult]]]
"""Points to take, each with its results so far."""


@dataclass(frozen=True)
class Outcome:
    """Of a batch."""

    results: list[ShotResult] = field(default_factory=list)
    files: dict[int, dict[str, bytes]] = field(default_factory=dict)
    """The evidence that is to be kept, by shot."""


class DirectBench:
    def __init__(self, campaign: Campaign, groups: Sequence[int]) -> None:
        bench = campaign.bench
        if not bench.simulated:
            raise InputError("only a simulated bench can be run directly, and this one has no [twin]", bench.path)
        refuse_equipment(bench)
        self._campaign = campaign
        self._case = load_case(bench)
        self._rig = rig = Rig(bench)
        self._relays = [DirectRelay(rig.relays[r.name], r, rig.config.sel.variants) for r in bench.config.relays]
        self.found = [_survey(relay, groups) for relay in self._relays]
        self._judge = Judge(campaign, self.found)

    def run(self, batch: Batch) -> Outcome:
        outcome = Outcome()
        for point, earlier in batch:
            series, results = Series(self._campaign, point), list(earlier)
            while shot := series.next_shot(results):
                result, files = self.take(shot, self._campaign.config.run.keep_records)
                results.append(result)
                outcome.results.append(result)
                if files:
                    outcome.files[shot.number] = files
        return outcome

    def take(self, shot: Shot, keep: Keep) -> tuple[ShotResult, dict[str, bytes]]:
        """The result, and the files of its evidence if they are to be kept."""
        rig = self._rig
        for relay, found in zip(self._relays, self.found, strict=True):
            if relay.active_group() != (group := shot.setting_group or found.active_group):
                relay.device.change_group(group)
        rig.prepare(self._case.as_wired(shot.setup))
        rig.advance(self._case.map.timing.settle_s)
        for relay in self._relays:  # nobody else reads this rig, so all that they then hold is this shot's
            relay.device.clear_history()
            relay.device.clear_ser()
        firing = self._case.as_metered(rig.fire())
        rig.advance(rig.busy_s)
        result = judged(self._judge, shot, self._evidence(firing, whole=False))
        if keep == "all" or (keep == "failures" and result.verdict != Verdict.PASS):
            files = evidence_files(shot.number, self._evidence(firing, whole=True))
            return result.model_copy(update={"has_records": True}), files
        return result.model_copy(update={"has_records": False}), {}

    def _evidence(self, firing: Firing, *, whole: bool) -> Evidence:
        """Unless `whole`, the records lack the relay word where a meter times the trip."""
        relays = {}
        for relay in self._relays:
            status = whole or relay.name not in firing.trip_times_s
            downloads = tuple(relay.download(event, status=status) for event in reversed(relay.events()))
            relays[relay.name] = RelayEvidence(downloads, tuple(relay.sequence_of_events(datetime.min)))
        return Evidence(relays, firing.trip_times_s)


def _survey(relay: DirectRelay, groups: Sequence[int]) -> RelayFound:
    active, identity = relay.active_group(), relay.identity()
    settings = {active: relay.settings()}
    for group in groups:
        relay.device.change_group(group)
        settings[group] = relay.settings()
    return relay_found(relay.name, identity, active, settings)
