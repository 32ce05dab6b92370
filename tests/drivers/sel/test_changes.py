"""Changing the group, and pushing settings."""

import pytest

from hil.bench import FatalBenchError
from hil.common import BenchError, InputError
from hil.drivers.sel.push import plan_push
from hil.settings import RelaySettings, differences
from hil.twin.rig import Rig
from hil.twin.sel.ascii import setting
from tests.drivers.sel.rigs import bench_named, pair
from tests.drivers.sel.scripted import HEADER, framed, scripted


def wanted(info=None, **classes):
    return RelaySettings.of({name.lstrip("_"): values for name, values in classes.items()}, info or {}, "new.txt")


async def level(p):
    return (await p.driver._login.console.command("ID", None)).level


@pytest.mark.parametrize(("keys", "login"), [({}, "BAC"), ({"level_2_password_env": "UNSET"}, "2AC")])
async def test_select_group(keys, login):
    async with pair(variants=["changing-line"], chaos={"message": 0.5}, **keys) as p:
        await p.driver.select_group(1)
        assert not p.heard[login]
        await p.driver.select_group(4)
        assert (p.device.active_group, p.heard[login], await level(p)) == (4, 1, "1")
        with pytest.raises(InputError):
            await p.driver.select_group(7)


async def test_a_group_held_by_its_logic():
    level_b = b"\x03\x02\r\n==>\x03"
    script = {
        b"GRO": framed(b"Active Group = 1\r\n"),
        b"BAC": b"\x02" + HEADER + b"Level B\r\n" + level_b,
        b"GRO 2": b"\x02Change to Group 2\r\nAre you sure (Y/N) ? ",
        b"Y": b"No group change (see manual)\r\nActive Group = 1\r\n" + level_b,
    }
    async with scripted(script) as (driver, _):
        with pytest.raises(FatalBenchError, match="SS1 to SS6"):
            await driver.select_group(2)


@pytest.mark.parametrize("variants", [[], ["no-echo", "paging", "xoff"]])
async def test_push_changes_what_it_showed_and_nothing_else(variants):
    async with pair(variants=variants) as p:
        before = await p.driver.pull()
        assert not differences(before, p.device.settings)
        new = wanted(_2={"51PC": "U3", "51PTD": "2.5", "RID": "WHY? A=B", "CTR": "120.0"}, L2={"TR": "51PT + 51GT"})
        plan = plan_push(before, new)
        assert [change.name for change in plan.changes] == ["RID", "51PC", "51PTD", "TR"]
        await p.driver.push(plan)
        assert differences(before, p.device.settings) == list(plan.changes)
        assert (p.heard["SET"], await level(p)) == (2, "1")


async def test_an_enable_setting_brings_its_elements_into_the_dialogue():
    async with pair(variants=["hides-disabled"]) as p:
        new = wanted(_1={"E50G": "1", "50G1P": "9.00", "E51G": "N", "51GP": "2.00", "NOSUCH": "1"}, P1={"SPEED": "300"})
        plan = plan_push(await p.driver.pull(), new)
        assert ([item.name for item in plan.unseen], plan.other_classes) == (["50G1P", "NOSUCH"], ("P1",))
        await p.driver.push(plan)
        assert (p.device.active["50G1P"], p.device.active["E51G"], p.device.active["51GP"]) == ("9.00", "N", "1.00")


async def test_a_value_that_the_relay_refuses_saves_nothing():
    async with pair() as p:
        before = await p.driver.pull()
        plan = plan_push(before, wanted(G={"DATE_F": "YMD", "PRE": "40"}))
        assert [problem.name for problem in plan.range_warnings] == ["PRE"]
        with pytest.raises(BenchError, match="refused PRE = 40; this class was not saved"):
            await p.driver.push(plan)
        assert not differences(before, p.device.settings) and await level(p) == "1"


async def test_a_value_that_arrives_changed_fails_the_read_back(monkeypatch):
    taken = setting._with
    monkeypatch.setattr(setting, "_with", lambda settings, name, answer: taken(settings, name, answer[:-1]))
    async with pair() as p:
        with pytest.raises(FatalBenchError, match=r"\[1\] CTR is 20, not 200"):
            await p.driver.push(plan_push(await p.driver.pull(), wanted(_1={"CTR": "200"})))


async def test_a_relay_changed_since_the_comparison_is_left_alone():
    async with pair() as p:
        plan = plan_push(await p.driver.pull(), wanted(_1={"CTR": "200"}))
        p.device.change_settings(p.device.settings.changed({"51PP": "5.00"}, 1))
        with pytest.raises(FatalBenchError, match="nothing was sent"):
            await p.driver.push(plan)
        assert not p.heard["2AC"]


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (wanted(_1={"51PP": "17"}), "group 1: .*51PP"),
        (wanted(_1={"51PC": "U3"}), "51PTD"),
        (wanted(_1={"RID": "A\rEND\rY\rOPE"}), "printable ASCII"),
        (wanted(_1={"RID": "A\x18"}), "printable ASCII"),
        (wanted(_1={"RID": "END"}), "cannot be sent"),
        (wanted(_1={"RID": ""}), "cannot be sent"),
        (wanted(L1={"TR": "51PT+"}), "TR"),
        (wanted({"RELAYTYPE": "SEL-751"}, _1={"CTR": "1"}), "is for an SEL-751"),
        (wanted(P1={"SPEED": "300"}), "has no group"),
    ],
)
def test_what_is_never_pushed(new, message):
    with pytest.raises(InputError, match=f"new.txt: .*{message}"):
        plan_push(Rig(bench_named()).relays["S"].settings, new)
