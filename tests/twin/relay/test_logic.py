"""The relay's logic on a test set, against times worked out here from the maker's rules."""

import cmath
import math
import random
from types import SimpleNamespace

import numpy as np
import pytest

from hil.power import to_phases
from hil.protection import Installation
from hil.settings import RelaySettings, read_settings
from hil.settings.logic import parse_equation
from hil.twin.circuit import Piece
from hil.twin.clock import Clock
from hil.twin.config import RelayOptions
from hil.twin.relay import RelayDevice
from hil.twin.relay.timers import runs
from tests.twin.shots import CTR, PTR, balanced, rig_of

CYCLE_S = 1 / 60
STEP_S = CYCLE_S / 4
BREAKER_S = 3 * CYCLE_S
FEEDER = {"CTR": str(CTR), "PTR": str(PTR), "NFREQ": "60", "VNOM": "67", "50P1P": "10", "67P1D": "0", "TDURD": "9"}
FEEDER |= {"TR": "50P1", "52A": "IN101", "OUT101": "TRIP", "OUT102": "CLOSE"}
RECLOSER = {"E79": "2", "79OI1": "30", "79OI2": "120", "79RSD": "180", "79RSLD": "60", "79CLSD": "0", "CFD": "60"}
RECLOSER |= {"79RI": "TRIP", "79RIS": "52A+79CY", "79DLS": "79LO", "79STL": "TRIP", "79CLS": "1", "ULCL": "TRIP"}
UNDERVOLTAGE = {"EVOLT": "Y", "27P1P": "55", "SV1": "27A1+27B1+27C1", "SV1PU": "120", "SV1DO": "0", "TR": "SV1T"}
UNDERFREQUENCY = {"E81": "1", "27B81P": "40", "81D1P": "59", "81D1D": "30", "TR": "81D1T"}
DIRECTIONAL = {"E32": "AUTO", "DIR1": "F", "ORDER": "Q", "Z1MAG": "2", "Z1ANG": "70", "Z0MAG": "6", "Z0ANG": "70"}
DIRECTIONAL |= {"TR": "67P1"}


def state(start_s, amps=1.0, volts=67.0, hz=60.0):
    """Takes one number for a balanced set, or three phasors."""
    amps, volts = (balanced(each) if np.isscalar(each) else np.array(each, complex) for each in (amps, volts))
    return start_s, amps, volts, hz


LOAD = state(0)


@pytest.fixture(scope="module")
def relay_with():
    wired = rig_of().relays["S"]
    feed = type(wired.feed)(wired.feed.chain, wired.feed.load, 60.0, seed=1)

    def made(changes, model="351A", other_groups=None, **installation):
        if not isinstance(changes, RelaySettings):
            classes = {"1": FEEDER | changes, "L1": {}}
            classes |= {number: FEEDER | changes | values for number, values in (other_groups or {}).items()}
            changes = RelaySettings.of(classes, {"RELAYTYPE": f"SEL-{model}"})
        stated = tuple(installation.pop("bits", {}).items())
        return RelayDevice(
            wired.config, RelayOptions(), changes, Clock(real=False), feed, None, Installation(stated, **installation)
        )

    return made


def signal_of(states, breaker):
    """Phase runs on from state to state, and the currents stop while the breaker is open."""
    pieces, angle, last_s, hz = [], 0.0, 0.0, 60.0
    for start_s in [0.0, *sorted({each[0] for each in states[1:]} | {time_s for time_s, _ in breaker})]:
        angle += 2 * math.pi * hz * (start_s - last_s)
        _, amps, volts, hz = [each for each in states if each[0] <= start_s][-1] if pieces else states[0]
        closed = [True, *(closed for time_s, closed in breaker if time_s <= start_s)][-1]
        primary = math.sqrt(2) * np.concatenate([CTR * amps * closed, PTR * volts]) * cmath.rect(1, angle)
        pieces.append(Piece(start_s, np.array([2j * math.pi * hz]), primary[:, None]))
        last_s = start_s
    return pieces


def shot(relay, states, until_s, *, breaker_works=False, breaker=()):
    """Applies `states` after load. A breaker that works moves three cycles after each command."""
    breaker = list(breaker)
    while True:
        seen = relay.observe(relay.sampler(), signal_of([LOAD, *states], breaker), until_s, breaker=breaker)
        since_s, closed = breaker[-1] if breaker else (0, True)
        wanted = "trip" if closed else "close"
        commands = [
            time_s for time_s, signal, on in seen.contact_changes if on and signal == wanted and time_s > since_s
        ]
        if not (breaker_works and commands):
            break
        breaker.append((commands[0] + BREAKER_S, not closed))

    def changes(bit, to):
        return [seen.time_s(step) for step, _, on in runs(seen.word[bit]) if step and on == to]

    return SimpleNamespace(
        seen=seen,
        trip_s=seen.trip_s,
        breaker=[time_s for time_s, _ in breaker],
        rises=lambda bit: changes(bit, True),
        falls=lambda bit: changes(bit, False),
        ends=lambda bit: bool(seen.word[bit][-1]),
    )


def after_filter(time_s):
    """A magnitude needs up to a cycle and a half to pass its threshold."""
    return pytest.approx(time_s + 0.75 * CYCLE_S, abs=0.75 * CYCLE_S)


def test_a_permanent_fault_is_reclosed_twice_and_then_locked_out(relay_with):
    got = shot(relay_with(RECLOSER), [state(0, 20)], 8, breaker_works=True)
    first, second, third = got.rises("TRIP")
    # Each open interval waits for TRIP to fall, which TDURD holds for 9 cycles.
    assert got.rises("CLOSE") == pytest.approx([first + (9 + 30) * CYCLE_S, second + (9 + 120) * CYCLE_S])
    assert [first, second, third] == [after_filter(time_s) for time_s in (0, got.breaker[1], got.breaker[3])]
    assert got.falls("CLOSE") == pytest.approx(got.breaker[1::2], abs=1.01 * STEP_S)
    assert (got.rises("79CY"), got.rises("79LO"), len(got.breaker)) == ([first], [third], 5)
    assert (got.falls("SH0"), got.rises("SH2"), got.ends("79LO")) == (
        got.rises("CLOSE")[:1],
        got.rises("CLOSE")[1:],
        True,
    )


def test_after_a_transient_fault_the_recloser_resets(relay_with):
    got = shot(relay_with(RECLOSER), [state(0, 20), state(0.2)], 5, breaker_works=True)
    assert got.rises("79RS") == got.rises("SH0") == pytest.approx([got.rises("52A")[0] + 180 * CYCLE_S])
    assert (len(got.rises("TRIP")), got.rises("79LO")) == (1, [])


def test_the_instantaneous_element_trips_on_the_first_shot_only(relay_with):
    curve = {"51PP": "4", "51PC": "U3", "51PTD": "1", "51PRS": "N", "67P1TC": "SH0", "TR": "67P1+51PT"}
    got = shot(relay_with(RECLOSER | curve), [state(0, 20)], 2, breaker_works=True)
    assert got.rises("TRIP") == [after_filter(0), after_filter(got.breaker[1] + 0.0963 + 3.88 / (5**2 - 1))]


@pytest.mark.parametrize(
    ("changes", "open_cycles"),
    [
        ({"79DTL": "50P1"}, []),
        ({"79RIS": "0"}, []),
        ({"79CLS": "0"}, []),
        ({"79RI": "0"}, []),
        ({"79OI1": "0"}, []),
        ({"79DLS": "50P1"}, []),
        ({"79OI2": "0"}, [39]),
        ({"79SKP": "SH0"}, [129]),
        ({"79STL": "0"}, [30, 120]),
        ({"E79": "C2", "79CLS": "SV1T", "SV1": "!52A", "SV1PU": "60", "SV1DO": "0"}, [159]),
        ({"79CLSD": "OFF", "79CLS": "SV1T", "SV1": "!52A", "SV1PU": "60", "SV1DO": "0"}, [63.25, 129]),
    ],
)
def test_the_reclosers_equations(relay_with, changes, open_cycles):
    got = shot(relay_with(RECLOSER | changes), [state(0, 20)], 5, breaker_works=True)
    waited = [
        (close_s - trip_s) / CYCLE_S for trip_s, close_s in zip(got.rises("TRIP"), got.rises("CLOSE"), strict=False)
    ]
    assert waited == pytest.approx(open_cycles, abs=0.26)
    assert got.ends("79LO") == (changes != {"79OI1": "0"})


def test_a_breaker_that_does_not_close_locks_the_recloser_out(relay_with):
    got = shot(relay_with(RECLOSER), [state(0, 20)], 3, breaker=[(0.06, False)])
    assert got.rises("CF") == got.falls("CLOSE") == pytest.approx([got.rises("CLOSE")[0] + 60 * CYCLE_S])
    assert got.rises("79LO") == pytest.approx([got.rises("CF")[0] + STEP_S])


def test_an_undervoltage_timer_trips_a_step_after_it_runs_out_and_starts_again_if_interrupted(relay_with):
    relay = relay_with(UNDERVOLTAGE)
    got = shot(relay, [state(0, volts=50), state(1.9), state(2, volts=50)], 5)
    assert got.rises("27B1")[-1] == after_filter(2)
    assert got.trip_s == pytest.approx(got.rises("SV1")[-1] + 120 * CYCLE_S + STEP_S)
    assert shot(relay, [state(0, volts=55.3)], 3).trip_s is None


def test_a_seal_in_holds_until_its_reset(relay_with):
    logic = {"SV7": "(SV7+50P1)*!27A1", "SV7PU": "0", "SV7DO": "12", "OUT101": "SV7T", "EVOLT": "Y", "27P1P": "30"}
    got = shot(relay_with(logic), [state(0, 20), state(0.1), state(1, volts=10), state(1.5)], 2)
    assert (got.rises("SV7"), got.falls("SV7")) == (got.rises("50P1"), got.rises("27A1"))
    assert got.falls("OUT101") == pytest.approx([got.rises("27A1")[0] + 12 * CYCLE_S])


@pytest.mark.parametrize(
    ("hz", "volts", "trips"), [(57, 67, True), (58.99, 67, True), (59.01, 67, False), (57, 35, False)]
)
def test_underfrequency_trips_after_its_delay_unless_the_voltage_blocks_it(relay_with, hz, volts, trips):
    got = shot(relay_with(UNDERFREQUENCY), [state(0, volts=volts, hz=hz)], 2)
    assert got.rises("81D1T") == pytest.approx(
        [time_s + 30 * CYCLE_S for time_s in got.rises("81D1")[:1]] if trips else []
    )
    assert (got.trip_s is not None) == trips
    assert not trips or 30 * CYCLE_S < got.trip_s < 36 * CYCLE_S


@pytest.mark.parametrize("hz", [41, 50, 59.5, 64.9])
def test_frequency_and_magnitudes_are_measured_off_nominal(relay_with, hz):
    measured = shot(relay_with({}), [state(0, 5, hz=hz)], 1).seen.measured
    assert measured.quantity("frequency")[-200:] == pytest.approx(hz, abs=0.005)
    assert measured.quantity("phase")[-200:] == pytest.approx(5, rel=0.003)


def test_a_latch_shows_a_step_later_and_its_reset_wins(relay_with):
    logic = {"SET1": "50P1", "RST1": "27A1", "EVOLT": "Y", "27P1P": "30", "TR": "LT1"}
    got = shot(relay_with(logic, bits={"LT1": False}), [state(0, 20), state(0.1), state(0.5, 20, 10)], 1)
    assert got.rises("LT1") == pytest.approx([got.rises("50P1")[0] + STEP_S])
    assert got.falls("LT1") == pytest.approx([got.rises("27A1")[0] + STEP_S])


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("bit", ["LT1", "LB1", "RB1", "IN104"])
def test_a_stated_bit_releases_an_element(relay_with, bit, stated):
    relay = relay_with({"TR": f"50P1*{bit}", "SET1": "PB1", "RST1": "PB2"}, bits={bit: stated})
    assert (shot(relay, [state(0, 20)], 0.2).trip_s is not None) == stated


def test_a_timer_whose_input_is_on_with_load_has_run_out(relay_with):
    logic = {"SV2": "52A", "SV2PU": "1200", "SV2DO": "0", "52A": "!IN103", "IN103D": "0.5", "TR": "50P1*SV2T"}
    got = shot(relay_with(logic), [state(0, 20)], 1, breaker_works=True)
    assert got.trip_s == after_filter(0)
    assert got.rises("IN103") == got.falls("SV2T") == pytest.approx([got.breaker[0] + 0.5 * CYCLE_S], abs=1.01 * STEP_S)


def test_a_timer_that_feeds_itself_swings(relay_with):
    got = shot(relay_with({"SV1": "50P1*!SV1T", "SV1PU": "5", "SV1DO": "10"}), [state(0, 20)], 2)
    assert np.diff(got.rises("SV1T")) == pytest.approx([15.5 * CYCLE_S] * 7)


@pytest.mark.parametrize(
    ("changes", "bit", "quiet", "beyond"),
    [
        ({}, "50B1", {"amps": [20, 9.9, 0]}, {"amps": [0, 10.1, 0]}),
        ({"50PP1P": "12"}, "50CA1", {"amps": [8, 0, 8]}, {"amps": [6.1, 0, -6.1]}),
        ({"50N1P": "2", "67N1D": "0"}, "50N1", {"amps": [5, -3.1, 0]}, {"amps": [2.1, 0, 0]}),
        ({"59P2P": "80"}, "59C2", {"volts": 79.5}, {"volts": 80.5}),
        ({"27P1P": "50"}, "3P27", {"volts": [0, 0, 67]}, {"volts": 49.5}),
        ({"27PP": "100"}, "27BC", {"volts": 58}, {"volts": 57.4}),
        ({"27PP": "100", "PTCONN": "DELTA"}, "3P27", {"volts": to_phases([30, 58, 0])}, {"volts": 57.4}),
        ({"59N1P": "30"}, "59N1", {"volts": to_phases([9.8, 67, 20])}, {"volts": to_phases([10.2, 67, 0])}),
        ({"59QP": "10"}, "59Q", {"volts": to_phases([20, 67, 9.8])}, {"volts": to_phases([0, 67, 10.2])}),
        ({"59V1P": "70"}, "59V1", {"volts": to_phases([0, 69.5, 20])}, {"volts": 70.5}),
        ({"E81": "1", "81D1P": "60.5", "81D1D": "2"}, "81D1", {"hz": 55}, {"hz": 60.52}),
        ({}, "LOP", {"volts": 20, "amps": 8}, {"volts": balanced(67) * [0, 1, 1]}),
    ],
)
def test_each_bit_follows_its_own_quantity(relay_with, changes, bit, quiet, beyond):
    relay = relay_with(changes)
    assert [shot(relay, [state(0, **each)], 0.3).ends(bit) for each in (quiet, beyond)] == [False, True]


@pytest.mark.parametrize(("neutral", "picks_up"), [("residual", False), ("own-ct", True), ("open", False)])
def test_the_neutral_input_follows_its_wiring(relay_with, neutral, picks_up):
    relay = relay_with({"50N1P": "2", "67N1D": "0", "CTRN": str(CTR / 4)}, neutral=neutral)
    assert shot(relay, [state(0, [0.6, 0, 0])], 0.2).ends("50N1") == picks_up


@pytest.mark.parametrize(("angle_deg", "amps", "trips"), [(-20, 12, False), (-40, 12, True), (-20, 14, True)])
def test_load_encroachment_blocks_the_directional_element(relay_with, angle_deg, amps, trips):
    load = {"ELOAD": "Y", "ZLF": "5", "ZLR": "5", "PLAF": "30", "NLAF": "-30", "PLAR": "150", "NLAR": "210"}
    got = shot(relay_with(DIRECTIONAL | load), [state(0, balanced(cmath.rect(amps, math.radians(angle_deg))))], 0.3)
    assert (got.ends("ZLOAD"), got.ends("67P1")) == (not trips, trips)


@pytest.mark.parametrize(
    ("routing", "forward", "reverse"), [("N", True, False), ("Y1", False, False), ("Y", True, True)]
)
def test_lost_potential_disables_or_frees_the_directional_element(relay_with, routing, forward, reverse):
    relay = relay_with(DIRECTIONAL | {"ELOP": routing})
    faults = (balanced(cmath.rect(sign * 20, math.radians(-70))) for sign in (1, -1))
    tripped = [shot(relay, [state(0, volts=30), state(1.2, amps, 30)], 1.5).ends("67P1") for amps in faults]
    assert tripped == [forward, reverse]


@pytest.mark.parametrize(("fault_s", "trips"), [(1.0, True), (1.6, False)])
def test_switch_onto_fault_trips_only_just_after_closing(relay_with, fault_s, trips):
    logic = {"ESOTF": "Y", "52AEND": "10", "CLOEND": "OFF", "SOTFD": "30", "TR": "0", "TRSOTF": "50P1"}
    got = shot(relay_with(logic), [state(fault_s, 20)], 2, breaker=[(0.1, False), (1.0, True)])
    assert got.rises("SOTFE") + got.falls("SOTFE") == pytest.approx([0.1 + 10 * CYCLE_S, 1.5], abs=1.01 * STEP_S)
    assert (got.trip_s is not None) == trips


def test_a_qualified_trip_must_hold_for_two_cycles(relay_with):
    got = shot(relay_with({"TR": "0", "TRQUAL": "50P1"}), [state(0, 20)], 0.3)
    assert got.trip_s == pytest.approx(got.rises("50P1")[0] + 2 * CYCLE_S)


def test_the_logic_changes_the_group_and_the_new_groups_timers_start_from_zero(relay_with):
    logic = {"EVOLT": "Y", "27P1P": "55", "SS1": "!27A1", "SS2": "27A1", "TGR": "30"}
    relay = relay_with(logic, other_groups={"2": {"50P1P": "3", "67P1D": "12", "TR": "67P1T"}})
    got = shot(relay, [state(0, 5, 50)], 1)
    assert got.rises("SG2") == got.falls("SG1") == pytest.approx([got.rises("27A1")[0] + 30 * CYCLE_S + STEP_S])
    assert got.trip_s == pytest.approx(got.rises("SG2")[0] + 12 * CYCLE_S)
    assert shot(relay, [state(0, 5)], 1).trip_s is None


def test_a_stated_input_selects_the_group(relay_with):
    assert relay_with({"SS1": "!IN103", "SS2": "IN103"}, bits={"IN103": True}).active_group == 2


@pytest.mark.parametrize(
    ("changes", "applied", "seconds", "within_s"),
    [
        ({"TR": "ORED50T", "50P1D": "0.4"}, {"amps": 20}, 0.4, 1.5 * CYCLE_S),
        ({"TR": "27P1T", "27P1P": "55", "27P1D": "0.5"}, {"volts": balanced(67) * [1, 0.5, 1]}, 0.5, 1.5 * CYCLE_S),
        ({"TR": "ORED81T", "81D1TP": "61", "81D1TD": "0.3"}, {"hz": 62}, 0.3, 6 * CYCLE_S),
        (
            {
                "TR": "SV01T",
                "SV01": "MV01 <= 58.5 AND NOT (VA_MAG < 50000) # slow",
                "MV01": "FREQ",
                "SV01PU": "0.2",
                "SV01DO": "0",
            },
            {"hz": 58},
            0.2,
            6 * CYCLE_S,
        ),
    ],
)
def test_a_751_counts_seconds_and_compares_numbers(relay_with, changes, applied, seconds, within_s):
    relay = relay_with({"50P1D": "0", "TDURD": "0.5"} | changes, model="751")
    assert seconds <= shot(relay, [state(0, **applied)], 1).trip_s <= seconds + within_s


def random_equation(chance, bits):
    def term():
        return "*".join(
            chance.choice(["", "", "", "!", "/", "\\"]) + bit for bit in chance.sample(bits, chance.randint(1, 2))
        )

    return "+".join(term() for _ in range(chance.randint(1, 3)))


@pytest.mark.parametrize("seed", range(10))
def test_random_logic_runs_as_if_every_step_were_worked_out(relay_with, seed):
    chance = random.Random(seed)
    own = ["LT1", "LV1", "TRIP", "SV1", "SV1T", "SV2", "SV2T", "SV3", "SV3T"]
    order = ["LV1", "TR", "ULTR", "SV1", "SV2", "SV3", "SET1", "RST1"]
    texts = {name: random_equation(chance, ["50A1", "50B1", "50C1", *chance.sample(own, 2)]) for name in order}
    steps = {f"SV{n}{way}": chance.choice([0, 1, 6, 20]) for n in (1, 2, 3) for way in ("PU", "DO")}
    relay = relay_with(texts | {name: str(n / 4) for name, n in steps.items()}, bits={"LT1": False})
    word = shot(relay, [state(n / 12, [chance.choice([0, 20]) for _ in "ABC"]) for n in range(12)], 1.2).seen.word

    # These seeds give logic that is steady on load, and the reference starts from that state.
    now = {bit: bool(word[bit][0]) for bit in [*own, *order, "50A1", "50B1", "50C1"]}
    before, counted, held = {name: dict(now) for name in order}, dict.fromkeys(order, 0), 0
    for step in range(1, len(word["TRIP"])):
        now |= {bit: bool(word[bit][step]) for bit in ("50A1", "50B1", "50C1")}
        now["LT1"], was_tripping = (now["LT1"] or now["SET1"]) and not now["RST1"], now["TR"]
        for name in order:
            before[name], now[name] = dict(now), parse_equation(texts[name]).evaluate(now, before[name])
            if name == "ULTR":
                held = 9 * 4 if now["TR"] and not was_tripping and held <= 1 else held - 1
                now["TRIP"] = now["TR"] or held > 0 or (now["TRIP"] and not now["ULTR"])
            elif name.startswith("SV"):
                counted[name] = counted[name] + 1 if now[name] != now[f"{name}T"] else 0
                if counted[name] > steps[name + ("PU" if now[name] else "DO")]:
                    now[f"{name}T"], counted[name] = now[name], 0
        assert {bit: word[bit][step] for bit in now} == now, (step, texts)


def test_the_351s_template_recloses_once_after_300_cycles(relay_with, shared):
    template = read_settings(shared / "samples" / "sel" / "settings" / "sel-351s")
    relay = relay_with(template, bits=dict.fromkeys(("LT1", "LT2", "LT4", "LT5"), True))
    got = shot(relay, [state(0, 30)], 8, breaker_works=True)
    assert got.rises("CLOSE") == pytest.approx([got.rises("TRIP")[0] + (9 + 300) * CYCLE_S])
    assert got.rises("TRIP") == [after_filter(0), after_filter(got.breaker[1] + 3 * (0.0963 + 3.88 / (5**2 - 1)))]
    assert got.ends("79LO")


@pytest.mark.soak
def test_every_real_751_set_runs(relay_with, shared):
    olefile = pytest.importorskip("olefile")
    for path in (shared / "samples" / "sel" / "ephcc").glob("*.rdb"):
        with olefile.OleFileIO(path) as database:
            names = {entry[1] for entry in database.listdir() if len(entry) > 2}
        for name in names:
            relay = relay_with(read_settings(path, relay=name))
            states = [state(0, 0.05, 166), state(0, 20, 166)]
            seen = relay.observe(relay.sampler(), signal_of(states, []), 1.0)
            assert (seen.word["TRIP"][0], seen.word["TRIP"][-1]) == (False, True), name
