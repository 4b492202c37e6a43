"""Earlier releases' `ProgressiveNSGA2` and `RobustProblem`."""

from typing import Any

import numpy as np

from pymoo_robust.algorithms.progressive import ProgressiveNSGA2
from pymoo_robust.algorithms.progressive.sample_schedule import SampleSchedule
from pymoo_robust.compat.paths import module_moved, upgrades
from pymoo_robust.evaluation.estimators import CommonRandomNumbers
from pymoo_robust.problems.sampled import RobustProblem
from pymoo_robust.uncertainty.inputs import Draws

module_moved("algorithms.final_estimate", "evaluation.final_estimate")
module_moved("algorithms.reliability_schedule", "algorithms.progressive.reliability_schedule")


@upgrades(ProgressiveNSGA2)
def _gather_sample_schedule(algorithm: Any) -> None:
    state = vars(algorithm)
    state.setdefault("_crosses_by_default", False)
    if "_offsets" in state:  # 0.1.0 had no estimator
        estimator = CommonRandomNumbers(Draws(state.pop("_offsets")[None]))
        state["estimator"] = estimator.setup(algorithm.sampler, algorithm.reduction)
        estimator.failure_probes = state.pop("_guards")
    if "_first_size" in state:  # up to 0.2.0 the algorithm held the schedule's state
        state.pop("_planned", None)
        names = ("first_size", "next_check", "n_checked", "least_extent")
        held = {name: state.pop(f"_{name}") for name in names if f"_{name}" in state}
        state["_samples"] = SampleSchedule(**held)


@upgrades(CommonRandomNumbers)
def _rename_further_moves(estimator: Any) -> None:
    state = vars(estimator)
    for old, new in (("guards", "failure_probes"), ("witnesses", "counterexamples")):
        if old in state:
            state[new] = state.pop(old)


@upgrades(RobustProblem)
def _give_estimator(wrapper: Any) -> None:
    state = vars(wrapper)
    if "_offsets" in state:  # 0.1.0
        reduction, offsets = state.pop("_reduction"), state.pop("_offsets")
        estimator = state["estimator"] = wrapper._new_estimator(reduction)
        estimator.setup(state["_sampler"], reduction, np.random.default_rng(0))
        estimator.shared = None if offsets is None else Draws(offsets[None])
