"""The plant that is measured: the example cement works, with further meters up to any number of points.

Every register is a uint32, scaled so that one model gives all of them plausible values: a totaliser rises by
about 500 a second, and a rate or gauge wanders about 500,000.
"""

import json
from collections.abc import Iterator
from datetime import timedelta
from itertools import cycle, islice

import numpy as np

from ingest.batches.rows import copy_rows, encode_rows
from plant_core import wire
from plant_core.db import stale
from plant_core.db.connection import Connection
from plant_core.documents import parse_document
from plant_core.times import SECOND, from_micros
from plant_core.units import parse_quantity, parse_unit
from simulators.examples import plant_file
from tests.support.batches import Publisher
from tests.support.plants import store_plant

AGENT = "kiln-room"
EXAMPLE_POINTS = 15
_COUNTS_A_SECOND, _LEVEL = 500, 500_000
_POINTS_A_DEVICE = 40
_ROWS_AT_ONCE = 200_000
_FURTHER = (
    {"kind": "totaliser", "unit": "kWh", "max_rate": "500 kW"},
    {"kind": "gauge", "unit": "degC", "range": ["0 degC", "400 degC"]},
    {"kind": "totaliser", "unit": "t", "max_rate": "40 t/h"},
    {"kind": "rate", "unit": "t/h", "max_rate": "40 t/h"},
)
# Shares of the greatest flow that give a likely heat per tonne. The other devices run at 80 %.
_LOADS = {"coal_feeder": 0.55, "husk_feeder": 0.4, "tyre_feeder": 0.4, "burner_oil": 0.01}


def _register(point: dict, address: int, load: float) -> dict:
    top = parse_quantity(point.get("max_rate") or point["range"][1])
    unit = parse_unit(point["unit"])
    scale = (
        top.base / unit.factor / _COUNTS_A_SECOND if point["kind"] == "totaliser" else top.to(unit) / _LEVEL
    )
    kept = {key: point[key] for key in ("kind", "unit", "max_rate", "range") if key in point}
    return kept | {"type": "uint32", "address": address, "scale": scale * load}


def _plant_text(name: str, points: int, every: int, start: int, tcp: str) -> str:
    data = parse_document(plant_file("cement", None, from_micros(start).date() - timedelta(days=2))).data
    # The first local day ends within an hour, so that a short history is not all in that special day.
    zone = f"Etc/GMT{(from_micros(start).hour + 13) % 24 - 12:+d}"
    data["plant"] |= {"id": name, "crediting_years": 21, "timezone": zone}
    data["qaqc"]["gap_after"] = f"{max(3 * every // SECOND, 720)} s"
    for instrument in data["instruments"].values():  # so that no figure depends on today's date
        instrument |= {"calibrated": data["plant"]["crediting_start"], "calibrate_every": "8000 d"}
    devices = data["agents"][AGENT]["devices"]
    for number, point in enumerate(islice(cycle(_FURTHER), points - EXAMPLE_POINTS)):
        devices.setdefault(f"plc{number // _POINTS_A_DEVICE}", {"points": {}})["points"][f"p{number}"] = point
    addresses = iter(range(2 * points - 2, -1, -2))  # the example's own points come last
    for unit_id, (device, held) in enumerate(devices.items(), 1):
        load = _LOADS.get(device, 0.8)
        registers = {key: _register(point, next(addresses), load) for key, point in held["points"].items()}
        devices[device] = {
            "tcp": tcp,
            "unit_id": unit_id,
            "every": f"{every // SECOND} s",
            "points": registers,
        }
    return json.dumps(data)


class Works:
    """A stored plant, and its agent's key and stream. Times are microseconds, and `start` is the first poll's."""

    def __init__(
        self, conn: Connection, name: str, points: int, every: int, start: int, tcp: str = "127.0.0.1:5020"
    ) -> None:
        self.text = _plant_text(name, points, every, start, tcp)
        self.plant, self.start = store_plant(conn, self.text), start
        self.publisher = Publisher(name, AGENT).enrol(conn)
        self.names = list(self.plant.points())
        self._counting = np.array([each.point.kind == "totaliser" for each in self.plant.points().values()])
        self._random = np.random.default_rng(1)
        self._first_counts = self._random.integers(0, 2**31, points)

    def registers(self, times: np.ndarray) -> np.ndarray:
        """A row for each poll."""
        noise = self._random.integers(0, _COUNTS_A_SECOND // 5, (len(times), len(self.names)))
        counts = self._first_counts + ((times - self.start) * _COUNTS_A_SECOND // SECOND)[:, None] + noise
        return np.where(self._counting, counts % 2**32, _LEVEL + 99 * noise).astype(np.float64)

    def clock(self, time: int) -> wire.ClockStamp:
        return wire.ClockStamp(self.publisher.stream, time, time - self.start + SECOND, time)

    def batch(self, times: np.ndarray, sent: int | None = None) -> bytes:
        count = len(self.names)
        points = np.tile(np.arange(count, dtype=np.uint16), len(times))
        columns = (np.repeat(times, count), points, self.registers(times), np.zeros(len(points), np.uint8))
        payload = wire.encode_columns(self.names, *(column.tobytes() for column in columns))
        return self.publisher.seal(payload, self.clock(sent or int(times[-1])))

    def rows(self, series: np.ndarray, times: np.ndarray, *, grouped: bool = False) -> np.ndarray:
        """For COPY: poll after poll, or grouped by point."""
        every_series = np.tile(series, len(times))
        order = np.argsort(every_series, kind="stable") if grouped else slice(None)
        columns = every_series, np.repeat(times, len(series)), self.registers(times).ravel()
        return encode_rows(*(column[order] for column in columns), np.zeros(len(every_series), np.uint8))

    def fill(self, conn: Connection, times: np.ndarray) -> None:
        """A history that lies on disk poll after poll, as live ingest leaves it.

        Only the first and the last poll come as batches, since a transaction for each would take too long. Both
        are sent late, because a header from before 2020 would be taken for a clock that was never set.
        """
        self.publisher.deliver(conn, self.batch(times[:1], sent=int(times[-1])), self.batch(times[-1:]))
        query = "SELECT name, s.id FROM reading_series s JOIN points ON points.id = point WHERE plant = %s"
        ids = dict(conn.execute(query, (self.plant.id,)).fetchall())
        copy_rows(conn, self._pieces(np.array([ids[name] for name in self.names]), times[1:-1]))
        stale.mark(conn, self.plant.id, None, None, None)

    def _pieces(self, series: np.ndarray, times: np.ndarray) -> Iterator[np.ndarray]:
        polls = _ROWS_AT_ONCE // len(series)
        return (self.rows(series, times[at : at + polls]) for at in range(0, len(times), polls))
