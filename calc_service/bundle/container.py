"""Reads the files of a bundle, as a ZIP or as the folder that it was unpacked to."""

import hashlib
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from calc_service.bundle.manifest import MANIFEST, Listed
from plant_core.errors import CheckFailed, InputError

_CHUNK = 2**20
# RuntimeError is how zipfile reports a member that claims to be encrypted, or packed in an unknown way.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    RuntimeError,
    OSError,
    UnicodeDecodeError,
)


def listing(file: IO[bytes], most: float = float("inf")) -> Listed:
    """Stops soon after `most` bytes, so that a file that inflates without end costs nothing."""
    digest, size = hashlib.sha256(), 0
    while size <= most and (chunk := file.read(_CHUNK)):
        digest.update(chunk)
        size += len(chunk)
    return Listed(digest.hexdigest(), size)


def move_to(file: IO[bytes], offset: int) -> None:
    """Goes forward by reading, since some releases of Python 3.12 and 3.13 lose their place in a ZIP on a seek."""
    if offset < file.tell():
        file.seek(offset)
    while (ahead := offset - file.tell()) > 0 and file.read(min(ahead, _CHUNK)):
        pass


class Container:
    def __init__(self, source: Path | zipfile.ZipFile) -> None:
        self._source = source

    def names(self) -> list[str]:
        if isinstance(self._source, Path):
            return sorted(
                path.relative_to(self._source).as_posix()
                for path in self._source.rglob("*")
                if path.is_file()
            )
        return [name for name in self._source.namelist() if not name.endswith("/")]

    def open(self, name: str) -> IO[bytes]:
        try:
            return (
                (self._source / name).open("rb")
                if isinstance(self._source, Path)
                else self._source.open(name)
            )
        except (KeyError, FileNotFoundError):
            raise CheckFailed(f"{name} is missing") from None

    def read(self, name: str, most: int = -1) -> bytes:
        with self._undamaged(name), self.open(name) as file:
            return file.read(most)

    def listing(self, name: str, most: int) -> Listed:
        with self._undamaged(name), self.open(name) as file:
            return listing(file, most)

    @contextmanager
    def _undamaged(self, name: str) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            raise CheckFailed(f"{name} is damaged: {error}") from None


@contextmanager
def opened(path: Path) -> Iterator[Container]:
    if path.is_dir():
        if not (path / MANIFEST).is_file():
            raise InputError(f"is not a bundle: it has no {MANIFEST}", file=str(path))
        yield Container(path)
        return
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=str(path)) from None
    with file:
        try:
            archive = zipfile.ZipFile(file)
        except _DAMAGE:
            raise InputError("is not a ZIP file, or was cut short", file=str(path)) from None
        # What is left of a cut file may end with the workbook, itself a ZIP.
        if MANIFEST not in archive.namelist():
            raise InputError(f"is not a bundle, or was cut short: it has no {MANIFEST}", file=str(path))
        yield Container(archive)
