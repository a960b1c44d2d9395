"""The evidence as the database holds it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from calc_service import quantities
from calc_service.parameters.calculation import Calculation
from calc_service.parameters.evidence import Evidence
from calc_service.parameters.tally import Span
from calc_service.quantities.totals import Total
from plant_core.db.connection import Connection
from plant_core.plantfile import Plant
from plant_core.records import store as records
from plant_core.records.record_set import RecordSet


@dataclass(frozen=True, slots=True)
class StoredQuantities:
    conn: Connection
    plant: Plant

    def days(self, points: Sequence[str], first: date, last: date) -> Mapping[str, Sequence[Total]]:
        return quantities.days(self.conn, self.plant, points, first, last)

    def totals(self, points: Sequence[str], start: datetime, end: datetime) -> Mapping[str, Total]:
        return quantities.totals(self.conn, self.plant, points, start, end)

    def parts(self, point: str, spans: Sequence[Span]) -> Sequence[Total]:
        return quantities.parts(self.conn, self.plant, point, spans)


def series_records(conn: Connection, calculation: Calculation, since: datetime | None = None) -> RecordSet:
    if not calculation.series:
        return RecordSet()
    return records.load(conn, calculation.plant.id, subjects=calculation.series, start=since)


def load_evidence(conn: Connection, plant: Plant, origin: datetime | None, as_of: datetime) -> Evidence:
    return Evidence.gather(
        plant, StoredQuantities(conn, plant), series_records(conn, Calculation(plant)), origin, as_of
    )
