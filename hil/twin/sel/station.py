"""What all of one relay's ports and servers share."""

import time
from collections import Counter
from collections.abc import Callable

from hil.drivers.sel.ascii.passwords import FACTORY_PASSWORDS
from hil.drivers.sel.config import SelRelayConfig
from hil.twin.relay import RelayDevice
from hil.twin.sel.chaos import SelChaos
from hil.twin.sel.direct import DirectRelay
from hil.twin.sel.files import EventFiles
from hil.twin.sel.port import Tally
from hil.twin.sel.printouts import Printer
from hil.twin.sel_options import SelTwinConfig

PASSWORD_TRIES = 3
"""The SEL-351A's manual of 2008 states that it refuses access after this many wrong passwords."""

_BLOCKED_S = 30.0
"""The Ethernet SEL-351S is reported to block logins for this long."""
_LARGEST_HISTORY = 100


class Station:
    """Holds one simulated relay with the state that its ports and servers share."""

    def __init__(self, device: RelayDevice, relay: SelRelayConfig, config: SelTwinConfig) -> None:
        self.device = device
        self.variants = config.variants
        self.view = DirectRelay(device, relay, config.variants)
        self.printer = Printer(self.view)
        self.files = EventFiles(self.view, self.printer)
        self.chaos = SelChaos(config.chaos, device.name)
        self.tally = Tally()
        self.heard: Counter[str] = Counter()
        """Commands by their first three letters, and also `wrong password`."""
        self.on_reboot: set[Callable[[], None]] = set()
        self._failures = 0
        self._blocked_until = 0.0

    def admits(self, level: str, password: str) -> bool:
        """Tells whether `password` opens `level`. After three wrong ones, an Ethernet relay takes none for a time."""
        if password == FACTORY_PASSWORDS[level] and time.monotonic() >= self._blocked_until:
            self._failures = 0
            return True
        self.heard["wrong password"] += 1
        self._failures += 1
        if self._failures >= PASSWORD_TRIES and self.view.ethernet:
            self._failures, self._blocked_until = 0, time.monotonic() + _BLOCKED_S
        return False

    def reboot(self) -> None:
        """Restarts the relay, which ends its logins and its network connections."""
        self.device.reboot()
        for forget in list(self.on_reboot):
            forget()

    def add_strays(self) -> None:
        """Adds events that no shot caused, by the chances in `[twin.sel.chaos]`."""
        device = self.device
        if self.chaos.strikes("stray_trigger"):
            device.trigger()
        if self.chaos.is_possible("stray_fault") and device.history() and self.chaos.strikes("stray_fault"):
            device.repeat_last_event()
        if self.chaos.strikes("overflow"):
            newest = device.history()[:1]
            for _ in range(_LARGEST_HISTORY):
                device.trigger()
                if not newest or device.event(newest[0].serial) is None:
                    break
