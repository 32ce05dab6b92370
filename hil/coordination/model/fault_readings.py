"""What all the relays of a network see of one fault, as an array: of a thousand relays, few are ever asked for."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from hil.coordination.model.elements import QUANTITIES, Group, Seen
from hil.coordination.model.study import Currents
from hil.power import Floats


class Columns(dict[str, int]):
    """Each relay's column in the readings of one network."""

    def __init__(self, ids: Iterable[str]) -> None:
        self.ids = list(ids)
        super().__init__((relay, column) for column, relay in enumerate(self.ids))


class FaultReadings(Mapping[str, Seen]):
    """`amperes` has a row for each field of `Seen`. A relay that carries no current is left out."""

    def __init__(self, columns: Columns, amperes: Floats) -> None:
        self.columns, self.amperes = columns, amperes

    def __getitem__(self, relay: str) -> Seen:
        row = self.amperes[:, self.columns[relay]].tolist()
        if not row[0]:
            raise KeyError(relay)
        return Seen(*row)

    def __iter__(self) -> Iterator[str]:
        return (self.columns.ids[column] for column in np.flatnonzero(self.amperes[0]).tolist())

    def __len__(self) -> int:
        return int(np.count_nonzero(self.amperes[0]))


class PickupFilter:
    """Passes over the relays of one scenario that are below all of their pickups."""

    def __init__(self, group: Group) -> None:
        self._group = group
        self._pickups_a: Floats | None = None

    def may_pick_up(self, currents: Currents) -> Iterable[str]:
        if not isinstance(currents, FaultReadings):
            return currents
        if self._pickups_a is None:
            self._pickups_a = self._least_pickups_a(currents.columns)
        reached = (currents.amperes >= self._pickups_a[0]) | (currents.amperes <= -self._pickups_a[1])
        return [currents.columns.ids[column] for column in np.flatnonzero(reached.any(axis=0)).tolist()]

    def _least_pickups_a(self, columns: Columns) -> Floats:
        """Primary; forward and reverse, by quantity and relay."""
        least_a = np.full((2, len(QUANTITIES), len(columns)), np.inf)
        for relay, setting in self._group.items():
            for element in setting.elements:
                for side, blind in enumerate(("reverse", "forward")):
                    if element.direction != blind:
                        at = side, QUANTITIES.index(element.quantity), columns[relay]
                        least_a[at] = min(least_a[at], element.pickup_a * setting.ct_ratio)
        return least_a
