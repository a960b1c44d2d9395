"""When each series next needs attention."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from plant_core.db.connection import Connection
from plant_core.plantfile import Plant
from plant_core.plantfile.records import RecordSeries
from plant_core.records import store
from plant_core.records.types import Entry

_MONTH = timedelta(days=31)
_YEAR = timedelta(days=365)
_ENTRY_NAMES = {"lab": "result", "sample": "sample", "stock": "stock count", "yearly": "year's value"}


@dataclass(frozen=True, slots=True)
class Due:
    series: str
    kind: str
    last: datetime | None  # the latest entry; for tickets and invoices, how far they are complete
    due: datetime | None  # None with no entry yet, or no schedule
    overdue: bool
    what: str


def whats_due(conn: Connection, plant: Plant, now: datetime) -> list[Due]:
    """Every series, the most pressing first."""
    complete = store.complete_through(conn, plant.id)
    found = [
        _summed(name, series, complete.get(name), now)
        if series.summed
        else _sampled(name, series, store.latest(conn, plant.id, name), now)
        for name, series in plant.records.items()
    ]
    return sorted(found, key=lambda due: (not due.overdue, due.due is None, due.due or now))


def next_due(series: RecordSeries, start: datetime, end: datetime) -> datetime | None:
    """When the entry after one of that start and end is due; None if the series has no schedule."""
    deadlines = [end] if series.kind == "yearly" else []
    if series.every:
        deadlines.append(start + timedelta(seconds=series.every))
    if series.per_year:
        deadlines.append(start + _YEAR / series.per_year)
    return min(deadlines, default=None)


def _summed(name: str, series: RecordSeries, through: datetime | None, now: datetime) -> Due:
    what = f"Load the latest {series.kind}s and say how far they are complete"
    due = through and through + (timedelta(seconds=series.every) if series.every else _MONTH)
    return Due(name, series.kind, through, due, due is None or due < now, what)


def _sampled(name: str, series: RecordSeries, last: Entry | None, now: datetime) -> Due:
    thing = _ENTRY_NAMES[series.kind]
    if last is None:
        return Due(name, series.kind, None, None, True, f"Enter the first {thing}")
    due = next_due(series, last.start, last.end)
    return Due(name, series.kind, last.start, due, due is not None and due < now, f"Enter the next {thing}")
