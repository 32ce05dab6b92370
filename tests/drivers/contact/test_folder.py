"""Which files a firing is credited with. Time is the test's own, and the relay's clock is years off."""

import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest

from hil.bench import FatalBenchError, Firing, load_bench
from hil.common import BenchError
from hil.drivers.contact import folder as listing
from hil.drivers.contact.relay import FolderRelay, HostClock
from hil.records import AnalogChannel, Record, StatusChannel, encode_comtrade, find_waveforms
from hil.records.comtrade.writer import encode_cff
from hil.records.sel.cev_writer import encode_cev
from tests.drivers.benches import BARE, bench_file

RELAY_EPOCH = datetime(2011, 3, 4)
WAIT_S, FIRING_S = 5, 2


def record(trigger, *, device="F7", amperes=100.0, names=("IA", "IB", "IC")):
    time_s = np.arange(64) / 800
    waves = (amperes * np.cos(100 * np.pi * time_s - 2.094 * phase) for phase in range(3))
    analog = tuple(AnalogChannel(name, "A", wave) for name, wave in zip(names, waves, strict=True))
    status = (StatusChannel("Trip", time_s > 0.05),)
    return Record(time_s, analog, status, 50.0, trigger - timedelta(seconds=0.02), 0.02, station="NORTH", device=device)


class Lab:
    """A folder, the driver's watch on it, and software that writes files at given times."""

    def __init__(self, tmp_path, **keys):
        self.folder = tmp_path / "saved"
        self.folder.mkdir(exist_ok=True)
        self.now_s = self.clock_error_s = 0.0
        self.coming = []
        table = BARE | {"folder": "saved", "wait_s": WAIT_S, "quiet_s": 1} | keys
        bench = load_bench(bench_file(tmp_path, table, twin=False))
        self.driver = bench.relay_drivers["S"]
        self.relay = FolderRelay(self.driver.config, bench, timer=HostClock(lambda: self.now_s, self.sleep))

    async def sleep(self, seconds):
        self.now_s += seconds
        for _, name, data in (each for each in self.coming if each[0] <= self.now_s):
            (self.folder / name).parent.mkdir(exist_ok=True)
            (self.folder / name).write_bytes(data)
        self.coming = [each for each in self.coming if each[0] > self.now_s]

    def write(self, name, data, after_s=0.0):
        self.coming.append((self.now_s + after_s, name, data))

    def save(self, trigger, stem=None, after_s=0.0, **keys):
        stem = stem or f"{trigger:%j-%H%M%S}"
        for extension, data in zip(("cfg", "dat"), encode_comtrade(record(trigger, **keys)), strict=True):
            self.write(f"{stem}.{extension}", data, after_s)

    async def fire(self, software=None):
        """`software` gets the trigger's stamp as the firing ends. Without it, the record is saved at once."""
        await self.sleep(1)
        await self.relay.expect_records()
        self.trigger = RELAY_EPOCH + timedelta(seconds=round(self.now_s + 0.3 + self.clock_error_s, 3))
        await self.sleep(FIRING_S)
        (software or self.save)(self.trigger)
        return await self.relay.records_of(Firing())

    async def learn_the_clock(self):
        assert (await self.fire()).ambiguity
        assert self.is_own(await self.fire())
        return self

    def is_own(self, delivery):
        return [each.event.time for each in delivery.downloads] == [self.trigger] and not delivery.ambiguity


@pytest.fixture
async def lab(tmp_path):
    return await Lab(tmp_path).learn_the_clock()


def nothing(_):
    pass


async def test_no_record_is_an_empty_delivery_after_the_stated_time(lab):
    delivery = await lab.fire(nothing)
    assert (delivery.downloads, delivery.ambiguity) == ((), "")
    assert (RELAY_EPOCH + timedelta(seconds=lab.now_s) - lab.trigger).total_seconds() == pytest.approx(6.7, abs=0.3)


async def test_old_files_and_other_kinds_are_passed_over(lab):
    (lab.folder / "broken.cfg").write_text("half")

    def software(trigger):
        for name in ("notes.txt", "event.hdr", ".hidden.cfg", "event.cfg.part"):
            lab.write(name, b"text")
        lab.save(trigger, "2011/EVENT")

    delivery = await lab.fire(software)
    assert lab.is_own(delivery)
    assert delivery.downloads[0].files["dat"] == (lab.folder / "2011/EVENT.dat").read_bytes()


async def test_a_file_that_is_overwritten_with_each_event_is_read_anew(lab):
    for _ in range(2):
        assert lab.is_own(await lab.fire(lambda trigger: lab.save(trigger, "last")))


def zipped(made, tmp_path):
    with zipfile.ZipFile(tmp_path / "made.zip", "w") as archive:
        for name, data in zip(("e.CFG", "e.DAT"), encode_comtrade(made), strict=True):
            archive.writestr(name, data)
    return (tmp_path / "made.zip").read_bytes()


@pytest.mark.parametrize("finished", [True, False])
@pytest.mark.parametrize("kind", ["absent", "BINARY", "ASCII", "cff", "cev", "zip"])
async def test_a_half_written_record_is_waited_for(lab, tmp_path, kind, finished):
    def software(trigger):
        made = record(trigger)
        if kind in ("cff", "cev", "zip"):
            name = f"e.{kind}"
            whole = {"zip": zipped(made, tmp_path), "cff": encode_cff(made), "cev": b"\r\n".join(encode_cev(made))}
            data = whole[kind]
        else:
            cfg, data = encode_comtrade(made, data_format="ASCII" if kind == "ASCII" else "BINARY")
            name = "e.dat"
            lab.write("e.cfg", cfg)
        if kind != "absent":
            lab.write(name, data[: len(data) * 3 // 4])
        if finished:
            lab.write(name, data, after_s=WAIT_S - 1.5)

    lab.relay._recorder = None  # a CEV report names its relay in another way
    delivery = await lab.fire(software)
    if finished:
        assert lab.is_own(delivery)
        assert len(delivery.downloads[0].record.time_s) == 64
    else:
        assert (delivery.downloads, "not a whole record" in delivery.ambiguity) == ((), True)


async def test_an_unreadable_file_spoils_one_firing_only(lab):
    delivery = await lab.fire(lambda trigger: (lab.save(trigger), lab.write("x.cff", b"\x00\x01")))
    assert (delivery.downloads, "x.cff" in delivery.ambiguity) == ((), True)
    assert lab.is_own(await lab.fire())


async def test_a_second_record_within_the_quiet_time_is_collected(lab):
    def software(trigger):
        lab.save(trigger + timedelta(seconds=1), "trip")
        lab.save(trigger, "pickup", after_s=0.75)

    times = [each.event.time for each in (await lab.fire(software)).downloads]
    assert times == [lab.trigger, lab.trigger + timedelta(seconds=1)]


async def test_an_old_event_is_never_credited(lab):
    seen, unseen = lab.trigger, RELAY_EPOCH - timedelta(days=1)
    assert not (await lab.fire(lambda _: lab.save(seen, "copy"))).downloads
    assert not (await lab.fire(lambda _: lab.save(unseen))).downloads
    assert lab.is_own(await lab.fire(lambda own: (lab.save(unseen + timedelta(hours=1)), lab.save(own, after_s=3))))


async def test_an_old_event_at_the_first_firing_does_not_set_the_clock(tmp_path):
    lab = Lab(tmp_path)
    assert not (await lab.fire(lambda _: lab.save(RELAY_EPOCH - timedelta(days=1)))).downloads
    await lab.learn_the_clock()


@pytest.mark.parametrize("own_arrives", [True, False])
async def test_the_last_shots_late_file_is_never_credited(lab, own_arrives):
    await lab.fire()
    late = lab.trigger + timedelta(seconds=FIRING_S - 0.3)  # the last instant of that firing
    delivery = await lab.fire(lambda own: (lab.save(late, "late"), own_arrives and lab.save(own, after_s=3)))
    assert lab.is_own(delivery) if own_arrives else not delivery.downloads


async def test_software_that_is_always_a_firing_behind_stops_the_run(tmp_path):
    lab, held = Lab(tmp_path), []

    def software(trigger):
        if held:
            lab.save(held.pop())
        held.append(trigger)

    with pytest.raises(FatalBenchError, match="do not follow the firings"):
        for _ in range(6):
            assert not (await lab.fire(software)).downloads


async def test_the_record_of_a_firing_that_failed_is_not_the_next_ones(lab):
    await lab.relay.expect_records()
    await lab.sleep(FIRING_S)
    failed = RELAY_EPOCH + timedelta(seconds=lab.now_s)
    assert not (await lab.fire(lambda _: lab.save(failed))).downloads


@pytest.mark.parametrize("step_s", [-3600, 3600])
async def test_a_clock_that_is_set_costs_one_firing(lab, step_s):
    lab.clock_error_s = step_s
    await lab.learn_the_clock()


async def test_a_clock_may_drift(lab):
    await lab.sleep(86_400)
    lab.clock_error_s = 8  # about 100 ppm
    assert lab.is_own(await lab.fire())


async def test_a_record_from_the_future_makes_the_firing_ambiguous(lab):
    delivery = await lab.fire(lambda own: (lab.save(own), lab.save(own + timedelta(hours=1))))
    assert (delivery.downloads, "stamped after the firing" in delivery.ambiguity) == ((), True)


async def test_two_formats_count_once_and_two_accounts_are_ambiguous(lab):
    assert lab.is_own(await lab.fire(lambda own: (lab.save(own), lab.write("e.cff", encode_cff(record(own))))))
    delivery = await lab.fire(lambda own: (lab.save(own), lab.save(own, "namesake", amperes=90)))
    assert (delivery.downloads, "different records of one instant" in delivery.ambiguity) == ((), True)


@pytest.mark.parametrize("keys", [{"device": "f7"}, {"files": "0*.CFG"}])
async def test_another_relays_records_are_passed_over(tmp_path, keys):
    lab = await Lab(tmp_path, **keys).learn_the_clock()
    assert not (await lab.fire(lambda own: lab.save(own, "other", device="F8"))).downloads
    assert lab.is_own(await lab.fire(lambda own: (lab.save(own, "other", device="F8"), lab.save(own, after_s=3))))


async def test_another_relay_stops_the_run_if_nothing_says_which_is_ours(lab):
    with pytest.raises(FatalBenchError, match=r"two relays .*'F7'.*'F8'"):
        await lab.fire(lambda own: lab.save(own, device="F8"))


async def test_channels_are_taken_as_named(tmp_path):
    lab = Lab(tmp_path, currents=["K3", "K1", "-K2"], trip_bit="Trip")
    for _ in range(2):
        delivery = await lab.fire(lambda own: lab.save(own, names=("K1", "K2", "K3")))
    first = find_waveforms(delivery.downloads[0].record).currents[:, 0]
    assert first == pytest.approx([-50, 100, 50], abs=0.1)


async def test_a_channel_that_is_not_there_stops_the_run(tmp_path):
    with pytest.raises(FatalBenchError, match=r"trip_bit: .* did you mean 'Trip'"):
        await Lab(tmp_path, trip_bit="TRIP").learn_the_clock()


async def test_limits_are_stated(lab, monkeypatch):
    flood = await lab.fire(lambda _: [lab.write(f"{count}.cff", b"") for count in range(51)])
    assert flood.ambiguity == "over 50 records appeared in its folder"
    monkeypatch.setattr(listing, "LARGEST_FILE", 100)
    assert "larger than the limit" in (await lab.fire()).ambiguity
    monkeypatch.setattr(listing, "MOST_ENTRIES", 50)
    with pytest.raises(FatalBenchError, match="over 50 files"):
        await lab.fire()


async def test_an_undated_record_is_not_credited(lab):
    def software(trigger):
        cfg, dat = encode_comtrade(record(trigger))
        lab.write("e.cfg", cfg.replace(b"04/03/2011", b"00/00/0000"))
        lab.write("e.dat", dat)

    assert "no usable date" in (await lab.fire(software)).ambiguity


async def test_the_preflight_holds_the_folder_against_the_bench_file(tmp_path):
    async def finding(**keys):
        driver = Lab(tmp_path, **keys).driver
        (found,) = await driver.check_online(driver.open(), lambda call: call(), triggering=False)
        return found.severity

    assert await finding() == "warning"
    lab = await Lab(tmp_path).learn_the_clock()
    assert [await finding(), await finding(trip_bit="T"), await finding(device="F8")] == ["ok", "error", "warning"]
    lab.save(RELAY_EPOCH, "other", device="F8")
    await lab.sleep(0)
    assert [await finding(), await finding(device="F7")] == ["error", "ok"]
    with pytest.raises(BenchError, match="absent: cannot be listed"):
        await Lab(tmp_path, folder="absent").driver.open().connect()
