"""Stopping a run whose simulator does not work at all, before the budget is spent."""

import threading
from collections.abc import Iterable, Sequence

import numpy as np

from pymoo_robust.problems.simulator.spelling import suggestion

# A solver that fails in half of the space fails at ten scattered designs once in a thousand runs.
N_SCATTERED = 10
_SPAN = 0.5  # of each range: designs that lie closer together may share one bad region
_N_ANYWHERE = 200  # more than the builds of one design usually are
_lock = threading.Lock()


class FirstCalls:
    """The calls of a simulator, until each response that is needed has come back once.

    Attributes:
        unseen: The needed responses that no call has returned yet.
    """

    def __init__(self, needed: Iterable[str], defined: Iterable[str]) -> None:
        self.unseen, self._defined = tuple(needed), tuple(defined)
        self._returned: dict[str, None] = {}
        self._designs: dict[str, np.ndarray] = {}  # by build, so that none counts twice

    @property
    def are_over(self) -> bool:
        """Whether the simulator has shown that it works."""
        return bool(self._returned) and not self.unseen

    @property
    def returned(self) -> list[str]:
        """The responses that have come back."""
        with _lock:
            return list(self._returned)

    def add_responses(self, names: Iterable[str]) -> None:
        with _lock:
            self._returned.update(dict.fromkeys(names))
            self.unseen = tuple(name for name in self.unseen if name not in self._returned)
            if self.are_over:
                self._designs = {}

    def add_calls(self, keys: Sequence[str], designs: np.ndarray, reason: str | None) -> None:
        """Count calls at designs in the unit cube (n, d), and raise if they are too many."""
        with _lock:
            if self.are_over:
                return
            self._designs.update(zip(keys, designs, strict=True))
            n = len(self._designs)
            if n < N_SCATTERED:
                return
            distinct = np.unique(list(self._designs.values()), axis=0)
            is_scattered = len(distinct) >= N_SCATTERED and np.ptp(distinct, axis=0).mean() >= _SPAN
            if not is_scattered and n < _N_ANYWHERE:
                return
            self._designs = {}  # the user may mend the cause and try again
        if not self._returned:
            raise RuntimeError(
                f"the first {n} calls of the simulator all failed, so the run stops here. "
                f"The last one: {reason or 'it returned no value'}"
            )
        raise ValueError(
            f"none of the first {n} calls of the simulator returned {self.unseen[0]!r}. "
            + suggestion(self.unseen[0], [*self._returned, *self._defined])
        )


def scattered_first(unit: np.ndarray) -> np.ndarray:
    """An order of points (n, d) that begins with some that are far apart; the first stays first."""
    chosen, distances = [0], np.full(len(unit), np.inf)
    for _ in range(min(len(unit), N_SCATTERED) - 1):
        distances = np.minimum(distances, np.linalg.norm(unit - unit[chosen[-1]], axis=1))
        distances[chosen] = -1
        chosen.append(int(distances.argmax()))
    return np.r_[chosen, np.setdiff1d(np.arange(len(unit)), chosen)]
