"""Marks of what must be recalculated. Writers leave them; the scheduler takes them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from plant_core.db.connection import Connection

CHANNEL = "plantmrv_stale"
"""Notified with the plant's id when a mark is committed."""


@dataclass(frozen=True, slots=True)
class Mark:
    """Both ends are included, and None is unbounded.

    `points` is None for every point, and empty when only the ledger is touched, as by a lab result.
    """

    points: frozenset[str] | None
    start: datetime | None
    end: datetime | None


def mark(
    conn: Connection, plant: str, points: Iterable[str] | None, start: datetime | None, end: datetime | None
) -> None:
    """Call it in the transaction that makes the change, so that neither is kept without the other."""
    conn.execute(
        "WITH marked AS (INSERT INTO stale_marks (plant, points, start_time, end_time) VALUES (%s, %s, %s, %s))"
        " SELECT pg_notify(%s, %s)",
        (plant, None if points is None else list(points), start, end, CHANNEL, plant),
    )


def take(conn: Connection, plant: str) -> list[Mark]:
    """Remove and give a plant's marks. Call it in the transaction that does the work."""
    rows = conn.execute(
        "DELETE FROM stale_marks WHERE plant = %s RETURNING points, start_time, end_time", (plant,)
    )
    return [Mark(None if points is None else frozenset(points), start, end) for points, start, end in rows]
