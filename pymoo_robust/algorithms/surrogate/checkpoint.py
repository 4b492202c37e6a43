"""Pickling a surrogate run as plain data, so that the classes behind it stay free to change.

Format 1 is the algorithm's own attributes, which are its settings and pymoo's, and `_saved`: a
dict of the format number, the measures, the counts of calls, and `Loop.state`.
"""

import copy
from collections.abc import Sized
from typing import Any

from pymoo.util.display.display import Display

from pymoo_robust.algorithms.base import RobustAlgorithm
from pymoo_robust.algorithms.output import RobustOutput
from pymoo_robust.algorithms.surrogate.loop import Loop
from pymoo_robust.evaluation.reduction import Reduction

FORMAT = 1


class Checkpointed(RobustAlgorithm):
    """Stores its working parts as data, and builds each again when it is first needed."""

    executor: Any = None
    _loop: Loop
    _running: Sized = ()  # the calls that are on the executor
    _lost_executor = False

    def _new_loop(self) -> Loop:
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        saved = state["_saved"] = {"format": FORMAT, **state.get("_saved", {})}
        state.pop("_running", None)
        if reduction := state.pop("reduction", None):
            saved["measures"] = reduction.measure, reduction.constraints
        if "sampler" in state:
            saved["sampler"] = state.pop("sampler").state()
            saved["on_evaluation"] = state.pop("evaluator").callback
        if "_loop" in state:
            saved["loop"] = state.pop("_loop").state()
        if type(state.get("output")) is RobustOutput:
            del state["output"]
        display: Any = state.get("display")
        if type(display) is Display and type(display.output) is RobustOutput:
            saved["display"] = {"verbose": display.verbose, "progress": bool(display.progress)}
            del state["display"]
        if state.get("executor") is not None:
            state["executor"], state["_lost_executor"] = None, True
        return state

    def __copy__(self) -> Any:
        return self._fill(object.__new__(type(self)), self.__getstate__())

    def __deepcopy__(self, memo: dict) -> Any:
        twin = memo[id(self)] = object.__new__(type(self))
        return self._fill(twin, copy.deepcopy(self.__getstate__(), memo))

    def _fill(self, twin: Any, state: dict[str, Any]) -> Any:
        if self.executor is not None:  # copies share it, since `minimize` copies algorithms
            state |= {"executor": self.executor, "_lost_executor": False}
        vars(twin).update(state)
        return twin

    def __getattr__(self, name: str) -> Any:
        saved = vars(self).get("_saved", {})
        if saved.get("format", FORMAT) > FORMAT and not name.startswith("__"):
            raise ValueError(
                f"this run was stored in format {saved['format']} by a later version of "
                f"pymoo_robust; this one reads formats up to {FORMAT}"
            )
        if name == "reduction" and "measures" in saved:
            self.reduction = Reduction(*saved.pop("measures"))
        elif name == "output" and saved:
            self.output = RobustOutput()
        elif name == "display" and "display" in saved:
            self.display = Display(self.output, **saved.pop("display"))
        elif name in ("sampler", "evaluator") and "sampler" in saved:
            self.connect(self.problem, saved.pop("sampler"))
            self.evaluator.callback = saved.pop("on_evaluation")
        elif name == "_loop" and "loop" in saved:
            loop = self._new_loop()
            loop.restore(saved["loop"])
            self._loop = loop
            del saved["loop"]
        else:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return vars(self)[name]
