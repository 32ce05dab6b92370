"""From primary currents and voltages to a relay's samples."""

from hil.twin.chain.sampler import SAMPLES_PER_CYCLE, Sampler
from hil.twin.chain.wiring import Chain

__all__ = ["SAMPLES_PER_CYCLE", "Chain", "Sampler"]
