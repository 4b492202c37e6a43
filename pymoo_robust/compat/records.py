"""Records of format 1, which release 0.2.0 wrote.

Their calls are like today's. In place of a fingerprint they hold a problem's public attributes and
a digest of `_evaluate`, which are compared here until the first new call migrates the file.
"""

import hashlib
import inspect
import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.problems.records.changes import EARLIER_CHECKS
from pymoo_robust.problems.records.identity import contradictions
from pymoo_robust.problems.records.json_values import plain
from pymoo_robust.problems.records.output_rows import keyword_defaults

_MAX_SIZE = 1000  # a longer array was stored as a sum, and a longer list not at all


def _changes(problem: Problem, stored: dict[str, Any], ignore: Collection[str]) -> list[str]:
    values = keyword_defaults(problem) | problem.data | vars(problem)
    present = {}
    for name, value in (values | {"_evaluate": problem._evaluate}).items():
        if name in stored and name not in ignore:
            with suppress(TypeError, OSError):  # an object, or code without a source file
                present[name] = _as_stored(value)
    return contradictions(stored, present)


def _as_stored(value: Any) -> Any:
    if inspect.isfunction(value) or inspect.ismethod(value):
        if str(value.__module__).partition(".")[0] in ("pymoo", "pymoo_robust"):
            return "built in"
        code = "".join(re.sub(r"(^|\s)#.*", "", inspect.getsource(value)).split())
        return f"code {hashlib.sha256(code.encode()).hexdigest()[:8]}"
    if isinstance(value, list | tuple) and value and all(map(callable, value)):
        return list(map(_as_stored, value))
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > _MAX_SIZE:
        weighted = np.abs(value.ravel().astype(float)) * np.linspace(1, 2, value.size)
        return {"shape": list(value.shape), "sum": float(np.nansum(weighted))}
    if isinstance(value, list | tuple | dict) and len(value) > _MAX_SIZE:
        raise TypeError("too long to copy")
    return plain(value)


EARLIER_CHECKS[1] = _changes
