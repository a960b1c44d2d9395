"""Building the payload of a batch, without numpy."""

import struct
import sys
import zlib
from collections.abc import Sequence
from enum import IntEnum

from plant_core.wire.envelope import WireError

MAX_READINGS = 20_000
MAX_POINTS = 4_000
MAX_INFLATED_BYTES = 1_000_000
COUNTS = struct.Struct("<II")  # readings, then bytes of names
_LEVEL = 1  # level 6 takes twice the time, to save 6 %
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
        self._indexes: dict[tuple[str, ...], bytes] = {}
        self._times, self._points, self._values, self._qualities = (bytearray() for _ in range(4))

    def __len__(self) -> int:
        return len(self._qualities)

    def has_room(self, points: tuple[str, ...]) -> bool:
        return len(self) + len(points) <= MAX_READINGS and (
            len(self._names) + len(points) <= MAX_POINTS or points in self._indexes
        )

    def add(
        self,
        time: int,
        points: tuple[str, ...],
        values: Sequence[float],
        qualities: bytes | bytearray | None = None,
    ) -> None:
        """Add readings taken at one time. Points are DEVICE.POINT; no qualities means all good."""
        count = len(points)
        if qualities is None:
            qualities = bytes(count)
        if not count == len(values) == len(qualities):
            raise WireError("each point needs one value and one quality")
        indexes = self._indexes.get(points)
        if indexes is None:
            names = self._names
            numbers = [names.setdefault(point, len(names)) for point in points]
            indexes = self._indexes[points] = struct.pack(f"={count}H", *numbers)
        self._values += struct.pack(f"={count}d", *values)
        self._times += struct.pack("=q", time) * count
        self._points += indexes
        self._qualities += qualities

    def take(self) -> bytes:
        """The payload of all that was added. The builder is then empty."""
        columns = map(bytes, (self._times, self._points, self._values, self._qualities))
        payload = encode_columns(list(self._names), *columns)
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
