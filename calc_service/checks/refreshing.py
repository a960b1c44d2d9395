"""Keeps the stored checks up to date: each quarter hour, and when a record, late data or the plant file comes."""

import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime

from calc_service import quantities
from calc_service.checks.facts import Facts
from calc_service.checks.round import TICK, Round
from calc_service.ledger import progress
from calc_service.ledger import store as ledger
from calc_service.ledger.stored_evidence import StoredQuantities
from calc_service.quantities.grid import Grid
from plant_core.db import plants
from plant_core.db.connection import Connection
from plant_core.errors import Unavailable
from plant_core.plantfile import Plant
from plant_core.records import store as records
from plant_core.times import INTERVAL, from_micros, to_micros

FORMAT = 1
"""Raise it when a check would judge differently, and all stored results are worked out again."""

_SHORTEST_REST, _LONGEST_REST = 4.0, 15.0


class Checker:
    """One plant's. Call it after the claim, in a transaction, under the plant's lock."""

    def __init__(self, plant: str) -> None:
        self.plant = plant
        self._rested_at = 0.0

    @property
    def due(self) -> bool:
        """A live plant has a pass every second, and most of them need not even look."""
        return time.monotonic() >= self._rested_at

    def refresh(self, conn: Connection) -> None:
        began = time.monotonic()
        refresh(conn, self.plant)
        ended = time.monotonic()
        # In proportion to the work, so that a backlog draining for hours does not keep a core busy.
        self._rested_at = ended + min(max(10 * (ended - began), _SHORTEST_REST), _LONGEST_REST)


def refresh(conn: Connection, plant_id: str) -> bool:
    """Says whether there was anything to do."""
    reached, version = progress.load(conn, plant_id), plants.current_version(conn, plant_id)
    # Whole intervals only: the open one changes with every reading.
    until = reached.as_of and from_micros(to_micros(reached.as_of) // INTERVAL * INTERVAL)
    basis, papers = (
        f"{version.version} {version.applied_at.timestamp()} {reached.origin}",
        records.version(conn, plant_id),
    )
    row = conn.execute(
        "SELECT format, basis, records, as_of FROM check_progress WHERE plant = %s", (plant_id,)
    ).fetchone()
    if row and row[0] > FORMAT:
        raise Unavailable(f"the checks have format {row[0]}, from a newer plantmrv")
    late = until is not None and reached.checks_from is not None and reached.checks_from < until
    if row == (FORMAT, basis, papers, until) and not late:
        return False
    anew = row is None or row[:2] != (FORMAT, basis) or row[3] is None or until is None
    changed = None if anew or row is None else min(filter(None, (row[3] + TICK, reached.checks_from, until)))
    facts = _facts(conn, version.plant, reached.origin, until) if reached.origin and until else None
    Round(conn, version.plant).run(facts, changed)
    conn.execute(
        "INSERT INTO check_progress VALUES (%s, %s, %s, %s, %s) ON CONFLICT (plant) DO UPDATE SET"
        " format = excluded.format, basis = excluded.basis, records = excluded.records, as_of = excluded.as_of",
        (plant_id, FORMAT, basis, papers, until),
    )
    progress.save(conn, plant_id, replace(reached, checks_from=None))
    return True


class _StoredQuantities(StoredQuantities):
    def grid(self, point: str, start: datetime, end: datetime) -> Grid:
        return quantities.grid_of(self.conn, self.plant, point, start, end)


def _facts(conn: Connection, plant: Plant, origin: datetime, until: datetime) -> Facts:
    def running_er(days: Sequence[date]) -> dict[date, float | None]:
        return {day: end.ER for day, end in ledger.day_ends(conn, plant.id, days).items()}

    return Facts(
        plant=plant,
        origin=origin,
        since=origin,
        until=until,
        quantities=_StoredQuantities(conn, plant),
        records=lambda subject, start, end: records.load(
            conn, plant.id, subjects=[subject], start=start, end=end
        ),
        complete_through=records.complete_through(conn, plant.id),
        running_er=running_er,
    )
