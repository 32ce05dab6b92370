"""Where RunTime's script server is, and which case it holds."""

from typing import Literal

from pydantic import Field

from hil.bench.config import SimulatorConfig
from hil.common.addresses import Host, Port


class RscadConfig(SimulatorConfig):
    """Holds the `[simulator]` table of a bench file."""

    case: str
    """The case's control map: its path, or the name of a folder of `rscad_models`."""
    inf: str | None = None
    """The `.inf` file that compiling the case made. The control map is checked against it."""
    host: Host = "127.0.0.1"
    port: Port = 4575
    timeout_s: float = Field(default=10.0, gt=0, le=3600)
    """The longest wait for a connection, or for an answer beyond the pauses that were asked for."""
    start_timeout_s: float = Field(default=300.0, gt=0, le=86400)
    """The longest wait for the case to stop, or to compile and start."""
    first_dial_position: Literal[0, 1] = 1
    """The number by which `SetDial` knows a dial's first position."""
    stop_on_exit: bool = False
