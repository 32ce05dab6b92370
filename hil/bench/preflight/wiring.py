"""Phase order, polarity and ratios, from a relay's metering of the load flow."""

import cmath
import math
from collections.abc import Iterator, Sequence

from hil.bench.config import RelayConfig, SignalConfig
from hil.bench.findings import Finding, Severity
from hil.power import Terminal

NO_SIGNAL = "no signal"
"""How the finding of a dead input begins."""
_LEAST_MV = 2.0
"""Below this a current has no angle to go by: the NTUA bench lost about as much in its converters."""
_SOUND_MV = 10.0
"""Below this a wrong magnitude may be such a loss, and not a wrong ratio."""
_WARNING_ERROR = 0.02
"""A ratio that is off by more than this share is a warning, and by the next an error. Both are our choice."""
_WRONG_ERROR = 0.05
_ANGLE_TOLERANCE_DEG = 15.0
"""It is our choice: a quarter of the 60 degrees between one way of wiring and the next."""

# A balanced set and its opposite lie 60 degrees apart. By steps of 60: how many phases later, and the sign.
_SECTORS = ((0, 1), (1, -1), (2, 1), (0, -1), (1, 1), (2, -1))

Phases = Sequence[complex]
Lead = tuple[int, int]
"""The phase that reaches an input, and its sign."""


def check_wiring(
    relay: RelayConfig, signal: SignalConfig, voltages: Phases, currents: Phases, expected: Terminal | None
) -> list[Finding]:
    """Checks a relay's phase order, polarity and ratios by its metered primary `voltages` and `currents`.

    `expected` is the predicted load flow, where there is one.
    """
    subject = f"{relay.name}: voltages"
    if expected and not abs(expected.voltage).max() > 1:
        seen = "not checked: its bus is dead in the scenario of the first shot"
        return [Finding("warning", f"{relay.name}: wiring", seen, "Check with a campaign whose scenario feeds it")]
    findings = list(_check_voltage_leads(subject, voltages, relay.pt_ratio * signal.volts_per_volt))
    in_order = not findings
    if expected and in_order:
        findings += _check_ratio(subject, "V", "PT", voltages, expected.voltage.tolist(), "error")
    if not findings:
        compared = "as predicted" if expected else "not compared: no prediction"
        findings.append(Finding("ok", subject, f"order ABC; {_shown(voltages, 'V')}, {compared}"))
    subject = f"{relay.name}: currents"
    if expected is None:
        seen = "not checked: phase order, polarity and ratio need a predicted load flow"
        return [*findings, Finding("warning", subject, seen, "Describe the case's sources under [system]")]
    turn = cmath.rect(1, cmath.phase(voltages[0]) - cmath.phase(expected.voltage[0]))
    wanted = [complex(current) * turn for current in expected.current]
    return findings + _check_currents(subject, currents, wanted, relay.ct_ratio * signal.amperes_per_volt, in_order)


def _check_voltage_leads(subject: str, voltages: Phases, per_volt: float) -> Iterator[Finding]:
    if dead := _dead("V", voltages, per_volt):
        yield Finding("error", subject, f"{NO_SIGNAL} on {dead}", "Check the cable, and the case's analogue outputs")
        return
    leads = _leads(voltages, [voltages[0] * cmath.rect(1, -2 * math.pi / 3 * phase) for phase in range(3)])
    if leads is None:
        yield Finding("error", subject, f"not a balanced set: {_shown(voltages, 'V')}", "Check the three leads")
    else:
        # VA is the reference, so its reversal shows as that of the other two, and any swap as that of B and C.
        sign = -1 if sum(sign for _, sign in leads) < 0 else 1
        if [phase for phase, _ in leads] != [0, 1, 2]:
            yield Finding("error", subject, "swapped phases: they turn ACB", "Two voltage leads are crossed; mend them")
        yield from _check_polarity(subject, "V", "PT", [(phase, own * sign) for phase, own in leads])


def _check_currents(subject: str, currents: Phases, wanted: Phases, per_volt: float, in_order: bool) -> list[Finding]:
    load_mv, seen_mv = 1000 * abs(wanted[0]) / per_volt, 1000 * max(map(abs, currents)) / per_volt
    if load_mv < _LEAST_MV:
        if seen_mv > _SOUND_MV:
            seen = f"{_shown(currents, 'A')}, where the bench file predicts no load"
            return [Finding("error", subject, seen, "Make the bench's model and the case's sources agree")]
        seen = f"not checked: with no load current ({load_mv:.2f} mV), phase order, polarity and ratio cannot be seen"
        return [Finding("warning", subject, seen, "Give it some load, in the case and in the bench's model")]
    severity: Severity = "error" if load_mv >= _SOUND_MV else "warning"
    if dead := _dead("I", currents, per_volt / 2):
        seen = f"{NO_SIGNAL} on {dead}, where {abs(wanted[0]):.0f} A should flow"
        return [
            Finding(severity, subject, seen, "Check the cable, the analogue outputs, and that the breakers are closed")
        ]
    findings = list(_check_ratio(subject, "A", "CT", currents, wanted, severity))
    if in_order:
        findings += _check_current_angles(subject, currents, wanted)
    else:
        seen = "not checked: their angles are measured from the voltages"
        findings.append(Finding("warning", subject, seen, "Mend the voltages, and check again"))
    return findings or [Finding("ok", subject, f"order and polarity right; {_shown(currents, 'A')}, as predicted")]


def _check_current_angles(subject: str, currents: Phases, wanted: Phases) -> Iterator[Finding]:
    leads = _leads(currents, wanted)
    if leads is None:
        seen = f"{_shown(currents, 'A')}, where {_shown(wanted, 'A')} were predicted"
        yield Finding("error", subject, seen, "Check the leads, and that the bench's model has the case's load flow")
        return
    if [phase for phase, _ in leads] != [0, 1, 2]:
        order = ", ".join("ABC"[phase] for phase, _ in leads)
        seen = f"swapped phases: by the voltages, the inputs IA, IB, IC carry phases {order}"
        yield Finding("error", subject, seen, "Wire the currents and the voltages in the order A, B, C")
    yield from _check_polarity(subject, "I", "CT", leads)


def _check_polarity(subject: str, letter: str, transformer: str, leads: list[Lead]) -> Iterator[Finding]:
    if names := [letter + name for name, (_, sign) in zip("ABC", leads, strict=True) if sign < 0]:
        change = "Turn the leads round, or the sign in the case"
        if len(names) == 3:
            change += "; or the load flows the other way than the bench's model says"
        yield Finding("error", subject, f"reversed {transformer} on {', '.join(names)}", change)


def _check_ratio(
    subject: str, unit: str, transformer: str, measured: Phases, wanted: Phases, worst: Severity
) -> Iterator[Finding]:
    gains = [abs(one) / abs(other) for one, other in zip(measured, wanted, strict=True)]
    error = max(abs(gain - 1) for gain in gains)
    if error > _WARNING_ERROR:
        shown = ", ".join(f"{gain:.3f}" for gain in gains)
        wrong = error > _WRONG_ERROR and worst == "error"
        verdict = "wrong" if wrong else "doubtful"
        seen = f"{verdict} {transformer} ratio: {shown} times the predicted {abs(wanted[0]):.0f} {unit}"
        change = f"Make {transformer}R, `{transformer.lower()}_ratio` and the case's scaling agree; check the model too"
        yield Finding("error" if wrong else "warning", subject, seen, change)


def _leads(measured: Phases, wanted: Phases) -> list[Lead] | None:
    """None unless each phase of the balanced set `wanted` reaches one input."""
    leads = []
    for phase, (one, other) in enumerate(zip(measured, wanted, strict=True)):
        lead_deg = math.degrees(cmath.phase(one / other))
        if abs(math.remainder(lead_deg, 60)) > _ANGLE_TOLERANCE_DEG:
            return None
        later, sign = _SECTORS[round(lead_deg / 60) % 6]
        leads.append(((phase + later) % 3, sign))
    return leads if len({phase for phase, _ in leads}) == 3 else None


def _dead(letter: str, phasors: Phases, per_volt: float) -> str:
    quiet = (name for name, phasor in zip("ABC", phasors, strict=True) if 1000 * abs(phasor) / per_volt < _LEAST_MV)
    return ", ".join(letter + name for name in quiet)


def _shown(phasors: Phases, unit: str) -> str:
    scale, unit = (1000, "kV") if unit == "V" else (1, unit)
    return ", ".join(f"{abs(p) / scale:.1f} {unit} at {round(math.degrees(cmath.phase(p)))} deg" for p in phasors)
