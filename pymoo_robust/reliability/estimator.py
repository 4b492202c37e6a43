"""The estimator of a search under a `Reliability`."""

from typing import Any

import numpy as np

from pymoo_robust.evaluation.estimators import CommonRandomNumbers
from pymoo_robust.evaluation.reduction import as_outputs
from pymoo_robust.reliability.reference_designs import ReferenceDesigns
from pymoo_robust.uncertainty.inputs import Draws
from pymoo_robust.uncertainty.measures import Mean

_FAR_TAIL = 0.025  # the quantile of so small a rate lies above the mean of a few central samples


class ReliabilityEstimator(CommonRandomNumbers):
    """Shared samples, but the constraints with a failure rate get their margins from `references`.

    Its reduction must be one that leaves those constraints out: `Reduction.without_reliability`.
    """

    def __init__(self, draws: Draws, references: ReferenceDesigns) -> None:
        super().__init__(draws)
        self.references = references

    @property
    def builds_per_design(self) -> int:
        return super().builds_per_design + self.references.builds_per_design

    def estimate(self, X: Any, rng: np.random.Generator, **kwargs: Any) -> dict[str, Any]:
        sampler, references = self.sampler, self.references
        to_begin = references.calls_to_begin(sampler)
        n_builds = len(X) * references.builds_per_design
        with sampler.keeping(n_builds * sampler.calls_per_build + to_begin):
            values = self.values(
                X, self.draws, self.reduction.without_reliability(Mean()), **kwargs
            )
        sound = np.flatnonzero(~np.isnan(values[:, 0]))
        if len(sound):
            G = sampler.split(values)[1]
            if not references.is_ready:
                references.refresh(sampler, X[sound], to_begin, rng, **kwargs)
            margins = references.margins(sampler, X[sound], **kwargs)
            cells = np.ix_(sound, references.columns)
            # A borrowed point that is milder than the mean faces the wrong way, so it is mirrored.
            is_far = (references.targets < _FAR_TAIL) & (not sampler.inputs.tables)
            G[cells] = np.where(is_far, np.maximum(margins, 2 * G[cells] - margins), margins)
            values[sound[np.isnan(margins[:, 0])]] = np.nan
        return as_outputs(sampler, values)
