"""Readings become quantities: 15-minute intervals and days, each with its range of doubt.

A point's readings are folded into a tally (`fold`, `totaliser`, `sampled`), which the records turn into
intervals (`evidence`, `treatment`); derived points follow from those (`derivation`). `compute` does this
for whole series with no database, and `refresh` does it bit by bit on the stored readings.
"""

from calc_service.quantities.calibration import CalibrationStatus, calibration_status
from calc_service.quantities.computing import Computed, Stream, compute
from calc_service.quantities.queries import days, grid_of, intervals, parts, totals
from calc_service.quantities.refreshing import Refreshed, first_reading, rebuild, refresh
from calc_service.quantities.series import Series
from calc_service.quantities.totals import Doubt, Total

__all__ = [
    "CalibrationStatus",
    "Computed",
    "Doubt",
    "Refreshed",
    "Series",
    "Stream",
    "Total",
    "calibration_status",
    "compute",
    "days",
    "first_reading",
    "grid_of",
    "intervals",
    "parts",
    "rebuild",
    "refresh",
    "totals",
]
