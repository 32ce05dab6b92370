"""A program that was written against a release keeps working: its names, parameters, options and routes are there."""

import json
from pathlib import Path

import pytest

from tests.releases import surface
from tests.service.services import service, workers_in_threads  # noqa: F401

RELEASES = {path.parent.name: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*/surface.json")}
each_release = pytest.mark.parametrize("released", RELEASES.values(), ids=RELEASES)


def broken_calls(old, new):
    """What a call that fitted the parameters `old` would find wrong with `new`."""
    if old is None:
        return []
    if new is None:
        return ["can no longer be called"]
    (old_places, old_all), (new_places, new_all) = (split(each) for each in (old, new))
    broken = [f"{name} has moved" for at, name in enumerate(old_places) if new_places[at : at + 1] != [name]]
    broken += [f"{name} is gone" for name in old_all if name not in new_all]
    return broken + [f"{name} is now required" for name, needed in new_all.items() if needed > old_all.get(name, False)]


def split(written):
    """The names that can be given by their place, and of every name whether it is required."""
    by_place = written.partition("*")[0].replace("=", "").split()
    return by_place, {word.rstrip("="): word[0] != "*" and word[-1] != "=" for word in written.split() if word != "*"}


def broken_flags(old, new):
    optional_now = {flag.rstrip("!") for flag in new}
    gone = [f"{flag} is gone" for flag in old if flag.rstrip("!") not in optional_now]
    return gone + [f"{flag} is now required" for flag in new if flag.endswith("!") and flag not in old]


@pytest.mark.parametrize(
    ("old", "new", "breaks"),
    [
        ("a b=", "a b= c= * d=", False),
        ("a b", "a b=", False),
        ("a * b=", "a b=", False),
        ("a b=", "a c= b=", True),
        ("a b=", "a b", True),
        ("a b=", "a * b=", True),
        ("a", "a * b", True),
        ("a * b=", "a", True),
    ],
)
def test_a_change_of_parameters_is_told_from_an_addition(old, new, breaks):
    assert bool(broken_calls(old, new)) == breaks


@each_release
def test_every_released_name_takes_the_calls_that_it_took(released):
    broken = []
    for name, old in released["names"].items():
        new = surface.describe(surface.look_up(name))
        broken += [f"{name}.{member} is gone" for member in old if member not in new]
        for member in old.keys() & new.keys():
            broken += [f"{name}.{member}: {cause}" for cause in broken_calls(old[member], new[member])]
    assert broken == []


@each_release
def test_every_released_command_takes_its_arguments_and_options(released):
    commands = surface.commands()
    for name, old in released["commands"].items():
        new = commands[name]
        assert len(new["arguments"]) >= len(old["arguments"]), name
        assert str(new["arguments"]).count("!") <= str(old["arguments"]).count("!"), name
        assert broken_flags(old["options"], new["options"]) == [], name


@each_release
def test_every_released_route_takes_its_parameters(released, tmp_path):
    with service(tmp_path) as client:
        routes = surface.routes(client.get("/openapi.json").json())
    for name, old in released["routes"].items():
        assert broken_flags(old, routes[name]) == [], name
