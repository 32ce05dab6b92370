"""All that one relay saw and did during one shot."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Literal

import numpy as np

from hil.bench.interfaces import Metering
from hil.power import Floats, Phasors
from hil.protection import TRIP_CONTACT
from hil.twin.chain import SAMPLES_PER_CYCLE, Sampler
from hil.twin.circuit import Piece
from hil.twin.config import RelayOptions
from hil.twin.relay.model import RelayModel
from hil.twin.relay.phasors import SAMPLES_PER_STEP, STEPS_PER_CYCLE, WARM_UP_CYCLES, Measured
from hil.twin.relay.timers import Bits, rises, runs
from hil.twin.relay.word import SwitchedWord, Word


class Observation:
    """Works out all that one relay measures and decides during one shot.

    Times are seconds from inception; the relay's own account is in steps of a quarter cycle. `breaker` has each
    time at which the breaker's auxiliary contact moves, in order, and whether it is closed afterwards.
    `groups` has the models of all groups, which the logic may change to.
    """

    def __init__(
        self,
        model: RelayModel,
        options: RelayOptions,
        sampler: Sampler,
        signal: Sequence[Piece],
        until_s: float,
        breaker: Sequence[tuple[float, bool]] = (),
        contact_fails: bool = False,
        groups: Mapping[int, RelayModel] | None = None,
    ) -> None:
        self.model = model
        self._contact_fails = contact_fails
        self.frequency_hz = sampler.frequency_hz
        self.step_s = sampler.step_s * SAMPLES_PER_STEP
        self._first_s = sampler.first_s + WARM_UP_CYCLES / sampler.frequency_hz
        self._sampler, self._signal = sampler, signal
        self._samples = sampler.samples(signal, until_s)
        self.measured = Measured(
            self._samples, self.frequency_hz, model.scheme, model.neutral_share, tracking=sampler.off_frequency
        )
        closed = np.ones(self.measured.steps, dtype=bool)
        for time_s, is_closed in breaker:
            closed[max(math.ceil((time_s - self._first_s) / self.step_s), 0) :] = is_closed
        word_of = partial(Word, options=options, measured=self.measured, step_s=self.step_s, closed=closed)
        self.word: Word | SwitchedWord = (
            SwitchedWord(model, groups, word_of, len(closed)) if groups and model.may_change_group else word_of(model)
        )

    def time_s(self, step: int) -> float:
        """Gives the time of a step."""
        return self._first_s + step * self.step_s

    def step_at(self, time_s: float) -> int:
        """Gives the last step at or before `time_s`."""
        return math.floor((time_s - self._first_s) / self.step_s)

    @property
    def trip_s(self) -> float | None:
        """The time at which the trip contact first closes. It is None if it stays open."""
        closed = self.word[TRIP_CONTACT]
        step = int(closed.argmax())
        return self.time_s(step) if closed[step] and not self._contact_fails else None

    @cached_property
    def contact_changes(self) -> list[tuple[float, Literal["trip", "close"], bool]]:
        """Each change of the trip and the close command, in order of time. One that is on from the start rises then."""
        changes = []
        for signal, bit in self.model.contacts.items():
            if not (signal == "trip" and self._contact_fails):
                changes += [(self.time_s(step), signal, on) for step, _, on in runs(self.word[bit]) if step or on]
        return sorted(changes, key=lambda change: change[0])

    @cached_property
    def fault_seen(self) -> Bits:
        """Whether any overcurrent element is above its pickup."""
        seen = np.zeros(self.measured.steps, dtype=bool)
        for element in self.model.elements:
            seen |= self.word.detector(element)
        return seen

    def report_steps(self, trigger: int) -> range:
        """Gives the steps that a report covers if it is started at the step `trigger`."""
        first = trigger - self.model.prefault_cycles * STEPS_PER_CYCLE
        return range(first, first + self.model.report_cycles * STEPS_PER_CYCLE)

    def holds_report(self, trigger: int) -> bool:
        """Tells whether the observed steps cover the whole of a report that is started at the step `trigger`."""
        steps = self.report_steps(trigger)
        return steps.start >= 0 and steps.stop < self.measured.steps

    def triggers(self) -> list[int]:
        """Lists the steps at which a rise of TRIP or ER starts a report.

        None starts while another is being recorded.
        """
        started, free = [], 0
        for step in sorted(rises(self.word["TRIP"]) + rises(self.word["ER"])):
            if step >= free and self.holds_report(step):
                started.append(step)
                free = self.report_steps(step).stop
        return started

    def samples(self, steps: range, per_cycle: int) -> Floats:
        """Gives the secondary samples of `steps`, 16 or 128 a cycle. They may begin as early as the warm-up."""
        begin, end = (WARM_UP_CYCLES * SAMPLES_PER_CYCLE + SAMPLES_PER_STEP * step for step in (steps[0], steps.stop))
        if per_cycle == SAMPLES_PER_CYCLE:
            return self._samples[:, begin:end]
        return self._sampler.fine_samples(self._signal, begin, end)

    def metering(self, step: int, reference: int | None = None) -> Metering:
        """Gives the primary phasors at `step`, with VA at 0 degrees then, or at the step `reference` if given."""
        reference = step if reference is None else reference
        va = self.measured.phasors[3, reference] * 1j ** ((step - reference) % 4)
        turned: Phasors = self.measured.phasors[:, step] * np.exp(-1j * np.angle(va))
        return Metering(
            turned[:3] * self.model.ct_ratio, turned[3:] * self.model.pt_ratio, self.measured.frequency_hz(step)
        )
