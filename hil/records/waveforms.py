"""The phase currents and voltages of a record, in primary amperes and volts."""

from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from hil.common import InputError
from hil.power import Floats
from hil.records.choice import Candidate, choose_currents, choose_voltages, examine
from hil.records.model import AnalogChannel, Record, Waveforms
from hil.records.names import Label, PhaseSet, Quantity, phase_sets, unit_scale
from hil.records.selection import Terms, select

_HIGHEST_SECONDARY_V = 450.0
"""Voltages that peak below this get a warning that they may be secondary. The figure is a choice."""
_SETS_SHOWN = 4
_CHANNELS_SHOWN = 12
_LABEL = attrgetter(*Label._fields)


def find_waveforms(
    record: Record, *, currents: str | Sequence[str] | None = None, voltages: str | Sequence[str] | None = None
) -> Waveforms:
    """Picks the three phase currents of `record` and, if there are any, the three voltages.

    `currents` and `voltages` override the choice: the channels of phases A, B and C, as a sequence or with commas
    between them, or one channel for its whole set. A channel is a name or a number from 1; `IAW+IAX` adds two, and
    `-IA` reverses one. Raises `InputError` if there are no currents, or if the record cannot tell which are meant.

    Returns them in primary amperes and volts, with `warnings` that say what was chosen and why.
    """
    labels = tuple(map(_LABEL, record.analog))
    sets = phase_sets(labels)
    warnings: list[str] = []
    current_terms = _pick(record, sets, "current", currents, None, warnings)
    if current_terms is None:
        found = ", ".join(each.name for each in record.analog[:_CHANNELS_SHOWN])
        if len(labels) > _CHANNELS_SHOWN:
            found += ", ..."
        cause = f"no three phase currents among {found}; name them with --currents"
        raise InputError(cause if labels else "has no analog channels", record.source)
    beside = next((each for each in sets if current_terms[0][0][1] in each.channels), None)
    voltage_terms = _pick(record, sets, "voltage", voltages, beside, warnings)
    amperes = _primary(record, current_terms, "current", warnings)
    volts = None if voltage_terms is None else _primary(record, voltage_terms, "voltage", warnings)
    if volts is None:
        warnings.append("no three phase-to-ground voltages were found; --voltages names them")
    elif 0 < (peak := np.fmax.reduce(np.abs(volts), axis=None)) < _HIGHEST_SECONDARY_V:
        warnings.append(f"the voltages peak at {peak:.3g} V: they may be secondary values whose ratio the file omits")
    skews = [record.analog[phase[0][1]].skew_s for phase in (*current_terms, *(voltage_terms or ()))]
    return Waveforms(
        record=record,
        currents=amperes,
        voltages=volts,
        current_names=_names(record, current_terms),
        voltage_names=_names(record, voltage_terms or ()),
        skew_s=(*skews, 0.0, 0.0, 0.0)[:6],
        warnings=tuple(dict.fromkeys(warnings)),
    )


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


def _primary(record: Record, terms: Terms, quantity: Quantity, warnings: list[str]) -> Floats:
    rows = []
    for phase in terms:
        row = None
        for sign, place in phase:
            channel = record.analog[place]
            term = channel.values * (sign * _factor(channel, quantity, warnings))
            row = term if row is None else row + term
        rows.append(row)
    return np.array(rows, dtype=np.float64)


def _factor(channel: AnalogChannel, quantity: Quantity, warnings: list[str]) -> float:
    """From the channel's values to primary amperes or volts. A unit like V/kV is secondary/primary."""
    units = channel.unit.split("/")
    scale = unit_scale(units[-1])
    if scale is None:
        base = "amperes" if quantity == "current" else "volts"
        warnings.append(f"the unit {channel.unit!r} of the {quantity}s is unknown; taken as {base}")
    elif scale[0] != quantity:
        raise InputError(f"{channel.name} is in {channel.unit}, so it is no {quantity}", place=f"--{quantity}s")
    size = scale[1] if scale else 1.0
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
