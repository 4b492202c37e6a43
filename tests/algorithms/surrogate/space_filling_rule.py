"""An acquisition rule that ignores the models, to compare the real one with."""

import numpy as np

from pymoo_robust.algorithms.surrogate.acquisition import SPREAD, FrontVariance


class SpaceFilling(FrontVariance):
    def choose(self, posterior, candidates, pending, n, n_made):
        return np.flatnonzero(candidates.sources == SPREAD)[:n].tolist()
