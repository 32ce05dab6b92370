"""The driver `manual`: what is known of a simulator that is operated by hand."""

from functools import partial

from hil.bench.description import BenchDescription
from hil.bench.drivers import KeptFiles, Retry, SimulatorDriver
from hil.bench.findings import LINK, Finding
from hil.bench.interfaces import FatalBenchError, Setup, Stimulus
from hil.common import InputError
from hil.common.config import suggest
from hil.drivers.manual.config import ManualConfig
from hil.drivers.manual.simulator import NO_TERMINAL, ManualSimulator
from hil.drivers.manual.terminal import has_terminal

_OPERATOR_S = 30.0
"""What a dry run allows for setting and confirming one shot. It is a guess, and no verdict depends on it."""


class ManualDriver(SimulatorDriver[ManualConfig]):
    """Describes any simulator that an operator sets. Raises `InputError` if it times a relay that the bench lacks."""

    config_type = ManualConfig
    simulator_type = ManualSimulator
    twin = "hil.twin.others.rehearsal:RehearsalStandIn"
    needs_operator = True
    confirms_firing = True

    def __init__(self, config: ManualConfig, bench: BenchDescription) -> None:
        super().__init__(config, bench)
        known = [relay.name for relay in bench.config.relays]
        for name in config.timed_relays:
            if name not in known:
                cause = f"no relay is named {name!r}; {suggest(name, known)}"
                raise InputError(cause, bench.path, "simulator.timed_relays")
            if config.timed_relays.count(name) > 1:
                raise InputError(f"{name!r} stands twice", bench.path, "simulator.timed_relays")
        self.timed_relays = tuple(config.timed_relays)
        self.sets_inception = config.sets_inception
        self.record_wait_s = config.record_wait_s
        self.record_wait_key = f"`simulator.record_wait_s` in {bench.path}"
        self.assumptions = ("the stimulus is set by hand, and the simulator is not read back to confirm it",)
        if not config.sets_inception:
            self.assumptions += ("the operator does not set the point on the wave, whatever `inception_deg` says",)
        if self.timed_relays:
            self.assumptions += (f"the trip times of {', '.join(self.timed_relays)} are read and typed in by hand",)

    def require_operator(self) -> None:
        """Raises `InputError` if there is no terminal."""
        if not has_terminal():
            raise InputError(NO_TERMINAL, self.bench.path, "simulator.driver")

    def kept(self) -> KeptFiles:
        """Keeps all but the wait, which may change on resuming."""
        return KeptFiles(self.config.model_dump(mode="json", exclude={"record_wait_s"}))

    def shot_s(self, stimulus: Stimulus) -> float:
        """Gives the seconds that an operator may take, with those of the fault and the wait for the records."""
        return _OPERATOR_S + stimulus.duration_s + self.record_wait_s

    async def check_online(self, simulator: ManualSimulator, retry: Retry, setup: Setup | None) -> list[Finding]:
        """Has the operator run the case on load, so that the relays' wiring can be checked."""
        if setup is None:
            return []
        try:
            await retry(partial(simulator.carry_load, setup))
        except FatalBenchError as error:
            return [Finding("error", f"simulator: {LINK}", str(error))]
        return [Finding("ok", f"simulator: {LINK}", "the operator says that the case runs on load")]
