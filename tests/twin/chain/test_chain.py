import math

import numpy as np
import pytest
from scipy import signal

from hil.twin.chain.antialias import AntiAlias
from hil.twin.chain.ct import lost_current
from hil.twin.circuit import Piece, sample
from tests.twin.shots import CTR, OMEGA, balanced, channels, phasors, rig_of, rig_with, shoot, state

CLEAN = {"noise_mv": 0, "converter_bits": 32}


def sampled(pieces, until_s=0.3, **chain):
    return rig_with(chain=CLEAN | chain).relays["S"].sampler().samples(pieces, until_s)


def fundamental(samples):
    return abs(samples[:, -16:] @ np.exp(-2j * np.pi * np.arange(16) / 16)) * math.sqrt(2) / 16


@pytest.mark.parametrize("order", [1, 2, 3, 8])
def test_the_filter_follows_scipy_through_switchings(order):
    pieces = [
        Piece(0, np.array([1j * OMEGA]), np.array([[0j]])),
        Piece(0.002, np.array([1j * OMEGA, -40, -30 + 4000j]), np.array([[1j, 0.5, 0.3 - 0.2j]])),
        Piece(0.011, np.array([1j * OMEGA, -900]), np.array([[-0.4 + 0j, 1]])),
        Piece(0.012, np.array([1j * OMEGA]), np.array([[0.2j]])),
    ]
    anti_alias, filtered = AntiAlias(400, order), [None]
    for piece in pieces:
        filtered.append(anti_alias.filtered(piece, filtered[-1]))
    theirs = signal.sosfilt(signal.butter(order, 400, fs=1e6, output="sos"), sample(pieces, 0, 1e-6, 20_000))
    assert abs(sample([f.output for f in filtered[1:]], 0, 1e-6, 20_000) - theirs).max() < 0.004


def test_a_tone_is_filtered_before_it_aliases():
    tone = Piece(0, np.array([2j * math.pi * 750]), np.full((6, 1), 10 * CTR * math.sqrt(2), complex))
    assert fundamental(sampled([tone]))[0] == pytest.approx(10 / math.hypot(1, (750 / 300) ** 3), rel=1e-4)


def test_the_limiter_clips_at_its_voltage():
    assert abs(sampled([state(0, balanced(1000))])[:3]).max() == pytest.approx(3.5 * 110.60)


def test_the_converter_has_whole_counts_and_a_range():
    counts = sampled([state(0, balanced(200))], converter_bits=8, converter_range_v=2)[0] / (110.60 * 4 / 256)
    assert counts == pytest.approx(counts.round())
    assert (round(counts.min()), round(counts.max())) == (-128, 127)


def test_a_dead_band_takes_a_constant_from_a_large_signal_and_all_of_a_small_one():
    lost_a = 0.002 * 110.60 * 4 / math.pi / math.sqrt(2)
    got = fundamental(sampled([state(0, [5, 20, 0.15])], dead_band_mv=2))
    assert [5 - got[0], 20 - got[1]] == pytest.approx([lost_a, lost_a], rel=0.03)
    assert got[2] == 0


def test_noise_has_its_size_and_does_not_depend_on_how_much_is_sampled():
    silence = [state(0, [0, 0, 0], [0, 0, 0])]
    relay = rig_with(chain=CLEAN | {"noise_mv": 2}).relays["S"]
    twice = relay.sampler()
    short, long = twice.samples(silence, 0.1), twice.samples(silence, 5)
    assert long.std(axis=1) == pytest.approx(0.002 * np.repeat([110.60, 223.97], 3), rel=0.05)
    assert np.array_equal(short, long[:, : short.shape[1]])
    assert np.array_equal(long, relay.sampler().samples(silence, 5))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"current_phases": "ACB"}, lambda x: x[[0, 2, 1, 3, 4, 5]]),
        ({"voltage_phases": "BCA"}, lambda x: x[[0, 1, 2, 4, 5, 3]]),
        ({"reversed_cts": ["B"]}, lambda x: x * [1, -1, 1, 1, 1, 1]),
        ({"ct_ratio": 240}, lambda x: x * np.repeat([0.5, 1], 3)),
        ({"pt_ratio": 1000}, lambda x: x * np.repeat([1, 1.3], 3)),
        ({"settings": {"CTR": "60"}}, lambda x: x * np.repeat([0.5, 1], 3)),
        ({"ct_error_pct": [0, 0, 3], "pt_error_deg": [2, 0, 0]}, lambda x: x * [1, 1, 1.03, 1j ** (2 / 90), 1, 1]),
    ],
)
def test_spoiled_wiring_shows_in_the_record(options, expected):
    def load(**options):
        relay = rig_with(chain=CLEAN, **options).relays["S"]
        relay.trigger()
        return phasors(relay.history()[0].record(), 1)

    assert load(**options) == pytest.approx(expected(load()), rel=1e-5)


@pytest.mark.parametrize(("knee_multiple", "remanence_pu"), [(6, 0), (10, 0), (10, 0.5)])
def test_time_to_saturation_is_that_of_ieee_c37_110(knee_multiple, remanence_pu):
    x_over_r, t = 15, np.arange(-128, 1280) / 6400
    tau_s = x_over_r / OMEGA
    current = math.sqrt(2) * np.where(t > 0, np.exp(-t / tau_s) - np.cos(OMEGA * t), 0)
    saturated_s = t[np.argmax(lost_current(current, 128, knee_multiple, remanence_pu) != 0)]
    # The formula takes the worst point of the alternating flux, so the core saturates within the cycle after it.
    formula_s = -tau_s * math.log(1 - (knee_multiple * (1 - remanence_pu) - 1) / x_over_r)
    assert formula_s <= saturated_s < formula_s + 0.02


def test_a_symmetrical_current_saturates_the_core_only_above_the_knee():
    current = math.sqrt(2) * np.sin(2 * np.pi * np.arange(1280) / 128)
    assert not lost_current(current, 128, 1.01, 0).any()
    # Each half cycle passes the area of a half cycle at the knee, and loses the rest.
    assert abs(lost_current(current, 128, 0.4, 0)[-128:]).sum() == pytest.approx(0.6 * abs(current[-128:]).sum(), 2e-3)


def test_saturation_cuts_the_fault_current_and_spares_the_load():
    def record(knee_v):
        rig = rig_of(chain=CLEAN)
        shoot(rig, "AG", 0.05, conditions={"ct_knee_v": knee_v})
        return rig.relays["S"].history()[-1]

    ideal, large, small = record(0), record(5000), record(60)
    assert large.current_a == pytest.approx(ideal.current_a, rel=0.02)
    assert small.current_a < 0.7 * ideal.current_a
    assert abs(small.prefault.currents_a) == pytest.approx(abs(ideal.prefault.currents_a), rel=1e-4)
    assert channels(small.record(128))[:, ::8] == pytest.approx(channels(small.record(16)), abs=0.01)
