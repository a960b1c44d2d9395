"""One point's raw readings as arrays, whether they come from the database or straight from batches."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plant_core.clock import Placement
from plant_core.wire.decode import Columns


@dataclass(frozen=True, slots=True)
class Readings:
    times: NDArray[np.int64]  # microseconds, corrected, ascending
    values: NDArray[np.float64]  # before scale and offset
    qualities: NDArray[np.uint8]

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, which: slice | NDArray[Any]) -> "Readings":
        return Readings(self.times[which], self.values[which], self.qualities[which])

    def good(self) -> "Readings":
        return self[self.qualities == 0]


NO_READINGS = Readings(np.empty(0, np.int64), np.empty(0, np.float64), np.empty(0, np.uint8))


def merge(parts: Sequence[Readings]) -> Readings:
    """All the parts' readings, in an order that does not depend on how they were split or stored."""
    if len(parts) <= 1:
        whole = parts[0] if parts else NO_READINGS
    else:
        whole = Readings(
            np.concatenate([part.times for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.qualities for part in parts]),
        )
    if is_rising(whole.times):
        return whole
    # Parts in order, as parallel scans give them, merge in linear time. Only equal times need a full sort.
    whole = whole[np.argsort(whole.times, kind="stable")]
    return (
        whole if is_rising(whole.times) else whole[np.lexsort((whole.values, whole.qualities, whole.times))]
    )


def is_rising(times: NDArray[np.int64]) -> bool:
    return not np.count_nonzero(times[1:] <= times[:-1])  # on a few readings, several times faster than `any`


def by_point(columns: Columns, placement: Placement) -> dict[str, Readings]:
    """A batch's readings for each point, in the batch's own order; `merge` sorts them."""
    order = np.argsort(columns.points, kind="stable")
    everything = Readings(placement.correct(columns.times), columns.values, columns.qualities)[order]
    edges = np.searchsorted(columns.points[order], np.arange(len(columns.names) + 1)).tolist()
    return {name: everything[edges[index] : edges[index + 1]] for index, name in enumerate(columns.names)}
