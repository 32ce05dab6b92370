"""The bits that compare a current or an impedance, beside those of the overcurrent elements themselves."""

from collections.abc import Iterator

from hil.protection import Assignment, DefiniteTime, Element, Equation, LoadRegion, Step, Threshold
from hil.protection.measuring import Measurand
from hil.settings.overcurrent import pickup_tolerance_a
from hil.settings.selogic.group import Group, any_of, bit

_PHASES: dict[str, Measurand] = {"A": "phase_a", "B": "phase_b", "C": "phase_c"}
_PAIRS: dict[str, Measurand] = {"AB": "phase_ab", "BC": "phase_bc", "CA": "phase_ca"}
_LEVELS = range(1, 5)
_LEAST_LOAD_SHARE = 0.1
"""Load encroachment needs this share of the rated current in I1. It is unconfirmed."""
_LOAD_TOLERANCE_SHARE = 0.05
_LOAD_TOLERANCE_DEG = 3.0
"""The maker's limits for load encroachment were not found. These two are our choice."""


def current_threshold(group: Group, name: str, quantity: Measurand, setting: str) -> Threshold:
    """Makes the bit `name`, which is 1 while a current is above `setting`."""
    amperes = group.settings.number(setting)
    tolerance = pickup_tolerance_a(amperes, group.rated_a, of_751=group.is_751)
    return Threshold(name, quantity, "above", amperes, tolerance, settings={"level": setting})


def phase_bits(group: Group, elements: tuple[Element, ...]) -> Iterator[Step]:
    """Yields the single phases of each 50P level, such as 50A1, and the phase-to-phase elements, such as 50AB1."""
    names = {element.name for element in elements if isinstance(element, DefiniteTime)}
    levels = [level for level in _LEVELS if f"50P{level}" in names]
    for phase, quantity in _PHASES.items():
        bits = {level: f"50{phase}{level}{'P' if group.is_751 else ''}" for level in levels}
        yield from (current_threshold(group, name, quantity, f"50P{level}P") for level, name in bits.items())
        if not group.is_751:
            yield Assignment(f"50{phase}", Equation.any_of(bits.values()))
    for level in _LEVELS:
        setting = f"50PP{level}P"
        if level <= group.count("E50P") and group.settings.optional_number(setting) is not None:
            yield from (current_threshold(group, f"50{pair}{level}", each, setting) for pair, each in _PAIRS.items())


def load_encroachment(group: Group) -> Iterator[Step]:
    """Yields ZLOUT, ZLIN and ZLOAD, if ELOAD is Y."""
    if group.word("ELOAD") != "Y":
        return
    for name, ohm, start, end in (("ZLOUT", "ZLF", "NLAF", "PLAF"), ("ZLIN", "ZLR", "PLAR", "NLAR")):
        if missing := [setting for setting in (ohm, start, end) if setting not in group.settings]:
            group.causes[name] = f"the setting {missing[0]} of load encroachment is missing"
            continue
        yield LoadRegion(
            name,
            least_ohm=group.settings.number(ohm),
            from_deg=group.settings.number(start),
            to_deg=group.settings.number(end),
            least_a=_LEAST_LOAD_SHARE * group.rated_a,
            tolerance_share=_LOAD_TOLERANCE_SHARE,
            tolerance_deg=_LOAD_TOLERANCE_DEG,
            settings={"least_ohm": ohm, "from_deg": start, "to_deg": end},
        )
    yield Assignment("ZLOAD", any_of(bit("ZLOUT"), bit("ZLIN")))
