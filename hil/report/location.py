"""A figure of a located fault: each end's waveforms, bits and phasors, and every method's estimate."""

import cmath
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from hil.location import End, Estimate, Location
from hil.power import Phasors
from hil.report.waveforms import COLOURS, RecordPlot
from hil.report.wording import shortened

_PHASES = COLOURS[:3]
_OURS, _SOFT = "#0b62a4", "#5a6775"
_MOST_BITS = 12
_AROUND_S = 0.2
"""Of a long record, this much is shown on each side of the window."""
_AS_TEXT: dict[str, Any] = {"parse_math": False}


def location_figure(location: Location) -> Figure:
    """Make the figure of `location`. Angles count from the local VA before the fault, where that is known."""
    named = {"Local": location.local, "Remote": location.remote, "Third": location.third}
    ends = {name: end for name, end in named.items() if end}
    # Where every method declines for one reason, the headline has said it all.
    differing = location.position is not None or any(each.reason != location.reason for each in location.estimates)
    heights = [4.8] * len(ends) + [1.0 + 0.19 * len(location.estimates)] * (differing or not ends)
    figure = Figure(figsize=(13, sum(heights) + 0.5), layout="constrained")
    figure.suptitle(textwrap.fill(_legible(_headline(location), 300), 130), fontweight="bold", **_AS_TEXT)
    rows = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    for row, (name, end) in zip(rows, ends.items(), strict=False):
        traces, phasors = row.subfigures(1, 2, width_ratios=(5, 3))
        _draw_record(traces, name, end)
        _draw_phasors(phasors, end, _reference(location))
    if len(rows) > len(ends):
        _draw_estimates(rows[-1], location)
    return figure


def _headline(location: Location) -> str:
    fault = f"{location.fault_type} fault" if location.fault_type else "No fault type"
    if location.position is None:
        return f"{fault}, no position: {location.reason}"
    text = f"{fault} at {location.position:.4f} ± {location.uncertainty or 0:.4f} of the line, by {location.method}"
    if location.spur_km is not None:
        text += f", {location.spur_km:.2f} km from the tap"
    return f"{text}, in {location.section}" if location.section else text


def _legible(text: str, longest: int) -> str:
    return shortened("".join(letter if letter.isprintable() else " " for letter in text), longest)


def _draw_record(canvas: SubFigure, name: str, end: End) -> None:
    window_s = (end.window.start_s, end.window.end_s) if end.window else None
    span_s = (window_s[0] - _AROUND_S, window_s[1] + _AROUND_S) if window_s else None
    RecordPlot(end.waveforms, span_s, _MOST_BITS).draw(canvas, window_s)
    canvas.suptitle(f"{name}: {_legible(Path(end.waveforms.record.source).name, 70)}", fontsize=10, **_AS_TEXT)


def _reference(location: Location) -> float:
    moments = (location.local.prefault, location.local.fault) if location.local else ()
    phasors = (complex(values[0]) for each in moments if each for values in (each.voltage, each.current))
    return cmath.phase(next(filter(cmath.isfinite, phasors), 1))


def _draw_phasors(canvas: SubFigure, end: End, reference_rad: float) -> None:
    plots = canvas.subplots(1, 2, subplot_kw={"projection": "polar"})
    for plot, quantity, unit in zip(plots, ("voltage", "current"), ("kV", "kA"), strict=True):
        before, during = (
            getattr(each, quantity) * cmath.rect(1e-3, -reference_rad) if each else np.full(3, np.nan)
            for each in (end.prefault, end.fault)
        )
        if np.isfinite(during).all():
            _draw_arrows(plot, before, during, f"{quantity} (dashed: before)", unit)
        else:
            plot.set_axis_off()


def _draw_arrows(plot: Axes, before: Phasors, during: Phasors, title: str, unit: str) -> None:
    for index, (was, now, colour) in enumerate(zip(before.tolist(), during.tolist(), _PHASES, strict=True)):
        plot.plot([cmath.phase(was)] * 2, [0, abs(was)], color=colour, linestyle="--", linewidth=1, alpha=0.6)
        arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.8, "shrinkA": 0, "shrinkB": 0}
        plot.annotate("", (cmath.phase(now), abs(now)), (0, 0), arrowprops=arrow)
        label = f"{'ABC'[index]}: {abs(now):.4g} {unit} at {np.degrees(cmath.phase(now)):z.1f}°"
        plot.text(0.12, -0.12 - 0.09 * index, label, color=colour, fontsize=9, transform=plot.transAxes)
    rim = 1.05 * float(np.nanmax(np.abs([*before, *during]))) or 1.0
    plot.set(ylim=(0, rim), yticks=[rim / 2], yticklabels=[], xticklabels=[])
    plot.set_title(title, fontsize=9)
    plot.grid(alpha=0.3)
    plot.spines["polar"].set_color("0.8")


def _draw_estimates(canvas: SubFigure, location: Location) -> None:
    plot, words = canvas.subplots(1, 2, sharey=True, width_ratios=(5, 4))
    for row, estimate in enumerate(location.estimates):
        chosen = estimate.method == location.method
        if estimate.position is not None:
            place = min(max(estimate.position, -0.04), 1.04)
            arrow = "<" if place < 0 else ">"
            marker = "o" if place == estimate.position else arrow
            plot.plot(place, row, marker, color=_OURS if chosen else _SOFT, markersize=7 if chosen else 4)
        usual_colour = _SOFT if estimate.position is None else "black"
        colour = _OURS if chosen else usual_colour
        words.text(0, row, _legible(_told(estimate), 80), va="center", fontsize=8, color=colour, **_AS_TEXT)
    if location.position is not None:
        uncertainty = location.uncertainty or 0
        plot.axvspan(
            location.position - uncertainty, location.position + uncertainty, color=_OURS, alpha=0.15, linewidth=0
        )
        plot.axvline(location.position, color=_OURS, linewidth=0.8)
    plot.set_yticks(range(len(location.estimates)), [each.method for each in location.estimates], fontsize=8)
    plot.set(xlim=(-0.05, 1.05), ylim=(len(location.estimates) - 0.3, -0.8))
    plot.set_xlabel("position, per unit from the local end; shaded: the answer's uncertainty")
    plot.grid(alpha=0.25)
    words.set_axis_off()


def _told(estimate: Estimate) -> str:
    if estimate.position is None:
        return f"declined: {estimate.reason}"
    ohms = None if estimate.resistance_ohm is None else f"{estimate.resistance_ohm:z.2f} Ω"
    return ", ".join(filter(None, (f"{estimate.position:z.4f}", ohms, estimate.note)))
