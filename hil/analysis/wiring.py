"""Phase rotation, and single channels that are wired the wrong way round."""

from dataclasses import replace
from typing import NamedTuple

from hil.analysis.classify import Sequences, sequences
from hil.analysis.findings import Defect, RecordFinding
from hil.analysis.measure import one_cycle_phasors
from hil.analysis.signals import Signals
from hil.power import Phasors

_BALANCED = 0.1


class SequencePhasors(NamedTuple):
    """The sequence phasors of one end, in ABC rotation."""

    voltage: Sequences
    current: Sequences

    @classmethod
    def of(cls, phasors: Phasors, acb: bool) -> "SequencePhasors":
        ia, ib, ic, va, vb, vc = phasors.tolist()
        if acb:
            return cls(sequences(va, vc, vb), sequences(ia, ic, ib))
        return cls(sequences(va, vb, vc), sequences(ia, ib, ic))

    @property
    def unbalance_a(self) -> float:
        return max(abs(self.current[0]), abs(self.current[2]))


def check_wiring(signals: Signals, noise_a: float) -> tuple[Signals, bool, list[RecordFinding]]:
    """`signals` with any one reversed channel put right, and whether the rotation is ACB. Reads the first cycle."""
    first = one_cycle_phasors(signals, 0).tolist()
    findings = []
    least_a = min(map(abs, first[:3]))
    loaded = least_a > 10 * noise_a
    for row in [0] * (least_a > 3 * noise_a) + [3] * signals.has_voltages:
        phase = _reversed_phase(first[row : row + 3])
        if phase is not None:
            samples = signals.samples.copy()
            samples[row + phase] *= -1
            first[row + phase] *= -1
            signals = replace(signals, samples=samples)
            text = f"{signals.names[row + phase]} has reversed polarity against the other phases; it was inverted"
            findings.append(RecordFinding(text, Defect.POLARITY))
    current, voltage = sequences(*first[:3]), sequences(*first[3:])
    acb = _is_acb(signals, voltage if signals.has_voltages else current)
    if acb:
        findings.append(RecordFinding("the phase rotation is ACB"))
    if loaded and signals.has_voltages and abs(current[2 if acb else 1]) < _BALANCED * abs(current[1 if acb else 2]):
        findings.append(
            RecordFinding("currents and voltages rotate in opposite senses: two phases are swapped", Defect.PHASING)
        )
    for row in _dead_channels(first, noise_a) if signals.has_voltages else ():
        text = f"{signals.names[row]} is dead or far too low, in a state that is otherwise balanced"
        findings.append(RecordFinding(text, Defect.DEAD_CHANNEL))
    return signals, acb, findings


def _dead_channels(first: list[complex], noise_a: float) -> list[int]:
    """One low channel among six that are otherwise balanced. A fault would unbalance currents and voltages alike."""
    currents, voltages = first[:3], first[3:]
    if _is_balanced(voltages, 0.01):
        return _low_phases(currents, 0.03) if max(map(abs, currents)) > 30 * noise_a else []
    calm = _is_balanced(currents, _BALANCED) or max(map(abs, currents)) < 10 * noise_a
    return [3 + phase for phase in _low_phases(voltages, 0.7)] if calm else []


def _low_phases(phases: list[complex], share: float) -> list[int]:
    """Those below `share` of what would balance the other two."""
    mended = ([-sum(phases) + x if k == phase else x for k, x in enumerate(phases)] for phase in range(3))
    return [k for k, whole in enumerate(mended) if abs(phases[k]) < share * abs(whole[k]) and _is_balanced(whole, 0.05)]


def _is_balanced(phases: list[complex], share: float) -> bool:
    zero, positive, negative = map(abs, sequences(*phases))
    return max(zero, min(positive, negative)) < share * max(positive, negative)


def _reversed_phase(phases: list[complex]) -> int | None:
    if abs(sum(phases)) <= 1.5 * max(map(abs, phases)):
        return None
    for phase in range(3):
        if _is_balanced([-x if k == phase else x for k, x in enumerate(phases)], _BALANCED):
            return phase
    return None


def _is_acb(signals: Signals, first: Sequences) -> bool:
    """A record that starts dead or in a fault between phases hides its rotation; then every cycle has a say."""
    rows = slice(3, 6) if signals.has_voltages else slice(0, 3)
    _, positive, negative = map(abs, first)
    if abs(positive - negative) < 0.2 * max(signals.peaks[rows]):
        starts = range(0, signals.count, max(signals.span(1), signals.count // 32))
        cycles = [sequences(*one_cycle_phasors(signals, start)[rows].tolist()) for start in starts]
        if signals.has_voltages or positive + negative == 0:
            positive, negative = (sum(abs(cycle[n]) ** 2 for cycle in cycles) for n in (1, 2))
    return negative > 1.2 * positive
