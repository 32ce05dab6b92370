import pytest

from hil.common import BenchError, InputError
from hil.drivers.sel.config import ModbusConfig, RegisterConfig
from hil.drivers.sel.driver import SelRelay
from hil.drivers.sel.registers import EVENT_TIME, register_map
from tests.drivers.sel.rigs import bench_named, pair, shoot

TIMES = {label: address for address, label in enumerate(EVENT_TIME)}


async def test_a_new_event_is_found_with_no_ascii_polling():
    async with pair(profile="ethernet", modbus={}) as p:
        shoot(p.rig, "BC")
        first = await p.driver.events()
        asked = p.heard["CHI"]
        assert await p.driver.events() == first and p.heard["CHI"] == asked
        shoot(p.rig, "AG")
        events = await p.driver.events()
        assert len(events) > len(first)
        for number, event in enumerate(events, 1):
            summary = await p.driver.summary(number)
            assert (summary.time, summary.kind, summary.current_a) == (event.time, event.kind, event.current_a)
            assert summary.location == pytest.approx(event.location, abs=0.051)
        assert await p.driver.summary(len(events) + 1) is None
        await p.driver.trigger()
        assert (await p.driver.summary()).location is None
        selector = p.server.config.modbus.registers["EVESEL"].address
        assert [key for key in p.heard if key.startswith("write")] == [f"write {selector}"]


@pytest.mark.parametrize("label", ["FTIME_S", "FDATE_M"])
async def test_a_wrong_map_cannot_hide_events(label):
    async with pair(modbus={"registers": TIMES | {"FI": 9}}, connect=False) as p:
        shoot(p.rig)
        modbus = p.server.config.modbus
        wrong = modbus.model_copy(update={"registers": modbus.registers | {label: RegisterConfig(address=7)}})
        driver = SelRelay(p.server.config.model_copy(update={"modbus": wrong}), bench_named())
        await driver.connect()
        with pytest.raises(BenchError, match="check the addresses and scales of the Modbus map"):
            await driver.events()
        await driver.close()


async def test_a_map_from_set_m(tmp_path):
    labels = ["NA", *EVENT_TIME, "FI", "RESERVED", "KW3"]
    path = tmp_path / "SET_M.TXT"
    path.write_text("[M]\n" + "".join(f'MOD_{n:03},"{label}"\x1c\n' for n, label in enumerate(labels, 1)))
    async with pair(modbus={"map": str(path)}) as p:
        shoot(p.rig)
        summary, event = await p.driver.summary(), p.direct.events()[0]
        assert (summary.time, summary.current_a) == (event.time, event.current_a)
        await p.driver.metering()
        assert p.heard["MET"] == 2


async def test_a_real_template_gives_metering_and_leaves_events_to_ascii(shared):
    modbus = {"map": str(shared / "samples/sel/settings/sel-351s/SET_M.TXT")}
    found = register_map("S", ModbusConfig(**modbus), bench_named())
    assert [(found[x].address, found[x].words) for x in ("IA", "VA", "VAFA", "FREQ")] == [
        (0, 1),
        (10, 2),
        (12, 1),
        (28, 1),
    ]
    async with pair(modbus=modbus) as p:
        assert (await p.driver.metering()).voltages_v == pytest.approx(p.device.meter().voltages_v, abs=10)
        assert (await p.driver.trigger()).kind == "TRIG"
        assert "MET" not in p.heard


@pytest.mark.parametrize(
    ("registers", "message"),
    [
        ({}, "the map needs all of"),
        (TIMES | {"EVSEL": 9}, "did you mean 'EVESEL'"),
        (TIMES | {"EVESEL": 2}, "FDATE_D and EVESEL are both at address 2"),
        (TIMES | {"EVESEL": 0x2000}, "breaker and reset commands"),
    ],
)
def test_bad_maps(registers, message):
    with pytest.raises(InputError, match=message):
        register_map("S", ModbusConfig(registers=registers), bench_named())
