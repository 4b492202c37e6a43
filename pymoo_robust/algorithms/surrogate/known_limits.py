"""The limits that need no response, and so are known before any call."""

import numpy as np

from pymoo_robust.algorithms.surrogate.encoding import Encoding
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.uncertainty.inputs import Points

_TRIALS = 2000  # random combinations, in the search for one that a rule allows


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

    def values(self, points: Points) -> np.ndarray:
        """(n, len(names)), above 0 where a limit is broken."""
        if not self.names:
            return np.empty((len(points), 0))
        values = self._outputs.compute(points.X, points.parameters, {}, points.designs)
        return np.nan_to_num(values[:, self._columns], nan=np.inf)

    def hold(self, points: Points) -> np.ndarray:
        return (self.values(points) <= 0).all(axis=1)

    def allowed_values(
        self, x: np.ndarray, listed: list[int], rng: np.random.Generator
    ) -> list[np.ndarray]:
        """For each catalogue in `listed`, the values that go with the other variables of x.

        Only rules about the design count, such as that 5% resistors come from E24 alone.
        """
        space = self._encoding.space
        catalogues = [space.catalogues[i] for i in listed]
        if not self.names:
            return catalogues
        trials = np.tile(x, (_TRIALS, 1))
        for i, values in zip(listed, catalogues, strict=True):
            trials[1:, i] = rng.choice(values, _TRIALS - 1)
        sound = trials[self.hold(self._encoding.nominal_points(trials))][:1]
        if len(sound) == 0:
            return catalogues
        allowed = []
        for i, values in zip(listed, catalogues, strict=True):
            built = self._encoding.nominal_points(sound.repeat(len(values), axis=0))
            designs = built.X.copy()
            designs[:, i] = values
            allowed.append(values[self.hold(Points(built.X, built.parameters, designs))])
        return allowed
