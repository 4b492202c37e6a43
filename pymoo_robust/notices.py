"""Giving warnings, and keeping those of a run so that its result and report can repeat them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


class PoorResultWarning(UserWarning):
    """The run has evidence that its result is not what was asked for. The text says what to do.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", PoorResultWarning)
    """


def warn(text: str, category: type[Warning] = UserWarning, stacklevel: int = 1) -> None:
    """`warnings.warn`, which also adds the text to every open `collecting` block."""
    for texts in _collectors.get():
        if text not in texts:
            texts.append(text)
    warnings.warn(text, category, stacklevel=stacklevel + 1)


@contextmanager
def collecting(texts: list[str]) -> Iterator[None]:
    """Append each new warning of the block to `texts`, whatever Python's filters do with it."""
    token = _collectors.set((*_collectors.get(), texts))
    try:
        yield
    finally:
        _collectors.reset(token)
