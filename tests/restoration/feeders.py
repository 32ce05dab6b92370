"""Random small feeders, and a brute-force search with its own load flow to hold the product against."""

import itertools
import random

from tests.network.cases import build

KV = 11


def random_feeder(seed, size=8, ties=3, *, active=False):
    """One or two sources. `active` adds generation and a capacitor."""
    chance = random.Random(seed)
    sources = 1 + seed % 2
    pairs = [(chance.randrange(max(0, bus - 3), bus), bus) for bus in range(sources, size)]
    pairs += [tuple(chance.sample(range(size), 2)) for _ in range(ties)]
    lines = [
        {"id": number, "from_bus": a, "to_bus": b, "z1_ohm": [chance.uniform(0.3, 2), chance.uniform(0.3, 2)]}
        | {"closed": number <= size - sources, "ampacity_a": chance.choice([150, 400, 400])}
        for number, (a, b) in enumerate(pairs, 1)
    ]
    loads = [
        {
            "bus": bus,
            "p_kw": chance.randint(100, 700),
            "q_kvar": chance.randint(0, 300),
            "priority": chance.choice([1, 1, 5]),
        }
        for bus in range(sources, size)
        if chance.random() < 0.85
    ]
    plant = {"id": "G", "bus": size - 1, "kind": "synchronous", "rating_mva": 3, "p_kw": 1500, "q_kvar": 200}
    return build(
        buses=[{"id": bus, "kv": KV} for bus in range(size)],
        sources=[{"id": f"S{bus}", "bus": bus, "voltage_pu": 1 + bus / 100} for bus in range(sources)],
        lines=lines,
        loads=loads,
        generators=[plant] * active,
        shunts=[{"bus": size - 2, "q_kvar": -600}] * active,
    )


def sweep(network, closed):
    """Voltages, loss in kW and whether ampacities hold, by backward and forward sweeps; None if meshed."""
    volts = {source.bus: source.voltage_pu * KV for source in network.sources}
    order, waiting = [], list(closed)
    while branch := next((b for b in waiting if b.from_bus in volts or b.to_bus in volts), None):
        waiting.remove(branch)
        near, far = (branch.from_bus, branch.to_bus)[:: 1 if branch.from_bus in volts else -1]
        if far in volts:
            return None
        volts[far] = volts[near]
        order.append((branch, near, far))
    for _ in range(25):
        drawn = dict.fromkeys(volts, 0j)
        for items, sign, power in ((network.loads, 1, 0), (network.generators, -1, 0), (network.shunts, 1, 2)):
            for item in (item for item in items if item.bus in volts):
                mva = sign * complex(item.p_kw, item.q_kvar) / 1000 * abs(volts[item.bus] / KV) ** power
                drawn[item.bus] += (mva / volts[item.bus]).conjugate()
        for _, near, far in reversed(order):
            drawn[near] += drawn[far]
        for branch, near, far in order:
            volts[far] = volts[near] - branch.z1_ohm * drawn[far]
    loss_kw = 1000 * sum(branch.z1_ohm.real * abs(drawn[far]) ** 2 for branch, _, far in order)
    cool = all(1000 * abs(drawn[far]) / 3**0.5 <= branch.ampacity_a for branch, _, far in order)
    return {bus: abs(v) / KV for bus, v in volts.items()}, loss_kw, cool


def feasible_states(network, branches, lowest_pu, sizes=None):
    """The closed branches, voltages and loss of every radial state within the limits."""
    for size in sizes or range(len(branches) + 1):
        for closed in itertools.combinations(branches, size):
            if (solved := sweep(network, closed)) and solved[2] and min(solved[0].values()) >= lowest_pu:
                yield closed, *solved[:2]
