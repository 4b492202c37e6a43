"""Fresh samples for judging designs, apart from any run."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.core.result import Result

from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.sampler import Sampler, own_perturbation
from pymoo_robust.notices import warn
from pymoo_robust.problems.wrapper import unwrapped
from pymoo_robust.space.arguments import flag, whole_number
from pymoo_robust.uncertainty.perturbations import Perturbation, same_perturbation

_JUDGING_STREAM = 7
_BAR_STEPS = 100
_LEAST_BATCH = 32  # keeps a pool of workers busy


def own_sampler(
    problem: Problem, perturbation: Perturbation | None, on_failure: OnFailure
) -> Sampler:
    """A sampler of the nominal problem, whose calls count towards no wrapper and no run."""
    return Sampler(*unwrapped(problem, perturbation), on_failure)


@contextmanager
def progress_bar(sampler: Sampler, n_points: int, progress: bool) -> Iterator[None]:
    """With `progress`, show how many of `n_points` points the sampler has evaluated."""
    if not flag("progress", progress):
        yield
        return
    from tqdm import tqdm

    batch_limit = max(_LEAST_BATCH, n_points // _BAR_STEPS)
    with tqdm(total=n_points, unit="call") as bar, sampler.reporting(bar.update, batch_limit):
        yield


def judging_seed(seed: int | None) -> np.random.SeedSequence:
    """A seed whose samples differ from those that a run or a wrapper draws from `seed`."""
    entropy = None if seed is None else whole_number("seed", seed, 0)
    return np.random.SeedSequence(entropy, spawn_key=(_JUDGING_STREAM,))


def judging_perturbation(
    problem: Problem, perturbation: Perturbation | None, *designs: Any
) -> Perturbation | None:
    """The given perturbation, or else the problem's own, or else that of the Results' runs."""
    if perturbation is not None:
        return perturbation
    own = own_perturbation(problem)
    used = [each for each in map(perturbation_used, designs) if each is not None]
    chosen = own or next(iter(used), None)
    other = next((each for each in used if not same_perturbation(each, chosen)), None)
    if other is not None and own is None:
        raise ValueError(
            f"the results come from runs under {chosen!r} and under {other!r}; pass perturbation= "
            "to judge them all under one"
        )
    if other is not None:
        warn(
            f"assessing under the problem's {own!r}, but the run used {other!r}; pass "
            "perturbation= to choose",
            stacklevel=3,
        )
    return chosen


def perturbation_used(designs: Any) -> Perturbation | None:
    """The perturbation of a run, if `designs` is its Result or algorithm and it had one."""
    if not isinstance(designs, Result | Algorithm):
        return None
    algorithm = designs.algorithm if isinstance(designs, Result) else designs
    holders = (designs, algorithm, getattr(algorithm, "survival", None), designs.problem)
    found = (getattr(holder, "perturbation", None) for holder in holders)
    return next((each for each in found if each is not None), None)
