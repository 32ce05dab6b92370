"""`hil locate`: the fault's type and position from the records of one or both line ends."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli._shared.output import JsonFlag, print_json, print_table, say, warn
from hil.common import InputError

if TYPE_CHECKING:
    from hil.location import Estimate, Location, MeasuredEnd
    from hil.power import Line, LinePath, Source
    from hil.records import Waveforms

_CHANNELS = "The channels of phases A, B and C at {}, with commas between them; or one channel, for its set."


def command(
    local: Annotated[Path, typer.Argument(help="The record of the end that positions count from.")],
    remote: Annotated[Path | None, typer.Argument(help="The record of the other end.")] = None,
    third: Annotated[Path | None, typer.Argument(help="The record at the far end of the line's spur.")] = None,
    line: Annotated[
        str | None, typer.Option(help="A line file, an RSCAD .tli, SEL settings, or a shipped line's name.")
    ] = None,
    method: Annotated[str | None, typer.Option(help="Answer with this method, not the recommended one.")] = None,
    estimator: Annotated[str, typer.Option(help="least-squares, mimic-dft or hilbert.")] = "least-squares",
    currents: Annotated[str | None, typer.Option(help=_CHANNELS.format("LOCAL"))] = None,
    voltages: Annotated[str | None, typer.Option(help="As --currents.")] = None,
    remote_currents: Annotated[str | None, typer.Option(help=_CHANNELS.format("REMOTE"))] = None,
    remote_voltages: Annotated[str | None, typer.Option(help="As --remote-currents.")] = None,
    third_currents: Annotated[str | None, typer.Option(help=_CHANNELS.format("THIRD"))] = None,
    third_voltages: Annotated[str | None, typer.Option(help="As --third-currents.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Of the records' text, where the guess is wrong.")] = None,
    filtered: Annotated[
        bool | None,
        typer.Option("--filtered/--raw", help="Whether the samples have passed the relay's cosine filter."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the waveforms, phasors and estimates in this .png, .svg or .pdf file.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Locate a fault from the records of one or both ends of a line.

    Two records need no line data. Exits 1 if there is no answer.
    """
    from hil.location import locate
    from hil.records import find_waveforms, read_record

    if remote is None and (remote_currents or remote_voltages):
        raise InputError("--remote-currents and --remote-voltages need the REMOTE record")
    if remote is not None and remote.resolve() == local.resolve() and not (remote_currents and remote_voltages):
        raise InputError("given as both ends; if it holds both, add --remote-currents and --remote-voltages", local)
    if third is None and (third_currents or third_voltages):
        raise InputError("--third-currents and --third-voltages need the THIRD record")
    is_repeated = third and remote and third.resolve() in (local.resolve(), remote.resolve())
    if is_repeated and not (third_currents and third_voltages):
        raise InputError("given as two ends; if it holds both, add --third-currents and --third-voltages", third)
    near = find_waveforms(
        read_record(local, encoding=encoding, filtered=filtered), currents=currents, voltages=voltages
    )
    others: dict[str, Waveforms] = {}
    named = {"remote": (remote, remote_currents, remote_voltages), "third": (third, third_currents, third_voltages)}
    for end, (file, its_currents, its_voltages) in named.items():
        if file is not None:
            record = read_record(file, encoding=encoding, filtered=filtered)
            try:
                others[end] = find_waveforms(record, currents=its_currents, voltages=its_voltages)
            except InputError as error:
                raise InputError(_for_end(end, str(error))) from None
    line_data, sources = _read_line(line, near) if line is not None else (None, None)
    location = locate(
        near,
        others.get("remote"),
        line_data,
        third=others.get("third"),
        estimator=estimator,
        method=method,
        sources=sources,
        check_line=True,
    )
    for text in location.warnings:
        end = text.partition(":")[0]
        warn(_for_end(end, text) if end in named else text)
    if plot:
        from hil.report.location import location_figure
        from hil.report.waveforms import save_figure

        save_figure(location_figure(location), plot)
    if as_json:
        print_json(location.to_dict())
    else:
        _show(location)
    if location.position is None:
        raise typer.Exit(1)


def _for_end(end: str, message: str) -> str:
    return message.replace("--currents", f"--{end}-currents").replace("--voltages", f"--{end}-voltages")


def _read_line(name: str, local: "Waveforms") -> tuple["Line | LinePath", tuple["Source", "Source"] | None]:
    from hil.common.shipped import resolve
    from hil.settings.line import read_line_or_path, read_sources

    path = Path(name) if name and Path(name).is_dir() else resolve("lines", name)
    return read_line_or_path(path, frequency_hz=local.record.frequency_hz), read_sources(path)


def _show(location: "Location") -> None:
    say(_headline(location))
    if location.section:
        say(f"in {location.section}")
    for place in location.other_places:
        say(f"or at {place}")
    for name, impedance in location.measured_impedances.items():
        say(f"{name.upper() + ':':7} {impedance}")
    for name, end in (("local", location.local), ("remote", location.remote), ("third", location.third)):
        if end:
            say(f"{name + ':':7} {_describe(end)}")
    if any(estimate.reason != location.reason for estimate in location.estimates):
        say()
        print_table(["method", ">position", ">ohm", "remark"], (_row(one, location) for one in location.estimates))


def _headline(location: "Location") -> str:
    from hil.location.result import spans_line

    fault = f"{location.fault_type} fault" if location.fault_type else ""
    if location.position is None or location.uncertainty is None:
        return f"{fault + ', no' if fault else 'No'} position: {location.reason}"
    if spans_line(location.position, location.uncertainty):
        return f"{fault}, which may be anywhere on the line; {location.method} reads {location.position:.2f}"
    text = f"{fault} at {location.position:.4f} +/- {location.uncertainty:.4f} of the line"
    if location.line and location.spur_km is not None:
        along = f"{location.spur_km:.2f} +/- {location.uncertainty * location.line.length_km:.2f} km"
        text = f"{fault} on the spur, {along} from the tap at {location.position:.4f}"
    elif location.line:
        text += f" ({location.distance_km:.2f} +/- {location.uncertainty * location.line.length_km:.2f} km)"
    if location.resistance_ohm is not None:
        text += f", {location.resistance_ohm:z.1f} ohm"
    return f"{text}, by {location.method}"


def _describe(end: "MeasuredEnd") -> str:
    analysis = end.analysis
    parts = [" ".join((*end.waveforms.current_names, *end.waveforms.voltage_names))]
    if analysis.frequency_hz:
        parts.append(f"{analysis.frequency_hz:.2f} Hz")
    for name, time_s in (("inception", analysis.inception_s), ("cleared", analysis.clearing_s)):
        if time_s is not None:
            parts.append(f"{name} {time_s * 1e3:.1f} ms")
    if end.window:
        parts.append(f"measured {end.window.start_s * 1e3:.1f} to {end.window.end_s * 1e3:.1f} ms")
    return ", ".join(parts)


def _row(estimate: "Estimate", location: "Location") -> list[str | None]:
    remarks = ("the answer" if estimate.method == location.method else None, estimate.reason, estimate.note)
    return [
        estimate.method,
        None if estimate.position is None else f"{estimate.position:z.4f}",
        None if estimate.resistance_ohm is None else f"{estimate.resistance_ohm:z.2f}",
        "; ".join(filter(None, remarks)),
    ]
