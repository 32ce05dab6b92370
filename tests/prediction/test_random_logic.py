"""On seeded random logic the twin's relay lies within the prediction, with which it shares no arithmetic."""

import random

import pytest

from tests.prediction.logic_benches import RECLOSING, bench_with, results, state

MEASURED = ["50P1", "50P2", "67P2T", "51P", "51PT", "50G1", "67G1T", "51G", "51GT", "50Q1", "50A2", "27A1", "27B1"]
MEASURED += ["3P27", "59A1", "59N1", "59Q", "27AB", "81D1", "81D1T", "81D2T", "52A"]
STATE = ["SV1", "SV1T", "SV2T", "SV3T", "SV4T", "LT1", "LT2", "TRIP"]
OF_THE_RECLOSER = ["SH0", "SH1", "79CY", "79LO", "79RS"]
OF_DIRECTION = ["32PF", "32PR", "32GF", "32QR", "LOP", "ZLOAD"]
DIRECTIONAL = {"E32": "AUTO", "Z1MAG": 3, "Z1ANG": 63, "Z0MAG": 9.3, "Z0ANG": 69, "ORDER": "QV", "50P32P": 0.5}
DIRECTIONAL |= {"VNOM": 67, "ELOAD": "Y", "ZLF": 9, "ZLR": 9, "PLAF": 30, "NLAF": -30, "PLAR": 150, "NLAR": 210}
CYCLES = [0, 0, 0.25, 1, 3, 7.5, 20, 45]


def equation(rng, bits, most_terms=2):
    def factor():
        return rng.choices(["", "!", "/", "\\"], [12, 3, 2, 1])[0] + rng.choice(bits)

    terms = ("*".join(factor() for _ in range(rng.choice([1, 1, 2, 3]))) for _ in range(rng.randint(1, most_terms)))
    return "+".join(terms)


def random_settings(rng):
    group = {"E50P": 2, "50P1P": 14, "50P2P": 7, "67P2D": rng.choice(CYCLES), "51PP": 4, "51PTD": 0.5, "E50G": 1}
    group |= {"50G1P": 3, "67G1D": rng.choice(CYCLES), "E51G": "Y", "51GP": 1.5, "51GC": rng.choice(["U1", "C2"])}
    group |= {"51GTD": 0.5, "51GRS": rng.choice("YN"), "51PRS": rng.choice("YN"), "E50Q": 1, "50Q1P": 5, "67Q1D": 2}
    group |= {"EVOLT": "Y", "27P1P": 50, "59P1P": 75, "59N1P": 20, "59QP": 8, "27PP": 80, "E81": 2, "27B81P": 30}
    group |= {"81D1P": 59, "81D1D": 8, "81D2P": 61, "81D2D": 2, "ESV": 4, "TDURD": rng.choice([4, 9, 30])}
    bits, logic = MEASURED + 2 * STATE, {}
    if rng.random() < 0.3:
        group |= DIRECTIONAL | {"ELOP": rng.choice(["Y", "N"]), "DIR1": "F", "DIR2": rng.choice("FRN")}
        bits += OF_DIRECTION
        logic["51PTC"] = rng.choice(["1", "32PF"])
    if rng.random() < 0.6:
        group |= {"E79": 2, "79OI1": 12, "79OI2": 25, "79RSD": 40, "79RSLD": 20, "79CLSD": rng.choice([0, 10])}
        bits += OF_THE_RECLOSER
        logic |= RECLOSING | {
            key: equation(rng, bits, 1) for key in rng.sample(list(RECLOSING)[:-1], rng.randint(0, 2))
        }
    for number in "1234":
        group |= {f"SV{number}PU": rng.choice(CYCLES), f"SV{number}DO": rng.choice(CYCLES)}
        logic[f"SV{number}"] = equation(rng, bits)
    logic |= {key: equation(rng, bits, 1) for key in ("SET1", "RST1", "SET2", "RST2")}
    logic["TR"] = f"{rng.choice(['51PT', '51GT', '67P2T', 'SV1T', 'SV2T*LT1'])}+{equation(rng, bits)}"
    logic["ULTR"] = rng.choice(["!51P*!51G", "!51P*!51G", "!52A", equation(rng, bits, 1)])
    logic |= {"51GTC": equation(rng, bits, 1)} if rng.random() < 0.3 else {}
    return group, logic


def random_states(rng):
    def phases(sizes, turn_deg):
        alike = rng.choice(sizes) if rng.random() < 0.5 else None
        return [[rng.choice(sizes) if alike is None else alike, turn_deg + shift] for shift in (0, -120, 120)]

    states = [state(0.1)]
    for _ in range(rng.randint(1, 4)):
        amps = phases([0, 1, 1, 4.1, 6, 9, 13.5, 25], rng.choice([0, -50, 110]))
        volts = phases([67, 67, 67, 67, 0, 40, 51, 80], rng.choice([0, 0, 0, 15]))
        more = {"frequency_hz": rng.choice([60] * 6 + [57, 58.95, 62]), "ramp": rng.random() < 0.2}
        states.append(state(rng.choice([0.012, 0.04, 0.15, 0.5, 1.1]), amps, volts, **more))
    return {"states": states} | ({"failed_breaker": "S"} if rng.random() < 0.2 else {})


def random_fault(rng):
    fault = {"fault_type": rng.choice(["AG", "BC", "CAG", "ABC"]), "position": rng.choice([0.05, 0.5, 0.95, -0.2])}
    fault |= {"resistance_ohm": rng.choice([0, 3, 12]), "inception_deg": rng.randrange(360)}
    fault |= {"duration_s": rng.choice([0.2, 2.5]), "persistence": "permanent"}
    if fault["position"] > 0 and rng.random() < 0.5:
        fault["persistence"] = "transient"
    return fault | ({"evolves_to": "ABC", "evolves_after_s": 0.1} if rng.random() < 0.3 else {})


def within_tolerance(rng, group):
    """What a relay acts on whose every level and time lies near one end of its stated tolerance."""
    errors = {key: 0.025 * group[key] for key in ("50P1P", "50P2P", "50G1P", "50Q1P")}
    errors |= {"51PTD": 0.015, "51GTD": 0.015, "27P1P": 0.8, "59P1P": 1.0, "81D1P": 0.005}
    times = ("SV1PU", "SV1DO", "SV2PU", "SV2DO", "67P2D", "TDURD", "79OI1", "79OI2", "79RSD")
    errors |= {key: 0.25 for key in times if group.get(key)}
    return {key: round(group[key] + rng.choice([-1, 1]) * error, 3) for key, error in errors.items()}


def judged(seed, folder):
    """Five shots on one random relay: faults for every third seed, and otherwise states. Every second is inexact."""
    rng, on_a_line = random.Random(seed), seed % 3 == 0
    bits = {"LT1": rng.random() < 0.5, "LT2": False}
    group, logic = random_settings(rng)
    errors = within_tolerance(random.Random(-seed), group) if seed % 2 else {}
    bench = bench_with(folder, group, logic, bits=bits, acts_as=errors, on_a_line=on_a_line, seed=seed)
    shots = [random_fault(rng) if on_a_line else random_states(rng) for _ in range(5)]
    return results(bench, shots, {"timeline": "settings", "trip": "settings", "measurement": False})


def outside(result):
    checks = (check for check in result.checks if check.name in ("timeline", "trip") and not check.passed)
    crashed = [result.reason] if "could not be analysed" in result.reason else []
    return [check.message for check in checks] + crashed


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 200), marks=pytest.mark.soak)], ids=["few", "many"])
def test_the_twin_lies_within_the_prediction(seeds, tmp_path):
    shots = {(seed, result.number): result for seed in seeds for result in judged(seed, tmp_path)}
    assert {place: outside(result) for place, result in shots.items() if outside(result)} == {}
    bounded = [change for result in shots.values() for change in result.expected_timeline if change.latest_s]
    assert len(bounded) > len(shots) / 2
