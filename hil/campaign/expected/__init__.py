"""What a relay should do in a shot, from the bench's model and the relay's settings. It owes nothing to the twin."""

from hil.campaign.expected.protection import Protection, protection_of
from hil.campaign.expected.window import Expectation, Window

__all__ = ["Expectation", "Protection", "Window", "protection_of"]
