"""The evidence as it was received: streams, signed batches and signed gaps."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from plant_core.db.connection import Connection

_PAGE = 200


@dataclass(frozen=True, slots=True)
class Stream:
    agent: str
    id: bytes
    sequence: int
    forked: bool


@dataclass(frozen=True, slots=True)
class StoredBatch:
    sequence: int
    received_at: datetime
    readings: int
    span: int | None
    """The first sequence number of its clock span. None if it is unusable, or a re-issue of another batch."""
    message: bytes

    @property
    def used(self) -> bool:
        return self.span is not None


@dataclass(frozen=True, slots=True)
class StoredGap:
    agent: str
    stream: bytes
    first: int
    last: int
    reason: str
    start: datetime | None
    end: datetime | None
    received_at: datetime
    message: bytes


_STREAM = "(SELECT id FROM streams WHERE plant = %s AND agent = %s AND stream = %s)"


def streams(conn: Connection, plant: str) -> list[Stream]:
    """Oldest first."""
    rows = conn.execute(
        "SELECT agent, stream, sequence, forked FROM streams WHERE plant = %s ORDER BY id", (plant,)
    )
    return [Stream(*row) for row in rows]


def page(
    conn: Connection, plant: str, agent: str, stream: bytes, after: int, limit: int
) -> list[StoredBatch]:
    rows = conn.execute(
        "SELECT sequence, received_at, readings, (SELECT first_sequence FROM clock_spans WHERE id = span), message"
        f" FROM batches WHERE stream = {_STREAM} AND sequence > %s ORDER BY sequence LIMIT %s",
        (plant, agent, stream, after, limit),
        binary=True,
    )
    return [StoredBatch(*row) for row in rows]


def between(conn: Connection, plant: str, stream: Stream, first: int, last: int) -> Iterator[StoredBatch]:
    """The batches with these sequence numbers, both included, in flat memory."""
    after = first - 1
    while after < last and (
        found := page(conn, plant, stream.agent, stream.id, after, min(_PAGE, last - after))
    ):
        yield from (batch for batch in found if batch.sequence <= last)
        after = found[-1].sequence


def late(conn: Connection, plant: str, stream: Stream) -> list[int]:
    """The sequence numbers of the batches that turned up inside declared gaps, ascending."""
    rows = conn.execute(
        "SELECT sequence FROM gaps JOIN batches USING (stream)"
        f" WHERE stream = {_STREAM} AND sequence BETWEEN first_sequence AND last_sequence ORDER BY sequence",
        (plant, stream.agent, stream.id),
    )
    return [sequence for (sequence,) in rows]


def gaps(conn: Connection, plant: str) -> list[StoredGap]:
    """What agents have declared lost, oldest first."""
    rows = conn.execute(
        """
        SELECT agent, streams.stream, first_sequence, last_sequence, reason, start_time, end_time,
               received_at, message
        FROM streams JOIN gaps ON gaps.stream = streams.id WHERE plant = %s ORDER BY received_at, first_sequence
        """,
        (plant,),
    )
    return [StoredGap(*row) for row in rows]
