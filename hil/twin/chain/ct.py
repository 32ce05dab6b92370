"""Saturation of a current transformer with a resistive burden.

The core is ideal until its flux reaches the knee, and then takes the whole current until that reverses: the
volt-time-area model behind the time-to-saturation formula of IEEE C37.110.
"""

import math

import numpy as np

from hil.power import Floats


def lost_current(secondary_a: Floats, per_cycle: int, knee_a: float, remanence_pu: float) -> Floats:
    """Gives the mean current that the core takes during the step before each sample of one phase.

    `secondary_a` is what an ideal CT would give, and starts with a cycle of load. `knee_a` is the knee voltage over the
    burden: the symmetrical RMS current that just saturates the core. `per_cycle` is the samples in a cycle, and
    `remanence_pu` the flux at the start as a share of the knee's.
    """
    # Flux is counted in ampere-steps through the burden.
    limit = math.sqrt(2) * knee_a * per_cycle / (2 * math.pi)
    steps = np.concatenate([[0.0], (secondary_a[1:] + secondary_a[:-1]) / 2])
    area = np.cumsum(steps)
    area += remanence_pu * limit - area[:per_cycle].mean()

    # Between two reversals the flux moves one way, so only its value at each reversal needs a loop.
    rising = steps > 0
    turns = np.append(np.flatnonzero(rising[1:] != rising[:-1]), len(area) - 1)
    shed, shed_before = 0.0, []
    for reached in area[turns].tolist():
        shed_before.append(shed)
        shed = min(max(shed, reached - limit), reached + limit)
    shed_so_far = np.clip(np.repeat(shed_before, np.diff(turns, prepend=-1)), area - limit, area + limit)
    return np.diff(shed_so_far, prepend=shed_so_far[0])
