"""Where a SEL relay is, and how to talk to it."""

from typing import Literal

from pydantic import Field

from hil.common.config import Model


class LinkConfig(Model):
    transport: Literal["telnet", "tcp", "serial"] = "telnet"
    """`tcp` is a terminal server in raw mode."""
    host: str = "127.0.0.1"
    port: int = Field(23, ge=1, le=65535)


class SelConfig(Model):
    profile: Literal["legacy", "ethernet"] = "legacy"
    link: LinkConfig = Field(default_factory=LinkConfig)
