"""Checks of the fault's type and place."""

from collections.abc import Iterator

from hil.campaign.evaluation.checks.observed import ObservedShot
from hil.campaign.evaluation.locating import own_position
from hil.campaign.results import Check
from hil.power import Fault


def check_fault_type(observed: ObservedShot) -> Iterator[Check]:
    """Checks that the analysis finds the type that was applied, or that of any stage of a fault that evolves."""
    if not observed.limits.checks_fault_type:
        return
    found, setup = observed.located.fault_type, observed.setup
    if setup.fault.outside and found is None and not observed.limits.fault_type:
        return  # no relay need see a fault outside its line
    applied = list(dict.fromkeys(stage.fault.type for stage in setup.each_stage()))
    message = (
        f"found {found}, applied {' then '.join(applied)}" if found else f"no fault type: {observed.located.reason}"
    )
    yield Check(name="fault_type", passed=found in applied, message=message, measured=found and found.value)


def check_location(observed: ObservedShot) -> Iterator[Check]:
    """Checks the recommended position against the one that was applied."""
    if (limit_pct := observed.limits.location_error_pct) is not None:
        yield _within("location", "", observed, observed.located.position, limit_pct, observed.located.reason)


def check_relay_location(observed: ObservedShot) -> Iterator[Check]:
    """Checks the position that each relay at an end of the line gives itself."""
    if (limit_pct := observed.limits.relay_location_error_pct) is None:
        return
    protected = observed.located.protected
    for name in filter(None, protected.relays):
        position = own_position(name, protected, observed.responses[name])
        yield _within("relay_location", name, observed, position, limit_pct, "the relay gave none")


def _within(
    name: str, subject: str, observed: ObservedShot, position: float | None, limit_pct: float, why_none: str
) -> Check:
    if observed.setup.fault.outside:
        return _not_on_the_line(name, subject, observed.setup.fault, position, limit_pct)
    if position is None:
        error_pct, message = None, f"no position: {why_none}"
    else:
        error_pct = round(100 * (position - observed.setup.fault.position), 6)
        message = f"off by {error_pct:+.3g} % of the line; the limit is {limit_pct:g} %"
    return Check(
        name=name,
        subject=subject,
        passed=error_pct is not None and abs(error_pct) <= limit_pct,
        message=message,
        measured=error_pct,
        low=-limit_pct,
        high=limit_pct,
        unit="%",
    )


def _not_on_the_line(name: str, subject: str, fault: Fault, position: float | None, limit_pct: float) -> Check:
    """No record tells how far outside the line a fault lies. So an answer must only not send a crew along the line."""
    where = "behind S" if fault.outside == "S" else "beyond R"
    if position is None:
        return Check(
            name=name, subject=subject, passed=True, message=f"the fault is {where}, and was given no position"
        )
    inside_pct = round(100 * max(position if fault.outside == "S" else 1 - position, 0.0), 6)
    message = f"the fault is {where}, and was placed at {position:.4f}; the limit is {limit_pct:g} % inside that end"
    passed = inside_pct <= limit_pct
    return Check(
        name=name, subject=subject, passed=passed, message=message, measured=inside_pct, high=limit_pct, unit="%"
    )
