"""Collecting the warnings of a run, also while other runs go on in other threads."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

Captured = dict[str, tuple[type[Warning], str]]  # the category and text of the first of each kind
_MAX_KINDS = 20
_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)

# The state of `warnings` belongs to the process: the first capture saves it, the last restores it.
_captures: dict[object, tuple[threading.Thread, Captured]] = {}
_lock, _saved = threading.Lock(), ExitStack()


class _Filters(list):
    """Declines the rule with which NSGA3 turns off every warning, in each generation."""

    def insert(self, index: Any, rule: Any) -> None:
        if rule != ("ignore", None, Warning, None, 0):
            super().insert(index, rule)


@contextmanager
def capture_warnings(captured: Captured) -> Iterator[None]:
    """Put the warnings of the block into `captured`, in place of showing them."""
    with _lock:
        if not _captures:
            _saved.enter_context(warnings.catch_warnings())
            warnings.filters = _Filters(warnings.filters)
            warnings.simplefilter("always", append=True)
            warnings.showwarning = partial(_note, warnings.showwarning)
        _captures[key := object()] = threading.current_thread(), captured
    try:
        yield
    finally:
        with _lock:
            del _captures[key]
            if not _captures:
                _saved.close()


def _note(show: Any, message: Any, category: type[Warning], *place: Any) -> None:
    thread, captures = threading.current_thread(), list(_captures.values())
    own = [each for each in captures if each[0] is thread]
    if not (own or captures and thread is not threading.main_thread()):
        show(message, category, *place)
    elif len(captured := (own or captures)[-1][1]) < _MAX_KINDS:  # a problem may have threads
        kind = re.sub(r"[\W\d]", "", f"{category.__name__} {message}")
        if not issubclass(category, _FOR_DEVELOPERS):
            captured.setdefault(kind, (category, str(message)))
