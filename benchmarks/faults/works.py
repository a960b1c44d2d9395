"""The plant under test. Its clinker total tells the true time of each reading, whatever the stamp says."""

import math
import struct

from plant_core.times import DAY, HOUR, SECOND, from_micros, now_micros
from tests.edge.scripted import ScriptedDevice
from tests.support.plants import SMALL_PLANT

AGENT = "kiln"
POINTS = ("plc.clinker", "plc.coal", "plc.husk")
GAP_AFTER = 2.0
ROOMY_SPOOL, SMALLEST_SPOOL = "1 GB", "100 kB"
_CLINKER_RATE, _COAL_RATE = 100, 12  # t/h

# Husk is a rate, so that each of its readings counts in the ER and each hole lowers the claim.
_METERING = """\
plant: {{id: {id}, name: Fault works, timezone: Asia/Jakarta, crediting_start: {start}, crediting_years: 10}}
crediting: {{grace: 5 s}}
qaqc: {{gap_after: {gap_after} s}}
agents:
  kiln:
    spool: {{limit: {limit}}}
    devices:
      plc:
        tcp: {meter}
        every: 0.1 s
        timeout: 5 s
        points:
          clinker: {{kind: totaliser, address: 0, type: float64, unit: t, max_rate: 200 t/h}}
          coal: {{kind: totaliser, address: 4, type: float64, unit: t, max_rate: 30 t/h}}
          husk: {{kind: rate, address: 8, type: float64, unit: t/h, max_rate: 20 t/h}}
"""
_CALCULATION = SMALL_PLANT[SMALL_PLANT.index("calculation:") :]


class Works:
    def __init__(self, plant_id: str) -> None:
        self.id = plant_id
        self._origin = now_micros() - 30 * DAY
        self.meter = ScriptedDevice("tcp", self._answer)

    def plant_file(self, spool_limit: str = ROOMY_SPOOL) -> str:
        start = from_micros(self._origin).date()
        metering = _METERING.format(
            id=self.id, start=start, gap_after=GAP_AFTER, limit=spool_limit, meter=self.meter.where
        )
        return metering + _CALCULATION

    def values_at(self, time: int) -> tuple[float, float, float]:
        hours = (time - self._origin) / HOUR
        return _CLINKER_RATE * hours, _COAL_RATE * hours, 8 + 3 * math.sin(time / (7 * SECOND))

    def time_of(self, clinker: float) -> float:
        return self._origin + clinker / _CLINKER_RATE * HOUR

    def _answer(self, request: tuple[int, int, int, int], reply: bytes) -> bytes:
        *_, address, count = request
        registers = struct.pack(">3d", *self.values_at(now_micros()))
        return reply[: -2 * count] + registers[2 * address : 2 * (address + count)]
