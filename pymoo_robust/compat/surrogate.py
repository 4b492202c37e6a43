"""The `SurrogateNSGA2` of 0.2.0, whose pickles name the classes that it was made of.

They open as plain holders of their attributes. The calls, the fronts and any waiting batch are
carried over, and the present models are fitted to those calls.
"""

# ruff: noqa: SLF001

from typing import Any

import numpy as np

from pymoo_robust.algorithms.surrogate.algorithm import SurrogateNSGA2
from pymoo_robust.algorithms.surrogate.fronts import Fronts
from pymoo_robust.algorithms.surrogate.loop import Loop
from pymoo_robust.compat.paths import module_moved, names_moved, upgrades
from pymoo_robust.evaluation.call_rows import CallRows
from pymoo_robust.operators.populations import column
from pymoo_robust.uncertainty.inputs import Points

_HELD_BACK = 0.3  # of the calls are predicted before they are learnt, to calibrate the errors


class _Attributes:
    """Stands for a class that no longer exists."""


module_moved(
    "algorithms.surrogate.closing", PoorModelWarning="algorithms.surrogate.doubts:PoorModelWarning"
)
module_moved("algorithms.surrogate.forecaster", Forecaster=_Attributes)
module_moved("algorithms.surrogate.scout", Scout=_Attributes)
module_moved("algorithms.surrogate.targets", Targets=_Attributes)
module_moved("surrogates.emulator", Emulator=_Attributes)
module_moved("surrogates.failure_model", FailureModel=_Attributes)
module_moved("surrogates.kriging", Kriging=_Attributes)
module_moved("surrogates.output_model", Constant=_Attributes)
module_moved("surrogates.regressor", Regressor=_Attributes)
module_moved("surrogates.tuning", Settings=_Attributes)
module_moved("surrogates.warps", Warp=_Attributes)
names_moved("algorithms.surrogate.encoding", Designs=_Attributes)


@upgrades(SurrogateNSGA2)
def _fill_the_table(algorithm: Any) -> None:
    state = vars(algorithm)
    if "_scout" not in state:
        return
    old, scout, rows = state.pop("estimator"), state.pop("_scout"), state.pop("_rows")
    loop = algorithm._loop = algorithm._new_loop()
    points = _points(old.encoding, rows, loop)
    _enter(loop, points, old.emulator.Y, state.pop("_batches"), bool(old.emulator.models))
    loop.forecasts = old.emulator.forecasts[: loop.n_fitted]
    first_rows = state.pop("_first_rows")
    if algorithm.n_gen is not None:
        loop.first_points = _points(old.encoding, first_rows, loop)
    if scout.likely is not None and loop.has_models:
        loop.fronts = Fronts(scout.likely, scout.hopeful, scout._n_rounds)
        loop.n_searched = loop.n_fitted
    if (asked := state.get("_asked")) is not None:
        X = loop.context.space.to_numbers(column(asked, "X"))
        parameters = {
            name: np.array([each.get("parameters")[name] for each in asked], dtype=values.dtype)
            for name, values in points.parameters.items()
        }
        for individual, each in zip(
            asked, loop.table.add_pending(Points(X, parameters)), strict=True
        ):
            individual.set("_id", int(each))


def _points(encoding: Any, rows: np.ndarray, loop: Loop) -> Points:
    """A row held the variables and then the parameters, each label as its index."""
    n_var, parameters = loop.context.space.n_var, {}
    for (name, kind), cells in zip(encoding._kinds.items(), rows[:, n_var:].T, strict=True):
        labels = encoding._texts.get(name)
        parameters[name] = np.array([labels[int(i)] for i in cells] if labels else cells, kind)
    return Points(rows[:, :n_var], parameters, rows[:, :n_var])


def _enter(loop: Loop, points: Points, Y: np.ndarray, batches: np.ndarray, fits: bool) -> None:
    responses = dict(zip(loop.context.outputs.responses, Y.T, strict=True))
    rows = CallRows(points.X, points.parameters, responses, np.isnan(Y[:, 0]))
    rng = np.random.default_rng(0)
    for part in np.split(np.arange(len(Y)), [round((1 - _HELD_BACK) * len(Y))]):
        loop.table.finish(loop.table.new_ids(len(part)), rows[part], 0)
        if fits:
            loop.fit(rng)
    loop.table.batches = batches
