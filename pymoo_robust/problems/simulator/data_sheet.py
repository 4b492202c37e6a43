"""A simulator's objectives and limits, and how they follow from its responses."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from pymoo_robust.problems.simulator.arguments import Limit
from pymoo_robust.problems.simulator.design_rules import is_design_rule, trial_designs
from pymoo_robust.problems.simulator.formulas import Formulas, Quantities
from pymoo_robust.problems.simulator.spelling import suggestion
from pymoo_robust.space.outputs import Direct, Outputs
from pymoo_robust.space.space import Space


class DataSheet(Outputs):
    """The outputs of a `Simulator`. It does not change once it is made.

    Attributes:
        limits: The name, side and bound of each column of G.
        design_rules: The names whose limits are judged on the design, not on its builds.
    """

    def __init__(
        self,
        formulas: Formulas,
        objectives: Mapping[str, float],
        limits: tuple[Limit, ...],
        taken: Collection[str],
        space: Space,
    ) -> None:
        self.formulas, self.limits, self._taken = formulas, limits, tuple(taken)
        self.objectives, self.signs = tuple(objectives), np.array(list(objectives.values()), float)
        self.constraints, self.equalities = tuple(limit.label for limit in limits), ()
        self._terms = [(name, sign, 0.0) for name, sign in objectives.items()]
        self._terms += [(limit.name, limit.sign, limit.bound) for limit in limits]
        needs = [formulas.responses_of(name) for name, _, _ in self._terms]
        self._responses = tuple(dict.fromkeys(name for need in needs for name in need))
        self._is_known = np.array([not need for need in needs], dtype=bool)

        self.design_rules: tuple[str, ...] = ()
        designs = trial_designs(space)
        self.compute(designs[:7], {}, {})  # a faulty formula shows before a call is paid
        limited = dict.fromkeys(limit.name for limit in limits)
        self.design_rules = tuple(n for n in limited if self._is_design_rule(n, space, designs))

    def _is_design_rule(self, name: str, space: Space, designs: np.ndarray) -> bool:
        if name not in self.formulas.functions or self.formulas.responses_of(name):
            return False
        sources = self.formulas.sources([name])
        catalogues = {i: v for i, v in space.catalogues.items() if space.names[i] in sources}
        sides = [limit for limit in self.limits if limit.name == name]

        def holds(X: np.ndarray) -> np.ndarray:
            values = self.quantity(name, X).reshape(len(X), -1)
            return np.all([(s.sign * (values - s.bound) <= 0).all(axis=1) for s in sides], axis=0)

        return bool(catalogues) and is_design_rule(holds, catalogues, designs)

    def __deepcopy__(self, memo: dict) -> "DataSheet":
        return self

    @property
    def responses(self) -> tuple[str, ...]:
        return self._responses

    @property
    def direct(self) -> dict[int, Direct]:
        return {i: Direct(*term) for i, term in enumerate(self._terms) if term[0] in self.responses}

    @property
    def is_known(self) -> np.ndarray:
        return self._is_known.copy()

    def takes(self, name: Any) -> bool:
        return name in self._taken

    def uses_built(self, name: Any) -> bool:
        """Whether a call or an output depends on this variable as it is built."""
        limited = [limit.name for limit in self.limits if limit.name not in self.design_rules]
        return self.takes(name) or name in self.formulas.sources([*self.objectives, *limited])

    def responses_in(self, values: np.ndarray, others: Mapping[str, Any]) -> dict[str, np.ndarray]:
        missing = np.full(len(values), np.nan)
        return {name: np.array(others.get(name, missing), dtype=float) for name in self.responses}

    def compute(
        self,
        builds: np.ndarray,
        parameters: Mapping[str, np.ndarray],
        responses: Mapping[str, np.ndarray],
        designs: np.ndarray | None = None,
    ) -> np.ndarray:
        built = drawn = Quantities(self.formulas, builds, parameters, responses, designs)
        if self.design_rules and designs is not None:
            drawn = Quantities(self.formulas, designs, parameters, {})
        outputs = np.empty((len(self._terms), len(builds)))
        with np.errstate(all="ignore"):
            for i, (name, sign, offset) in enumerate(self._terms):
                is_objective = i < len(self.objectives)
                values = (drawn if name in self.design_rules and not is_objective else built)[name]
                if values.dtype.kind not in "fiub":
                    raise TypeError(f"{name!r} is no number, so it cannot be an objective or limit")
                if values.ndim == 2:
                    if is_objective and values.shape[1] > 1:
                        raise ValueError(
                            f"the objective {name!r} is a vector of {values.shape[1]} values; make "
                            f"one number of it with a formula, such as {name}.max(axis=1)"
                        )
                    values = values.max(axis=1) if sign > 0 else values.min(axis=1)
                left, right = (values, offset) if sign > 0 else (offset, values)
                np.subtract(left, right, out=outputs[i])
        return outputs.T

    def breaks_known_limit(
        self, builds: np.ndarray, parameters: Mapping[str, np.ndarray], designs: np.ndarray | None
    ) -> np.ndarray:
        """The builds at which a limit that needs no response is broken, (n,)."""
        columns = np.flatnonzero(self._is_known)
        columns = columns[columns >= len(self.objectives)]
        if not len(columns):
            return np.zeros(len(builds), dtype=bool)
        return np.asarray((self.compute(builds, parameters, {}, designs)[:, columns] > 0).any(1))

    def quantity(self, name: str, designs: np.ndarray) -> np.ndarray:
        """A variable, or a formula that needs no response, (n,), at designs (n, n_var)."""
        if name not in self.formulas.names:
            raise ValueError(
                f"{name!r} is no variable or formula. {suggestion(name, self.formulas.names)}"
            )
        if needed := self.formulas.responses_of(name):
            raise ValueError(f"{name!r} is not known before a call, since it needs {list(needed)}")
        return self.formulas.at_designs(name, designs)
