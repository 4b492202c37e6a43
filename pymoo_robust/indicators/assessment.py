"""Checking designs on fresh samples before they are built."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.feasibility import is_feasible
from pymoo_robust.evaluation.sampler import Fresh, Sampler
from pymoo_robust.indicators.sampling import (
    judging_perturbation,
    judging_seed,
    own_sampler,
    progress_bar,
)
from pymoo_robust.space.arguments import flag, whole_number
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.uncertainty.perturbations import Perturbation
from pymoo_robust.uncertainty.sample_moments import sample_moments

if TYPE_CHECKING:
    import pandas as pd

_PER_OBJECTIVE = ("nominal", "mean", "stderr", "std", "worst")
_PER_CONSTRAINT = ("p_violated", "margin", "margin_sigmas")
_SHOWN_ROWS = 12


@dataclass(frozen=True, repr=False, eq=False)
class Assessment:
    """What `assess` found. Print it, pick designs from it as from an array, or take `to_frame()`.

    Statistics cover feasible and infeasible samples alike. Except for the shares, they are NaN
    for a design of which any sample failed.

    Attributes:
        X: The designs, (n, n_var).
        nominal: The unperturbed objectives, (n, n_obj); the next four have this shape too.
        mean: The mean of the samples.
        stderr: The standard error of that mean.
        std: The standard deviation of the samples.
        worst: The largest sample.
        p_feasible: The share of samples that meet every constraint and do not fail, (n,).
        p_failed: The share of samples that returned NaN or inf, (n,).
        n_samples: Samples for each design.
        p_violated: The share of samples that break each constraint, (n, n_ieq_constr); the next
            two have this shape too.
        margin: The room that the worst sample leaves, in the constraint's units; negative if it
            breaks the constraint.
        margin_sigmas: The room that the mean leaves, in standard deviations of the constraint.
        H: The equality constraints at the nominal point, (n, n_eq_constr).
        index: Each design's row in the X that was assessed, (n,).

    Example:
        >>> from pymoo_robust import get_problem
        >>> report = assess(get_problem("tp10"), [[1, 1, 2], [3, 3, 2]])
        >>> report.to_frame().shape
        (2, 12)
        >>> report[report.p_feasible > 0.99].to_frame(full=True)[["x1", "x2", "g1_p_violated"]]
                 x1   x2  g1_p_violated
        design
        1       3.0  3.0            0.0
    """

    X: np.ndarray
    nominal: np.ndarray
    mean: np.ndarray
    stderr: np.ndarray
    std: np.ndarray
    worst: np.ndarray
    p_feasible: np.ndarray
    p_failed: np.ndarray
    n_samples: int
    # None in an assessment that version 0.1.0 stored.
    p_violated: Any = None
    margin: Any = None
    margin_sigmas: Any = None
    H: Any = None
    index: Any = None

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, chosen: Any) -> "Assessment":
        """The designs at a position, a slice, positions or a mask. A Series goes by its labels."""
        index = self._index()
        if hasattr(chosen, "iloc") and chosen.dtype == bool:
            if missing := sorted(set(index.tolist()) - set(chosen.index)):
                raise IndexError(f"the mask has no entry for the designs {missing}")
            chosen = chosen.loc[index].to_numpy()
        if isinstance(chosen, str | tuple):
            raise TypeError(
                f"pick designs by position or mask, got {chosen!r}; to_frame has columns"
            )
        rows = np.atleast_1d(np.arange(len(self))[chosen])
        values = {each.name: getattr(self, each.name) for each in fields(self)} | {"index": index}
        return replace(self, **{k: v[rows] for k, v in values.items() if isinstance(v, np.ndarray)})

    def to_frame(self, *, full: bool = False) -> "pd.DataFrame":
        """One row a design, with the columns f1_nominal, f1_mean, ..., p_feasible, p_failed.

        With `full`, the variables come first, by name or as x1, x2 and so on, and each
        constraint's g1_p_violated, g1_margin and g1_margin_sigmas come last.
        """
        import pandas as pd

        columns = self._columns("f", _PER_OBJECTIVE)
        columns |= {"p_feasible": self.p_feasible, "p_failed": self.p_failed}
        if flag("full", full):
            columns |= self._columns("g", _PER_CONSTRAINT)
            columns |= {} if self.H is None else {f"h{i + 1}": h for i, h in enumerate(self.H.T)}
        frame = pd.DataFrame(columns)
        if full and self.X.ndim == 1:
            frame = pd.concat([pd.DataFrame(list(self.X)), frame], axis=1)
        elif full:
            names = [f"x{i + 1}" for i in range(self.X.shape[1])]
            frame = pd.concat([pd.DataFrame(self.X, columns=names), frame], axis=1)
        return frame.set_axis(self._index()).rename_axis("design")

    def __repr__(self) -> str:
        table = self._shown().to_string(max_rows=_SHOWN_ROWS, float_format="{:.4g}".format)
        return f"{self._caption()}\n{table}"

    def _repr_html_(self) -> str:
        table = self._shown().to_html(max_rows=_SHOWN_ROWS, float_format="{:.4g}".format)
        return f"<p>{self._caption()}</p>{table}"

    def _index(self) -> np.ndarray:
        return np.arange(len(self)) if self.index is None else self.index

    def _columns(self, letter: str, names: tuple[str, ...]) -> dict[str, np.ndarray]:
        first = getattr(self, names[0])
        return {
            f"{letter}{i + 1}_{name}": getattr(self, name)[:, i]
            for i in range(0 if first is None else first.shape[1])
            for name in names
        }

    def _shown(self) -> "pd.DataFrame":
        broken = {k: v for k, v in self._columns("g", ("p_violated",)).items() if v.any()}
        return self.to_frame().assign(**broken)

    def _caption(self) -> str:
        return f"{self.n_samples:,} fresh samples for each design, {len(self)} in all"


def assess(
    problem: Problem,
    X: Any,
    perturbation: Perturbation | None = None,
    *,
    n_samples: int = 1000,
    seed: int | None = 0,
    on_failure: OnFailure = "warn",
    progress: bool = False,
) -> Assessment:
    """Evaluate designs on independent random samples that no run has seen.

    It makes at most `n_samples` + 1 calls for each design, and any retries. Equalities are judged
    at the nominal point. A table of scenarios that fits in the samples is gone through.

    Args:
        problem: The nominal problem, or a wrapper of it.
        X: Designs: (n, n_var), a DataFrame, a Population or a Result.
        perturbation: What is uncertain; None takes the problem's own, or else a Result's.
        n_samples: Samples for each design, at least 2.
        seed: Seeds the samples.
        on_failure: "warn" counts NaN or inf as infeasible, "raise" stops with a ValueError, and
            `Retry(...)` calls again.
        progress: Show a progress bar.

    Example:
        >>> from pymoo_robust import get_problem
        >>> report = assess(get_problem("rtp1", n_var=3), [[0.5, 0.3, 0], [0.5, 0.8, 0]])
        >>> report.nominal[:, 1].round(1), report.mean[:, 1].round(1)
        (array([1.1, 1.3]), array([2. , 1.4]))
    """
    sampler = own_sampler(problem, judging_perturbation(problem, perturbation, X), on_failure)
    n_samples = sampler.checked_n_samples(whole_number("n_samples", n_samples, 2))
    X = checked_designs(X, sampler.space)
    draws = Fresh(n_samples, "random", np.random.default_rng(judging_seed(seed)))
    with progress_bar(sampler, len(X) * (sampler.n_samples(draws) + 1), progress):
        chunks = sampler.chunks(X, draws, with_nominal=True)
        parts = [_summary(sampler, values, draws) for values in chunks]
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    index = np.arange(len(X))
    return Assessment(X=X.copy(), n_samples=sampler.n_samples(draws), index=index, **found)


def _summary(sampler: Sampler, values: np.ndarray, draws: Fresh) -> dict[str, np.ndarray]:
    nominal, samples, weights = values[:, 0], values[:, 1:], sampler.weights(draws)
    mean, std, stderr = sample_moments(samples, sampler.inputs, draws.n_samples)
    (F_mean, G_mean, _), (F_std, G_std, _) = sampler.split(mean), sampler.split(std)
    F, G, _ = sampler.split(samples)
    with np.errstate(divide="ignore", invalid="ignore"):
        sigmas = np.where((G_mean == 0) & (G_std == 0), np.inf, -G_mean / G_std)

    def share(happened: np.ndarray) -> np.ndarray:
        if weights is None:
            return happened.mean(axis=1)
        return np.where(happened.all(axis=1), 1.0, np.einsum("ns...,s->n...", happened, weights))

    return {
        "nominal": sampler.split(nominal)[0].copy(),
        "mean": F_mean,
        "stderr": sampler.split(stderr)[0],
        "std": F_std,
        "worst": F.max(axis=1),
        "p_feasible": share(is_feasible(sampler, samples, nominal)),
        "p_failed": share(np.isnan(F[..., 0])),
        "p_violated": share(G > 0),
        "margin": -G.max(axis=1),
        "margin_sigmas": sigmas,
        "H": sampler.split(nominal)[2].copy(),
    }
