"""The bus voltages before and after switching."""

import math
from pathlib import Path

from matplotlib.figure import Figure

from hil.restoration import OperatingPoint, Reconfiguration, Restoration

_MOST_LABELS = 40
_LONGEST_LABEL = 16


def voltage_profile(result: Reconfiguration | Restoration) -> Figure:
    """Draw the bus voltages of `result`, per unit, in the order of the case. A line joins two where a branch does."""
    names = [bus.id for bus in result.network.buses]
    figure = Figure(figsize=(9, 4.5), layout="constrained")
    axes = figure.add_subplot()
    for title, condition, colour, marker in (
        ("Before", result.before, "0.55", "s"),
        ("After", result.after, "C0", "o"),
    ):
        volts = [condition.voltage_pu.get(name, math.nan) for name in names]
        loss = "no load-flow solution" if condition.loss_kw is None else f"loss {condition.loss_kw:.2f} kW"
        axes.plot(volts, marker, color=colour, markersize=4 if len(names) < 150 else 2, label=f"{title}: {loss}")
        joined = _joined(result, condition)
        xs = [x for bus in joined for x in (bus, bus + 1, math.nan)]
        axes.plot(xs, [y for bus in joined for y in (volts[bus], volts[bus + 1], math.nan)], color=colour, linewidth=1)
    for number, bus in enumerate(result.network.bus_index[name] for name in result.after.dead_buses):
        axes.axvspan(
            bus - 0.5, bus + 0.5, color="C3", alpha=0.12, linewidth=0, label=None if number else "No supply after"
        )
    for number, limit in enumerate(filter(None, (result.limits.voltage_min_pu, result.limits.voltage_max_pu))):
        axes.axhline(limit, color="C3", linestyle="--", linewidth=1, label=None if number else "Limit")
    ticks = range(0, len(names), math.ceil(len(names) / _MOST_LABELS))
    labels = [_shortened(names[tick]) for tick in ticks]
    axes.set_xticks(ticks, labels, parse_math=False, fontsize=8, rotation=90 if max(map(len, labels)) > 3 else 0)
    axes.set(xlabel="Bus", ylabel="Voltage, pu", xlim=(-0.5, len(names) - 0.5))
    axes.set_title(f"Voltage profile of {Path(result.network.name).name}", parse_math=False)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def _joined(result: Reconfiguration | Restoration, condition: OperatingPoint) -> list[int]:
    """The buses that a closed branch joins to the next one."""
    index = result.network.bus_index
    closed = (branch for branch in result.network.branches if condition.state.conducts(branch))
    return [
        low for low, high in (sorted(index[end.bus] for end in branch.ends) for branch in closed) if high == low + 1
    ]


def _shortened(name: str) -> str:
    name = "".join(letter if letter.isprintable() else "?" for letter in name)
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 3] + "..."
