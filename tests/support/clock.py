"""Placing batches with no database or bundle to keep their spans."""

from collections.abc import Iterable

from plant_core.clock import Placement, Span, place
from plant_core.wire import ClockStamp


def place_batches(stamps: Iterable[ClockStamp]) -> list[Placement | None]:
    """The placement of each batch of one stream, given its headers in sequence."""
    spans: list[Span] = []
    owners = []
    for stamp in stamps:
        if spans and spans[-1].admits(stamp):
            spans[-1] = spans[-1].extended_to(stamp)
        else:
            spans.append(Span.opened_by(stamp))
        owners.append(len(spans) - 1)
    placements = place(spans)
    return [placements[owner] for owner in owners]
