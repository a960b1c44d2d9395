"""Turning SIGTERM and SIGINT into an event, for the parts that run until they are told to stop."""

import logging
import os
import signal
import threading
import time

log = logging.getLogger(__name__)

_SIGNALS = (signal.SIGTERM, signal.SIGINT)


def stop_event(grace: float | None = None) -> threading.Event:
    """Call it once, on the main thread. With `grace`, the process ends that many seconds after the signal at most.

    A handler must not set the event itself: it runs on the main thread, which may be inside `wait`, holding
    the event's lock.
    """
    stopping = threading.Event()
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    for number in _SIGNALS:
        signal.signal(number, lambda *_: None)

    def watch() -> None:
        while os.read(reader, 1)[0] not in _SIGNALS:
            pass
        stopping.set()
        if grace is not None:
            time.sleep(grace)
            log.warning("Still busy %g s after being told to stop; the work in hand is left undone", grace)
            os._exit(0)

    threading.Thread(target=watch, name="signals", daemon=True).start()
    return stopping
