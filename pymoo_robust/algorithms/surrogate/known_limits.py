"""The limits that need no response, and so are known before any call."""

import numpy as np

from pymoo_robust.algorithms.surrogate.encoding import Encoding
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.uncertainty.inputs import Points

_TRIALS = 20_000  # random combinations, in the search for one that a rule allows


class KnownLimits:
    """Tells where no call should be spent.

    Attributes:
        names: Of those limits.
    """

    def __init__(self, encoding: Encoding, outputs: Outputs) -> None:
        self._encoding, self._outputs = encoding, outputs
        first = len(outputs.objectives)
        self._columns = first + np.flatnonzero(outputs.is_known[first:][: len(outputs.constraints)])
        self.names = [outputs.names[k] for k in self._columns]
        self._allowed: dict[bytes, list[np.ndarray]] = {}

    def values(self, points: Points) -> np.ndarray:
        """(n, len(names)), above 0 where a limit is broken."""
        if not self.names:
            return np.empty((len(points), 0))
        values = self._outputs.compute(points.X, points.parameters, {}, points.designs)
        return np.nan_to_num(values[:, self._columns], nan=np.inf)

    def hold(self, points: Points) -> np.ndarray:
        return np.asarray((self.values(points) <= 0).all(axis=1))

    def allowed_values(self, x: np.ndarray, listed: list[int]) -> list[np.ndarray]:
        """For each catalogue in `listed`, the values that go with the grades of the design x.

        Only rules about the design count, such as that 5% resistors come from E24 alone.
        """
        space = self._encoding.space
        if not self.names:
            return [space.catalogues[i] for i in listed]
        key = np.delete(np.where(space.is_continuous, 0, x), listed).tobytes()
        if key not in self._allowed:
            self._allowed[key] = self._try_values(x, listed)
        return self._allowed[key]

    def _try_values(self, x: np.ndarray, listed: list[int]) -> list[np.ndarray]:
        space, rng = self._encoding.space, np.random.default_rng(0)  # so that it may be kept
        is_drawn = space.is_continuous | np.isin(np.arange(space.n_var), listed)
        trials = np.where(is_drawn, space.at(rng.random((_TRIALS, space.n_var))), x)
        sound = trials[self.hold(self._encoding.nominal_points(trials))][:1]
        allowed = [space.catalogues[i] for i in listed]
        for k, i in enumerate(listed if len(sound) else []):
            built = self._encoding.nominal_points(sound.repeat(len(allowed[k]), axis=0))
            designs = built.X.copy()
            designs[:, i] = allowed[k]
            allowed[k] = allowed[k][self.hold(Points(built.X, built.parameters, designs))]
        return allowed
