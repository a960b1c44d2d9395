"""A historian's export as backfill records: only the readings that are not held yet."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

import numpy as np

from ingest.imports.reconcile import Decision
from ingest.imports.rows import CLOCK_ALLOWANCE
from plant_core.db.connection import Connection
from plant_core.errors import InputError, InputErrors, nearest
from plant_core.plantfile import Plant
from plant_core.records import store
from plant_core.records.types import Backfill
from plant_core.tables import TimeSeries
from plant_core.tables.cells import quoted
from plant_core.times import DAY, from_micros, to_micros
from plant_core.units import Unit, parse_unit

_MOST_ERRORS = 50
_MOST_IN_A_RECORD = 10_000


@dataclass(frozen=True)
class Readings:
    point: str
    unit: Unit
    values: dict[int, float]  # by time
    lines: dict[int, int]


def readings_of(plant: Plant, point: str | None, series: TimeSeries, name: str, now: datetime) -> Readings:
    if point is None or point not in plant.points():
        problem = "a backfill needs its point" if point is None else f"unknown point {point!r:.70}"
        raise InputError(f"{problem}; {nearest(point or '', plant.points())}", place="--point")
    unit = plant.points()[point].point.unit
    if series.unknown_unit:
        cause = (
            f"{quoted(series.unknown_unit)} in the header is not a known unit; write it as in: value [{unit}]"
        )
        raise InputError(cause, file=name)
    given = parse_unit(series.unit) if series.unit else unit
    if given.dimension != unit.dimension or given.normal != unit.normal:
        raise InputError(f"the values are in {given}, but {point} is in {unit}", file=name)
    present = ~np.isnan(series.values)
    if not present.all():
        series.notes.append(f"{np.count_nonzero(~present):,} rows have no value and were left out.")
    readings = Readings(point, unit, {}, {})
    latest = to_micros(now + CLOCK_ALLOWANCE)
    errors = []
    columns = (
        series.times[present].tolist(),
        series.values[present].tolist(),
        series.lines[present].tolist(),
    )
    for time, number, line in zip(*columns, strict=True):
        value = number if given == unit else unit.from_base(given.to_base(number))
        if time > latest:
            errors.append(InputError("the time is in the future", file=name, line=line))
        elif abs(value) > 1e300:
            errors.append(InputError("the value is too large", file=name, line=line))
        elif readings.values.setdefault(time, value) != value:
            cause = (
                f"line {readings.lines[time]} has the same time and another value; mend the times or drop one"
            )
            errors.append(InputError(cause, file=name, line=line))
        readings.lines.setdefault(time, line)
    if errors:
        raise InputErrors(errors[:_MOST_ERRORS])
    return readings


def reconcile_readings(conn: Connection, plant: str, readings: Readings, *, correct: bool) -> list[Decision]:
    if not readings.values:
        return []
    start, end = from_micros(min(readings.values)), from_micros(max(readings.values))
    rows = store.page(conn, plant, kind="backfill", subject=readings.point, start=start, end=end, limit=None)
    parts = [(row.record, row.in_force) for row in rows if isinstance(row.record, Backfill)]
    fresh = dict(readings.values)
    decisions = []
    for part, in_force in sorted(parts, key=lambda pair: not pair[1]):
        held = _held(part, readings.unit)
        same = [time for time in held if time in fresh and _equal(held[time], fresh[time])]
        for time in same:
            del fresh[time]
        if same:
            record = _record(readings, {time: held[time] for time in same})
            decisions.append(
                Decision(readings.lines[same[0]], record, "unchanged" if in_force else "superseded", part)
            )
    for part in (part for part, in_force in parts if in_force):
        changed = {time: fresh.pop(time) for time in part.times if time in fresh}
        if changed:
            line = readings.lines[min(changed)]
            record = _record(readings, _held(part, readings.unit) | changed)
            cause = (
                f"record {part.id} has other values at {len(changed):,} of these times; give --correct REASON"
            )
            decisions.append(
                Decision(line, record, "corrected", part)
                if correct
                else Decision(line, record, "conflict", part, cause)
            )
    for times in _portions(sorted(fresh)):
        decisions.append(
            Decision(readings.lines[times[0]], _record(readings, {at: fresh[at] for at in times}), "added")
        )
    return sorted(decisions, key=lambda decision: decision.line)


def _portions(times: list[int]) -> Iterable[list[int]]:
    """At most a day to a record, so that work on one day loads little else."""
    for _, group in groupby(times, lambda time: time // DAY):
        day = list(group)
        for first in range(0, len(day), _MOST_IN_A_RECORD):
            yield day[first : first + _MOST_IN_A_RECORD]


def _held(part: Backfill, unit: Unit) -> dict[int, float]:
    stored = parse_unit(part.unit)
    values = (
        part.values if stored == unit else [unit.from_base(stored.to_base(value)) for value in part.values]
    )
    return dict(zip(part.times, values, strict=True))


def _equal(one: float, other: float) -> bool:
    return abs(one - other) <= 1e-13 * abs(one)


def _record(readings: Readings, values: dict[int, float]) -> Backfill:
    times = tuple(sorted(values))
    return Backfill(
        point=readings.point,
        unit=readings.unit.text,
        times=times,
        values=tuple(values[time] for time in times),
        start=from_micros(times[0]),
        end=from_micros(times[-1]),
    )
