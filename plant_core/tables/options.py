"""What a user can say about a file that does not say it itself, and how large a file may be."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from plant_core.errors import InputError, nearest

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 100_000_000
MAX_ROWS = 1_048_576  # a spreadsheet's own limit
MAX_COLUMNS = 200
MAX_CELLS = 10_000_000
MAX_CELL_CHARACTERS = 2_000

DateOrder = Literal["dmy", "mdy", "ymd"]

CHOICES = {
    "delimiter": ("comma", "semicolon", "tab", "bar"),
    "decimal": ("point", "comma"),
    "date_order": ("dmy", "mdy", "ymd"),
    "repeated_hour": ("first", "second"),
}
_SYMBOLS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", ".": "point"}


@dataclass(frozen=True)
class ReadOptions:
    """Whatever is None is worked out from the file; if the file leaves it open, reading fails and says so."""

    zone: tzinfo | None = None  # of times with no offset; else the plant's, or UTC with no plant
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: DateOrder | None = None
    repeated_hour: Literal["first", "second"] | None = None
    sheet: str | None = None

    @classmethod
    def from_text(cls, given: Mapping[str, str | None]) -> Self:
        """From a command line, form or query string. The zone's key is `timezone`; other keys are passed over."""
        chosen: dict[str, Any] = {key: given.get(key) or None for key in ("encoding", "sheet")}
        for key, choices in CHOICES.items():
            text = given.get(key)
            chosen[key] = _SYMBOLS.get(text, text.lower()) if text else None
            if text and chosen[key] not in choices:
                place = f"--{key.replace('_', '-')}"
                raise InputError(f"{text!r:.40} is not one of {', '.join(choices)}", place=place)
        chosen["delimiter"] = next(
            (mark for mark, name in _SYMBOLS.items() if name == chosen["delimiter"]), None
        )
        zone = given.get("timezone")
        if zone and zone not in available_timezones():
            cause = f"unknown time zone {zone!r:.60}; {nearest(zone, sorted(available_timezones()))}"
            raise InputError(cause, place="--timezone")
        return cls(zone=ZoneInfo(zone) if zone else None, **chosen)
