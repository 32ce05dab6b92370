"""The `[twin.runtime]` table: which of the unconfirmed behaviours the script server shows, and what goes wrong."""

from typing import Literal

from pydantic import Field

from hil.common.config import Model
from hil.twin.chaos import Chance, ChaosConfig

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


class RuntimeChaosConfig(ChaosConfig):
    """Holds `[twin.runtime.chaos]`: the chance of each failure, for each batch of statements unless said otherwise."""

    drop_before_button: Chance = 0.0
    """For each press of the fault button, like the next two."""
    drop_after_button: Chance = 0.0
    dead_button: Chance = 0.0
    failed_compile: Chance = 0.0
    """For each start."""


class RuntimeConfig(Model):
    """Holds the `[twin.runtime]` table."""

    variants: tuple[Variant, ...] = ()
    chaos: RuntimeChaosConfig = Field(default_factory=RuntimeChaosConfig)
