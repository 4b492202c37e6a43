"""The search under `Yield` or `MVaR`: a sample-average approximation on ever more builds.

All designs share one scrambled Sobol set, which doubles as the run goes on. Under `Yield`, children
are first screened on a few builds, and only those that would survive there get the whole set.
"""

import math
from typing import Any

import moocore
import numpy as np
from pymoo.core.population import Population

from pymoo_robust.algorithms.nsga2 import RobustNSGA2
from pymoo_robust.algorithms.progressive.niches import diverse_survivors
from pymoo_robust.algorithms.progressive.sample_schedule import MAX_FIRST_ROWS
from pymoo_robust.evaluation.estimators import Estimator
from pymoo_robust.evaluation.reduction import Reduction
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.evaluation.whole_builds import Builds, yield_outputs
from pymoo_robust.operators.populations import column, copies, notes, set_notes, set_outputs
from pymoo_robust.uncertainty.inputs import Draws
from pymoo_robust.uncertainty.joint_bounds import ALLOWED_SHORTFALL, spread_directions
from pymoo_robust.uncertainty.stencils import stencil
from pymoo_robust.uncertainty.yields import smoothed_share, yield_violation

_N_SCREENING = 8  # builds: four mirrored pairs give the mean margin, and roughly its scatter
_SCREEN_FROM = 16  # shared builds; with fewer, screening saves nothing
_MAX_SAMPLES = 1024  # the error of a yield is then below what the final choice resolves
_GENERATIONS_PER_SIZE = 16  # the calls to spend on each size, in unscreened generations
_GENERATIONS_LEFT = 12  # at the doubled size, for doubling to be worth its cost
_N_DIRECTIONS = 5  # bounds of each design during the search


class WholeBuildSearch(Estimator):
    """The estimator of `ProgressiveNSGA2` under `Yield` or `MVaR`, and when its samples grow.

    Attributes:
        draws: The moves that all designs share.
    """

    gives_means = False

    def setup(self, sampler: Sampler, reduction: Reduction, rng: Any = None) -> Any:
        super().setup(sampler, reduction)
        inputs = sampler.inputs
        useful = max(each.useful_samples for each in reduction.per_column(sampler))
        size = 2 ** math.ceil(math.log2(max(useful, _N_SCREENING)))
        n_rows = inputs.n_rows(MAX_FIRST_ROWS)
        self._size = sampler.checked_n_samples(n_rows * math.ceil(size / n_rows))
        reduction.check_objectives(sampler, self._size)
        self.draws = self.new_draws(self._size, rng)
        self._screening = stencil(inputs, _N_SCREENING, rng)
        self._grown_at = 0  # calls
        return self

    @property
    def builds_per_design(self) -> int:
        return self.draws.n_samples + self.n_nominal

    @property
    def n_nominal(self) -> int:
        """The builds that equalities add to each evaluation of a design."""
        return int(self.sampler.problem.n_eq_constr > 0)

    @property
    def is_exact(self) -> bool:
        return self.sampler.inputs.is_exact(self._size)

    @property
    def kind(self) -> str:
        return f"sampled {self.reduction.describe()}"

    def new_draws(self, n_samples: int, rng: np.random.Generator) -> Draws:
        return self.sampler.inputs.draw("sobol", n_samples, rng)

    def estimate(self, X: Any, rng: np.random.Generator, **kwargs: Any) -> dict[str, Any]:
        return self.outputs(X, self.draws, **kwargs)

    def outputs(self, X: Any, draws: Draws, **kwargs: Any) -> dict[str, Any]:
        """What the search selects on. Under `MVaR` it has each design's "bounds" too."""
        builds, reduction = Builds.of(self.sampler, X, draws, **kwargs), self.reduction
        if target := reduction.yield_target:
            outputs = yield_outputs(builds, reduction, target.at_least)
            if not self.is_exact:
                share = outputs["F"][:, -1]
                is_counted = (share > 1e-8) & (share < 1 - 1e-8)
                share[is_counted] = smoothed_share(builds.G[is_counted], builds.weights)
            return outputs
        assert reduction.mvar
        alpha = needed = reduction.mvar.alpha
        if not self.is_exact:  # room for chance, or half of the front would fail the final estimate
            error = math.sqrt(alpha * (1 - alpha) / draws.n_samples)
            needed = min(alpha + ALLOWED_SHORTFALL / 2 + error, 1)
        bounds = builds.bounds(alpha, spread_directions(builds.F.shape[2], _N_DIRECTIONS))
        G = yield_violation(*builds.share_and_index(), needed)[:, None]
        return {"F": bounds[:, 0], "G": G, "H": builds.H, "bounds": bounds}

    def update(self, algorithm: RobustNSGA2) -> bool:
        """Double the shared builds if that is due, and tell whether it was."""
        generation, n_calls = algorithm.pop_size * self.calls_per_design, self.sampler.n_calls
        is_due = n_calls - self._grown_at >= _GENERATIONS_PER_SIZE * generation
        has_room = algorithm.calls_left >= _GENERATIONS_LEFT * 2 * generation
        if self.is_exact or self._size >= _MAX_SAMPLES or not (is_due and has_room):
            return False
        self._size, self._grown_at = 2 * self._size, n_calls
        self.draws = self.new_draws(self._size, algorithm.random_state)
        return True

    def screen(self, algorithm: RobustNSGA2, children: Population) -> Population:
        """The children that are worth the shared builds; at least one, the best first."""
        if self.reduction.mvar or self.is_exact or self._size < _SCREEN_FROM or len(children) < 2:
            return children
        both = Population.merge(algorithm.pop, children)
        new = both[np.array(["screened_F" not in each.data for each in both.tolist()])]
        n_calls = len(new) * (self._screening.n_samples + self.n_nominal)
        if n_calls * self.sampler.calls_per_build + self.calls_per_design > algorithm.calls_left:
            return children
        with self.sampler.keeping(self.calls_per_design):
            outputs = self.outputs(column(new, "X"), self._screening, algorithm=algorithm)
        set_notes(new, **{f"screened_{name}": values for name, values in outputs.items()})
        twins = copies(both)
        set_outputs(twins, {name: notes(twins, f"screened_{name}") for name in outputs})
        set_notes(twins, row=np.arange(len(twins)) - len(algorithm.pop))
        rows = notes(diverse_survivors(algorithm, twins, algorithm.pop_size), "row").astype(int)
        return children[rows[rows >= 0] if (rows >= 0).any() else [0]]


def select_bounds(pop: Population) -> None:
    """Let each design's F be that of its bounds which ranks best among those of all designs."""
    bounds = notes(pop, "bounds")
    is_short = column(pop, "G")[:, 0] > 0
    points = np.where(is_short[:, None, None], bounds.max(), bounds).reshape(-1, bounds.shape[2])
    if bounds.shape[2] > 1:
        best = moocore.pareto_rank(points).reshape(len(pop), -1).argmin(axis=1)
        for individual, row in zip(pop.tolist(), bounds[np.arange(len(pop)), best], strict=True):
            individual.F = row
