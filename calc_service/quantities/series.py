"""Readings of one point, as arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plant_core.wire.series import is_rising

Times = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_TOO_LARGE = 1e100  # a misread float64, whose sums and products would overflow


class Series(NamedTuple):
    """Microseconds, and the register's numbers before scale and offset."""

    times: Times
    values: Floats

    def between(self, after: int, until: int) -> "Series":
        """Of a series in time order, the readings later than `after`, up to and including `until`."""
        first, last = self.times.searchsorted(after, "right"), self.times.searchsorted(until, "right")
        return Series(self.times[first:last], self.values[first:last])

    def tidy(self) -> "Series":
        """In time order, with one usable reading for each instant: the least, whichever arrived first."""
        times, values = self
        usable = np.abs(values) < _TOO_LARGE
        if np.count_nonzero(usable) < len(values):  # on a few readings, several times faster than `all`
            times, values = times[usable], values[usable]
        if is_rising(times):
            return Series(times, values)
        order = np.lexsort((values, times))
        times, values = times[order], values[order]
        first = np.append(True, times[1:] != times[:-1])
        return Series(times[first], values[first])


NO_READINGS = Series(np.empty(0, np.int64), np.empty(0))
