"""A relay of any maker, known by its trip contact and, optionally, a folder of its records."""

from hil.drivers.contact.config import StatedRelayConfig
from hil.drivers.contact.stated import StatedDriver

__all__ = ["StatedDriver", "StatedRelayConfig"]
