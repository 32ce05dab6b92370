"""Checks that cannot be made are refused before anything is fired: by the bench's files, then by its relays."""

from collections.abc import Callable, Iterator, Mapping

from hil.bench import Bench, Setup
from hil.bench.preflight.predictors import predictor_for
from hil.bench.zone import zone_of
from hil.campaign.config import ChecksConfig
from hil.campaign.description import Campaign
from hil.campaign.expected import Protection, protection_of
from hil.campaign.expected.protection import logged_bits
from hil.campaign.planning.choices import kinds_of_shot
from hil.campaign.planning.fault_sizing import aimed_element, aimed_relay, filed_settings
from hil.common import InputError
from hil.common.config import suggest
from hil.settings import Settings


def refuse_impossible_checks(campaign: Campaign) -> None:
    """Raises `InputError` where the checks could never be made on this bench, or contradict one another."""
    setups = [setup for setup, _ in kinds_of_shot(campaign)]
    limits, bench = campaign.config.checks, campaign.bench
    causes = [*_contradictions(limits), *_lacks(limits, bench)]
    if limits.cti and not causes and not any(zone_of(bench, s).backups_of(s.failed_breaker) for s in setups):
        causes.append('`cti` needs a primary with a backup to fail: sweep failed_breaker = "primaries"')
    for cause in causes or (cause for setup in setups for cause in _unfit_for(limits, bench, setup)):
        raise InputError(cause, campaign.source, "checks")


def protections_of(campaign: Campaign, held: Mapping[tuple[str, int], Settings]) -> dict[tuple[str, int], Protection]:
    """By relay and group. Raises `InputError` where the relays' settings do not allow the checks."""
    limits = campaign.config.checks
    if not limits.predicting and not (limits.first and predictor_for(campaign.bench)):
        return {}
    try:
        protections = {key: protection_of(each, key[1], campaign.bench.frequency_hz) for key, each in held.items()}
    except InputError as error:
        if not limits.predicting:  # `first` goes by the trips alone
            return {}
        cause = f"`{limits.predicting[0]}` cannot be checked: relay {error}"
        raise InputError(cause, campaign.source, "checks") from None
    if limits.direction:
        if not any(protection.sense.enabled for protection in protections.values()):
            raise InputError("`direction` cannot be checked: E32 is N in every relay", campaign.source, "checks")
        for key, protection in protections.items():
            for path in protection.paths:
                _refuse_unlogged(campaign, "direction", held[key], path.element.pickup_bit)
    return protections


def refuse_unfit_elements(campaign: Campaign, held: Callable[[int | None], Mapping[str, Settings]]) -> None:
    """`held` gives the relays' settings for a shot's setting group."""
    if campaign.config.sweep.pickup_multiple or campaign.config.checks.pickup is not None:
        for setup, group in kinds_of_shot(campaign):
            _refuse_unfit_element(campaign, setup, group, held(group))


def _refuse_unfit_element(campaign: Campaign, setup: Setup, group: int | None, held: Mapping[str, Settings]) -> None:
    """`pickup_multiple` goes by the settings file, so the relay must hold the same pickup."""
    bench, sweep = campaign.bench, campaign.config.sweep
    name = aimed_relay(bench, sweep, setup)
    element = aimed_element(bench, sweep, setup, held[name])
    if campaign.config.checks.pickup is not None:
        _refuse_unlogged(campaign, "pickup", held[name], element.pickup_bit)
    if sweep.pickup_multiple:
        filed = aimed_element(bench, sweep, setup, filed_settings(bench, name, group))
        if (filed.name, filed.pickup_a) != (element.name, element.pickup_a):
            cause = (
                f"{name} holds {element.pickup_a:g} A for {element.name}, but its settings file has "
                f"{filed.pickup_a:g} A for {filed.name}; use `hil settings push` or `pull`"
            )
            raise InputError(cause, campaign.source, "sweep.pickup_multiple")


def _refuse_unlogged(campaign: Campaign, check: str, settings: Settings, bit: str) -> None:
    if bit not in logged_bits(settings):
        cause = f"`{check}` cannot be checked: the SER of {settings.source} does not record {bit}; add it to SER1"
        raise InputError(cause, campaign.source, "checks")


def _contradictions(limits: ChecksConfig) -> Iterator[str]:
    if limits.trip is False:
        for key in ("trip_time_max_s", "first", "cti"):
            if getattr(limits, key):
                yield f"`trip = false` contradicts `{key}`"
    if limits.cti_s is not None and not limits.cti:
        yield "`cti_s` is the limit of `cti`, which is not true"


def _lacks(limits: ChecksConfig, bench: Bench) -> Iterator[str]:
    relays = [relay.name for relay in bench.config.relays]
    if limits.predicting and predictor_for(bench) is None:
        yield f"`{limits.predicting[0]}` needs the bench's [system] table, to work out the currents"
    if limits.cti and not bench.network:
        yield "`cti` needs a bench of a network: a line's relays have no backups"
    if isinstance(limits.first, str) and limits.first not in relays:
        yield f"first: no relay is named {limits.first!r:.60}; {suggest(limits.first, relays)}"
    timed = [*limits.predicting, *(key for key in ("first", "trip_time_max_s") if getattr(limits, key))]
    # A relay may first see a fault when another breaker opens, so its own clock cannot tell when the fault began.
    if bench.network and timed and (unmetered := [name for name in relays if name not in bench.case.trip_meters]):
        yield f"on a network `{timed[0]}` needs a trip meter for every relay, and {unmetered[0]} has none"


def _unfit_for(limits: ChecksConfig, bench: Bench, setup: Setup) -> Iterator[str]:
    if bench.network is None:
        return
    line, zone = str(setup.fault.line), zone_of(bench, setup)
    locating = [key for key in ("location_error_pct", "relay_location_error_pct") if getattr(limits, key) is not None]
    if locating and not (bench.network.network.branch(line).line and any(bench.network.relays_on(line))):
        yield f"`{locating[0]}` needs a relay at an end of {line}, and that line's data per kilometre"
    if not zone.primaries and (limits.checks_fault_type or limits.trip is True or limits.trip_time_max_s):
        yield f"no relay of the bench protects {line}"
    if limits.asked == ["cti"] and not zone.backups_of(setup.failed_breaker):
        yield f"only `cti` is checked, and a shot on {line} has no failed breaker with a backup"
