"""Says what bears on the trip and is left without a shot that would find it, and why."""

from collections.abc import Iterator, Sequence

from hil.planning.defects import SpoiledSetting
from hil.planning.elements import Gap, MissingTest, label_of, with_exact_levels
from hil.planning.issued import IssuedRelay
from hil.planning.points import SignalChange
from hil.planning.reasons import AFTER_CLOSING, beaten_by, runs_only_after_closing, why_untestable
from hil.planning.screen import LONGEST_WAIT_S, level_of
from hil.planning.search import ShotSearch
from hil.protection import TRIP_CONTACT, DefiniteTime, InverseTime, ProtectionScheme, Timer

_LOSS_OF_POTENTIAL = Gap(
    "loss of potential (LOP), and its supervision of the trip",
    "when the relay declares it is not confirmed, so no shot requires it to. "
    "Test it by hand: take the voltage away while load current flows",
)
_NO_SIGNALS = "no signals were found at which it alone decides what the trip contact does"
_NOT_CERTAIN = "it bears on the trip, but no shot was found that is certain to show it and that the inputs can bear"


def gaps_of(
    search: ShotSearch,
    relay: IssuedRelay,
    missing: Sequence[MissingTest],
    defects: Sequence[tuple[SpoiledSetting, ProtectionScheme]],
) -> Iterator[Gap]:
    """Yields the tests and defects that got no shot of their own, and that no other shot of the plan makes up for."""
    if "LOP" in search.scheme.logic.reaching([TRIP_CONTACT]):
        yield _LOSS_OF_POTENTIAL
    if not any("V1GOOD" in text.upper() for text in relay.active.values()):
        missing = [each for each in missing if label_of(each.step) != "V1GOOD"]  # it is then only a part of LOP
    tests: dict[tuple[str, str], list[str]] = {}
    for each in missing:
        if each.variant is None or not search.is_shown_by_any(each.variant, []):
            tests.setdefault((label_of(each.step), each.why or _why_no_shot(search, each)), []).append(each.test)
    yield from (Gap(f"{name}, {' and '.join(names)}", why) for (name, why), names in tests.items())
    by_reason: dict[str, list[str]] = {}
    for defect, spoiled in defects:
        if why := _why_not_found(search, defect, spoiled):
            by_reason.setdefault(why, []).append(str(defect))
    yield from (Gap(f"a relay with {', or '.join(names)}", why) for why, names in by_reason.items())


def _why_not_found(search: ShotSearch, defect: SpoiledSetting, spoiled: ProtectionScheme) -> str | None:
    """Gives the reason why the plan would pass a spoiled relay. It is None if some shot would fail it."""
    if spoiled.unmodelled:
        return f"what such a relay does cannot be predicted: {spoiled.unmodelled[0]}"
    if proof := why_untestable(search.scheme, spoiled, search.signals.most_a):
        return proof
    variant = with_exact_levels(search.scheme, spoiled)
    return None if search.is_shown_by_any(variant, [str(defect)]) else _why_search_failed(search, variant)


def _why_no_shot(search: ShotSearch, missing: MissingTest) -> str:
    step, most_a, level = missing.step, search.signals.most_a, level_of(missing.step)
    if isinstance(step, DefiniteTime | InverseTime) and (other := beaten_by(search.scheme, step, most_a)):
        return f"{other.name} operates no later at every current"
    if level and not search.signals.driving(level.quantity, level.level + level.tolerance):
        volts = search.signals.ratings.continuous_v
        return f"no signal within {most_a:g} A and {volts:g} V reaches it"
    if runs_only_after_closing(search.scheme, step):
        return AFTER_CLOSING
    if isinstance(step, Timer) and step.pickup_s >= LONGEST_WAIT_S:
        return f"it takes longer than the {LONGEST_WAIT_S:g} s for which a shot can wait"
    return _why_search_failed(search, missing.variant, missing.changes) if missing.variant else _NO_SIGNALS


def _why_search_failed(
    search: ShotSearch, variant: ProtectionScheme, changes: Sequence[SignalChange] | None = None
) -> str:
    return _NOT_CERTAIN if search.differs_nominally(variant, changes) else _NO_SIGNALS
