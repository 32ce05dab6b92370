# ruff: noqa: RUF001
from dataclasses import replace

import numpy as np
import pytest

from hil.common import InputError
from hil.records import AnalogChannel, find_waveforms
from tests.records.making import TIME_S, fault_record, record_of, three_phases

VOLTAGES = three_phases("VA,VB,VC", "kV", 122, 0.5)


def told(waveforms, text):
    return any(text in warning for warning in waveforms.warnings)


def idle(names, unit):
    noise = np.random.default_rng(0).normal(0, 1, (3, len(TIME_S))).round()
    return [AnalogChannel(name, unit, row, step=1) for name, row in zip(names.split(","), noise, strict=True)]


@pytest.mark.parametrize(
    ("currents", "voltages"),
    [
        ("IA,IB,IC", "VA(kV),VB(kV),VC(kV)"),
        ("IAW,IBW,ICW", "VAY,VBY,VCY"),
        ("F1-IA,F2-IB,F3-IC", "F5-VA,F6-VB,F7-VC"),
        ("IL1,IL2,IL3", "UL1E,UL2E,UL3E"),
        ("ia,ib,ic", "Ua,Ub,Uc"),
        ("Iа,Iв,Iс", "Uа,Ub,Uс"),
        ("I1,I2,I3", "V1,V2,V3"),
        ("HV IR,HV IS,HV IT", "VR,VY,VB"),
        ("LINE1IA,LINE1IB,LINE1IC", "S1) BUS_VAN,S1) BUS_VBN,S1) BUS_VCN"),
        ("Current A,Current B,Current C", "A相电压,B相电压,C相电压"),
    ],
)
def test_names_across_vendors(currents, voltages):
    others = [AnalogChannel(name, unit, TIME_S) for name, unit in (("IN", "A"), ("3I0", "A"), ("VS", "kV"))]
    others += three_phases("IN101,IN102,IN103", "V", 1) + three_phases("VAB,VBC,VCA", "kV", 1)
    others += three_phases("IARMS,IBRMS,ICRMS", "A", 1)
    found = find_waveforms(record_of(three_phases(voltages, "kV", 122)[::-1], others, three_phases(currents, "A", 400)))
    assert (",".join(found.current_names), ",".join(found.voltage_names), found.warnings) == (currents, voltages, ())


def test_phase_fields_serve_where_names_say_nothing():
    channels = zip(three_phases("one,two,three", "A", 1), ("L3", "L1", "L2"), strict=True)
    found = find_waveforms(record_of([replace(channel, phase=phase) for channel, phase in channels]))
    assert (found.current_names, found.voltages) == (("two", "three", "one"), None)
    assert told(found, "no three phase-to-ground voltages")


def test_phase_fields_that_contradict_the_names_are_told():
    channels = zip(three_phases("IA,IB,IC", "A", 1), "ACB", strict=True)
    found = find_waveforms(record_of([replace(channel, phase=phase) for channel, phase in channels]))
    assert told(found, "disagree with their names")


@pytest.mark.parametrize(
    ("unit", "fields", "volts", "warning"),
    [
        ("V", {}, 1000, None),
        ("KV", {"primary": 2000.0}, 1e6, None),
        ("кВ", {}, 1e6, None),
        ("V", {"primary": 110_000.0, "secondary": 100.0, "is_secondary": True}, 1.1e6, None),
        ("В/кВ", {"primary": 220.0, "secondary": 100.0, "is_secondary": True}, 2.2e6, None),
        ("V", {"secondary": 0.0, "is_secondary": True}, 1000, "no ratio"),
        ("mV", {}, 1, "may be secondary"),
        ("", {}, 1000, "taken as volts"),
    ],
)
def test_primary_volts(unit, fields, volts, warning):
    currents = three_phases("IA,IB,IC", "kA", 2, skew_s=1e-5)
    found = find_waveforms(record_of(currents, three_phases("VA,VB,VC", unit, 1000, **fields)))
    assert (found.currents[0, 0], found.voltages[0, 0]) == (2000, pytest.approx(volts))
    assert found.skew_s == (1e-5, 1e-5, 1e-5, 0, 0, 0)
    assert told(found, warning) if warning else not found.warnings


def amps(template, level, fault=1.0, angle=0.0):
    return three_phases([template.replace("?", phase) for phase in "ABC"], "A", level, fault, angle)


def kilovolts(template, fault=1.0):
    return three_phases([template.replace("?", phase) for phase in "ABC"], "kV", 122, fault)


@pytest.mark.parametrize(
    ("sets", "current", "voltage"),
    [
        ([idle("IAW,IBW,ICW", "A"), amps("I?X", 90, 3), idle("VAY,VBY,VCY", "kV"), kilovolts("V?Z")], "IAX", "VAZ"),
        ([amps("I?R", 400, 30), amps("I?", 400, 5), kilovolts("V?R", 0.1), VOLTAGES], "IA", "VA"),
        ([amps("REM1 IL?", 400, 30), amps("LINE IL?", 400, 5), VOLTAGES], "LINE ILA", "VA"),
        ([amps("Load I?", 5000), amps("Feeder I?", 100, 9), VOLTAGES], "Feeder IA", "VA"),
        ([amps("IS?", 400, 3), amps("IR?", 400, 9), kilovolts("VS?", 0.1), kilovolts("VR?", 0.9)], "IRA", "VRA"),
        ([amps("I?1", 400, 9), amps("I?2", 401, 9), kilovolts("Bus V?"), kilovolts("Line V?", 0)], "IA1", "Line VA"),
        ([amps("LV I?", 4000, 9), amps("HV I?", 400, 9), kilovolts("HV V?")], "HV IA", "HV VA"),
    ],
)
def test_several_sets_are_weighed_and_the_choice_is_told(sets, current, voltage):
    found = find_waveforms(record_of(*sets))
    assert (found.current_names[0], found.voltage_names[0]) == (current, voltage)
    assert told(found, f"took the currents {current}")


def test_a_second_breaker_is_pointed_out():
    assert told(find_waveforms(record_of(amps("I?W", 400, 9), amps("I?X", 400, 4))), "IAW+IAX")


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        ([amps("L1 I?", 400, 9), amps("L2 I?", 400, 9, np.pi)], "disturbed alike; choose with --currents"),
        ([idle("IAW,IBW,ICW", "A"), idle("IAX,IBX,ICX", "A")], "none of the sets"),
        ([amps("I?", 400)[:2], VOLTAGES], "no three phase currents among IA, IB, VA"),
        ([], "no analog channels"),
    ],
)
def test_it_asks_where_the_record_cannot_tell(sets, message):
    with pytest.raises(InputError, match=message):
        find_waveforms(record_of(*sets))


@pytest.mark.parametrize(
    ("asked", "amperes"),
    [
        ("iax", 30),
        ("IBX", 30),
        ("4,5,6", 30),
        (["IAX", "IBX", "ICX"], 30),
        ("-IAX, -IBX, -ICX", -30),
        ("F1-IA+IAX", 430),
        ("F1-IA - IAX,F2-IB - IBX,F3-IC - ICX", 370),
    ],
)
def test_channels_asked_for(asked, amperes):
    record = record_of(three_phases("F1-IA,F2-IB,F3-IC", "A", 400, 9), amps("I?X", 30), VOLTAGES)
    found = find_waveforms(record, currents=asked)
    np.testing.assert_allclose(found.currents[:, 0], [amperes, -amperes / 2, -amperes / 2])
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ("IA,IB,ICC", "no analog channel 'ICC'; did you mean 'IC'"),
        ("", "no analog channel"),
        ("IA,IB,9", "no analog channel '9'"),
        ("IA,IB", "name three channels"),
        ("IA,IA,IC", "two phases"),
        ("VA", "VA is in kV, so it is no current"),
    ],
)
def test_bad_requests(asked, message):
    with pytest.raises(InputError, match=message):
        find_waveforms(fault_record(), currents=asked)
