"""The change feed: what a verifier's job follows, in an order that it can resume from."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from psycopg.types.json import Jsonb

from plant_core.db.connection import Connection


@dataclass(frozen=True, slots=True)
class Change:
    position: int
    time: datetime
    kind: str
    detail: dict[str, Any]


def as_json(detail: Mapping[str, Any]) -> str:
    def plain(value: object) -> str:
        return value.isoformat() if isinstance(value, date) else str(value)

    return json.dumps(dict(detail), default=plain)


def as_jsonb(detail: Mapping[str, Any]) -> Jsonb:
    return Jsonb(detail, dumps=as_json)


def publish(conn: Connection, plant: str, kind: str, detail: Mapping[str, Any]) -> None:
    """Call it in the transaction that makes the change. `detail` says where to fetch what changed."""
    conn.execute(
        "INSERT INTO changes (plant, kind, detail) VALUES (%s, %s, %s)", (plant, kind, as_jsonb(detail))
    )


def after(conn: Connection, plant: str, position: int, limit: int) -> list[Change]:
    """The changes that follow `position`; 0 is the beginning."""
    with conn.transaction():
        conn.execute("SELECT pg_advisory_xact_lock(hashtext('changes'), hashtext(%s))", (plant,))
        conn.execute(
            """
            UPDATE changes SET position = numbered.position FROM (
                SELECT id, row_number() OVER (ORDER BY id) + (
                    SELECT coalesce(max(position), 0) FROM changes WHERE plant = %(plant)s AND position IS NOT NULL
                ) AS position
                FROM changes WHERE plant = %(plant)s AND position IS NULL ORDER BY id LIMIT %(limit)s
            ) AS numbered WHERE changes.id = numbered.id
            """,
            {"plant": plant, "limit": limit},
        )
    rows = conn.execute(
        "SELECT position, time, kind, detail FROM changes WHERE plant = %s AND position > %s"
        " ORDER BY position LIMIT %s",
        (plant, position, limit),
    )
    return [Change(*row) for row in rows]
