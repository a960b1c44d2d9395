"""The agent's side of timekeeping: stamps for headers, and noticing when the wall clock steps."""

import time
import uuid
from collections.abc import Callable
from pathlib import Path

from plant_core.wire.control import Ack
from plant_core.wire.envelope import ClockStamp

STEP = 100_000  # a change of wall minus monotonic time beyond this, in microseconds, is a step
_LONGEST_ROUND_TRIP = 2_000_000


def _wall() -> int:
    return time.time_ns() // 1000


def _monotonic() -> int:
    if hasattr(time, "CLOCK_BOOTTIME"):  # unlike the plain monotonic clock, it runs through a suspend
        return time.clock_gettime_ns(time.CLOCK_BOOTTIME) // 1000
    return time.monotonic_ns() // 1000


def _boot_id() -> bytes:
    try:
        return uuid.UUID(Path("/proc/sys/kernel/random/boot_id").read_text().strip()).bytes
    except (OSError, ValueError):
        return uuid.uuid4().bytes


class AgentClock:
    """Wall time that moves only with the monotonic clock, until `follow_step` lets it jump.

    Call `follow_step` only between batches, so that each batch's readings agree with its header whenever
    the system clock is set.
    """

    def __init__(
        self,
        wall: Callable[[], int] = _wall,
        monotonic: Callable[[], int] = _monotonic,
        boot: bytes | None = None,
    ) -> None:
        self._wall, self._monotonic = wall, monotonic
        self._boot = boot or _boot_id()
        self._offset = self._system_offset()
        self._server_offset: int | None = None

    def _system_offset(self) -> int:
        # The process can lose the processor between two clock readings, which would look like a step.
        while True:
            before, wall, after = self._monotonic(), self._wall(), self._monotonic()
            if after - before < STEP // 10:
                return wall - before

    def stamp(self) -> ClockStamp:
        monotonic = self._monotonic()
        server = 0 if self._server_offset is None else monotonic + self._server_offset
        return ClockStamp(self._boot, monotonic + self._offset, monotonic, server)

    def follow_step(self) -> int:
        """Take up any step of the system clock, and return its size."""
        step = self._system_offset() - self._offset
        if abs(step) <= STEP:
            return 0
        self._offset += step
        return step

    def learn(self, ack: Ack) -> None:
        """Take the server's time from the answer to a status, if it came back quickly enough to tell."""
        now = self._monotonic()
        if ack.echo is not None and 0 <= now - ack.echo <= _LONGEST_ROUND_TRIP:
            self._server_offset = ack.time - (now + ack.echo) // 2
