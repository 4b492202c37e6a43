"""Implicit averaging: a design is judged by the past evaluations in its box."""

from typing import Any

import numpy as np
from pymoo.core.population import Population

from pymoo_robust.evaluation.estimators import Estimator
from pymoo_robust.evaluation.reduction import Reduction, as_outputs
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.notices import warn
from pymoo_robust.operators.archive import EvaluationArchive
from pymoo_robust.operators.populations import column, notes, set_notes, set_outputs
from pymoo_robust.uncertainty.inputs import Points


class FewNeighboursWarning(UserWarning):
    """Implicit averages rest on too few evaluations to be taken for robust values.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", FewNeighboursWarning)
    """


class ImplicitAverages(Estimator):
    """Makes one call for each design, archives it, and keeps individuals' estimates up to date.

    An individual's data holds its raw "values" and the "point" where they were taken, apart
    from its F, so that an estimate can never be archived.

    Attributes:
        jitter: Whether that call is at a random point of the design's box.
    """

    notes = ("F_nominal", "n_neighbours")
    jitter = False

    def __init__(self, sampler: Sampler, reduction: Reduction, window: int, match: float) -> None:
        self.setup(sampler, reduction)
        perturbation = sampler.perturbation
        if perturbation.features() == ["corners"]:  # each archived value is the worst over them
            perturbation = sampler.inputs.tolerances.perturbation
        self.archive = EvaluationArchive(sampler.problem, perturbation, window=window, match=match)
        reduction.check(sampler, 16)

    @property
    def kind(self) -> str:
        space, kind = self.sampler.space, f"implicit {self.reduction.describe()}"
        unsampled = self.sampler.inputs.tolerances.active & (space.xl == space.xu)
        if unsampled.any() and not self.jitter:
            return f"{kind}, but nominal in variables {space.labels(unsampled)}"
        return kind

    def estimate(self, X: Any, rng: np.random.Generator, **kwargs: Any) -> dict[str, Any]:
        points = self.jittered(X, rng) if self.jitter else X
        values = self.sampler.nominal(points, **kwargs)
        return as_outputs(self.sampler, values) | self._raw(points, values, not self.jitter)

    def jittered(self, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One perturbed copy of each design."""
        inputs = self.sampler.inputs
        return inputs.points(X, inputs.draw("random", 1, rng, len(X)).moves).X

    def status(self, best: Population) -> dict[str, Any]:
        return {"neighbours": int(np.median(notes(best, "n_neighbours")))}

    def refresh(self, pop: Population, with_confidence: bool = False) -> None:
        """Set F, G, "n_neighbours" and on request "confidence" from the archive as it now is."""
        self._archive_missing(pop)
        problem, raw = self.sampler.problem, notes(pop, "values")
        only_means = self.reduction.is_mean and not problem.n_ieq_constr
        counts, estimates, spreads, members = self.archive.search(
            column(pop, "X"), spreads=with_confidence, members=not only_means
        )
        if not only_means:
            values = self.archive.F
            for i in np.flatnonzero(counts):
                estimates[i] = self._reduced(values[members[i]], raw[i])
        first_h = problem.n_obj + problem.n_ieq_constr
        estimates[:, first_h:] = raw[:, first_h:]
        # A sample with normal offsets can lie outside its own design's box.
        alone = (counts == 0) | np.isnan(raw[:, 0])
        estimates[alone] = raw[alone]
        estimates[np.isnan(estimates[:, 0])] = np.nan
        set_outputs(pop, as_outputs(self.sampler, estimates))
        set_notes(pop, n_neighbours=counts)
        if with_confidence:
            set_notes(pop, confidence=counts / (spreads + 1))

    def _reduced(self, samples: np.ndarray, raw: np.ndarray) -> np.ndarray:
        if len(samples) == 1:  # a spread needs two
            samples = np.repeat(samples, 2, axis=0)
        return self.reduction.reduce(self.sampler, samples[None], raw[None])[0]

    def _raw(self, points: Any, values: np.ndarray, is_nominal: bool) -> dict[str, Any]:
        raw = {"values": values, "point": points, "serial": np.full(len(values), -1)}
        return raw | ({"F_nominal": self.sampler.split(values)[0]} if is_nominal else {})

    def _archive_missing(self, pop: Population) -> None:
        """Add new evaluations, and those of survivors that would drop out of the window."""
        foreign = pop[["values" not in individual.data for individual in pop.tolist()]]
        if len(foreign):  # a stock algorithm evaluated them
            X, values = column(foreign, "X"), np.hstack([column(foreign, name) for name in "FGH"])
            set_notes(foreign, **self._raw(X, self.sampler.screen_values(Points(X), values), True))
        archive = self.archive
        if len(pop) > archive.window:
            raise ValueError(
                f"window={archive.window} cannot hold the {len(pop)} designs that are compared in "
                "a generation; raise it to several times that"
            )
        while (missing := notes(pop, "serial") < archive.n_added - len(archive)).any():
            added = pop[missing]
            set_notes(added, serial=archive.n_added + np.arange(len(added)))
            archive.add([each.data["point"] for each in added.tolist()], notes(added, "values"))

    def warn_if_unreliable(self, best: Population, zeta: float, remedy: str) -> bool:
        """Warn, and return True, unless the neighbours of half of `best` can be relied on.

        There must be more than `zeta` of them, and they must differ in every perturbed variable.
        """
        counts, needed = notes(best, "n_neighbours"), max(zeta, 1)
        if np.mean(counts > needed) < 0.5:
            fault = (
                f"{np.sum(counts <= needed)} of {len(counts)} have a neighbour count of at most "
                f"{needed:g}, so their F is close to a single evaluation and is not a robust "
                f"value. To get one, {remedy}"
            )
        elif (flat := self.archive.uncovered(column(best, "X")).mean(axis=0) > 0.5).any():
            fault = (
                "their neighbours do not cover the tolerance of variables "
                f"{self.sampler.space.labels(flat)}, so their F is nominal in those. Use "
                "ReliableNSGA2 with its jitter, or ProgressiveNSGA2."
            )
        else:
            return False
        warn(f"The best designs are not reliable: {fault}", FewNeighboursWarning, stacklevel=2)
        return True
