"""The elements that only compare, for all steps of a shot at once."""

import numpy as np

from hil.protection import LoadRegion, Threshold
from hil.twin.relay.phasors import Measured
from hil.twin.relay.timers import Bits


def compared(comparator: Threshold | LoadRegion, measured: Measured) -> Bits:
    """Gives a comparator's bit at each step."""
    if isinstance(comparator, Threshold):
        values = measured.quantity(comparator.quantity)
        return values > comparator.level if comparator.sense == "above" else values < comparator.level
    v1, i1 = measured.voltage_sequences[1], measured.current_sequences[1]
    beyond_start_deg = (np.angle(v1 * i1.conj(), deg=True) - comparator.from_deg) % 360
    within = beyond_start_deg <= (comparator.to_deg - comparator.from_deg) % 360
    like_load: Bits = within & (abs(i1) > comparator.least_a) & (abs(v1) > comparator.least_ohm * abs(i1))
    return like_load
