"""Passes run one at a time, since threads that contend for the interpreter take half as much CPU again."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Turns:
    """A turn lapses after `longest` seconds, so that one plant's rebuild does not hold up the rest."""

    def __init__(self, longest: float) -> None:
        self._longest = longest
        self._next_in_line = threading.Lock()
        self._ended = threading.Event()
        self._lapses_at = 0.0

    @contextmanager
    def take(self) -> Iterator[None]:
        with self._next_in_line:
            self._ended.wait(self._lapses_at - time.monotonic())
            ended = self._ended = threading.Event()
            self._lapses_at = time.monotonic() + self._longest
        try:
            yield
        finally:
            ended.set()
