"""Settings for the twin's relay, made from a scheme that names no maker."""

from dataclasses import replace

import pytest

from hil.bench import load_bench
from hil.common import InputError
from hil.protection import Equation
from hil.protection.scheme import Unmodelled
from hil.settings import scheme_of
from hil.twin.relay_settings import settings_for


@pytest.fixture(scope="module")
def scheme():
    return load_bench("curve").relay_drivers["S"].issued_scheme()


def test_three_curves_on_one_quantity_keep_their_own_times(scheme):
    phase = next(each for each in scheme.elements if each.quantity == "phase")
    curves = [replace(phase, name=f"I{n}", pickup_bit=f"P{n}", timeout_bit=f"T{n}", time_dial=n) for n in (1, 2, 3)]
    stated = replace(scheme, elements=tuple(curves), trip=Equation.any_of(["T1", "T3"]))
    held = scheme_of(settings_for(stated, 120, 1300).group(), 1, 50)
    # IEC standard inverse takes 2.97 s at ten times pickup and a time multiplier of 1.
    assert [each.operate_time(25) for each in held.elements] == pytest.approx([2.97, 5.94, 8.91], abs=0.005)
    assert [held.trips(each) for each in held.elements] == ["yes", "no", "yes"]


@pytest.mark.parametrize(
    "change", [{"direction": "forward"}, {"quantity": "neutral"}, {"torque_control": Equation("bit", "IN102")}]
)
def test_an_element_that_cannot_be_represented_is_named(scheme, change):
    changed = replace(scheme, elements=(replace(scheme.elements[0], **change), scheme.elements[1]))
    with pytest.raises(InputError, match=f"cannot represent .*{scheme.elements[0].name}"):
        settings_for(changed, 120, 1300)


def test_logic_that_cannot_be_represented_is_refused(scheme):
    both = Equation("and", operands=(Equation("bit", "51PT"), Equation("bit", "51GT")))
    with pytest.raises(InputError, match="no plain OR"):
        settings_for(replace(scheme, trip=both), 120, 1300)
    with pytest.raises(InputError, match="27: undervoltage"):
        settings_for(replace(scheme, unmodelled=(Unmodelled("27", "undervoltage", False),)), 120, 1300)
