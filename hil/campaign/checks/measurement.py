"""Whether the relays recorded what the simulator should have given them. If not, the shot says nothing of them."""

import cmath
from collections.abc import Iterator

from hil.analysis import Analysis, Defect
from hil.bench.preflight.prediction import Prediction
from hil.campaign.checks.trial import Trial
from hil.campaign.results import Check

MEASUREMENT = "measurement"

_CHANNELS = ("IA", "IB", "IC", "VA", "VB", "VC")
_WIRING = {Defect.POLARITY, Defect.PHASING, Defect.PREFAULT_MISMATCH, Defect.DIFFERENT_EVENTS}


def check_measurement(trial: Trial) -> Iterator[Check]:
    """Against the bench's model where it has one; otherwise only the two ends against each other."""
    if not trial.limits.measurement or trial.shot.setup.conditions.get("ct_knee_v"):
        return
    if trial.predict is None:
        yield from _check_ends_agree(trial)
        return
    limit_pct = trial.limits.measurement_error_pct
    for name, prediction in trial.predict(trial.shot.setup).items():
        analysis = trial.sightings[name].analysis
        # A record that misses the inception may show the network after a breaker has opened.
        if analysis and analysis.fault and analysis.inception_s is not None:
            error_pct, channel = _largest_error(analysis, prediction)
            yield Check(
                name=MEASUREMENT,
                subject=name,
                passed=error_pct <= limit_pct,
                message=f"{channel} is {error_pct:.3g} % from what was injected; the limit is {limit_pct:g} %",
                measured=error_pct,
                high=limit_pct,
                unit="%",
            )


def _check_ends_agree(trial: Trial) -> Iterator[Check]:
    if location := trial.located.location:
        defects = ", ".join(sorted(location.defects & _WIRING))
        message = f"the records show: {defects}" if defects else "the records show no fault of the wiring"
        yield Check(name=MEASUREMENT, passed=not defects, message=message)


def _largest_error(analysis: Analysis, prediction: Prediction) -> tuple[float, str]:
    """As vectors, in percent of the largest phase current or the pre-fault voltage, after the best common turn."""
    assert analysis.fault is not None
    ampere, volt = abs(prediction.fault.current).max(), abs(prediction.prefault.voltage).max()
    expected = [*(prediction.fault.current / ampere).tolist(), *(prediction.fault.voltage / volt).tolist()]
    measured = [*(analysis.fault.current / ampere).tolist(), *(analysis.fault.voltage / volt).tolist()]
    rows = [row for row in zip(measured, expected, _CHANNELS, strict=True) if cmath.isfinite(row[0])]
    turn = cmath.rect(1, cmath.phase(sum(found * wanted.conjugate() for found, wanted, _ in rows)))
    return max((round(100 * abs(found - wanted * turn), 3), channel) for found, wanted, channel in rows)
