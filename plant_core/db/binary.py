"""Arrays to the database, with no Python step for a row."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from plant_core.db.connection import Connection

POSTGRES_EPOCH = 946_684_800_000_000
"""Binary timestamps are microseconds since 2000."""

_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_TRAILER = b"\xff\xff"
_NULL = -1


def array(numbers: Sequence[float]) -> str:
    """An array as PostgreSQL writes it, with null for NaN. The driver is ten times slower on long ones."""
    return "{" + msgspec.json.encode(numbers)[1:-1].decode() + "}"


def copy_in(conn: Connection, target: str, pieces: Iterable[NDArray[np.uint8]]) -> None:
    """`target` is a table and its columns. The database works on one piece while the next is being made."""
    with conn.cursor().copy(f"COPY {target} FROM STDIN (FORMAT binary)") as copy:
        copy.write(_HEADER)
        for piece in pieces:
            copy.write(piece.data)
        copy.write(_TRAILER)


def encode(*columns: NDArray[Any], nullable: Iterable[int] = ()) -> NDArray[np.uint8]:
    """Each array must have its column's width. In the columns numbered in `nullable`, NaN becomes null."""
    blank = _blank_row(tuple(column.dtype for column in columns))
    encoded = np.tile(blank.view(np.uint8), (len(columns[0]), 1))
    rows, kept = encoded.view(blank.dtype)[:, 0], None
    for number, column in enumerate(columns):
        rows[f"value{number}"] = column
    for number in nullable:
        if (absent := np.isnan(columns[number])).any():
            kept = np.ones(encoded.shape, bool) if kept is None else kept
            start = 2 + sum(4 + column.itemsize for column in columns[:number]) + 4
            rows[f"size{number}"][absent] = _NULL
            kept[absent, start : start + columns[number].itemsize] = False
    return encoded.ravel() if kept is None else encoded[kept]


@cache
def _blank_row(types: tuple[np.dtype[Any], ...]) -> NDArray[Any]:
    """The number of fields, then each field after its size."""
    layout: list[tuple[str, Any]] = [("fields", ">i2")]
    content = [len(types)]
    for number, each in enumerate(types):
        layout += [(f"size{number}", ">i4"), (f"value{number}", each.newbyteorder(">"))]
        content += [each.itemsize, 0]
    return np.array([tuple(content)], layout)
