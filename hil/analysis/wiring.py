"""Finds the phase rotation, and single channels that are dead or wired the wrong way round."""

from dataclasses import replace

from hil.analysis.findings import Defect, RecordFinding
from hil.analysis.measure import one_cycle_phasors
from hil.analysis.signals import CURRENTS, VOLTAGES, Signals
from hil.power.phasors import Sequences, sequences

# Each threshold is a choice, unless its note derives it. None comes from a standard.
_BALANCED_SHARE = 0.1
"""Three phasors are balanced if their other two sequences are below this share of the main one."""
_HEALTHY_VOLTAGE_UNBALANCE_SHARE = 0.01
_MENDED_UNBALANCE_SHARE = 0.05
_POLARITY_TIMES_NOISE, _ROTATION_TIMES_NOISE, _DEAD_CT_TIMES_NOISE = 3, 10, 30
"""How far load current must stand above its RMS noise for each check."""
_DEAD_CURRENT_SHARE, _DEAD_VOLTAGE_SHARE = 0.03, 0.7
"""A channel is dead below this share of what would balance the other two."""
_REVERSED_SUM_RATIO = 1.5
"""A balanced set sums to zero, and with one phase reversed to twice a phase."""
_CLEAR_ROTATION_SHARE_OF_PEAK = 0.2
"""The first cycle shows the rotation if its positive and negative sequence differ by this share of the peak."""
_ACB_RATIO = 1.2
_ROTATION_CYCLES_READ = 32


def check_wiring(signals: Signals, noise_a: float) -> tuple[Signals, bool, list[RecordFinding]]:
    """Checks the wiring in a record's first cycle.

    Returns `signals` with any one reversed channel put right, whether the rotation is ACB, and what was found.
    """
    first = one_cycle_phasors(signals, 0).tolist()
    least_a = min(map(abs, first[CURRENTS]))
    findings = []

    live_sets = [CURRENTS] if least_a > _POLARITY_TIMES_NOISE * noise_a else []
    if signals.has_voltages:
        live_sets.append(VOLTAGES)
    for rows in live_sets:
        phase = _reversed_phase(first[rows])
        if phase is not None:
            row = rows.start + phase
            samples = signals.samples.copy()
            samples[row] *= -1
            first[row] *= -1
            signals = replace(signals, samples=samples)
            text = f"{signals.names[row]} has reversed polarity against the other phases; it was inverted"
            findings.append(RecordFinding(text, Defect.POLARITY))

    current, voltage = sequences(*first[CURRENTS]), sequences(*first[VOLTAGES])
    acb = _is_acb(signals, voltage if signals.has_voltages else current)
    if acb:
        findings.append(RecordFinding("the phase rotation is ACB"))
    if not signals.has_voltages:
        return signals, acb, findings

    with_voltage, against_voltage = (current[2], current[1]) if acb else (current[1], current[2])
    if least_a > _ROTATION_TIMES_NOISE * noise_a and abs(with_voltage) < _BALANCED_SHARE * abs(against_voltage):
        text = "currents and voltages rotate in opposite senses: two phases are swapped"
        findings.append(RecordFinding(text, Defect.PHASING))
    for row in _dead_channels(first, noise_a):
        text = f"{signals.names[row]} is dead or far too low, in a state that is otherwise balanced"
        findings.append(RecordFinding(text, Defect.DEAD_CHANNEL, (row,)))
    return signals, acb, findings


def _dead_channels(first: list[complex], noise_a: float) -> list[int]:
    """One low channel among six that are otherwise balanced. A fault would unbalance currents and voltages alike."""
    currents, voltages = first[CURRENTS], first[VOLTAGES]
    largest_a = max(map(abs, currents))
    if _is_balanced(voltages, _HEALTHY_VOLTAGE_UNBALANCE_SHARE):
        return _low_phases(currents, _DEAD_CURRENT_SHARE) if largest_a > _DEAD_CT_TIMES_NOISE * noise_a else []
    if _is_balanced(currents, _BALANCED_SHARE) or largest_a < _ROTATION_TIMES_NOISE * noise_a:
        return [VOLTAGES.start + phase for phase in _low_phases(voltages, _DEAD_VOLTAGE_SHARE)]
    return []


def _low_phases(phases: list[complex], share: float) -> list[int]:
    """The phases that are below `share` of what would balance the other two."""
    low = []
    for phase, phasor in enumerate(phases):
        mended = list(phases)
        mended[phase] = phasor - sum(phases)
        if abs(phasor) < share * abs(mended[phase]) and _is_balanced(mended, _MENDED_UNBALANCE_SHARE):
            low.append(phase)
    return low


def _is_balanced(phases: list[complex], share: float) -> bool:
    zero, positive, negative = map(abs, sequences(*phases))
    return max(zero, min(positive, negative)) < share * max(positive, negative)


def _reversed_phase(phases: list[complex]) -> int | None:
    if abs(sum(phases)) <= _REVERSED_SUM_RATIO * max(map(abs, phases)):
        return None
    for phase in range(3):
        mended = list(phases)
        mended[phase] = -phases[phase]
        if _is_balanced(mended, _BALANCED_SHARE):
            return phase
    return None


def _is_acb(signals: Signals, first: Sequences) -> bool:
    """A record that starts dead or in a fault between phases hides its rotation; then every cycle has a say."""
    rows = VOLTAGES if signals.has_voltages else CURRENTS
    _, positive, negative = map(abs, first)
    unclear = abs(positive - negative) < _CLEAR_ROTATION_SHARE_OF_PEAK * max(signals.peaks[rows])
    if unclear and (signals.has_voltages or positive + negative == 0):
        starts = range(0, signals.count, max(signals.span(1), signals.count // _ROTATION_CYCLES_READ))
        cycles = [sequences(*one_cycle_phasors(signals, start)[rows].tolist()) for start in starts]
        positive = sum(abs(cycle[1]) ** 2 for cycle in cycles)
        negative = sum(abs(cycle[2]) ** 2 for cycle in cycles)
    return negative > _ACB_RATIO * positive
