"""The `[twin.sel]` table: which of the unconfirmed behaviours the relays' servers show, and what goes wrong."""

from typing import Literal

from pydantic import Field

from hil.common.config import Model
from hil.twin.chaos import Chance, ChaosConfig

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


class SelChaosConfig(ChaosConfig):
    """Holds `[twin.sel.chaos]`: the chance of each failure, for each command that a relay answers."""

    bad_checksum: Chance = 0.0
    reboot: Chance = 0.0
    stray_trigger: Chance = 0.0
    stray_fault: Chance = 0.0
    overflow: Chance = 0.0


class SelTwinConfig(Model):
    """Holds the `[twin.sel]` table."""

    variants: tuple[Variant, ...] = ()
    chaos: SelChaosConfig = Field(default_factory=SelChaosConfig)
