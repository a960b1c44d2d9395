"""Keeps the table of days: the sum of each local day's intervals, once the day has ended."""

from functools import cache

import numpy as np

from calc_service.quantities import rows
from calc_service.quantities.grid import Grid, day_of, day_slots
from calc_service.quantities.rows import Rows, Wanted
from calc_service.quantities.sink import Sink, Slots

_DAYS_AT_ONCE = 500


def refresh(sink: Sink, was_open: int, open_day: int) -> None:
    """Sum again each ended day that was written to, or has just ended. The sink must be finished."""
    zone = sink.basis.plant.zone

    @cache
    def ended_days(first: int, end: int) -> list[Slots]:
        last = min(end, open_day) - 1
        return day_slots(day_of(first, zone), day_of(last, zone), zone) if first <= last else []

    wanted = []
    for name in sink.basis.measures:
        runs = (*sink.written.get(name, ()), (was_open, open_day))
        wanted += [(name, day) for day in sorted({day for run in runs for day in ended_days(*run)})]
    for at in range(0, len(wanted), _DAYS_AT_ONCE):
        _sum(sink, wanted[at : at + _DAYS_AT_ONCE])


def _sum(sink: Sink, wanted: list[tuple[str, Slots]]) -> None:
    found = rows.read(sink.conn, "intervals", [Wanted(sink.ids[name], *day) for name, day in wanted])
    days = []
    for (name, (first, _)), each in zip(wanted, found, strict=True):
        if len(each.slots):
            numbers, doubts = each.grid.summed(sink.basis.measures[name])
            days.append(
                Rows.of(each.point, Grid(first, np.array([numbers]).T, {first: doubts} if doubts else {}))
            )
    rows.write(sink.conn, "days", days)
