"""Shots on the shipped benches with made-up responses. Nothing is fired, so each takes a few milliseconds."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache
from types import SimpleNamespace

from hil.bench import Download, Event, SerRow, load_bench
from hil.bench.system.models import system_model
from hil.campaign.evaluation.checks.observed import ObservedShot
from hil.campaign.evaluation.locating import NOT_LOCATED, Located, protected_line
from hil.campaign.evaluation.relay_settings import FoundSettings
from hil.campaign.evaluation.response import RelayResponse
from hil.campaign.planning.shot import make_shot
from hil.campaign.results import RelayFound
from hil.campaign.storage.evidence import RelayEvidence
from tests.campaign.protection import ONE_FAULT, timing

LINE, CURVE, FEEDERS, MESH = "line-150kv", "curve", "two-feeders", "mesh"
AS_FOUND = {"settings": "as-found"}
INCEPTION = datetime(2025, 3, 1, 12)
BEFORE_S = 0.08
"""How much of a made-up record lies before its trigger."""
_REPORT = {"SER1": "51P,51G,51PT,51GT,TRIP,52A"}

shipped = cache(load_bench)


@dataclass(frozen=True)
class Injection:
    """A stimulus that is no fault on the power system."""

    duration_s: float = 1.0
    changes_s: tuple = ()


def at(time_s):
    return INCEPTION + timedelta(seconds=time_s)


def rows(bit, *times_s):
    """The SER of a bit that rises and falls in turn."""
    return tuple(SerRow(at(time_s), bit, index % 2 == 0) for index, time_s in enumerate(times_s))


def download(time_s=0.0, /, location=None, kind="AG", **record):
    record = SimpleNamespace(**{"start": at(time_s - BEFORE_S), "status": ()} | record)
    return Download(Event(1, at(time_s), kind, location), record)


def analysis(**found):
    """By default, of a record that shows the inception and nothing else."""
    nothing = dict.fromkeys(("prefault", "fault", "fault_type", "clearing_s", "window", "event"))
    usual = {"inception_s": BEFORE_S, "findings": (), "estimator": "dft", "frequency_hz": 50.0}
    return SimpleNamespace(**nothing | usual | found)


def offering(monkeypatch, name, *capabilities):
    """Makes the relay `name` of the line one whose driver offers only these capabilities."""
    driver = type(shipped(LINE).relay_drivers[name])
    usual = driver.offers

    def offers(relay, capability):
        return capability in capabilities if relay.name == name else usual(relay, capability)

    monkeypatch.setattr(driver, "offers", offers)


@cache
def _filed(bench, name):
    return _REPORT | dict(shipped(bench).settings[name].group(1))


def found(bench, held=None, group=1):
    """The relays of a shipped bench with their issued settings, but for those `held`. None takes a setting away."""
    relays = []
    for name in shipped(bench).relay_drivers:
        values = _filed(bench, name) | (held or {}).get(name, {})
        settings = {group: {key: text for key, text in values.items() if text is not None}}
        relays.append(RelayFound(name=name, firmware="SEL-351A-R100", active_group=group, settings=settings))
    return relays


@cache
def _reviews(bench, held):
    return FoundSettings(shipped(bench), found(bench, {name: dict(values) for name, values in held})).reviews(None)


def reviews(bench, held=None):
    return _reviews(bench, tuple((name, tuple(values.items())) for name, values in (held or {}).items()))


def shot_of(campaign, lasting_s=1.0, name="", **sweep):
    """The shot at one point. `lasting_s` is a duration that the campaign does not state."""
    sized = {} if "pickup_multiple" in sweep else {"resistance_ohm": 0.0}
    values = ONE_FAULT | {"inception_deg": 0.0, "duration_s": lasting_s} | sized | sweep
    return make_shot(campaign, 1, {key: values[key] for key in values if key not in ("relay", "element")}, name)


def response(scheme, trip_s=None, *, ser=None, downloads=None, **fields):
    """A relay whose contact closed after `trip_s`, as its SER confirms, unless the other arguments say otherwise."""
    if ser is None:
        ser = () if trip_s is None else rows("TRIP", trip_s)
    if downloads is None:
        downloads = (download(),) if fields.get("analysis") else ()
    logged = next((row.time for row in ser if row.element == "TRIP" and row.asserted), None)
    usual = {"meanings": (), "analysis": None, "logged_trip": logged, "metered": True, "metered_trip_s": trip_s}
    return RelayResponse(RelayEvidence(tuple(downloads), tuple(ser)), scheme, **usual | fields)


UNTIMED = {"ser": rows("TRIP", 0.2), "metered": False}
"""A relay that logged a trip, with neither a trip meter nor a record."""


def observed(checks, bench=LINE, did=None, *, held=None, lasting_s=1.0, saturating=None, on=None, **sweep):
    """A shot and what came of it.

    `did` gives for a relay its trip time, or the arguments of `response`. `on` is the bench with something changed.
    """
    actual = on or shipped(bench)
    shot = shot_of(timing(actual, checks, **sweep), lasting_s, **sweep)
    reviewed, responses = reviews(bench, held), {}
    for name, review in reviewed.items():
        act = (did or {}).get(name)
        responses[name] = response(review.held, **act if isinstance(act, dict) else {"trip_s": act})
    located = Located(protected_line(actual, shot.stimulus))
    return ObservedShot(shot, system_model(actual), reviewed, responses, located, saturating or {})


def injected(shot):
    """The same responses, to a stimulus that is no fault."""
    return replace(shot, shot=replace(shot.shot, stimulus=Injection()), model=None, located=NOT_LOCATED)


def locating(shot, **found):
    return replace(shot, located=replace(shot.located, **found))


def predicting(shot, **windows):
    """The shot with these windows in the place of the prediction's."""
    vars(shot)["windows"] = windows
    return shot


def outcomes(checks):
    return [(check.name, check.subject, check.passed) for check in checks]


def missed(checks):
    return [(check.name, check.subject) for check in checks if not check.passed]


def figures(check):
    return check.measured, check.low, check.high, check.unit
