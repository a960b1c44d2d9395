"""Putting readings at their right time, from batch headers alone.

A stream falls into spans: runs of batches over which no clock stepped. Within one boot the monotonic
clock ties the spans together, so one span whose time can be trusted places all the others. Only a span's
first and last header matter, so those batches are enough for a verifier to do the same.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from plant_core.times import DAY, HOUR, SECOND
from plant_core.wire import ClockStamp
from plant_core.wire.stamps import STEP

TOLERANCE = 2 * SECOND  # a clock that is this close is left as it is
EARLIEST_PLAUSIBLE = 1_577_836_800 * SECOND  # 2020; a clock before that was never set
SETTLED = DAY  # how long agent and server must agree before a later step stops overruling them
LONGEST_SLEW = 2 * HOUR
LONGEST_FREEZE = 7 * DAY  # a greater leap of the server's time alone is put down to the server
SLEW = 100  # an overlap is worked off by letting time run 1 % slow
_DRIFT = 10_000  # a monotonic clock may be off by one part in this many
_NO_BOOT = bytes(16)

Times = TypeVar("Times", int, NDArray[np.int64])


class Trust(IntEnum):
    NONE = 0
    AGENT = 1  # only the agent's own clock speaks for the time
    SERVER = 2
    BOTH = 3


@dataclass(frozen=True, slots=True)
class Span:
    first: ClockStamp
    last_monotonic: int

    @classmethod
    def opened_by(cls, stamp: ClockStamp) -> "Span":
        return cls(stamp, stamp.monotonic)

    @property
    def offset(self) -> int:
        return self.first.wall - self.first.monotonic

    @property
    def settled(self) -> bool:
        return self.last_monotonic - self.first.monotonic >= SETTLED

    def admits(self, stamp: ClockStamp) -> bool:
        first = self.first
        if not (_is_timed(first) and _is_timed(stamp)):
            return _is_timed(first) == _is_timed(stamp)
        if stamp.boot != first.boot or stamp.monotonic < first.monotonic:
            return False
        if abs(stamp.wall - stamp.monotonic - self.offset) > STEP:
            return False
        server_step = (stamp.server - stamp.monotonic) - (first.server - first.monotonic)
        return not stamp.server or (bool(first.server) and abs(server_step) <= TOLERANCE)

    def extended_to(self, stamp: ClockStamp) -> "Span":
        return Span(self.first, max(self.last_monotonic, stamp.monotonic))

    def witness(self) -> tuple[Trust, int]:
        """The best that this span alone knows of true time minus monotonic time."""
        first = self.first
        if first.server < EARLIEST_PLAUSIBLE:
            return Trust.AGENT if first.wall >= EARLIEST_PLAUSIBLE else Trust.NONE, self.offset
        if abs(first.server - first.wall) <= TOLERANCE:
            return Trust.BOTH, self.offset
        return Trust.SERVER, first.server - first.monotonic


@dataclass(frozen=True, slots=True)
class Placement:
    """From stamped to true time: a shift, plus a lead that fades after `pivot` so that time never runs back."""

    shift: int = 0
    lead: int = 0
    pivot: int = 0

    def correct(self, stamped: Times) -> Times:
        if not self.lead:
            return stamped + self.shift
        remaining = np.clip(self.lead - (stamped - self.pivot) // SLEW, 0, self.lead)
        return stamped + self.shift + (int(remaining) if isinstance(stamped, int) else remaining)

    def earliest_stamp(self, true_time: int) -> int:
        """The first stamp that is corrected to `true_time` or later."""
        low, high = true_time - self.shift - self.lead, true_time - self.shift
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if self.correct(middle) >= true_time else (middle + 1, high)
        return low


def place_stream(spans: Sequence[tuple[int, int, Span]]) -> list[Placement | None]:
    """The placement of each span of one stream, given after its first and last sequence number, in order.

    A batch that turns up inside a gap can open a span within one that reaches across the gap. Taken in
    turn, the two would look like a monotonic clock that ran back, and so like two boots.
    """
    chain: list[Span] = []
    inner: list[tuple[int, int, Span]] = []  # its position among all the spans, and in the chain
    reached = 0
    for position, (first, last, span) in enumerate(spans):
        if first < reached:
            inner.append((position, len(chain), span))
        else:
            chain.append(span)
            reached = last
    placements = place(chain)
    for position, at, span in inner:
        cut_short = replace(chain[at - 1], last_monotonic=span.first.monotonic)
        placements.insert(position, place([*chain[: at - 1], cut_short, span, *chain[at:]])[at])
    return placements


def place(spans: Sequence[Span]) -> list[Placement | None]:
    """The placement of each span of one stream. None where nothing tells the right time, or not yet."""
    placements: list[Placement | None] = []
    vouched_until = EARLIEST_PLAUSIBLE
    boots = _boots(spans)
    for boot, (trust, offsets) in zip(boots, _offsets_of_each(boots), strict=True):
        if not _is_timed(boot[0].first):
            placements.append(Placement())
            continue
        # Only the agent's word, and it claims a time that had already passed before this boot.
        if trust <= Trust.AGENT and boot[-1].first.monotonic + offsets[-1] < vouched_until - TOLERANCE:
            placements += [None] * len(boot)
            continue
        placements += _joined(boot, offsets)
        if trust >= Trust.SERVER:
            vouched_until = boot[-1].last_monotonic + offsets[-1]
    return placements


def _is_timed(stamp: ClockStamp) -> bool:
    return stamp.boot != _NO_BOOT and stamp.monotonic != 0


def _boots(spans: Sequence[Span]) -> list[list[Span]]:
    boots: list[list[Span]] = []
    for span in spans:
        before = boots[-1][-1] if boots else None
        if (
            before is not None
            and _is_timed(before.first)
            and before.first.boot == span.first.boot
            and before.last_monotonic <= span.first.monotonic
            and _is_timed(span.first)
        ):
            boots[-1].append(span)
        else:
            boots.append([span])
    return boots


def _offsets_of_each(boots: list[list[Span]]) -> list[tuple[Trust, list[int]]]:
    """A freeze that would make a boot outlast the start of a later one was the server's clock being ahead."""
    found = []
    later_start = math.inf
    for boot in reversed(boots):
        trust, offsets = _true_offsets(boot, may_freeze=True)
        if boot[-1].last_monotonic + offsets[-1] > later_start + TOLERANCE:
            trust, offsets = _true_offsets(boot, may_freeze=False)
        if trust >= Trust.SERVER and _is_timed(boot[0].first):
            later_start = min(later_start, boot[0].first.monotonic + offsets[0])
        found.append((trust, offsets))
    return found[::-1]


def _true_offsets(boot: list[Span], *, may_freeze: bool) -> tuple[Trust, list[int]]:
    """Start from the latest of the most trusted spans, and work outwards in both directions."""
    witnesses = [span.witness() for span in boot]
    anchor = max(range(len(boot)), key=lambda index: (witnesses[index][0], index))
    best, anchor_offset = witnesses[anchor]
    offsets = [anchor_offset] * len(boot)
    for outwards in (range(anchor - 1, -1, -1), range(anchor + 1, len(boot))):
        known, known_at = anchor_offset, boot[anchor].first.monotonic
        for index in outwards:
            span, (trust, own) = boot[index], witnesses[index]
            drift = abs(span.first.monotonic - known_at) // _DRIFT
            drifted = trust > Trust.NONE and abs(own - known) <= TOLERANCE + drift
            # A paused virtual machine stops the monotonic clock. That must not move months of readings.
            stands = trust == Trust.BOTH and span.settled and own - known <= LONGEST_SLEW
            if trust == Trust.SERVER and abs(own - known) <= TOLERANCE:
                known_at = span.first.monotonic  # confirmed; the difference is the network's delay
            elif drifted or stands or (may_freeze and _was_frozen(boot, index, anchor, known)):
                known, known_at = own, span.first.monotonic
            offsets[index] = known
    return best, offsets


def _was_frozen(boot: list[Span], index: int, anchor: int, known: int) -> bool:
    """Whether the box stood still, wall clock and all, between this span and the side that is `known`.

    Only the server's time shows that, by a leap forward. A leap that is taken back was the server's fault.
    """
    span = boot[index]
    trust, own = span.witness()
    if trust != Trust.SERVER:
        return False
    leap = own - known
    if index > anchor:
        is_plausible, beyond = 0 < leap <= LONGEST_FREEZE, boot[index:]
    else:
        settled = span.last_monotonic - boot[0].first.monotonic >= SETTLED
        agent_objects = abs(span.offset - known) <= TOLERANCE
        is_plausible, beyond = 0 < -leap <= LONGEST_FREEZE and settled and not agent_objects, boot[:index]
    return is_plausible and all(
        (offset - known) / leap > 0.5 for trust, offset in map(Span.witness, beyond) if trust >= Trust.SERVER
    )


def _joined(boot: list[Span], offsets: list[int]) -> list[Placement]:
    placements = []
    reached: tuple[int, int] | None = None  # the last span's end: monotonic and true time
    for span, offset in zip(boot, offsets, strict=True):
        shift = offset - span.offset
        placement = Placement(shift if abs(shift) > TOLERANCE else 0)
        if reached is not None:
            pivot = reached[0] + span.offset
            if (lead := reached[1] - placement.correct(pivot)) > 0:
                placement = replace(placement, lead=lead, pivot=pivot)
        placements.append(placement)
        reached = span.last_monotonic, placement.correct(span.last_monotonic + span.offset)
    return placements
