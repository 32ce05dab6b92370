"""Whether the right relays trip, in the right order, and far enough apart."""

from collections.abc import Iterator

from hil.campaign.evaluation.checks.observed import ObservedShot, undecided
from hil.campaign.evaluation.checks.timing import cut_short
from hil.campaign.results import Check

FIRST = "first"
CTI = "cti"


def check_first(observed: ObservedShot) -> Iterator[Check]:
    """Checks that a primary, or the named relay, trips first, and that no relay trips which need not."""
    if not (wanted := observed.limits.first):
        return
    if untimed := observed.untimed():
        yield untimed
        return
    right = (wanted,) if isinstance(wanted, str) else observed.zone.primaries
    order = sorted(observed.trips_s, key=observed.trips_s.__getitem__)
    expected = f"{' or '.join(right) or 'no relay'} should be first"
    if not order:
        yield Check(name=FIRST, passed=not right, message=f"no relay tripped; {expected}")
        return
    first_s = observed.trips_s[order[0]]
    first = next((name for name in order if name in right and observed.trips_s[name] == first_s), order[0])
    message = f"tripped first, after {first_s:.3f} s" + ("" if first in right else f"; {expected}")
    yield Check(name=FIRST, subject=first, passed=first in right, message=message, measured=first_s, unit="s")
    for name in order:
        if name != first and name not in (*observed.clearing_relays, *right):
            clearing = ", ".join(observed.clearing_relays)
            message = f"{observed.responses[name]} needlessly: the fault is for {clearing} to clear"
            yield Check(
                name=FIRST, subject=name, passed=False, message=message, measured=observed.trips_s[name], unit="s"
            )


def check_cti(observed: ObservedShot) -> Iterator[Check]:
    """Checks each backup's margin behind the primary whose breaker fails. Both see the same fault to the end."""
    network, primary = observed.bench.network, observed.setup.failed_breaker
    if not observed.limits.cti or network is None or primary is None:
        return
    limit_s = observed.limits.cti_s or network.study.cti_s
    for backup in observed.zone.backups_of(primary):
        yield _pair(observed, primary, backup, limit_s)


def _pair(observed: ObservedShot, primary: str, backup: str, limit_s: float) -> Check:
    primary_s, backup_s = observed.trips_s.get(primary), observed.trips_s.get(backup)
    subject = f"{primary}>{backup}"

    def outcome(passed: bool, message: str, margin_s: float | None = None) -> Check:
        return Check(
            name=CTI, subject=subject, passed=passed, message=message, measured=margin_s, low=limit_s, unit="s"
        )

    if primary_s is None:
        if backup_s is None and (short := cut_short(observed, primary)):
            return short
        return outcome(False, f"the primary did not trip; the backup: {observed.responses[backup]}")
    if backup_s is not None:
        margin_s = round(backup_s - primary_s, 6)
        times = f"{backup} tripped after {backup_s:.3f} s and {primary} after {primary_s:.3f} s"
        return outcome(margin_s >= limit_s, f"{times}: {margin_s:.3f} s, where {limit_s:g} s is the least", margin_s)
    if short := cut_short(observed, backup):
        return short
    if observed.windows[backup].must_trip:
        return outcome(False, f"the backup did not trip, but should have by {observed.windows[backup].latest_s:.3f} s")
    if _must_back_up(observed, primary, backup):
        return outcome(False, "the backup did not trip, and went on feeding the fault")
    if observed.setup.duration_s < primary_s + limit_s:
        message = "the fault went out less than the CTI after the primary tripped; lengthen `duration_s`"
        return undecided(subject, message)
    return outcome(True, "the backup did not trip, and need not: it does not feed this fault, or need not reach it")


def _must_back_up(observed: ObservedShot, primary: str, backup: str) -> bool:
    setup, network = observed.setup, observed.bench.network
    assert network is not None
    return network.must_back_up(setup.scenario, setup.fault, (primary, backup), observed.trips_s.keys() - {primary})
