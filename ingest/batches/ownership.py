"""Which points an agent may speak for."""

from dataclasses import dataclass
from datetime import datetime

from plant_core.db import plants
from plant_core.db.connection import Connection
from plant_core.times import to_micros
from plant_core.wire.decode import Columns


@dataclass(frozen=True, slots=True)
class Ownership:
    """A point stays an agent's after it leaves the plant file, since a backlog may still hold it.

    Once it has passed to another agent, only readings from before that are taken.
    """

    kept: frozenset[str]
    handed_over: dict[str, int]

    @property
    def names(self) -> frozenset[str]:
        return self.kept | self.handed_over.keys()

    def foreign(self, columns: Columns) -> list[str]:
        if self.kept.issuperset(columns.names):
            return []
        return [
            name
            for name in columns.names
            if name not in self.kept and columns.last > self.handed_over.get(name, columns.last - 1)
        ]


_known: dict[tuple[str, str], tuple[datetime, Ownership]] = {}


def ownership(conn: Connection, plant: str, agent: str) -> Ownership:
    applied_at = plants.current_version(conn, plant).applied_at
    held = _known.get((plant, agent))
    if held is None or held[0] != applied_at:
        held = _known[plant, agent] = applied_at, ownership_under(plants.versions(conn, plant), agent)
    return held[1]


def ownership_under(versions: list[plants.PlantVersion], agent: str) -> Ownership:
    kept: set[str] = set()
    handed_over: dict[str, int] = {}
    for version in versions:
        for name, point in version.plant.points().items():
            if point.agent == agent:
                kept.add(name)
                handed_over.pop(name, None)
            elif name in kept:
                kept.remove(name)
                handed_over[name] = to_micros(version.applied_at)
    return Ownership(frozenset(kept), handed_over)
