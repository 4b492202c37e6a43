"""The objects of other libraries, by what they mean and not by an inner state that may change."""

import datetime
import os
import re
import sys
import warnings
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import PurePath
from types import FunctionType
from typing import Any

import numpy as np
from scipy import sparse, stats

from pymoo_robust.fingerprint.code import IsUsers
from pymoo_robust.fingerprint.texts import Implied, Opened, Parts, plain_text

FAMILIES = (stats.rv_continuous, stats.rv_discrete)
_TAIL = np.array([1e-6, 1e-4, 0.003, 0.02, 0.07, 0.16, 0.27, 0.38, 0.47])
_LEVELS = np.concatenate([_TAIL, 1 - _TAIL[::-1]])
_WORKER_MODULES = (
    "multiprocessing.pool",
    "joblib.parallel",
    "distributed.client",
    "pymoo.parallelization",
)
# The attributes that define an object, by the start of its module's name.
_DEFINING = {
    "scipy.interpolate": "x y c t k tck d grid values points kernel method fill_value "
    "_kind _eval_args",
    "numpy.polynomial": "coef domain window",
    "numpy": "coeffs",
}


def is_workers(value: Any) -> bool:
    """Whether it is a pool or a runner, which decides where calls are made but not their values."""
    modules = [str(base.__module__) for base in type(value).__mro__]
    return isinstance(value, Executor) or any(m.startswith(_WORKER_MODULES) for m in modules)


def open_data(value: Any) -> Opened | None:
    """A collection, a table or another plain value; None for anything else."""
    kind = type(value).__name__
    if isinstance(value, Mapping) and not isinstance(value, type(os.environ)):
        items = [(f"[{_key(key, i)}]", item) for i, (key, item) in enumerate(value.items())]
        return f"dict of {len(value)}", sorted(items, key=lambda item: item[0])
    if isinstance(value, set | frozenset):
        value = sorted(value, key=_key)
    if isinstance(value, np.ndarray):
        value = value.ravel().tolist()
    if isinstance(value, list | tuple | deque):
        return f"list of {len(value)}", [(f"[{i}]", item) for i, item in enumerate(value)]
    if (pd := sys.modules.get("pandas")) and isinstance(value, pd.DataFrame | pd.Series):
        return kind, [(".axes", [a.tolist() for a in value.axes]), (".values", value.to_numpy())]
    if isinstance(value, PurePath):
        return kind.replace("Windows", "Posix"), [(".text", value.as_posix())]
    if isinstance(value, os.PathLike | range | slice | datetime.date | datetime.timedelta):
        return kind, [(".text", str(value))]
    if isinstance(value, np.random.Generator):
        # Its state moves with every use. A seed from the operating system has 128 bits.
        entropy = getattr(value.bit_generator.seed_seq, "entropy", None)
        return kind, [(".seed", entropy if np.max(entropy or 0) < 2**64 else None)]
    return None


def _key(key: Any, position: int = 0) -> str:
    return plain_text(key) or (repr(key) if " at 0x" not in repr(key) else str(position))


def open_distribution(value: Any, is_users: IsUsers) -> Opened | None:
    """One of SciPy's distributions; None for anything else."""
    family = getattr(value, "__dict__", {}).get("dist")
    if isinstance(family, FAMILIES):
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = {"loc": 0, "scale": 1, **dict(zip(names, value.args, strict=False)), **value.kwds}
        return family.name, [(".dist", family), *((f".{k}", given[k]) for k in sorted(given))]
    if isinstance(value, stats.rv_histogram):
        low, high = value.support()
        grid = np.linspace(low, high, 1001)
        return "rv_histogram", [(".cdf", np.array([grid, value.cdf(grid)]))]
    if isinstance(value, stats.rv_discrete) and hasattr(value, "xk"):
        return "rv_sample", [(".xk", value.xk), (".pk", value.pk)]
    if hasattr(type(value), "icdf") and not is_users(type(value).__module__):
        return "distribution", _quantiles(value) if hasattr(value, "cdf") else ()
    return None


def _quantiles(distribution: Any) -> Parts:
    """Neither the class nor the text of a `make_distribution` object says which one it is."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        n_axes = np.ndim(distribution.icdf(0.5))
        quantiles = np.asarray(distribution.icdf(_LEVELS.reshape(-1, *[1] * n_axes)), float)
        # A discrete distribution can change while its quantiles stay.
        shares = np.asarray(distribution.cdf(quantiles), float)
        # They may come from a root finder, so only eight digits of the spread count.
        spread = quantiles[-5] - quantiles[4]
        step = 10 ** np.floor(np.log10(np.where(spread > 0, spread, 1) * 0.97) - 7)
    return [(".quantiles", np.round(quantiles / step) * step), (".shares", shares.round(7))]


def library_parts(value: Any, is_users: IsUsers) -> Parts:
    """The user's functions that a library's object wraps, and its data where we know its kind."""
    held, module = getattr(value, "__dict__", {}), str(type(value).__module__)
    shown: dict[str, Any] = {
        name: each
        for name, each in (held.items() if callable(value) else ())
        if isinstance(each, FunctionType) and is_users(each.__module__)
    }
    if sparse.issparse(value):
        entries = sparse.csr_array(value).sorted_indices().tocoo()
        shown |= {name: getattr(entries, name) for name in ("shape", "row", "col", "data")}
    elif isinstance(value, re.Pattern):
        shown |= {"pattern": value.pattern, "flags": int(value.flags)}
    elif isinstance(value, bytearray):
        shown["bytes"] = bytes(value)
    elif module.startswith("sklearn.") and hasattr(value, "get_params"):
        fitted = {k: v for k, v in held.items() if k.endswith("_") and isinstance(v, np.ndarray)}
        shown |= value.get_params(deep=False) | fitted
    else:
        names = next((v for k, v in _DEFINING.items() if module.startswith(k)), "").split()
        shown |= {name: getattr(value, name) for name in names if hasattr(value, name)}
    return [(f".{name}", Implied(each)) for name, each in shown.items()]
