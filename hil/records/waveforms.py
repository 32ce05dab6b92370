"""The phase currents and voltages of a record, in primary amperes and volts."""

from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from hil.common import InputError
from hil.power import Floats
from hil.records.choice import Candidate, choose_currents, choose_voltages, examine
from hil.records.model import AnalogChannel, Record, Waveforms
from hil.records.names import PER_UNIT, Label, PhaseSet, Quantity, named_quantity, phase_sets, unit_scale
from hil.records.selection import Terms, select
from hil.records.unnamed import balanced_neighbours, line_voltages, matching_order, to_neutral

# Each threshold is a choice. None comes from a standard.
_HIGHEST_SECONDARY_V = 450.0
"""Voltages that peak below this get a warning that they may be secondary."""
_HIGHEST_PER_UNIT = 100.0
_HIGHEST_PRIMARY = {"current": 1e6, "voltage": 5e6}
"""No network has more amperes or volts, so the k of a unit that gives more is a mistake."""
_SETS_SHOWN = 4
_CHANNELS_SHOWN = 12
_LABEL = attrgetter(*Label._fields)


def find_waveforms(
    record: Record,
    *,
    currents: str | Sequence[str] | None = None,
    voltages: str | Sequence[str] | None = None,
    ct_ratio: float | None = None,
    pt_ratio: float | None = None,
) -> Waveforms:
    """Picks the three phase currents of `record` and, if there are any, the three voltages.

    `currents` and `voltages` override the choice: the channels of phases A, B and C, as a sequence or with commas
    between them, or one channel for its whole set. A channel is a name or a number from 1; `IAW+IAX` adds two, and
    `-IA` reverses one. `ct_ratio` and `pt_ratio` turn the recorded values into primary ones, in place of whatever the
    file says; for per-unit values they are the amperes and the volts of one unit. Raises `InputError` if there are no
    currents, or if the record cannot tell which are meant.

    Returns them in primary amperes and volts, with `warnings` that say what was chosen and why.
    """
    labels = tuple(map(_LABEL, record.analog))
    named = tuple(each for each in phase_sets(labels) if not each.maybe_no_wave or _examined(record, each).is_live)
    sets = named + balanced_neighbours(record, labels, named)
    warnings: list[str] = []
    current_terms = _pick(record, sets, "current", currents, None, warnings)
    if current_terms is None:
        found = ", ".join(each.name for each in record.analog[:_CHANNELS_SHOWN])
        if len(labels) > _CHANNELS_SHOWN:
            found += ", ..."
        cause = f"no three phase currents among {found}; name them with --currents"
        raise InputError(cause if labels else "has no analog channels", record.source)
    beside = _set_behind(sets, current_terms)
    voltage_terms = _pick(record, sets, "voltage", voltages, beside, warnings) or line_voltages(labels)
    amperes, currents_in_pu = _scaled(record, current_terms, "current", ct_ratio, warnings)
    volts, voltages_in_pu, weights = None, False, None
    if voltage_terms is None:
        warnings.append("no three phase-to-ground voltages were found; --voltages names them")
    else:
        volts, voltages_in_pu = _scaled(record, voltage_terms, "voltage", pt_ratio, warnings)
        weights = to_neutral(record, labels, voltage_terms)
        if weights is not None:
            volts = weights @ volts
            warnings.append("the voltages are line-to-line: they were turned into phase voltages with no zero sequence")
        peak = np.fmax.reduce(np.abs(volts), axis=None)
        if 0 < peak < _HIGHEST_SECONDARY_V and not (voltages_in_pu or pt_ratio):
            warnings.append(
                f"the voltages peak at {peak:.3g} V: they may be secondary values whose ratio the file omits "
                "(--pt-ratio gives it)"
            )

    if voltage_terms and volts is not None and voltages is None and _is_guessed(sets, voltage_terms):
        order = matching_order(record, volts, amperes)
        volts, voltage_terms = volts[order], tuple(voltage_terms[row] for row in order)
    elif volts is not None and currents is None and _is_guessed(sets, current_terms):
        order = matching_order(record, amperes, volts)
        amperes, current_terms = amperes[order], tuple(current_terms[row] for row in order)
    for quantity, asked, terms in (("current", currents, current_terms), ("voltage", voltages, voltage_terms)):
        if terms and asked is None and _is_guessed(sets, terms):
            warnings.append(
                f"{', '.join(_names(record, terms))} are guessed to be the {quantity}s of phases A, B and C, since "
                f"they are neighbours and balanced; --{quantity}s overrides"
            )

    skews = [record.analog[phase[0][1]].skew_s for phase in (*current_terms, *(voltage_terms or ()))]
    return Waveforms(
        record=record,
        currents=amperes,
        voltages=volts,
        current_names=_names(record, current_terms),
        voltage_names=_names(record, voltage_terms or ()),
        skew_s=(*skews, 0.0, 0.0, 0.0)[:6],
        warnings=tuple(dict.fromkeys(warnings)),
        line_to_line=weights is not None,
        per_unit=currents_in_pu or voltages_in_pu,
    )


def _set_behind(sets: tuple[PhaseSet, ...], terms: Terms) -> PhaseSet | None:
    _sign, first_place = terms[0][0]
    return next((each for each in sets if first_place in each.channels), None)


def _is_guessed(sets: tuple[PhaseSet, ...], terms: Terms) -> bool:
    phases = _set_behind(sets, terms)
    return phases is not None and phases.guessed


def _pick(
    record: Record,
    sets: tuple[PhaseSet, ...],
    quantity: Quantity,
    asked: str | Sequence[str] | None,
    currents: PhaseSet | None,
    warnings: list[str],
) -> Terms | None:
    if asked is not None:
        return select(record, sets, quantity, asked)
    found = [each for each in sets if each.quantity == quantity]
    if not found:
        return None
    chosen = found[0] if len(found) == 1 else _weigh(record, sets, found, currents, warnings)
    if chosen.disputed:
        warnings.append(f"the phase fields of the {quantity}s disagree with their names; the names were followed")
    return _terms(chosen)


def _weigh(
    record: Record, sets: tuple[PhaseSet, ...], found: list[PhaseSet], currents: PhaseSet | None, warnings: list[str]
) -> PhaseSet:
    quantity = found[0].quantity
    candidates = [_examined(record, each) for each in found]
    if quantity == "current":
        best, reason = choose_currents(candidates, [each for each in sets if each.quantity == "voltage"], record.source)
    else:
        best, reason = choose_voltages(candidates, currents)
    others = [each.names[0] for each in candidates if each is not best]
    listed = ", ".join(others[:_SETS_SHOWN])
    if len(others) > _SETS_SHOWN:
        listed += f" and {len(others) - _SETS_SHOWN} more"
    warnings.append(f"took the {quantity}s {best} over those of {listed}: {reason}; --{quantity}s overrides")
    return best.phases


def _terms(phases: PhaseSet) -> Terms:
    return tuple(((1.0, channel),) for channel in phases.channels)


def _examined(record: Record, phases: PhaseSet) -> Candidate:
    first = record.analog[phases.channels[0]]
    step = abs((first.step or 0.0) * _factor(first, phases.quantity, []))
    return examine(record, phases, _primary(record, _terms(phases), phases.quantity, []), step)


def _scaled(
    record: Record, terms: Terms, quantity: Quantity, ratio: float | None, warnings: list[str]
) -> tuple[Floats, bool]:
    """The primary values, and whether they had to stay in per unit."""
    option = "--ct-ratio" if quantity == "current" else "--pt-ratio"
    if ratio is not None and not 1e-6 <= ratio <= 1e7:
        raise InputError(f"must be a ratio from 1e-6 to 1e7, not {ratio:g}", place=option)
    doubts: list[str] = []
    values = _primary(record, terms, quantity, doubts, ratio)
    first = record.analog[terms[0][0][1]]
    is_per_unit = first.unit.strip().lower() in PER_UNIT
    if is_per_unit and ratio:
        return values, False
    peak = np.fmax.reduce(np.abs(values), axis=None, initial=0)
    if is_per_unit and peak < _HIGHEST_PER_UNIT:
        warnings.append(f"the {quantity}s are in per unit; {option} gives the size of one unit")
        return values, True
    warnings += doubts
    if peak > _HIGHEST_PRIMARY[quantity] and first.unit[:1] in ("k", "K") and not ratio:
        warnings.append(f"no {quantity} reaches {peak / 1e3:.3g} {first.unit}; the unit was taken without its k")
        return values / 1e3, False
    return values, False


def _primary(
    record: Record, terms: Terms, quantity: Quantity, warnings: list[str], ratio: float | None = None
) -> Floats:
    rows = []
    for phase in terms:
        row = None
        for sign, place in phase:
            channel = record.analog[place]
            term = channel.values * (sign * _factor(channel, quantity, warnings, ratio))
            row = term if row is None else row + term
        rows.append(row)
    return np.array(rows, dtype=np.float64)


def _factor(channel: AnalogChannel, quantity: Quantity, warnings: list[str], ratio: float | None = None) -> float:
    """From the channel's values to primary amperes or volts. A unit like V/kV is secondary/primary."""
    units = channel.unit.split("/")
    scale = unit_scale(units[0] if ratio and channel.is_secondary else units[-1])
    if scale is None:
        base = "amperes" if quantity == "current" else "volts"
        warnings.append(f"the unit {channel.unit!r} of the {quantity}s is unknown; taken as {base}")
    elif scale[0] != quantity:
        if named_quantity(channel.name) == scale[0]:
            raise InputError(f"{channel.name} is in {channel.unit}, so it is no {quantity}", place=f"--{quantity}s")
        warnings.append(f"the {quantity}s have the unit {channel.unit!r}, which was taken to be a mistake")
    size = scale[1] if scale else 1.0
    if ratio:
        return size * ratio
    if not channel.is_secondary:
        return size
    if channel.primary <= 0 or channel.secondary <= 0 or channel.primary == channel.secondary:
        warnings.append(f"the {quantity}s are secondary values with no ratio, and are taken as they stand")
        return (unit_scale(units[0]) or (quantity, size))[1]
    return size * channel.primary / channel.secondary


def _names(record: Record, terms: Terms) -> tuple[str, ...]:
    names = []
    for phase in terms:
        name = ""
        for sign, place in phase:
            name += ("-" if sign < 0 else "+") + record.analog[place].name
        names.append(name.removeprefix("+"))
    return tuple(names)
