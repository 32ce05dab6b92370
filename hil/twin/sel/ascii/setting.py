"""SHO, GRO and the SET dialogue."""

import re
from dataclasses import replace

from hil.common import InputError
from hil.settings import Settings
from hil.settings.formats.sho import render_sho
from hil.settings.ranges import range_of
from hil.twin.sel.ascii.terminal import CommandTerminal, Refusal, Text

_PAGE_LINES = 8
_HEADINGS = {"G": "Global Settings:", "R": "Report Settings:"}


async def show(terminal: CommandTerminal, arguments: list[str]) -> Text:
    """Answers SHO: lists one class of settings, from a named setting on if one is given."""
    name, rest = _chosen_class(terminal, arguments)
    shown = terminal.station.view.shown(terminal.station.device.settings.classes[name])
    lines = [_heading(name), "", *render_sho({key: shown[key] for key in list(shown)[_start(shown, rest) :]})]
    while "paging" in terminal.station.variants and len(lines) > _PAGE_LINES:
        await terminal.ask(*lines[:_PAGE_LINES], "", "Press RETURN to continue")
        del lines[:_PAGE_LINES]
    return lines


async def group(terminal: CommandTerminal, arguments: list[str]) -> Text:
    """Answers GRO: names the active group, after changing it if a number is given and confirmed."""
    device = terminal.station.device
    lines = []
    if arguments:
        terminal.require("B")
        if not re.fullmatch("[1-6]", " ".join(arguments)):
            raise Refusal("Invalid Parameter")
        if not is_yes(await terminal.ask(f"Change to Group {arguments[0]}", "Are you sure (Y/N) ? ")):
            return ["Command Aborted"]
        if device.group_held_by_logic:
            lines.append("No group change (see manual)")
        else:
            if "changing-line" in terminal.station.variants:
                await terminal.say(["Changing"])
            device.change_group(int(arguments[0]))
    return [*lines, f"Active Group = {device.active_group}"]


async def change(terminal: CommandTerminal, arguments: list[str]) -> Text:
    """Answers SET: asks for each setting of one class, and saves the answers if that is confirmed."""
    device = terminal.station.device
    name, rest = _chosen_class(terminal, [word for word in arguments if word != "TERSE"])
    edited = await _question(terminal, device.settings.classes[name], _heading(name), rest)
    listing = [] if "TERSE" in arguments else render_sho(terminal.station.view.shown(edited))
    if not is_yes(await terminal.ask(*listing, "", "Save Changes(Y/N)? ")):
        return ["Settings not saved"]
    try:
        device.change_settings(replace(device.settings, classes={**device.settings.classes, name: edited}))
    except InputError as error:
        return [f"Settings not saved: {str(error).removeprefix(edited.source)}"]
    return ["Settings saved"]


async def _question(terminal: CommandTerminal, settings: Settings, note: str, rest: list[str]) -> Settings:
    """Asks for each setting in turn. What is offered next follows from the answers so far."""
    view = terminal.station.view
    at = _start(view.shown(settings), rest)
    while at < len(offered := list(view.shown(settings))):
        name = offered[at]
        answer = (await terminal.ask(note, f"{name:<6}= {settings[name]}", "? ")).strip()
        note = ""
        if answer.upper() == "END":
            break
        if answer in ("^", "<"):
            at = max(0, at - 1)
        elif answer in ("", ">"):
            at += 1
        elif (edited := _with(settings, name, answer)) is None:
            note = "Out of Range"
        else:
            settings, at = edited, at + 1
    return settings


def _with(settings: Settings, name: str, answer: str) -> Settings | None:
    ranges = [range_of(name, settings, nominal_a=rating) for rating in (5, 1)]
    if not any(allowed is None or allowed.accepts(answer) for allowed in ranges):
        return None
    try:
        return settings.changed({name: answer.upper()})
    except InputError:
        return None


def _chosen_class(terminal: CommandTerminal, arguments: list[str]) -> tuple[str, list[str]]:
    device = terminal.station.device
    marks = [word for word in arguments[:2] if re.fullmatch("[1-6FGLMPRT]", word)]
    number = next((mark for mark in marks if mark in "123456F"), "")
    letter = next((mark for mark in marks if mark != number), "")
    name = letter + (number or (str(device.active_group) if letter in ("", "L") else ""))
    if name not in device.settings.classes:
        raise Refusal("Invalid Parameter")
    return name, arguments[len(marks) :]


def _start(settings: Settings, rest: list[str]) -> int:
    if rest and rest[0] not in settings:
        raise Refusal("Invalid Setting")
    return [name.upper() for name in settings].index(rest[0]) if rest else 0


def _heading(name: str) -> str:
    return _HEADINGS.get(name) or {"L": "SELogic group ", "P": "Port "}.get(name[0], "Group ") + name[-1]


def is_yes(answer: str) -> bool:
    """Tells whether an answer confirms a question."""
    return answer.strip().upper() in ("Y", "YES")
