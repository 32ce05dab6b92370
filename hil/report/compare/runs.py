"""Pairing the shots of two runs, and gathering what changed."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import get_args

from hil.campaign import Run, ShotResult, Verdict
from hil.report.compare.changes import Change, Comparison, Kind, Thresholds
from hil.report.compare.identity import ShotIdentity
from hil.report.compare.setup import setup_changes
from hil.report.compare.shots import shot_changes

MOST_LISTED = 1000
"""Regressions of one kind, and as many other changes of that kind."""

_USUAL = Thresholds()


def compare_runs(a: str | Path, b: str | Path, thresholds: Thresholds = _USUAL) -> Comparison:
    """Find what changed, by more than `thresholds`, from the run in folder `a` to that in `b`.

    Shots are paired by their names, or else by their parameters. Raises `InputError` if a run cannot be read.
    """
    with Run(a) as old, Run(b) as new:
        pairing = _Pairing(old, new, thresholds)
        seen, listed = Counter[tuple[Kind, bool]](), list[Change]()
        for change in chain(setup_changes(old, new), pairing.changes()):
            seen[change.kind, change.regression] += 1
            if seen[change.kind, change.regression] <= MOST_LISTED:
                listed.append(change)
        kinds: tuple[Kind, ...] = get_args(Kind)
        listed.sort(key=lambda change: (not change.regression, kinds.index(change.kind)))
        regressions = +Counter({kind: seen[kind, True] for kind in kinds})
        counts = +Counter({kind: seen[kind, True] + seen[kind, False] for kind in kinds})
        return Comparison(old.summary(), new.summary(), thresholds, pairing.matched, tuple(listed), counts, regressions)


class _Pairing:
    """Only the numbers of the old shots are held. Shots with equal parameters are paired in their order."""

    def __init__(self, old: Run, new: Run, thresholds: Thresholds) -> None:
        self.matched = 0
        self._old, self._new, self._thresholds = old, new, thresholds
        self._identity = ShotIdentity(old.info, new.info)
        self._old_searched, self._new_searched = (bool(run.info.campaign.get("search")) for run in (old, new))

    def changes(self) -> Iterator[Change]:
        unpaired = {key: result.number for key, result in self._keyed(self._old)}
        for key, new in self._keyed(self._new):
            if (number := unpaired.pop(key, None)) and (old := self._old.result(number)):
                self.matched += 1
                yield from shot_changes(old, new, self._thresholds, searched=self._new_searched)
            elif not self._new_searched or new.verdict == Verdict.ERROR:
                message = f"a new shot: {new.verdict}" + (f": {new.reason}" if new.reason else "")
                worse = new.verdict != Verdict.PASS
                yield Change(
                    "added",
                    worse,
                    message,
                    new=new.verdict,
                    parameters=new.parameters,
                    new_shot=new.number,
                    name=new.name,
                )
        for old in filter(None, map(self._old.result, () if self._old_searched else unpaired.values())):
            message = f"not in the new run; it was {old.verdict}"
            yield Change(
                "missing", True, message, old=old.verdict, parameters=old.parameters, old_shot=old.number, name=old.name
            )

    def _keyed(self, run: Run) -> Iterator[tuple[tuple[bytes, int], ShotResult]]:
        occurrences = Counter[bytes]()
        for result in run.results():
            digest = self._identity.of(result.name, result.parameters)
            occurrences[digest] += 1
            yield (digest, occurrences[digest]), result
