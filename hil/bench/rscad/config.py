"""Where RunTime's script server is, and which case it holds."""

from pydantic import Field

from hil.common.config import Model


class SimulatorConfig(Model):
    case: str
    """The case's control map."""
    host: str = "127.0.0.1"
    port: int = Field(4575, ge=1, le=65535)
