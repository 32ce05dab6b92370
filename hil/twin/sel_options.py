"""The `[twin.sel]` table: which of the unconfirmed behaviours the relays' servers show, and what goes wrong."""

from typing import Annotated, Literal

from pydantic import Field

from hil.common.config import Model

Variant = Literal[
    "no-echo",
    "no-line-after-stx",
    "bare-cr",
    "lower-case-checksums",
    "four-digit-years",
    "paging",
    "hides-disabled",
    "xoff",
    "no-telnet-options",
    "password-jumper",
    "password-echoed",
    "password-asked-once",
    "cancel-keeps-question",
    "id-needs-login",
    "no-time-in-status",
    "no-extra-raw-cycle",
    "no-prompt-after-message",
    "changing-line",
    "reference-column",
    "other-file-names",
    "short-blocks",
]

Chance = Annotated[float, Field(ge=0, le=1)]


class ChaosConfig(Model):
    """The chance of each mishap, for each command that a relay answers."""

    seed: int = 0
    drop: Chance = 0.0
    garble: Chance = 0.0
    split: Chance = 0.0
    bad_checksum: Chance = 0.0
    stall: Chance = 0.0
    message: Chance = 0.0
    reboot: Chance = 0.0
    stray_trigger: Chance = 0.0
    stray_fault: Chance = 0.0
    overflow: Chance = 0.0
    stall_s: float = Field(default=1.0, ge=0, le=3600)
    """The longest stall, on the wall clock."""


class SelTwinConfig(Model):
    variants: tuple[Variant, ...] = ()
    chaos: ChaosConfig = Field(default_factory=ChaosConfig)
