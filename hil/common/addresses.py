"""The types of the keys by which users' files say where a device is."""

import ipaddress
import re
from typing import Annotated

from pydantic import AfterValidator, Field


def _variable_name(name: str) -> str:
    # The message leaves the value out: it may be a password typed in the wrong place.
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,99}", name):
        raise ValueError("give the name of an environment variable, such as RELAY_PASSWORD, and not the password")
    return name


Variable = Annotated[str, AfterValidator(_variable_name)]
Host = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:%-]{1,253}$")]
Port = Annotated[int, Field(ge=1, le=65535)]
Baud = Annotated[int, Field(ge=300, le=1_000_000)]
Device = Annotated[str, Field(pattern=r"^[^\x00-\x1f]{1,250}$")]


def is_loopback(host: str) -> bool:
    """Return whether `host` is this computer, by its spelling alone: no name is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"
