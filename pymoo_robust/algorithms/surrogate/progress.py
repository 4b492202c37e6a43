"""Showing that a long step of planning is under way."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_PATIENCE, _INTERVAL = 2.0, 1.0  # seconds before the first line, and between lines


@contextmanager
def showing_progress(step: str, verbose: bool) -> Iterator[None]:
    """With `verbose`, keep a line on standard error that names the step and its time so far."""
    if not verbose:
        yield
        return
    is_over, start = threading.Event(), time.monotonic()

    def show() -> None:
        line, wait = "", _PATIENCE
        while not is_over.wait(wait):
            line, wait = f"{step}: {time.monotonic() - start:.0f} s", _INTERVAL
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()
