"""The result of `assess`, and its tables."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pymoo_robust.space.arguments import flag

if TYPE_CHECKING:
    import pandas as pd

_PER_OBJECTIVE = ("nominal", "mean", "stderr", "std", "worst")
_PER_CONSTRAINT = ("p_violated", "margin", "margin_sigmas")
_SHOWN_ROWS = 12
_FAILED_CALL = "failed call"


@dataclass(frozen=True, repr=False, eq=False)
class Assessment:
    """What `assess` found. Print it, pick designs from it as from an array, or take `to_frame()`.

    Objectives have your own signs, and with corners each value is the worst over them. Statistics
    cover feasible and infeasible samples alike. Except for the shares, they are NaN for a design of
    which any sample failed.

    Attributes:
        X: The designs, (n, n_var).
        nominal: The unperturbed objectives, (n, n_obj); the next four have this shape too.
        mean: The mean of the samples.
        stderr: The standard error of that mean.
        std: The standard deviation of the samples.
        worst: The worst sample: the largest, or of a maximised objective the smallest.
        p_feasible: The yield: the share of builds that meet every constraint and do not fail, (n,).
        p_feasible_stderr: Its standard error, (n,), which is not 0 where all samples agree.
        p_failed: The share of builds of which a call returned NaN or inf, (n,).
        n_samples: Builds of each design.
        p_violated: The share of builds that break each constraint, (n, n_ieq_constr); the next
            two have this shape too.
        margin: The room that the worst sample leaves, in the constraint's units; negative if it
            breaks the constraint.
        margin_sigmas: The room that the mean leaves, in standard deviations of the constraint.
        p_violated_at: `p_violated` at each corner, (n, n_corners, n_ieq_constr); see `scrap`.
        p_failed_at: `p_failed` at each corner, (n, n_corners).
        H: The equality constraints at the nominal point, (n, n_eq_constr).
        index: Each design's row in the X that was assessed, (n,).
        variables: Each variable's values (n,), by name.
        objectives: The names of the objectives; `constraints` and `equalities` have the others.
        corners: A text for each corner; empty if there are none.
        is_modelled: Whether the values come from fitted models, and not from your function. The
            errors then include those of the models.

    Example:
        >>> from pymoo_robust import assess, get_problem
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
    p_violated: Any = None
    margin: Any = None
    margin_sigmas: Any = None
    H: Any = None
    index: Any = None
    p_feasible_stderr: Any = None
    p_violated_at: Any = None
    p_failed_at: Any = None
    variables: Any = None
    objectives: tuple[str, ...] = ()
    constraints: tuple[str, ...] = ()
    equalities: tuple[str, ...] = ()
    corners: tuple[str, ...] = ()
    is_modelled: bool = False
    _tells_yield: bool = False  # in `to_frame`, for a problem with a data sheet or corners

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, chosen: Any) -> "Assessment":
        """The designs at a position, a slice, positions or a mask. A Series goes by its labels."""
        if hasattr(chosen, "iloc") and chosen.dtype == bool:
            if missing := sorted(set(self.index.tolist()) - set(chosen.index)):
                raise IndexError(f"the mask has no entry for the designs {missing}")
            chosen = chosen.loc[self.index].to_numpy()
        if isinstance(chosen, str | tuple):
            raise TypeError(
                f"pick designs by position or mask, got {chosen!r}; to_frame has columns"
            )
        rows = np.atleast_1d(np.arange(len(self))[chosen])
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        arrays: dict[str, Any] = {
            k: v[rows] for k, v in values.items() if isinstance(v, np.ndarray)
        }
        return replace(self, variables={k: v[rows] for k, v in self.variables.items()}, **arrays)

    def to_frame(self, *, full: bool = False) -> "pd.DataFrame":
        """One row a design: `<objective>_nominal`, `_mean` and so on, `p_feasible` and `p_failed`.

        A `Simulator`, and any problem with corners, also gets `yield`, `yield_stderr`, and the
        `main_limit` and `main_corner` of its scrap. With `full`, the variables come first, and each
        constraint's `_p_violated`, `_margin` and `_margin_sigmas` come last. A name that is taken
        gains the prefix "assessed_", so the table always serves as designs again.
        """
        statistics = [*self._columns(self.objectives, _PER_OBJECTIVE)]
        statistics += [("p_feasible", self.p_feasible), ("p_failed", self.p_failed)]
        if self._tells_yield:
            statistics += [("yield", self.p_feasible), ("yield_stderr", self.p_feasible_stderr)]
            statistics += self._main_causes()
        if flag("full", full):
            statistics += self._columns(self.constraints, _PER_CONSTRAINT)
            statistics += [(name, self.H[:, i]) for i, name in enumerate(self.equalities)]
        return self._frame(self.variables if full else {}, statistics)

    def scrap(self) -> "pd.DataFrame":
        """Why builds fail: a row for each design, limit and corner, the commonest cause first.

        `share` is that of all builds. One build may break several limits at several corners, so a
        design's shares can sum to more than its scrap. `corner` is there only if there are corners.
        """
        import pandas as pd

        shares, limits = self._causes()
        designs, corners, columns = np.nonzero(shares)
        order = np.lexsort((-shares[designs, corners, columns], designs))
        designs, corners, columns = designs[order], corners[order], columns[order]
        table = {"limit": limits[columns]}
        if self.corners:
            table["corner"] = np.array(self.corners, dtype=object)[corners]
        table["share"] = shares[designs, corners, columns]
        return pd.DataFrame(table, index=pd.Index(self.index[designs], name="design"))

    def __repr__(self) -> str:
        table = self._shown().to_string(max_rows=_SHOWN_ROWS, float_format="{:.4g}".format)
        return f"{self._caption()}\n{table}"

    def _repr_html_(self) -> str:
        table = self._shown().to_html(max_rows=_SHOWN_ROWS, float_format="{:.4g}".format)
        return f"<p>{self._caption()}</p>{table}"

    def _causes(self) -> tuple[np.ndarray, np.ndarray]:
        """The shares (n, n_corners, n_causes) and the names of the causes."""
        shares = np.concatenate([self.p_violated_at, self.p_failed_at[..., None]], axis=2)
        return shares, np.array([*self.constraints, _FAILED_CALL], dtype=object)

    def _main_causes(self) -> list[tuple[str, np.ndarray]]:
        shares, limits = self._causes()
        flat = shares.reshape(len(self), shares.shape[1] * len(limits))
        corners, columns = np.divmod(flat.argmax(axis=1), len(limits))
        causes = [("main_limit", limits[columns])]
        if self.corners:
            causes.append(("main_corner", np.array(self.corners, dtype=object)[corners]))
        return [(name, np.where(flat.any(axis=1), texts, "none")) for name, texts in causes]

    def _columns(
        self, outputs: tuple[str, ...], statistics: tuple[str, ...]
    ) -> Iterator[tuple[str, np.ndarray]]:
        for i, output in enumerate(outputs):
            yield from ((f"{output}_{name}", getattr(self, name)[:, i]) for name in statistics)

    def _frame(self, variables: dict, statistics: list[tuple[str, np.ndarray]]) -> "pd.DataFrame":
        import pandas as pd

        columns = dict(variables)

        def free(name: str) -> str:
            return free(f"assessed_{name}") if name in columns else name

        for name, values in statistics:
            columns[free(name)] = values
        return pd.DataFrame(columns, index=pd.Index(self.index, name=free("design")))

    def _shown(self) -> "pd.DataFrame":
        if self._tells_yield:
            return self.to_frame().drop(
                columns=["p_feasible", *["p_failed"] * (not self.p_failed.any())]
            )
        broken = {k: v for k, v in self._columns(self.constraints, ("p_violated",)) if v.any()}
        return self.to_frame().assign(**broken)

    def _caption(self) -> str:
        corners = f" at {len(self.corners)} corners" if len(self.corners) > 1 else ""
        source = "; modelled, not from calls of your function" if self.is_modelled else ""
        return (
            f"{self.n_samples:,} fresh samples for each design{corners}, {len(self)} in all{source}"
        )
