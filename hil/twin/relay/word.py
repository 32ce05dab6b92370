"""The Relay Word over a whole shot."""

import math

import numpy as np

from hil.power import Floats
from hil.protection import Equation
from hil.settings import DefiniteTime, InverseTime
from hil.twin.config import RelayOptions
from hil.twin.relay import directional
from hil.twin.relay.model import RelayModel
from hil.twin.relay.phasors import STEPS_PER_CYCLE, Measured
from hil.twin.relay.timers import Bits, delayed, disk_travel, held_for, trip_latch

_DIRECTION_BITS = {"ground": "32G", "neutral": "32G", "negative": "32Q"}


class Word:
    """Gives each Relay Word bit at every step, as in `word["51PT"]`. A bit is worked out when first asked for."""

    def __init__(
        self, model: RelayModel, options: RelayOptions, measured: Measured, step_s: float, closed: Bits
    ) -> None:
        self._model, self._options, self._measured, self._step_s = model, options, measured, step_s
        self._never = np.zeros(measured.steps, dtype=bool)
        self._bits = {"IN101": closed, f"SG{model.group}": ~self._never}

    def __getitem__(self, name: str) -> Bits:
        if name not in self._bits:
            self._bits[name] = self._work_out(name)
        return self._bits[name]

    @property
    def _trip_wanted(self) -> Bits:
        """The trip equation, as late as the relay is slow."""
        return delayed(self["TR"], math.ceil(self._options.trip_delay_s / self._step_s - 1e-9))

    @property
    def closes_contact(self) -> Bits:
        """What first closes the output that is wired to the breaker. A trip does so whether or not it is latched."""
        contact = self._model.scheme.contact
        if contact is None or contact == Equation("bit", "TRIP"):
            return self._trip_wanted
        return self._evaluate(contact)

    def detector(self, element: DefiniteTime | InverseTime) -> Bits:
        """Gives the element's comparison with its pickup, before direction and torque control."""
        return self._measured.amperes[element.quantity] > element.pickup_a

    def _work_out(self, name: str) -> Bits:
        model = self._model
        if name in model.equations:
            return self._evaluate(model.equations[name])
        if name == "TRIP":
            return trip_latch(self._trip_wanted, self["ULTR"], round(model.trip_cycles * STEPS_PER_CYCLE))
        if model.directional and name in directional.BITS:
            self._bits |= model.directional.decide(self._measured)
            return self._bits[name]
        element = model.owners.get(name)
        if element is None:
            return self._never
        if name == element.pickup_bit:
            return self._picked_up(element)
        if name == element.timeout_bit:
            return self._timed_out(element)
        if isinstance(element, DefiniteTime):
            return self.detector(element)
        return ~self[element.pickup_bit] & (self._disk(element) == 0)

    def _evaluate(self, equation: Equation) -> Bits:
        now = {bit: self[bit] for bit in equation.bits}
        if equation.operator == "bit":
            return now[equation.bit]
        before = {bit: delayed(now[bit], 1) for bit in self._model.edge_bits & equation.bits}
        return self._never | equation.evaluate(now, before)

    def _picked_up(self, element: DefiniteTime | InverseTime) -> Bits:
        bits = self.detector(element)
        if element.torque_control.operator != "1":
            bits &= self._evaluate(element.torque_control)
        if element.direction:
            bits &= self[_DIRECTION_BITS.get(element.quantity, "32P") + element.direction[0].upper()]
        return bits

    def _timed_out(self, element: DefiniteTime | InverseTime) -> Bits:
        if isinstance(element, InverseTime):
            return self[element.pickup_bit] & (self._disk(element) >= 1)
        cycles = element.delay_s * element.frequency_hz * self._options.timer_scale
        return held_for(self[element.pickup_bit], round(cycles * STEPS_PER_CYCLE))

    def _disk(self, element: InverseTime) -> Floats:
        amperes = self._measured.amperes[element.quantity]
        return disk_travel(element, self[element.pickup_bit], amperes, self._step_s / self._options.timer_scale)
