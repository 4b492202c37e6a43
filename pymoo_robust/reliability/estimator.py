"""The estimator of a search under a `Reliability`."""

from typing import Any

import numpy as np

from pymoo_robust.evaluation.estimators import CommonRandomNumbers, robust_values
from pymoo_robust.evaluation.reduction import as_outputs
from pymoo_robust.reliability.reference_designs import ReferenceDesigns
from pymoo_robust.uncertainty.inputs import Draws
from pymoo_robust.uncertainty.measures import Mean

_FAR_TAIL = 0.025  # the quantile of so small a rate lies above the mean of a few central samples


class ReliabilityEstimator(CommonRandomNumbers):
    """Shared samples, but the constraints with a failure rate get their margins from `anchors`.

    Its reduction must be one that leaves those constraints out: `Reduction.without_reliability`.
    """

    def __init__(self, draws: Draws, anchors: ReferenceDesigns) -> None:
        super().__init__(draws)
        self.anchors = anchors

    @property
    def calls_per_design(self) -> int:
        return super().calls_per_design + self.anchors.calls_per_design

    def estimate(self, X: Any, rng: np.random.Generator, **kwargs: Any) -> dict[str, Any]:
        sampler, anchors = self.sampler, self.anchors
        to_begin = anchors.calls_to_begin(sampler)
        with sampler.keeping(len(X) * anchors.calls_per_design + to_begin):
            means = self.reduction.without_reliability(Mean())
            values = robust_values(sampler, means, X, self.draws, guards=self.guards, **kwargs)[0]
        sound = np.flatnonzero(~np.isnan(values[:, 0]))
        if len(sound):
            G = sampler.split(values)[1]
            if not anchors.is_ready:
                anchors.refresh(sampler, X[sound], to_begin, rng, **kwargs)
            margins = anchors.margins(sampler, X[sound], **kwargs)
            cells = np.ix_(sound, anchors.columns)
            # A borrowed point that is milder than the mean faces the wrong way, so it is mirrored.
            is_far = (anchors.targets < _FAR_TAIL) & (not sampler.inputs.tables)
            G[cells] = np.where(is_far, np.maximum(margins, 2 * G[cells] - margins), margins)
            values[sound[np.isnan(margins[:, 0])]] = np.nan
        return as_outputs(sampler, values)
