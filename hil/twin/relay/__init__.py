"""A SEL-351A that works from its samples and its settings alone."""

from hil.twin.relay.device import Feed, RelayDevice
from hil.twin.relay.report import EventReport

__all__ = ["EventReport", "Feed", "RelayDevice"]
