"""The calls that a surrogate run has learnt from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pymoo_robust.algorithms.surrogate.loop import Loop
from pymoo_robust.evaluation.call_columns import labels_of, name_columns
from pymoo_robust.evaluation.calling import split_outputs
from pymoo_robust.space.options import option_cells
from pymoo_robust.space.outputs import Outputs

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Calls:
    """`res.calls` of `SurrogateNSGA2`: true values, one row a call. It can be passed as `data=`.

    Attributes:
        X: The points called, (n, n_var) or n dicts. They are builds of designs, not designs.
        parameters: The values of each parameter that is uncertain or set by a corner, (n,).
        F: The objectives, (n, n_obj); NaN where the call failed or lacks a value.
        G: The inequality constraints, (n, n_ieq_constr).
        H: The equality constraints, (n, n_eq_constr).
        predicted: What the models said of each of `outputs` before the call was made,
            (n, len(outputs)); NaN where there was no model yet.
        batch: The batch of each call, from 1 on; 0 for earlier data, (n,).
        variables: The names of the variables.
        responses: Those of a `Simulator` by name, each (n,); a vector's are name[0] and so on.
        failed: The calls that failed, (n,).
        reasons: Why each failed, or None.
        cells: The variables and the parameters as `to_frame` writes them.

    Example:
        >>> X = np.array([[0.5, 0.2]])
        >>> calls = Calls(X, {}, X[:, :1], X[:, :0], X[:, :0], X[:, 1:], np.array([1]), ["a", "b"])
        >>> list(calls.to_frame())
        ['a', 'b', 'f1', 'f1_predicted', 'batch', 'failed']
    """

    X: np.ndarray
    parameters: Mapping[str, np.ndarray]
    F: np.ndarray
    G: np.ndarray
    H: np.ndarray
    predicted: np.ndarray
    batch: np.ndarray
    variables: list[Any]
    responses: Mapping[str, np.ndarray] | None = None
    failed: np.ndarray | None = None
    reasons: tuple[str | None, ...] = ()
    cells: Mapping[str, Mapping[Any, np.ndarray]] | None = None

    def __len__(self) -> int:
        return len(self.X)

    def __repr__(self) -> str:
        has_no_objective = np.isnan(self.F).all(axis=1) & (self.responses is None)
        return f"<{len(self):,} calls, of which {np.sum(self._failed | has_no_objective):,} failed>"

    @property
    def _failed(self) -> np.ndarray:
        return np.isnan(self.F).all(axis=1) if self.failed is None else self.failed

    @property
    def outputs(self) -> dict[str, np.ndarray]:
        """What the calls returned, (n,) by name: the responses, or f1, f2, g1 and so on."""
        if self.responses is not None:
            return dict(self.responses)
        names = Outputs(self.F.shape[1], self.G.shape[1], self.H.shape[1]).names
        return dict(zip(names, np.hstack([self.F, self.G, self.H]).T, strict=True))

    def to_frame(self) -> "pd.DataFrame":
        """The variables, parameters and `outputs`, each `<name>_predicted`, batch and failed."""
        import pandas as pd

        inputs = self.cells or {
            "variable": dict(pd.DataFrame(list(self.X), columns=self.variables).items()),
            "parameter": self.parameters,
        }
        predicted = zip(self.outputs, self.predicted.T, strict=True)
        facts = {"batch": self.batch, "failed": self._failed}
        facts |= {"error": np.array(self.reasons, dtype=object)} if any(self.reasons) else {}
        further = {f"{name}_predicted": values for name, values in predicted}
        parts = {**inputs, "output": self.outputs, "further output": further, "call": facts}
        return pd.DataFrame(name_columns(parts)).infer_objects().rename_axis("call")


def calls_of(loop: Loop) -> Calls:
    """The table of a run, as copies."""
    context, table, columns = loop.context, loop.table, loop.columns
    rows, space, outputs = table.rows[np.arange(len(table))], context.space, context.outputs
    values = outputs.compute(rows.builds, rows.parameters, rows.responses, table.designs)
    values = np.where(rows.failed[:, None], np.nan, values)
    Y = columns.matrix(rows.responses)
    predicted = np.full(Y.shape, np.nan)
    if loop.n_fitted:
        predicted[: loop.n_fitted] = loop.forecasts
    parameters = dict(rows.parameters)
    for name, known in context.layout.varied.items():
        if labels := labels_of(known):
            cells = dict(zip(labels, option_cells(labels), strict=True))
            parameters[name] = np.array([cells[each] for each in parameters[name]], dtype=object)
    return Calls(
        space.from_numbers(rows.builds),
        rows.parameters,
        *split_outputs(context.sampler.problem, values),
        predicted,
        table.batches.copy(),
        space.names,
        None if type(outputs) is Outputs else dict(zip(columns.names, Y.T, strict=True)),
        rows.failed,
        tuple(table.reasons),
        {"variable": space.to_cells(rows.builds), "parameter": parameters},
    )
