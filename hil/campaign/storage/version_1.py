"""What can be checked of a run of format version 1, which has no checksums: that it agrees with itself."""

import math
from collections.abc import Iterator, Mapping, Sequence

from hil.campaign.results import SAME_TIME_S, RunInfo, ShotResult, Verdict
from hil.campaign.storage.tables import StoredShot


def row_contradiction(row: StoredShot, result: ShotResult) -> str | None:
    """Say how a row contradicts the `result` that it holds, or the result itself. None if they agree."""
    expected = StoredShot.of(result)
    for column in StoredShot._fields[: StoredShot._fields.index("result")]:
        if getattr(row, column) != getattr(expected, column):
            return f"its column `{column}` contradicts its result"
    if result.verdict == Verdict.PASS and (result.reason or not all(check.passed for check in result.checks)):
        return "its verdict contradicts its checks"
    return None


def trip_time_contradiction(result: ShotResult, metered_s: Mapping[str, float | None]) -> str | None:
    """Say which trip time of `evidence.json`, in seconds by relay, is not that of `result`. None if all are."""
    for relay in result.relays:
        judged_s = relay.trip_time_s if relay.trip_clock == "simulator" else None
        stored_s = metered_s.get(relay.name)
        if judged_s is None or stored_s is None:
            agree = judged_s is None and stored_s is None
        else:
            agree = math.isclose(judged_s, stored_s, abs_tol=SAME_TIME_S)
        if not agree:
            return f"its trip time of {relay.name} is not the one in the shot's result"
    return None


def incomplete_searches(info: RunInfo, results: Iterator[ShotResult]) -> Iterator[str]:
    """Describe each search of a complete run that has lost shots. `results` come in the order of their numbers.

    Each search has a block of numbers, and uses them from the first with no gap. It fires both ends of its range, and
    its last shot is one of the two between which the verdict flips.
    """
    block = info.planned // len(info.flips)
    fired: list[list[tuple[int, object]]] = [[] for _ in info.flips]
    for result in results:
        index, step = divmod(result.number - 1, block)
        if 0 <= index < len(fired):
            fired[index].append((step, result.parameters.get(info.flips[index].axis)))
    for index, (flip, shots) in enumerate(zip(info.flips, fired, strict=True)):
        least = 1 if flip.verdict == Verdict.ERROR else 2
        if not _is_whole(shots, least, {flip.passes_at, flip.fails_at} - {None}):
            yield f"the search of shots {index * block + 1} to {(index + 1) * block} has lost a row"


def _is_whole(shots: Sequence[tuple[int, object]], least: int, bracket: set[float | None]) -> bool:
    steps = [step for step, _ in shots]
    values = {value for _, value in shots}
    return len(steps) >= least and steps == list(range(len(steps))) and bracket <= values
