"""Findings in the database. Each source keeps its own up to date; none is ever deleted."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from datetime import datetime

from calc_service.findings.finding import Finding
from plant_core.db import changes
from plant_core.db.connection import Connection

Window = tuple[datetime | None, datetime | None]
"""The start is included, the end is not, and None is unbounded."""

_NAMES = [field.name for field in fields(Finding)]
_COLUMNS = "key, code, severity, subject, message, advice, start_time, end_time"
_STORED = f"SELECT id, source, tonnes_at_risk, found_at, updated_at, withdrawn_at, {_COLUMNS} FROM findings"
_KEYS_IN_A_CHANGE = 500


@dataclass(frozen=True, slots=True)
class StoredFinding:
    id: int
    source: str
    tonnes_at_risk: float
    found_at: datetime
    updated_at: datetime
    withdrawn_at: datetime | None
    """Set when it no longer holds, as when late data has filled a gap."""
    finding: Finding


def sync(
    conn: Connection,
    plant: str,
    source: str,
    findings: Iterable[Finding],
    windows: Mapping[str, Window] | None = None,
) -> None:
    """Make these a source's findings, and withdraw its others. What has not changed is not written.

    With `windows`, only findings about those subjects that start in the subject's window are withdrawn.
    """
    wanted = {finding.key: finding for finding in findings}
    held = _held(conn, plant, source, wanted, windows)
    changed = [finding for key, finding in wanted.items() if held.get(key) != finding]
    withdrawn = [key for key in held if key not in wanted]
    keys = [finding.key for finding in changed] + withdrawn
    if not keys:
        return
    with conn.transaction():
        if changed:
            _write(conn, plant, source, changed)
        if withdrawn:
            conn.execute(
                "UPDATE findings SET withdrawn_at = now(), updated_at = now(), tonnes_at_risk = 0"
                " WHERE plant = %s AND key = ANY(%s)",
                (plant, withdrawn),
            )
        mark(conn, plant, keys)
        for first in range(0, len(keys), _KEYS_IN_A_CHANGE):
            changes.publish(conn, plant, "findings", {"keys": keys[first : first + _KEYS_IN_A_CHANGE]})


def mark(conn: Connection, plant: str, keys: list[str]) -> None:
    """Have the alarms look at these again."""
    conn.execute("INSERT INTO finding_marks VALUES (%s, %s)", (plant, keys))


def take_marked(conn: Connection, plant: str) -> set[str]:
    """Remove and give the keys that have changed. Call it in the transaction that deals with them."""
    rows = conn.execute("DELETE FROM finding_marks WHERE plant = %s RETURNING keys", (plant,))
    return {key for (keys,) in rows for key in keys}


def _held(
    conn: Connection, plant: str, source: str, keys: Collection[str], windows: Mapping[str, Window] | None
) -> dict[str, Finding]:
    in_force = f"SELECT {_COLUMNS} FROM findings WHERE plant = %(plant)s AND withdrawn_at IS NULL"
    if windows is None:
        rows = conn.execute(f"{in_force} AND source = %(source)s", {"plant": plant, "source": source})
    else:
        rows = conn.execute(
            f"""
            SELECT found.* FROM unnest(%(subjects)b::text[], %(starts)b::timestamptz[], %(ends)b::timestamptz[])
                AS scope (about, since, until),
            LATERAL (
                {in_force} AND source = %(source)s AND subject = about
                AND start_time >= coalesce(since, '-infinity') AND start_time < coalesce(until, 'infinity') OFFSET 0
            ) AS found
            UNION ALL {in_force} AND key = ANY(%(keys)b::text[])
            """,
            {
                "plant": plant,
                "source": source,
                "subjects": list(windows),
                "starts": [start for start, _ in windows.values()],
                "ends": [end for _, end in windows.values()],
                "keys": list(keys),
            },
        )
    return {row[0]: Finding(**dict(zip(_NAMES, row, strict=True))) for row in rows}


def _write(conn: Connection, plant: str, source: str, findings: list[Finding]) -> None:
    conn.execute(
        f"""
        INSERT INTO findings (plant, source, {_COLUMNS})
        SELECT %s, %s, * FROM unnest(
            %s::text[], %s::text[], %s::text[], %s::text[], %s::text[], %s::text[],
            %s::timestamptz[], %s::timestamptz[]
        )
        ON CONFLICT (plant, key) DO UPDATE SET
            source = excluded.source, code = excluded.code, severity = excluded.severity,
            subject = excluded.subject, message = excluded.message, advice = excluded.advice,
            start_time = excluded.start_time, end_time = excluded.end_time, updated_at = now(), withdrawn_at = NULL
        """,
        (plant, source, *([getattr(finding, name) for finding in findings] for name in _NAMES)),
    )


def set_tonnes_at_risk(
    conn: Connection, plant: str, tonnes: Mapping[str, float], keep_others: bool = False
) -> None:
    """Set each key's share of the tonnes at risk. Every other finding's becomes 0, unless `keep_others`."""
    # Looked up in an object, because a join planned on a young table compares every key with every row.
    conn.execute(
        f"""
        UPDATE findings SET tonnes_at_risk = coalesce((%(tonnes)s -> key)::float8, 0)
        WHERE plant = %(plant)s AND (key = ANY(%(keys)s) {"" if keep_others else "OR tonnes_at_risk <> 0"})
        AND tonnes_at_risk <> coalesce((%(tonnes)s -> key)::float8, 0)
        """,
        {"plant": plant, "keys": list(tonnes), "tonnes": changes.as_jsonb(tonnes)},
        prepare=False,
    )


def page(
    conn: Connection,
    plant: str,
    *,
    keys: Collection[str] | None = None,
    subject: str | None = None,
    source: str | None = None,
    code: str | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    ongoing: bool = False,
    at_risk: bool = False,
    updated_since: datetime | None = None,
    with_withdrawn: bool = False,
    after: int | None = None,
    limit: int | None = None,
    newest_first: bool = False,
) -> list[StoredFinding]:
    """Findings in the order found. `start` and `end` keep those that touch that time; `after` is an id."""
    filters = {
        "plant = %s": plant,
        "key = ANY(%s)": None if keys is None else list(keys),
        "subject = %s": subject,
        "source = %s": source,
        "code = %s": code,
        "(end_time IS NULL OR end_time >= %s)": start,
        "(start_time IS NULL OR start_time < %s)": end,
        "updated_at >= %s": updated_since,
        "id < %s" if newest_first else "id > %s": after,
    }
    given = {clause: value for clause, value in filters.items() if value is not None}
    flags = {
        "end_time IS NULL": ongoing,
        "tonnes_at_risk <> 0": at_risk,
        "withdrawn_at IS NULL": not with_withdrawn,
    }
    where = " AND ".join([*given, *(clause for clause, wanted in flags.items() if wanted)])
    rows = conn.execute(
        f"{_STORED} WHERE {where} ORDER BY id {'DESC' if newest_first else ''} LIMIT %s",
        (*given.values(), limit),
    )
    return [
        StoredFinding(
            number, by, tonnes, found, updated, withdrawn, Finding(**dict(zip(_NAMES, rest, strict=True)))
        )
        for number, by, tonnes, found, updated, withdrawn, *rest in rows
    ]


def get(conn: Connection, plant: str, key: str) -> StoredFinding | None:
    return next(iter(page(conn, plant, keys=[key], with_withdrawn=True)), None)
