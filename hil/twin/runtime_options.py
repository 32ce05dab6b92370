"""The `[twin.runtime]` table: which of the unconfirmed behaviours the script server shows, and what goes wrong."""

from typing import Literal

from pydantic import Field

from hil.common.config import Model
from hil.twin.sel_options import Chance

Variant = Literal[
    "bare-lf",
    "no-messages",
    "start-returns-early",
    "start-resets-controls",
    "error-skips-batch",
    "error-closes-link",
    "out-of-range-refused",
    "dials-from-0",
    "case-sensitive",
    "no-exponents",
    "single-precision",
    "one-connection",
    "second-client-refused",
]


class ChaosConfig(Model):
    """The chance of each mishap."""

    seed: int = 0
    drop_before_button: Chance = 0.0
    """For each press of the fault button, like the next two."""
    drop_after_button: Chance = 0.0
    dead_button: Chance = 0.0
    failed_compile: Chance = 0.0
    """For each start."""
    drop: Chance = 0.0
    """For each batch of statements, like the rest."""
    garble: Chance = 0.0
    split: Chance = 0.0
    stall: Chance = 0.0
    message: Chance = 0.0
    stall_s: float = Field(default=1.0, ge=0, le=3600)
    """The longest stall, on the wall clock."""


class RuntimeConfig(Model):
    variants: tuple[Variant, ...] = ()
    chaos: ChaosConfig = Field(default_factory=ChaosConfig)
