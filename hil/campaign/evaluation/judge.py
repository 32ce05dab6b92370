"""From a shot's evidence to its result. The same code judges over the wire, directly, and from a stored run."""

import math
from collections.abc import Mapping, Sequence

from hil.analysis.estimators import DEFAULT_ESTIMATOR
from hil.bench.preflight import signal_problem
from hil.bench.preflight.predictors import predictor_for
from hil.campaign.description import Campaign
from hil.campaign.evaluation.attribution import RelayResponse, doubts, relay_response
from hil.campaign.evaluation.checks import run_checks
from hil.campaign.evaluation.checks.measurement import MEASUREMENT
from hil.campaign.evaluation.checks.observed import UNDECIDED, ObservedShot
from hil.campaign.evaluation.locating import locate_shot, own_fault_type, own_position, protected_line
from hil.campaign.expected import Window
from hil.campaign.planning.choices import kinds_of_shot
from hil.campaign.planning.refusals import protections_of, refuse_unfit_elements
from hil.campaign.planning.shot import Shot
from hil.campaign.results import Check, Complex, EndPhasors, RelayFound, RelayResult, ShotResult, Verdict
from hil.campaign.storage.evidence import Evidence
from hil.power import Phasors, Terminal
from hil.settings import Settings

_CYCLES_TO_MEASURE = 2


class Judge:
    """Raises `InputError` where the relays' settings do not allow the campaign's checks."""

    def __init__(self, campaign: Campaign, found: Sequence[RelayFound]) -> None:
        self._config = campaign.config
        self._bench = campaign.bench
        self._predict = predictor_for(campaign.bench)
        self._active = {relay.name: relay.active_group for relay in found}
        self._settings = {
            (relay.name, group): Settings(values, info=relay.identity | {"FID": relay.firmware}, source=relay.name)
            for relay in found
            for group, values in relay.settings.items()
        }
        used = {group for _, group in kinds_of_shot(campaign)}
        held = {key: self._settings[key] for group in used for key in self._keys(group)}
        self._protections = protections_of(campaign, held)
        refuse_unfit_elements(campaign, self._settings_in)

    def responses(self, shot: Shot, evidence: Evidence) -> dict[str, RelayResponse]:
        estimator = self._config.analysis.estimator or DEFAULT_ESTIMATOR
        settings = self._settings_in(shot.setting_group)
        return {
            name: relay_response(evidence, name, estimator, settings[name].frequency_hz) for name in evidence.relays
        }

    def doubt(self, shot: Shot, responses: Mapping[str, RelayResponse]) -> str | None:
        """Why the evidence may not be this shot's. The shot must then be fired again."""
        settings, duration_s = self._settings_in(shot.setting_group), shot.setup.fault.duration_s
        openings_s = self._openings_s(shot, responses)
        for name, seen in responses.items():
            others_s = [time_s for other, time_s in openings_s.items() if other != name]
            for why in doubts(seen, settings[name], duration_s, others_s):
                return f"{name}: {why}"
        return None

    def result(self, shot: Shot, responses: Mapping[str, RelayResponse], attempts: int = 1) -> ShotResult:
        located = locate_shot(protected_line(self._bench, shot), responses, self._config.analysis)
        config, settings = self._config, self._settings_in(shot.setting_group)
        keys = self._keys(shot.setting_group) if self._protections else ()
        protections = {key[0]: self._protections[key] for key in keys}
        observed = ObservedShot(
            config.checks, config.sweep, self._bench, self._predict, shot, settings, protections, responses, located
        )
        checks, warnings = _less_foreseen(observed, run_checks(observed))
        verdict, reason = _verdict(observed, checks)
        location = located.location
        return ShotResult(
            number=shot.number,
            parameters=shot.parameters,
            verdict=verdict,
            reason=reason,
            estimated_position=located.position,
            estimated_fault_type=located.fault_type and located.fault_type.value,
            estimated_resistance_ohm=_rounded(location.resistance_ohm, 3) if location else None,
            method=location.method if location else None,
            uncertainty=_rounded(location.uncertainty, 6) if location else None,
            estimates=located.estimates,
            relays=tuple(_relay_result(observed, name) for name in responses),
            checks=checks,
            warnings=(*warnings, *(location.warnings if location else ())),
            attempts=attempts,
            has_records=True,
        )

    def _keys(self, group: int | None) -> list[tuple[str, int]]:
        """Each relay with the group that it is in for a shot."""
        return [(name, group or active) for name, active in self._active.items()]

    def _settings_in(self, group: int | None) -> dict[str, Settings]:
        return {key[0]: self._settings[key] for key in self._keys(group)}

    def _openings_s(self, shot: Shot, responses: Mapping[str, RelayResponse]) -> dict[str, float]:
        """Each of them can start an event in any relay. Only a bench with a model says how long its breakers take."""
        if self._predict is None:
            return {}
        trips_s = {name: seen.trip_time_s for name, seen in responses.items() if name != shot.setup.failed_breaker}
        return {name: trip_s + self._bench.breaker_time_s for name, trip_s in trips_s.items() if trip_s is not None}


def undelivered(shot: Shot, reason: str, attempts: int) -> ShotResult:
    """The result of a shot for which the bench gave no evidence that can be trusted."""
    return ShotResult(
        number=shot.number, parameters=shot.parameters, verdict=Verdict.ERROR, reason=reason, attempts=attempts
    )


def _less_foreseen(observed: ObservedShot, checks: tuple[Check, ...]) -> tuple[tuple[Check, ...], list[str]]:
    """The preflight has warned of weak or clipped signals. Where they spoil no other check, they stay a warning."""
    failed = [check for check in checks if not check.passed]
    if not failed or any(check.name != MEASUREMENT for check in failed):
        return checks, []
    problem = signal_problem(observed.bench, observed.shot.setup)
    if problem is None:
        return checks, []
    return tuple(check for check in checks if check.passed), [*map(_told, failed), problem]


def _verdict(observed: ObservedShot, checks: Sequence[Check]) -> tuple[Verdict, str]:
    failed = [check for check in checks if not check.passed]
    if not failed:
        checked = any(check.name != MEASUREMENT or not observed.limits.asked for check in checks)
        return (Verdict.PASS, "") if checked else (Verdict.ERROR, "nothing was checked")
    reason = "; ".join(map(_told, failed))
    if all(check.name == UNDECIDED for check in failed):
        return Verdict.ERROR, reason
    if all(check.name != MEASUREMENT for check in failed):
        return Verdict.FAIL, reason
    if (duration_s := observed.shot.setup.fault.duration_s) * observed.bench.frequency_hz < _CYCLES_TO_MEASURE:
        return Verdict.ERROR, f"a fault of {duration_s:g} s is too short to measure well: {reason}"
    cause = signal_problem(observed.bench, observed.shot.setup) or "check the wiring, the ratios and the bench file"
    return Verdict.ERROR, f"the bench spoiled the shot ({cause}): {reason}"


def _told(check: Check) -> str:
    return f"{check.name}{f' of {check.subject}' if check.subject else ''}: {check.message}"


def _relay_result(observed: ObservedShot, name: str) -> RelayResult:
    response = observed.responses[name]
    seen = observed.located.ends.get(name) or response.analysis
    window = seen.window if seen else None
    expected = observed.windows.get(name) if observed.protections and not observed.untimed() else None
    if expected is None or not (expected.must_trip or response.tripped):
        expected = Window()
    return RelayResult(
        name=name,
        events=tuple(download.event.kind for download in response.evidence.downloads),
        window_s=(round(window.start_s, 6), round(window.end_s, 6)) if window else None,
        prefault=_end_phasors(seen.prefault) if seen else None,
        fault=_end_phasors(seen.fault) if seen else None,
        own_fault_type=own_fault_type(response),
        own_position=own_position(name, observed.located.protected, response, observed.settings[name]),
        tripped=response.tripped,
        trip_time_s=response.trip_time_s,
        trip_clock=response.trip_clock,
        expected_trip_time_s=round(expected.nominal_s, 6) if expected.nominal_s < math.inf else None,
        element=expected.element,
        multiple=_rounded(expected.multiple, 4),
    )


def _end_phasors(terminal: Terminal | None) -> EndPhasors | None:
    return EndPhasors(voltage_v=_pairs(terminal.voltage), current_a=_pairs(terminal.current)) if terminal else None


def _pairs(phasors: Phasors) -> tuple[Complex, ...]:
    """Empty for channels that the record lacks."""
    values = phasors.round(1).tolist()
    return tuple((value.real, value.imag) for value in values) if all(value == value for value in values) else ()


def _rounded(value: float | None, decimals: int) -> float | None:
    return None if value is None else round(value, decimals)
