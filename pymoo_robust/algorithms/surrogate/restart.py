"""Taking up the calls that an earlier start of the same run left in a `RecordedProblem`.

The search amplifies rounding, so on another machine it plans other points, and the record alone
would answer none of them.
"""

import hashlib
import re
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from pymoo_robust.algorithms.surrogate.loop import Loop
from pymoo_robust.evaluation.call_table import join_points
from pymoo_robust.evaluation.calling import Relay
from pymoo_robust.problems.recorded import RecordedProblem
from pymoo_robust.uncertainty.inputs import Points, RandomInputs


def run_name(kind: str, seed: Any, inputs: RandomInputs, measures: Any, parts: Iterable) -> str:
    """What tells a run from others that share its file, the same on every machine.

    The budget and the batch size are left out, since a restart may well change them.

    Args:
        parts: The user's own objects, such as a model. Only their classes count.
    """
    unit = np.arange(1, 3 * inputs.n_dims + 1).reshape(3, inputs.n_dims) * np.sqrt(2) % 1
    scenarios = [*inputs.scenarios.values(), *inputs.corners.values()]
    values = [value for column in (inputs.at(unit).ravel(), *scenarios) for value in column]
    texts = [
        *(f"{value:.6g}" if isinstance(value, Real) else str(value) for value in values),
        *inputs.parameters,
        *inputs.corners,
        re.sub(r" at 0x\w+", "", repr(measures)),
        *(type(part).__name__ for part in parts),
    ]
    digest = hashlib.sha256(repr(texts).encode()).hexdigest()[:8]
    return f"{kind} seed={seed if isinstance(seed, Integral) else None} {digest}"


def adopt_recorded(loop: Loop, name: str, planned: Points) -> Points:
    """The points to call: those of the run `name` that are on disk go before any new one."""
    problem, encoding, table = loop.context.sampler.problem, loop.context.encoding, loop.table
    while isinstance(problem, Relay) and not isinstance(problem, RecordedProblem):
        problem = problem.problem
    if not isinstance(problem, RecordedProblem) or len(planned) == 0:
        return planned
    learnt = join_points(table.points, table.pending)
    found = problem.substituted(encoding.for_problem(planned), encoding.for_problem(learnt), name)
    designs = planned.designs if found.designs is None else found.designs
    return Points(encoding.space.to_numbers(found.X), found.parameters, designs)
