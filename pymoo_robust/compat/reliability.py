"""The reliability code of 0.2.0, as its checkpoints and results name it."""

from typing import Any

from pymoo_robust.algorithms.progressive.reliability_schedule import ReliabilitySchedule
from pymoo_robust.compat.paths import module_moved, upgrades
from pymoo_robust.reliability.estimator import ReliabilityEstimator
from pymoo_robust.reliability.mixtures import Mixture
from pymoo_robust.reliability.ranked_rows import RankedRows
from pymoo_robust.reliability.reference_designs import ReferenceDesigns, _Reference, _Survey


class _Anchor:
    """It also held the design itself, and whether a later refresh had kept it."""

    def __new__(cls, X: Any, position: Any, margins: Any, is_old: bool = False) -> Any:
        return _Reference(position, margins)


module_moved("evaluation.anchored_samples", AnchoredSamples=ReliabilityEstimator)
module_moved(
    "evaluation.anchors",
    Anchors=ReferenceDesigns,
    _Anchor=_Anchor,
    _Spot=_Survey,
)
module_moved("evaluation.failure_rates", "reliability.failure_rates")
module_moved("uncertainty.margins", "reliability.margins")
module_moved(
    "uncertainty.mixtures", "reliability.mixtures", Bell="reliability.mixtures:GaussianComponent"
)
module_moved("uncertainty.ranked_rows", "reliability.ranked_rows")
module_moved("uncertainty.worst_points", "reliability.inverse_form")


def _attributes_changed(cls: type, renamed: dict[str, str], **added: Any) -> None:
    @upgrades(cls)
    def _(instance: Any) -> None:
        state = vars(instance)
        state.update({new: state.pop(old) for old, new in renamed.items() if old in state})
        state.update({name: value for name, value in added.items() if name not in state})


_attributes_changed(Mixture, {"bells": "components"})
_attributes_changed(RankedRows, {"_ladders": "_orders"}, _stands_for={}, unvisited=0.0)
_attributes_changed(
    ReferenceDesigns, {"_anchors": "_references", "_spots": "_surveys"}, fraction=1.0
)
_attributes_changed(ReliabilityEstimator, {"anchors": "references"})
_attributes_changed(ReliabilitySchedule, {"anchors": "references"})
