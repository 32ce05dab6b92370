"""What the analysis tells the user about the records themselves."""

from dataclasses import dataclass
from enum import StrEnum


class Defect(StrEnum):
    """Names a flaw of the measurement, not of the line. A test bench that shows one is not sound."""

    CLIPPING = "clipping"
    FLAT_SPOTS = "flat-spots"
    CT_SATURATION = "ct-saturation"
    DEAD_CHANNEL = "dead-channel"
    POLARITY = "polarity"
    PHASING = "phasing"
    PREFAULT_MISMATCH = "prefault-mismatch"
    DIFFERENT_EVENTS = "different-events"


@dataclass(frozen=True)
class RecordFinding:
    """Holds one warning about the records, and the defect that it shows, if any."""

    text: str
    defect: Defect | None = None
