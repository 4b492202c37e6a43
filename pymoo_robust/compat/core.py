"""Earlier releases' engine, wrappers, operators and sampling algorithms."""

# ruff: noqa: SLF001

from typing import Any

from pymoo_robust.algorithms.base import RobustAlgorithm
from pymoo_robust.algorithms.deb_gupta import NSGA2DTI
from pymoo_robust.algorithms.reliable import ReliableNSGA2
from pymoo_robust.algorithms.rmopso import RMOPSO_E, RMOPSO_I
from pymoo_robust.compat.paths import module_moved, names_moved, upgrades
from pymoo_robust.evaluation.budget import Budget
from pymoo_robust.evaluation.failures import FailureLog
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.indicators.robust import RobustIndicator
from pymoo_robust.operators.archive import EvaluationArchive
from pymoo_robust.problems.wrapper import Wrapper
from pymoo_robust.uncertainty.tolerances import Tolerances

names_moved(
    "evaluation.sampler",
    FailedEvaluationWarning="evaluation.failures:FailedEvaluationWarning",
)

# Of 0.1.0.
module_moved("indicators.fronts", "indicators.reference_fronts")
module_moved("problems.designs", "space.designs")
module_moved("problems.feasibility", "evaluation.feasibility")
module_moved("problems.reduction", "evaluation.reduction")
module_moved("problems.sampler", "evaluation.sampler")
module_moved("problems.tracing", "evaluation.tracing")
module_moved("plots.arguments", "plots.figure_arguments")
module_moved("plots.preference", "plots.preferred_region")

# Of 0.2.0.
module_moved("algorithms.verdict", PoorResultWarning="notices:PoorResultWarning")
module_moved("evaluation.designs", "space.designs")
names_moved("evaluation.estimators", SharedSamples="evaluation.estimators:CommonRandomNumbers")


@upgrades(Sampler)
def _gather_counters(sampler: Any) -> None:
    state = vars(sampler)
    if "budget" in state:
        return
    state.setdefault("nominal_parameters", {})  # new in 0.2.0, like retries and limits
    names = ("n_calls", "n_failed", "n_retries", "limit", "retry_limit", "batch_limit", "on_batch")
    counters = {name: state.pop(name) for name in names if name in state}
    sampler.budget = Budget()
    sampler.budget.restore(counters)
    sampler.failures = FailureLog(state.pop("_has_warned", counters["n_failed"] > 0))


def _move_to_budget(holder: Any, old: str, sampler: Sampler, new: str) -> None:
    if old in vars(holder):
        sampler.budget.restore(sampler.budget.state() | {new: vars(holder).pop(old)})


@upgrades(Wrapper)
def _move_unclaimed_calls(wrapper: Any) -> None:
    _move_to_budget(wrapper, "_unclaimed", wrapper._sampler, "unclaimed")


@upgrades(EvaluationArchive)
def _fit_tolerances(archive: Any) -> None:
    if "_tolerances" not in vars(archive):  # 0.1.0
        archive._tolerances = Tolerances(archive.perturbation, archive._space)


@upgrades(RobustIndicator)
def _fix_perturbation(indicator: Any) -> None:
    if "_follows_results" not in vars(indicator):  # 0.1.0
        indicator._follows_results, indicator._is_chosen = False, True


@upgrades(RobustAlgorithm)
def _rename_parts(algorithm: Any) -> None:
    state = vars(algorithm)
    for name in ("reduction", "sampler"):  # private in 0.1.0
        if f"_{name}" in state:
            state[name] = state.pop(f"_{name}")
    if "sampler" in state:
        _move_to_budget(algorithm, "_n_lost_calls", algorithm.sampler, "n_deferred")


# The runs of 0.1.0 had no estimator.


@upgrades(NSGA2DTI)
def _unwrap_estimator(algorithm: Any) -> None:
    if "_wrapper" in vars(algorithm):
        algorithm.estimator = vars(algorithm).pop("_wrapper").estimator
        algorithm._keep_crowding()


@upgrades(RMOPSO_E)
def _add_estimator(algorithm: Any) -> None:
    if "sampler" in vars(algorithm) and "estimator" not in vars(algorithm):
        algorithm.estimator = algorithm._new_estimator()


@upgrades(RMOPSO_I)
@upgrades(ReliableNSGA2)
def _rename_averages(algorithm: Any) -> None:
    if "_averages" in vars(algorithm):
        algorithm.estimator = vars(algorithm).pop("_averages")
    if "_jitters" in vars(algorithm):
        algorithm.estimator.jitter = vars(algorithm).pop("_jitters")
