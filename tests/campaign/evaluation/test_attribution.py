"""Made-up events of one relay, in a shot whose fault begins at 0 and is applied for 1 s."""

from dataclasses import replace

import numpy as np
import pytest

from hil.bench import EventMeaning, SerRow
from hil.campaign.evaluation.attribution import Switchings, ambiguities
from hil.power import Terminal
from tests.campaign.evaluation.shots import BEFORE_S, LINE, analysis, at, download, response, reviews, rows

PHASES = np.exp(-2j * np.pi / 3 * np.arange(3))
SECOND, AFTER = "shows a second fault", "shows a fault after this one had ended"


def state(volts=(100, 100, 100), amperes=(10, 10, 10)):
    return Terminal(np.array(volts) * PHASES, np.array(amperes) * PHASES)


LOAD, FAULT = state(), state((50, 100, 100), (110, 10, 10))


@pytest.fixture(autouse=True)
def made_up_analysis(monkeypatch):
    def analyse(record, estimator, nominal_hz):
        assert (estimator, nominal_hz) == ("dft", 50), "a later record is analysed as the first was"
        return record.shows

    monkeypatch.setattr("hil.campaign.evaluation.attribution.analyse", analyse)


def begins(time_s, prefault=LOAD, start=True, **found):
    """An event whose record shows a fault begin."""
    shows = analysis(**{"prefault": prefault, "fault": FAULT, "fault_type": "AG"} | found)
    return download(time_s, shows=shows, **{} if start else {"start": None})


def goes_on(time_s, **found):
    """An event whose record starts within a fault."""
    return begins(time_s, **{"prefault": None, "inception_s": None} | found)


def causes(*downloads, trip_s=None, ser=None, held=None, meanings=None, metered=True, **switchings):
    if ser is None:
        ser = tuple(SerRow(each.event.time, "51P", True) for each in downloads)
    relay = response(
        reviews(LINE, {"S": held or {}})["S"].held,
        trip_s if metered else None,
        ser=(*ser, *(rows("TRIP", trip_s) if trip_s else ())),
        downloads=downloads,
        analysis=downloads[0].record.shows if downloads else None,
        meanings=meanings or (EventMeaning(),) * len(downloads),
    )
    return list(ambiguities(relay, Switchings(1.0, **switchings)))


def shown(*downloads, **arguments):
    """What each event that is not the shot's shows."""
    return [cause.partition(" ")[2].split(" ", 3)[3] for cause in causes(*downloads, **arguments)]


def test_no_event_or_one_fault_is_not_ambiguous():
    assert causes() == causes(begins(0)) == causes(begins(0), goes_on(0.5)) == []


def test_the_doubt_of_whoever_collected_the_events_stands():
    relay = response(reviews(LINE)["S"].held)
    relay = replace(relay, evidence=replace(relay.evidence, ambiguity="its history overflowed"))
    assert list(ambiguities(relay, Switchings(1.0))) == ["its history overflowed"]


def test_a_notice_in_the_ser_is_ambiguous():
    ser = (*rows("51P", 0, 0.1), SerRow(at(0.2), "Relay newly powered up", None))
    assert causes(begins(0), ser=ser) == ["its SER reads 'Relay newly powered up'"]


def test_a_commanded_event_is_ambiguous():
    meanings = EventMeaning(), EventMeaning(commanded=True)
    assert causes(begins(0), goes_on(0.5), meanings=meanings) == ["an event was triggered by command during the shot"]


@pytest.mark.parametrize(
    ("held", "ambiguous"),
    [({}, True), ({"ER": "/51P+/IN102"}, False), ({"SER2": "51PT"}, False), ({"ER": None}, False)],
)
def test_an_event_needs_a_cause_in_the_ser_if_that_logs_every_cause(held, ambiguous):
    found = causes(begins(0), goes_on(0.5), ser=rows("51P", 0), held=held)
    assert found == ["its SER has no cause for the event of 12:00:00.500000"] * ambiguous


def test_an_event_needs_a_cause_though_the_ser_logs_nothing_else():
    held = {"SER1": "51P,51G", "SER2": "TRIP", "SER3": "0"}
    assert len(causes(begins(0), ser=(), held=held)) == 1


def test_each_further_fault_that_starts_from_load_is_named():
    assert causes(begins(0), goes_on(0.2), begins(0.5), begins(0.75)) == [
        "the event of 12:00:00.500000 shows a second fault",
        "the event of 12:00:00.750000 shows a second fault",
    ]


@pytest.mark.parametrize(
    ("before", "second"),
    [
        (state(volts=(100, 100, 90.1)), True),
        (state(volts=(100, 100, 89.9)), False),
        (state(volts=(100, 110.1, 100)), False),
        (state(amperes=(10, 10, 19.9)), True),
        (state(amperes=(10, 10, 20.1)), False),
        (None, False),
    ],
)
def test_a_second_fault_starts_within_a_tenth_of_the_loads_voltage_and_of_the_faults_current(before, second):
    """The first fault adds 100 A to the load."""
    assert shown(begins(0), begins(0.5, before)) == [SECOND] * second


@pytest.mark.parametrize(
    ("before", "second"),
    [
        (state((50, 50, 45.1), (300, 300, 271)), True),
        (state((50, 50, 44.9)), False),
        (state(amperes=(300, 300, 269)), False),
        (state(amperes=(0, 0, 0)), True),
    ],
)
def test_where_the_load_is_not_known_any_balanced_state_is_taken_for_it(before, second):
    assert shown(goes_on(0), begins(0.5, before)) == [SECOND] * second


def test_a_voltage_exactly_a_tenth_from_the_loads_is_still_the_loads():
    load, before = (Terminal(np.array([volts, 100.0, 100.0]), LOAD.current) for volts in (100, 90))
    assert shown(begins(0, load), begins(0.5, before)) == [SECOND]


def test_a_fault_after_a_record_of_load_alone_is_a_second_one():
    assert shown(begins(0, fault=None), begins(0.5)) == [SECOND]


def test_a_later_record_of_load_alone_shows_no_fault():
    assert causes(begins(0), begins(2.0, inception_s=None, fault_type=None)) == []


@pytest.mark.parametrize(("starts_s", "after"), [(1.189, False), (1.19, False), (1.191, True)])
def test_a_fault_cannot_go_on_long_after_its_duration(starts_s, after):
    """It may outlast its duration by 0.15 s, and the stamps may differ by 0.04 s."""
    assert shown(begins(0), goes_on(starts_s + BEFORE_S)) == [AFTER] * after
    assert shown(goes_on(0), goes_on(starts_s + BEFORE_S)) == [AFTER] * after
    assert shown(begins(0), goes_on(starts_s, start=False)) == [AFTER] * after


def test_the_duration_counts_from_the_inception_and_not_from_the_trigger():
    assert shown(begins(0.05, inception_s=BEFORE_S - 0.05), goes_on(1.2 + BEFORE_S)) == [AFTER]


@pytest.mark.parametrize(("starts_s", "after"), [(0.339, False), (0.341, True)])
def test_a_fault_cannot_go_on_after_a_record_has_shown_its_end(starts_s, after):
    last = goes_on(starts_s + BEFORE_S)
    assert shown(begins(0, clearing_s=BEFORE_S + 0.3), last) == [AFTER] * after
    assert shown(begins(0), goes_on(0.2, clearing_s=BEFORE_S + 0.1), goes_on(0.25), last, trip_s=0.2) == [AFTER] * after


@pytest.mark.parametrize(("trip_s", "metered", "second"), [(0.5, True, False), (0.5, False, True), (0.4, True, True)])
def test_an_event_at_the_relays_own_timed_trip_is_the_shots(trip_s, metered, second):
    assert shown(begins(0), begins(0.5), trip_s=trip_s, metered=metered) == [SECOND] * second


def test_an_explained_event_does_not_excuse_another():
    assert causes(begins(0), begins(0.5), begins(0.75), trip_s=0.5) == [
        "the event of 12:00:00.750000 shows a second fault"
    ]


@pytest.mark.parametrize(("event_s", "second"), [(0.459, True), (0.461, False), (0.579, False), (0.581, True)])
@pytest.mark.parametrize("trip_s", [None, 0.9])
def test_a_switching_explains_an_event_from_two_cycles_before_to_four_after(event_s, second, trip_s):
    assert shown(begins(0), begins(event_s), trip_s=trip_s, changes_s=(0.25, 0.5)) == [SECOND] * second


@pytest.mark.parametrize(
    ("trip", "second"), [({}, False), ({"trip_s": 0.9, "metered": False}, False), ({"trip_s": 0.9}, True)]
)
def test_the_first_event_may_have_come_with_a_switching_unless_a_timed_trip_ties_the_clocks(trip, second):
    assert shown(begins(0), begins(0.5), changes_s=(0.2, 0.7), **trip) == [SECOND] * second


@pytest.mark.parametrize(("event_s", "second"), [(0.459, True), (0.461, False), (1.15, False), (1.151, True)])
def test_after_a_reclosure_the_fault_may_begin_anew_until_the_shot_ends(event_s, second):
    assert shown(begins(0), begins(event_s), reclosed_s=0.5) == [SECOND] * second


@pytest.mark.parametrize(
    ("breaker", "event_s", "second"),
    [
        (True, 0.499, True),
        (True, 0.5, False),
        (True, 1.15, False),
        (True, 1.151, True),
        (False, 0.6, True),
    ],
)
def test_the_relays_own_ser_may_show_the_reclosure(breaker, event_s, second):
    ser = (*rows("51P", 0), SerRow(at(0.5), "52A", breaker), *rows("51P", event_s), SerRow(at(2), "52A", True))
    assert shown(begins(0), begins(event_s), ser=ser) == [SECOND] * second
