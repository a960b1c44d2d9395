"""Reading the readings: raw values at corrected time. Times are microseconds, and `end` is excluded."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from plant_core.clock import Placement
from plant_core.db.binary import POSTGRES_EPOCH, array
from plant_core.db.connection import Connection
from plant_core.times import DAY, from_micros, now_micros
from plant_core.wire import Quality
from plant_core.wire.series import NO_READINGS, Readings, merge

_ALL_TIME = 2**61
_PACKED = np.dtype([("stamp", ">i8"), ("value", ">f8"), ("quality", ">i2")])
# A query is planned over every chunk in its range, so a search looks nearby first.
_REACHES = (DAY, 60 * DAY, _ALL_TIME)
_SPANS_AT_ONCE = 4

_PACKING = "string_agg(timestamptz_send(stamp) || float8send(value) || int2send(quality), '')"
_IN_TIME = (
    "stamp >= %(low)s AND stamp < %(high)s AND bucket_of(stamp) BETWEEN bucket_of(%(low)s) AND %(high)s"
)
_EACH_ALONE = f"""
    SELECT id, (SELECT {_PACKING} FROM (SELECT * FROM readings WHERE series = id AND {_IN_TIME} {{}}) found)
    FROM unnest(%(series)s::int[]) id"""
# Live readings lie poll after poll, so a page holds many points. One scan for all of them visits it once.
_ALL_TOGETHER = f"""
    SELECT series, {_PACKING} FROM readings
    WHERE series = ANY(%(series)s::int[]) AND {_IN_TIME} GROUP BY series"""


@dataclass(frozen=True, slots=True)
class Reading:
    time: int
    value: float
    quality: Quality


@dataclass(frozen=True, slots=True)
class _Span:
    id: int
    placement: Placement
    start: int
    end: int


def load(
    conn: Connection, plant: str, points: Iterable[str], start: int | None = None, end: int | None = None
) -> dict[str, Readings]:
    """Each point's readings of every quality. One call for many points is much cheaper than many."""
    names = list(points)
    parts = defaultdict(list)
    for span in _spans(conn, plant, names, start, end):
        for name, part in _fetch(conn, plant, span, names, span.start, span.end):
            parts[name].append(part)
    return {name: merge(parts[name]) for name in names}


def before(
    conn: Connection, plant: str, points: Iterable[str], time: int, count: int = 1, *, good: bool = False
) -> dict[str, Readings]:
    """Each point's last `count` readings before `time`, however long ago; with `good`, only good ones."""
    return _nearest(conn, plant, points, None, time, count, good=good, backwards=True)


def after(
    conn: Connection, plant: str, points: Iterable[str], time: int, count: int = 1, *, good: bool = False
) -> dict[str, Readings]:
    """Each point's first `count` readings at or after `time`."""
    return _nearest(conn, plant, points, time, None, count, good=good, backwards=False)


def latest(conn: Connection, plant: str, points: Iterable[str], *, good: bool = False) -> dict[str, Reading]:
    """The newest reading of each point that has one. Any dated days ahead are passed over."""
    found = before(conn, plant, points, now_micros() + DAY, good=good)
    return {
        name: Reading(last.times.item(), last.values.item(), Quality(last.qualities.item()))
        for name, last in found.items()
        if len(last)
    }


def page(
    conn: Connection, plant: str, point: str, start: int | None, end: int | None, limit: int
) -> tuple[list[Reading], int | None]:
    """Readings oldest first, and the `start` of the next page, if any. Equal times stay on one page."""
    found = _nearest(conn, plant, [point], start, end, limit + 1, good=False, backwards=False)[point]
    if len(found) <= limit:
        return _rows(found), None
    following = int(found.times[limit])
    if found.times[0] == following:
        return _rows(load(conn, plant, [point], following, following + 1)[point]), following + 1
    return _rows(found[found.times < following]), following


def _rows(readings: Readings) -> list[Reading]:
    columns = readings.times.tolist(), readings.values.tolist(), map(Quality, readings.qualities.tolist())
    return list(map(Reading, *columns))


def _nearest(
    conn: Connection,
    plant: str,
    points: Iterable[str],
    start: int | None,
    end: int | None,
    count: int,
    *,
    good: bool,
    backwards: bool,
) -> dict[str, Readings]:
    found = dict.fromkeys(points, NO_READINGS)
    direction = "DESC" if backwards else "ASC"
    clause = f"ORDER BY bucket_of(stamp) {direction}, stamp {direction} LIMIT {count:d}"
    if good:
        clause = f"AND quality = 0 {clause}"

    def wanting(low: int, high: int) -> list[str]:
        """The points that readings between these times could still matter to."""
        return [
            name
            for name, held in found.items()
            if len(held) < count or (held.times[0] < high if backwards else held.times[-1] >= low)
        ]

    names = list(found)
    with conn.transaction(force_rollback=True):
        # Fresh rows have no statistics, and the planner would then sort a whole range to find its end.
        conn.execute("SET LOCAL enable_sort = off")
        for span in _spans(conn, plant, names, start, end, backwards):
            # Spans come nearest first, so a point that this one cannot improve is finished.
            names[:] = wanting(span.start, span.end)
            if not names:
                break
            for low, high in _widening(span, backwards):
                for name, part in _fetch(conn, plant, span, wanting(low, high), low, high, clause):
                    if count == 1 and not len(found[name]):  # as for every point's latest: nothing to sort
                        found[name] = part
                    else:
                        whole = merge([found[name], part])
                        found[name] = whole[-count:] if backwards else whole[:count]
    return found


def _widening(span: _Span, backwards: bool) -> Iterator[tuple[int, int]]:
    near, length = 0, span.end - span.start
    for reach in _REACHES:
        if near < (far := min(reach, length)):
            yield (span.end - far, span.end - near) if backwards else (span.start + near, span.start + far)
        near = far


def _spans(
    conn: Connection,
    plant: str,
    names: list[str],
    start: int | None,
    end: int | None,
    backwards: bool = False,
) -> Iterator[_Span]:
    """The agents' spans that hold any of the points, cut to the window. The caller may shorten `names`."""
    start, end = -_ALL_TIME if start is None else start, _ALL_TIME if end is None else end
    rank = "-last_time" if backwards else "first_time"
    position, wanted = (-2 * _ALL_TIME, 0), _SPANS_AT_ONCE
    while start < end:
        rows = conn.execute(
            f"""
            SELECT {rank}, id, shift, lead, pivot, first_time, last_time FROM (
                SELECT * FROM clock_spans
                WHERE stream = ANY(ARRAY(SELECT id FROM streams WHERE plant = %(plant)s))
                  AND last_time >= %(start)s AND first_time < %(end)s AND ({rank}, id) > (%(rank)s, %(id)s)
                ORDER BY {rank}, id OFFSET 0
            ) spans WHERE EXISTS (
                SELECT FROM reading_series WHERE span = spans.id
                AND point = ANY(ARRAY(SELECT id FROM points WHERE plant = %(plant)s AND name = ANY(%(names)b)))
                OFFSET 0
            ) ORDER BY {rank}, id LIMIT %(wanted)s
            """,
            {"plant": plant, "names": names, "start": start, "end": end}
            | {"rank": position[0], "id": position[1], "wanted": wanted},
        ).fetchall()
        for _, span, shift, lead, pivot, first, last in rows:
            yield _Span(span, Placement(shift, lead, pivot), max(start, first), min(end, last + 1))
        if len(rows) < wanted:
            return
        position, wanted = rows[-1][:2], wanted * 8


def _fetch(
    conn: Connection, plant: str, span: _Span, names: list[str], start: int, end: int, clause: str = ""
) -> Iterator[tuple[str, Readings]]:
    """Each point's rows come packed in one binary value, because COPY hands over one row at a time."""
    if not names:
        return
    low, high = (from_micros(span.placement.earliest_stamp(time)) for time in (start, end))
    series: dict[int, str] = dict(
        conn.execute(
            "SELECT s.id, name FROM reading_series s JOIN points ON points.id = s.point"
            " WHERE span = %s AND plant = %s AND name = ANY(%b)",
            (span.id, plant, names),
        ).fetchall()
    )
    rows = conn.execute(
        _EACH_ALONE.format(clause) if clause else _ALL_TOGETHER,
        {"low": low, "high": high, "series": array(list(series))},
        binary=True,
        prepare=False,  # a generic plan would open every chunk
    )
    found = {series[number]: packed for number, packed in rows.fetchall() if packed}
    table, first = np.frombuffer(b"".join(found.values()), _PACKED), 0
    times = span.placement.correct(table["stamp"].astype(np.int64) + POSTGRES_EPOCH)
    together = Readings(times, table["value"].astype(np.float64), table["quality"].astype(np.uint8))
    for name, packed in found.items():
        end = first + len(packed) // _PACKED.itemsize
        yield name, together[first:end]
        first = end
