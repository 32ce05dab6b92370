"""What all the relays of a network see of one fault, kept as one array to save memory and time on large networks."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from hil.coordination.model.elements import Seen
from hil.power import Floats


class Columns(dict[str, int]):
    """Maps each relay's id to its column in the readings of one network."""

    def __init__(self, ids: Iterable[str]) -> None:
        self.ids = list(ids)
        super().__init__((relay, column) for column, relay in enumerate(self.ids))


class FaultReadings(Mapping[str, Seen]):
    """Maps each relay's id to what it sees of one fault. A relay that carries no current is left out.

    Args:
        columns: Where each relay is in `amperes`.
        amperes: Signed primary amperes, with a row for each field of `Seen`.
    """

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
