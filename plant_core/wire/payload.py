"""Building the payload of a batch, without numpy."""

import struct
import sys
import zlib
from array import array
from collections.abc import Iterable, Sequence
from enum import IntEnum

from plant_core.wire.envelope import WireError

MAX_READINGS = 20_000
MAX_POINTS = 4_000
MAX_INFLATED_BYTES = 1_000_000
COUNTS = struct.Struct("<II")  # readings, then bytes of names
_LEVEL = 4  # level 6 takes half as long again, to save 2 %
_BLOCKS_PAY_FROM = 64  # readings


class Quality(IntEnum):
    GOOD = 0
    NO_REPLY = 1  # a timeout or a broken connection
    REFUSED = 2  # the device answered with an exception
    SENTINEL = 3  # the device's "not available" pattern, NaN or infinity
    DEVICE_FAULT = 4  # a status register or bit disowns the value


class BatchBuilder:
    """Collects polls for one batch. The work is per poll, not per reading."""

    def __init__(self) -> None:
        self._clear()

    def _clear(self) -> None:
        self._names: dict[str, int] = {}
        self._indexes: dict[tuple[str, ...], array[int]] = {}
        self._times, self._points, self._values = array("q"), array("H"), array("d")
        self._qualities = bytearray()

    def __len__(self) -> int:
        return len(self._times)

    def has_room(self, points: tuple[str, ...]) -> bool:
        new_names = 0 if points in self._indexes else len(points)
        return len(self) + len(points) <= MAX_READINGS and len(self._names) + new_names <= MAX_POINTS

    def add(
        self,
        time: int,
        points: tuple[str, ...],
        values: Iterable[float],
        qualities: bytes | bytearray | None = None,
    ) -> None:
        """Add readings taken at one time. Points are DEVICE.POINT; no qualities means all good."""
        column = array("d", values)
        if qualities is None:
            qualities = bytes(len(points))
        if not len(points) == len(column) == len(qualities):
            raise WireError("each point needs one value and one quality")
        indexes = self._indexes.get(points)
        if indexes is None:
            names = self._names
            indexes = self._indexes[points] = array("H", [names.setdefault(p, len(names)) for p in points])
        self._times += array("q", (time,)) * len(points)
        self._points += indexes
        self._values += column
        self._qualities += qualities

    def take(self) -> bytes:
        """The payload of all that was added. The builder is then empty."""
        payload = encode_columns(
            list(self._names),
            self._times.tobytes(),
            self._points.tobytes(),
            self._values.tobytes(),
            bytes(self._qualities),
        )
        self._clear()
        return payload


def encode_columns(
    names: Sequence[str], times: bytes, points: bytes, values: bytes, qualities: bytes
) -> bytes:
    """A payload from columns in native byte order: int64, uint16 index into names, float64, uint8."""
    count = len(qualities)
    if (len(times), len(points), len(values)) != (8 * count, 2 * count, 8 * count):
        raise WireError("the columns differ in length")
    if count > MAX_READINGS or len(names) > MAX_POINTS:
        raise WireError(f"a batch holds at most {MAX_READINGS:,} readings of {MAX_POINTS:,} points")
    listed = "\n".join(names).encode()
    planes = [*_planes(times, 8), *_planes(points, 2), *_planes(values, 8), qualities]
    parts = [COUNTS.pack(count, len(listed)) + listed, *planes]
    if count < _BLOCKS_PAY_FROM:
        return zlib.compress(b"".join(parts), _LEVEL)
    # Text, noise and runs each get a block, and so a Huffman code, of their own.
    deflater = zlib.compressobj(_LEVEL)
    blocks = [deflater.compress(part) + deflater.flush(zlib.Z_BLOCK) for part in parts]
    return b"".join(blocks) + deflater.flush()


def _planes(column: bytes, width: int) -> list[bytes]:
    """Every item's lowest byte, then every item's next: the high bytes repeat, so they compress away."""
    planes = [column[byte::width] for byte in range(width)]
    return planes if sys.byteorder == "little" else planes[::-1]
