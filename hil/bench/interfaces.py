"""What the orchestrator asks of a simulator and of a relay. A failure of either raises `BenchError`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, Protocol

from hil.common import BenchError
from hil.power import Fault, Phasors
from hil.records import Record
from hil.settings import Settings

CONDITIONS = (
    "load_angle_deg",  # how far the EMF at R lags that at S
    "source_impedance_scale",  # multiplies the impedances of both sources
    "frequency_hz",
    "noise_mv",  # RMS, at the relays' low-level inputs
    "clock_error_s",  # added to the clock of the relay at R
    "ct_knee_v",  # the CTs' saturation voltage; 0 for ideal CTs
    "seed",  # of the twin's noise, a whole number below 2**24
)
"""What a shot may vary beside the fault. A case offers those that its control map names."""


class FatalBenchError(BenchError):
    """A failure that trying again cannot mend or would make worse, such as a refused password."""


@dataclass(frozen=True)
class Setup:
    """All that the simulator is told for one shot."""

    fault: Fault
    scenario: str | None = None
    """A state of the network's switches and generators."""
    failed_breaker: str | None = None
    """The relay whose breaker ignores its trip."""
    conditions: Mapping[str, float] = field(default_factory=dict)
    """By the names in `CONDITIONS`. One left out has the bench's own value, whatever the shot before had."""


@dataclass(frozen=True)
class ContactChange:
    """One change of a contact that the simulator watches."""

    time_s: float
    """From the start of the stimulus; for a fault, from its inception."""
    relay: str
    signal: Literal["trip", "close", "breaker"]
    value: bool
    """True where the contact, or the breaker, has closed."""


@dataclass(frozen=True)
class Firing:
    """What the simulator saw of a shot."""

    trip_times_s: Mapping[str, float | None] = field(default_factory=dict)
    """From inception, on the simulator's clock. None: no trip. A relay with no meter is left out."""


@dataclass(frozen=True)
class Event:
    """A row of a relay's history. `time` identifies it: numbers shift on some relays."""

    number: int
    time: datetime
    kind: str
    """As the relay prints it: `AG T`, `ER`, `TRIG`."""
    location: float | None = None
    """The relay's own estimate, in the unit of its LL setting; None where it gave none."""
    current_a: float | None = None
    group: int | None = None
    targets: str = ""


@dataclass(frozen=True, eq=False)
class Metering:
    """Primary RMS phasors of phases A, B and C; voltages are to neutral."""

    currents_a: Phasors
    voltages_v: Phasors
    frequency_hz: float


@dataclass(frozen=True, eq=False)
class Download:
    event: Event
    record: Record
    files: Mapping[str, bytes] = field(default_factory=dict)
    """The bytes as the relay sent them, by lower-case extension: `cev`, or `cfg`, `dat` and `hdr`."""


@dataclass(frozen=True)
class SerRow:
    """A row of the sequential events recorder."""

    time: datetime
    element: str
    asserted: bool | None
    """None for a row of free text, which `element` then holds."""


@dataclass(frozen=True)
class Identity:
    firmware: str
    """The FID string."""
    details: Mapping[str, str] = field(default_factory=dict)


class Simulator(Protocol):
    async def connect(self) -> None:
        """Open the link, closing an old one. Nothing remembered of the controls is trusted afterwards."""

    async def prepare(self, setup: Setup) -> None:
        """Set and read back every control, recompile if a draft variable changed, and let the case settle."""

    async def fire(self) -> Firing:
        """Apply the prepared fault once, and return when it is over and the relays have had time to record it.

        After an error the fault may or may not have been applied. The driver never fires again by itself.
        """

    async def wait(self, seconds: float) -> None:
        """Let time pass on the simulator's clock."""

    async def make_safe(self) -> None:
        """Remove any fault and leave the case safe, reconnecting if need be."""

    async def close(self) -> None: ...


class Relay(Protocol):
    """All of this works at access level 1 and changes nothing in the relay."""

    name: str

    async def connect(self) -> None:
        """Open the link and log in, closing an old one."""

    async def identity(self) -> Identity: ...

    async def settings(self) -> Settings:
        """The active group's settings, with its logic, the global and the report settings."""

    async def active_group(self) -> int: ...

    async def clock(self) -> datetime:
        """The relay's time now, truncated to a second at worst."""

    async def events(self) -> list[Event]:
        """The history, newest first."""

    async def download(self, event: Event) -> Download:
        """The unfiltered record of `event`, with its checksums and its time stamp verified."""

    async def sequence_of_events(self, since: datetime) -> list[SerRow]:
        """The rows at or after `since`, oldest first."""

    async def close(self) -> None: ...
