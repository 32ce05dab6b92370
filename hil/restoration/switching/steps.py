"""Switching steps in an order that makes no loop, with the state after each one checked."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

from hil.network import NetworkState
from hil.restoration.switching.assessment import Assessor, OperatingPoint
from hil.restoration.switching.graph import Device, Graph, bits

Action = Literal["open", "close"]
Purpose = Literal["trip", "isolate", "reclose", "switch", "reconnect"]


@dataclass(frozen=True)
class SwitchingStep:
    """Describes one operation of a switching plan, and the state of the network after it."""

    action: Action
    device: str
    """A switch; a branch, in a network that lists no switches; or a generator."""
    purpose: Purpose
    after: OperatingPoint

    def to_dict(self) -> dict[str, Any]:
        """Return it for the JSON of `hil reconfigure` and `hil restore`."""
        keys = ("radial", "unsupplied_kw", "loss_kw", "voltage_min_pu", "violations")
        after = self.after.to_dict()
        return {"action": self.action, "device": self.device, "purpose": self.purpose} | {k: after[k] for k in keys}


def operate(assessor: Assessor, state: NetworkState, action: Action, device: Device, purpose: Purpose) -> SwitchingStep:
    """Return the step that opens or closes a device in `state`."""
    state = state.opening(device.ends) if action == "open" else state.closing(device.ends)
    return SwitchingStep(action, device.name, purpose, assessor.condition(state))


def operate_machine(assessor: Assessor, state: NetworkState, action: Action, name: str) -> SwitchingStep:
    """Return the step that trips (`open`) or reconnects (`close`) a source or a generator in `state`."""
    off = state.off | {name} if action == "open" else state.off - {name}
    return SwitchingStep(
        action, name, "trip" if action == "open" else "reconnect", assessor.condition(replace(state, off=off))
    )


def switching_steps(assessor: Assessor, target: int) -> list[SwitchingStep]:
    """Return the steps from the graph's state to the set of closed branches `target`.

    Each branch is operated once, and each load is off for as few steps as can be.
    """
    graph, closed = assessor.graph, assessor.graph.closed
    # On the way, nothing should be worse than it is at either end.
    start, end = (score.violation for score in assessor.score([closed, target]))
    allowed = max(start, end) if start < float("inf") else end
    steps: list[SwitchingStep] = []
    while closed != target:
        branch = _next_branch(assessor, closed, target, allowed)
        closed ^= 1 << branch
        for device in graph.flips[branch]:
            state = steps[-1].after.state if steps else graph.state
            steps.append(operate(assessor, state, "close" if closed >> branch & 1 else "open", device, "switch"))
    return steps


def _next_branch(assessor: Assessor, closed: int, target: int, allowed: float) -> int:
    graph = assessor.graph
    live = len(graph.walk(closed).feeds)
    cut_off = {branch: live - len(graph.walk(closed ^ 1 << branch).feeds) for branch in bits(closed & ~target)}
    openings = sorted(cut_off, key=cut_off.__getitem__)
    if openings and not cut_off[openings[0]]:
        return openings[0]
    if (branch := _safe_closing(assessor, closed, target, allowed)) is not None:
        return branch
    for branch in openings:
        if _safe_closing(assessor, closed ^ 1 << branch, target, allowed) is not None:
            return branch
    return openings[0] if openings else _feeding(graph, closed, bits(target & ~closed))[0]


def _safe_closing(assessor: Assessor, closed: int, target: int, allowed: float) -> int | None:
    branches = _feeding(assessor.graph, closed, bits(target & ~closed))
    scores = assessor.score([closed | 1 << branch for branch in branches])
    return next((branch for branch, score in zip(branches, scores, strict=True) if score.violation <= allowed), None)


def _feeding(graph: Graph, closed: int, branches: Iterable[int]) -> list[int]:
    """Return the branches whose closing feeds a dead part and makes no loop, the farthest-reaching first."""
    live = len(graph.walk(closed).feeds)
    walks = {branch: graph.walk(closed | 1 << branch) for branch in branches}
    useful = [branch for branch, walk in walks.items() if len(walk.feeds) > live and not walk.chords]
    return sorted(useful, key=lambda branch: -len(walks[branch].feeds))
