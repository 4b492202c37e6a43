"""Which uncertain input causes the scatter of each output: Sobol's indices."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from pymoo.core.problem import Problem
from scipy.stats import sobol_indices

from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.indicators.sampling import (
    judging_perturbation,
    judging_seed,
    own_sampler,
    progress_bar,
)
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.uncertainty.inputs import Draws
from pymoo_robust.uncertainty.perturbations import Perturbation
from pymoo_robust.uncertainty.sample_designs import unit_samples

if TYPE_CHECKING:
    import pandas as pd

_N_BLOCKS = 8  # whose own indices give the standard errors
_COLUMNS = ("first_order", "total", "first_order_stderr", "total_stderr")


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity:
    """What `sensitivity` found. Print it, plot it with `plot_sensitivity`, or take `to_frame()`.

    An index is a share of an output's variance. It is 0 for an output that does not vary, and NaN
    for a design of which any sample failed.

    Attributes:
        X: The designs, (n, n_var).
        inputs: The names of the uncertain inputs. Those that depend on each other form one
            input, named like "x1 + load".
        outputs: "f1", "f2", ..., then "g1", ... and "h1", ...
        first_order: The share that an input causes alone, (n, n_outputs, n_inputs).
        total: The share that would go if the input were exact, in the same shape.
        first_order_stderr: Cautious standard errors of `first_order`.
        total_stderr: Those of `total`.
        std: Each output's standard deviation, (n, n_outputs).
        n_calls: The calls that were made.

    Example:
        >>> from pymoo_robust import get_problem
        >>> sensitivity(get_problem("tp10"), [2, 2, 2]).outputs
        ['f1', 'f2', 'g1', 'g2']
    """

    X: np.ndarray
    inputs: list[str]
    outputs: list[str]
    first_order: np.ndarray
    total: np.ndarray
    first_order_stderr: np.ndarray
    total_stderr: np.ndarray
    std: np.ndarray
    n_calls: int

    def to_frame(self) -> "pd.DataFrame":
        """One row for each design, output and input, with the indices and their errors."""
        import pandas as pd

        levels = {"design": range(len(self.X)), "output": self.outputs, "input": self.inputs}
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        return pd.DataFrame({name: getattr(self, name).ravel() for name in _COLUMNS}, index)

    def __repr__(self) -> str:
        return self.to_frame().to_string(max_rows=60, float_format="{:.3f}".format)

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(max_rows=60, float_format="{:.3f}".format)


def sensitivity(
    problem: Problem,
    X: Any,
    perturbation: Perturbation | None = None,
    *,
    n_samples: int = 1024,
    seed: int | None = 0,
    on_failure: OnFailure = "warn",
    progress: bool = False,
) -> Sensitivity:
    """Sobol's first-order and total indices of every uncertain input on every output.

    It makes `n_samples` × (inputs + 2) calls for each design. Correlated inputs, the columns of
    `Measured` and those of a table of scenarios are each judged as one group.

    Args:
        problem: The nominal problem, or a wrapper of it.
        X: Designs: (n, n_var), a DataFrame, a Population or a Result.
        perturbation: What is uncertain; None takes the problem's own, or else a Result's.
        n_samples: A power of 2, at least 16.
        seed: As in `assess`, like `on_failure` and `progress`.

    Example:
        >>> from pymoo_robust import Normal
        >>> class Sum(Problem):
        ...     def _evaluate(self, X, out, *args, **kwargs):
        ...         out["F"] = X.sum(axis=1)
        >>> found = sensitivity(Sum(n_var=2), [0, 0], Normal(std=[1, 2]))
        >>> found.inputs, found.total.round(2)
        (['x1', 'x2'], array([[[0.2, 0.8]]]))
    """
    sampler = own_sampler(problem, judging_perturbation(problem, perturbation, X), on_failure)
    n_samples = sampler.checked_n_samples(_power_of_two(n_samples))
    X, inputs, groups = checked_designs(X, sampler.space), sampler.inputs, sampler.inputs.groups()
    if not groups:
        raise ValueError(f"nothing varies under {sampler.perturbation!r}, so nothing has a share")
    sampler.check_room_for(len(X), n_samples * (len(groups) + 2))
    rng = np.random.default_rng(judging_seed(seed))
    A, B = np.hsplit(unit_samples("sobol", (1, n_samples, 2 * inputs.n_dims), rng)[0], 2)
    swapped: list[Any] = [np.isin(range(inputs.n_dims), dims) for dims in groups.values()]
    with progress_bar(sampler, len(X) * n_samples * (len(groups) + 2), progress):
        draws = (Draws(inputs.at(np.where(b, B, A)[None])) for b in [False, True, *swapped])
        values = np.stack([sampler.evaluate(X, each).swapaxes(1, 2) for each in draws])
    first_order, total = _indices(values)
    blocks = [_indices(block) for block in np.split(values, _N_BLOCKS, axis=-1)]
    errors = np.std(blocks, axis=0, ddof=1) / math.sqrt(_N_BLOCKS)
    widths = {"f": problem.n_obj, "g": sampler.problem.n_ieq_constr, "h": problem.n_eq_constr}
    return Sensitivity(
        X=X.copy(),
        inputs=list(groups),
        outputs=[f"{letter}{i + 1}" for letter, width in widths.items() for i in range(width)],
        first_order=first_order,
        total=total,
        first_order_stderr=errors[0],
        total_stderr=errors[1],
        std=(values[:2] - values[0, ..., :1]).std(axis=(0, -1)),
        n_calls=sampler.n_calls,
    )


def _indices(values: np.ndarray) -> np.ndarray:
    """(2, n, n_outputs, n_inputs) from values (2 + n_inputs, n, n_outputs, n_samples)."""
    indices = np.zeros((2, *values.shape[1:3], len(values) - 2))
    failed = np.isnan(values).any(axis=(0, -1))
    varies = ~failed & (np.ptp(values[:2], axis=(0, -1)) > 0)
    if varies.any():
        chosen = values[:, varies]
        # SciPy loses the axes of a single input and output, so the last input is given twice.
        given = {"f_A": chosen[0], "f_B": chosen[1], "f_AB": np.vstack([chosen[2:], chosen[-1:]])}
        found = sobol_indices(func=given, n=values.shape[-1])
        both = np.reshape([found.first_order, found.total_order], (2, varies.sum(), -1))
        indices[:, varies] = both[..., :-1]
    indices[:, failed] = np.nan
    return indices


def _power_of_two(n_samples: int) -> int:
    n_samples = whole_number("n_samples", n_samples, 2 * _N_BLOCKS)
    if n_samples.bit_count() > 1:
        above = 2 ** n_samples.bit_length()
        raise ValueError(
            f"n_samples must be a power of 2, such as {above // 2} or {above}; got {n_samples}"
        )
    return n_samples
