"""The ingest processes that are running: for sharing out plants, and for health and metrics."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta

from psycopg.types.json import Jsonb

from plant_core.db.connection import Connection

LONGEST_SILENCE = timedelta(seconds=15)


@dataclass(frozen=True, slots=True)
class Process:
    name: str
    problem: str | None
    counters: dict[str, int]


def beat(conn: Connection, name: str, problem: str | None, counters: Mapping[str, int]) -> None:
    conn.execute(
        "INSERT INTO ingest_processes VALUES (%s, pg_backend_pid(), now(), %s, %s) ON CONFLICT (name) DO UPDATE"
        " SET (backend, seen_at, problem, counters) = (excluded.backend, now(), excluded.problem, excluded.counters)",
        (name, problem, Jsonb(dict(counters))),
    )


def forget_the_dead(conn: Connection) -> None:
    conn.execute("DELETE FROM ingest_processes WHERE seen_at < now() - interval '1 day'")


def alive(conn: Connection) -> list[Process]:
    """A killed process is missed at once, by its connection; a frozen one by its silence."""
    rows = conn.execute(
        "SELECT name, problem, counters FROM ingest_processes WHERE seen_at > now() - %s"
        " AND backend IN (SELECT pid FROM pg_stat_get_activity(NULL)) ORDER BY name",
        (LONGEST_SILENCE,),
    )
    return [Process(*row) for row in rows]


def problems(conn: Connection) -> list[str]:
    """Why no readings can arrive; empty if they can."""
    running = alive(conn)
    if any(process.problem is None for process in running):
        return []
    return [f"ingest: {process.problem}" for process in running] or ["no ingest process is running"]
