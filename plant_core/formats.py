"""Every stored format states its version, and one from a newer release is refused before it can be misread."""

from typing import TypeVar

import msgspec

from plant_core.errors import InputError

T = TypeVar("T")


class Versioned(msgspec.Struct, frozen=True):
    format: int


def decode_versioned(text: bytes, kind: type[T], newest: int, file: str | None = None) -> T:
    """JSON with a `format`. Damage raises msgspec's errors or UnicodeDecodeError, for the caller to word."""
    if (stated := msgspec.json.decode(text, type=Versioned).format) > newest:
        raise InputError(f"has format {stated}, from a newer plantmrv; this one reads {newest}", file=file)
    return msgspec.json.decode(text, type=kind)
