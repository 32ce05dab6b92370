"""The `Simulator` whose every step is taken by an operator."""

import asyncio

from hil.bench.capabilities import Simulator
from hil.bench.description import BenchDescription
from hil.bench.interfaces import FatalBenchError, Firing, Setup
from hil.bench.trace import Trace
from hil.common import BenchError
from hil.drivers.manual.config import ManualConfig
from hil.drivers.manual.terminal import OperatorTerminal, has_terminal
from hil.drivers.manual.wording import listed_settings, parse_trip_time, settings_of

NO_TERMINAL = "the manual simulator needs an operator, and standard input and standard error are not both a terminal"
LATEST_TRIP_AFTER_FAULT_S = 0.5
"""A trip that comes further past the fault's end is a slip, or shows that the fault lasted longer than was asked. The
last current zero, a filter and a contact take under 0.25 s together; this is twice that."""
LEAVING_WAIT_S = 60.0
"""How long a run that was stopped waits to hear that no fault is on. Without that, it leaves the groups as they are."""

_LONGEST_REASON = 200
_STOP, _AGAIN = "stop", "again"


class ManualSimulator:
    """Tells the operator of `bench` what to set, and waits. There is no wire for `trace` to keep.

    `rehearsal` is a twin that does what the operator confirms. `terminal` is where the operator is asked. Every
    question raises `FatalBenchError` if the operator stops the run or the input ends.
    """

    def __init__(
        self,
        bench: BenchDescription,
        trace: Trace | None = None,
        rehearsal: Simulator | None = None,
        terminal: OperatorTerminal | None = None,
    ) -> None:
        assert isinstance(bench.config.simulator, ManualConfig)
        self._config = bench.config.simulator
        self._rehearsal = rehearsal
        self._terminal = terminal or OperatorTerminal()
        self._needs_terminal = terminal is None
        self._prepared: Setup | None = None
        self._shown: dict[str, str] = {}
        self._no_fault_confirmed = False
        self._must_warn = False
        """Whether a step was left unfinished, and the operator has not yet been told to remove the fault."""
        self._leaving = False

    async def connect(self) -> None:
        """Raises `FatalBenchError` if there is no terminal."""
        if self._needs_terminal and not has_terminal():
            raise FatalBenchError(NO_TERMINAL)

    async def close(self) -> None:
        """Does nothing, since there is no link."""

    async def carry_load(self, setup: Setup) -> None:
        """Has the operator run the system of `setup` on load, for the preflight."""
        if self._rehearsal:
            self._terminal.say("This is a rehearsal: the twin does what you confirm, and no equipment is used.")
        scenario = f" in the scenario {setup.scenario}" if setup.scenario else ""
        await self._confirm_no_fault(f"\nRun the case on load{scenario}, with no fault on. Then press Enter.")
        if self._rehearsal:
            await self._rehearsal.prepare(setup)

    async def prepare(self, setup: Setup) -> None:
        """Shows what to set for `setup`, and waits until it is set and the system is on load."""
        self._prepared = None
        settings = settings_of(setup, sets_inception=self._config.sets_inception)
        same = " It is the same as the last." if settings == self._shown else ""
        self._terminal.say(
            f"\nSet this fault, and do not apply it yet.{same}\n{listed_settings(settings, self._shown)}"
        )
        await self._confirm_no_fault(
            "Close the breakers and reset the meters. When it is set and on load, press Enter (or type `stop`)."
        )
        if self._rehearsal:
            await self._rehearsal.prepare(setup)
        self._prepared, self._shown = setup, settings

    async def fire(self) -> Firing:
        """Has the operator apply the fault and read the meters. Raises `BenchError` if they say that it went wrong."""
        setup, self._prepared = self._prepared, None
        if setup is None:
            raise BenchError("no fault has been set")
        await self._confirm_no_fault(
            "Apply the fault now, once. When it is over and no fault is on, press Enter (or `again REASON`, `stop`).",
            firing=True,
        )
        if self._rehearsal:
            self._show_meters(await self._rehearsal.fire())
        await self.wait(self._config.record_wait_s)
        longest_s = setup.duration_s + LATEST_TRIP_AFTER_FAULT_S
        return Firing({relay: await self._trip_time_s(relay, longest_s) for relay in self._config.timed_relays})

    async def wait(self, seconds: float) -> None:
        """Lets `seconds` pass."""
        await (self._rehearsal.wait(seconds) if self._rehearsal else asyncio.sleep(seconds))

    async def remove_fault(self) -> None:
        """Tells the operator to remove the fault, if a step was left unfinished. It waits for no answer."""
        if self._must_warn:
            self._must_warn = False
            self._terminal.say("\nREMOVE THE FAULT at the simulator, if it is on. This program cannot.")

    async def ensure_no_fault(self) -> None:
        """Has the operator confirm that no fault is on, unless the last answer said so."""
        if self._no_fault_confirmed:
            return
        question = "The relays' setting group must change. When no fault is on, press Enter (or type `stop`)."
        try:
            async with asyncio.timeout(LEAVING_WAIT_S if self._leaving else None):
                await self._confirm_no_fault(question)
        except TimeoutError:
            raise FatalBenchError(f"nobody confirmed within {LEAVING_WAIT_S:g} s that no fault is on") from None

    async def make_safe(self) -> None:
        """Does as `remove_fault`."""
        await self.remove_fault()

    async def _confirm_no_fault(self, question: str, *, firing: bool = False) -> None:
        """Only a bare Enter confirms. Until it comes, the operator may have done anything."""
        self._no_fault_confirmed, self._must_warn = False, True
        while await self._ask(question, firing=firing):
            self._terminal.say("That was not understood. To confirm, press Enter alone.")
        self._no_fault_confirmed, self._must_warn = True, False

    async def _trip_time_s(self, relay: str, longest_s: float) -> float | None:
        question = f"Trip time of {relay} from inception, with s or ms (or `no trip`, `again REASON`, `stop`):"
        while True:
            typed = await self._ask(question, firing=True)
            try:
                time_s = parse_trip_time(typed, longest_s)
            except ValueError as error:
                self._terminal.say(str(error))
            else:
                self._terminal.say(f"  {relay}: {_told(time_s)}")
                return time_s

    async def _ask(self, question: str, *, firing: bool) -> str:
        """Gives an answer that is neither `stop` nor, during a `firing`, `again`."""
        while True:
            typed = await self._read(question)
            word, _, reason = typed.partition(" ")
            if word.lower() == _STOP:
                self._leaving = True
                raise FatalBenchError("the operator stopped the run")
            if not firing or word.lower().rstrip(":,") != _AGAIN:
                return typed
            if reason := "".join(filter(str.isprintable, reason)).strip()[:_LONGEST_REASON]:
                raise BenchError(f"the operator says that the firing went wrong: {reason}")
            self._terminal.say("Say why, as in `again the breaker was open`. The reason is kept with the result.")

    async def _read(self, question: str) -> str:
        try:
            return await self._terminal.ask(question)
        except EOFError:
            self._leaving = self._must_warn = True
            raise FatalBenchError("the operator's input has ended") from None
        except asyncio.CancelledError:
            self._leaving = self._must_warn = True
            raise

    def _show_meters(self, firing: Firing) -> None:
        for relay, time_s in firing.trip_times_s.items():
            self._terminal.say(f"The twin's meter of {relay} reads: {_told(time_s)}")


def _told(time_s: float | None) -> str:
    return "no trip" if time_s is None else f"{time_s:.6f} s"
