"""The kinds of object that a problem may hold."""

import argparse
import dataclasses
import decimal
import functools
import importlib
import json
import os
import re
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import interpolate, sparse, stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from pymoo_robust import NSGA2DTI, Distributions
from pymoo_robust.fingerprint import differences, fingerprint_of
from tests.study.cases import Parabolas
from tests.study.test_settings import describe, histogram


@dataclasses.dataclass(slots=True)
class Slots:
    k: int


class Private(NSGA2DTI):
    def __init__(self, k):
        super().__init__()
        self._k = k


@functools.cache  # SciPy takes long to make one
def triangle(k):
    """Its class, and its text, are the same whatever k is."""

    class Ramp:
        __make_distribution_version__ = "1.16.0"
        parameters, support = {"top": (0, 9)}, (0, 1)

        def pdf(self, x, top):
            return (k + 1) * x**k

        def cdf(self, x, top):
            return x ** (k + 1)

        def icdf(self, p, top):
            return p ** (1 / (k + 1))

    # Binomial came with the release in which make_distribution takes such a class.
    return stats.make_distribution(Ramp())(top=1) if hasattr(stats, "Binomial") else k


def assortment(k):
    """Things that a user's problem may hold, each of which depends on k."""
    ring = types.SimpleNamespace(k=k)
    ring.self, loop = ring, [k]
    loop.append(loop)
    module = types.ModuleType("simulator")
    module.gain = k
    return {
        "closure": lambda x: x + k if x in {"a", "b", "c"} else 0,
        "cached": functools.lru_cache(lambda x: x * k),
        "partial": functools.partial(np.linalg.norm, ord=k),
        "method": Parabolas(k).evaluate,
        "module": lambda: module.gain,
        "ufunc": [np.sin, np.cos][k - 1],
        "set": {"steel", "tin", "oak", str(k)},
        "set of objects": {Path("a"), Path("b"), Path(str(k))},
        "object keys": {Path("a"): 1, Path(str(k)): 2},
        "large array": np.arange(1000) == k,
        "large list": [{"i": i == 100 + k} for i in range(200)],
        "long text": "x" * 500 + str(k),
        "frame": pd.DataFrame({"load": [1.0, k], "name": ["a", "b"]}),
        "text in a long frame": pd.DataFrame({"metal": ["tin"] * 99 + [str(k)], "load": 1.0}),
        "rare event": stats.bernoulli(0.01 * k),
        "histogram": histogram(k),
        "frozen histogram": histogram(k)(scale=2),
        "listed values": stats.rv_discrete(values=([0, k], [0.999, 0.001])),
        "newer distribution": 2 * stats.Normal(sigma=k) if hasattr(stats, "Normal") else k,
        "distribution of one's own": triangle(k),
        "shifted distribution of one's own": 3 + triangle(k) if hasattr(stats, "Normal") else k,
        "rare count": stats.Binomial(n=1, p=0.4 + k / 100) if hasattr(stats, "Binomial") else k,
        "module as a value": module,
        "large whole numbers": np.arange(100) + 2**60 + k,
        "masked": np.ma.masked_equal(np.arange(100.0), k),
        "sparse": sparse.eye(80) * k,
        "polynomial": np.poly1d([1, k]),
        "smoothing spline": interpolate.UnivariateSpline(range(5), [0, 1, k, 1, 0]),
        "grid": interpolate.RegularGridInterpolator([[0, 1]], [0, k]),
        "pattern": re.compile("a" * k),
        "fitted model": GaussianProcessRegressor(optimizer=None).fit([[0.0]], [k]),
        "model": GaussianProcessRegressor(RBF(k)),
        "namespace": argparse.Namespace(k=k),
        "slots": Slots(k),
        "private attribute": Private(k),
        "range": range(k),
        "distribution": Distributions([stats.norm(0, k), stats.poisson(3)]),
        "generator": [np.random.default_rng(k), np.random.default_rng()],
        "decimal": decimal.Decimal(k),
        "ring": ring,
        "loop": loop,
        "algorithm": NSGA2DTI(n_samples=k),
    }


@pytest.fixture(scope="module")
def assortments():
    return [assortment(k) for k in (1, 1, 2)]


@pytest.mark.parametrize("name", assortment(1))
def test_a_difference_is_seen_in(name, assortments):
    first, again, other = (describe("x", each[name]) for each in assortments)
    assert first == again
    assert differences(first, other)
    assert len(first) < 200


def test_descriptions_are_the_same_in_another_process():
    code = (
        "import json; from tests.fingerprint.test_objects import *;"
        "print(json.dumps(describe('x', assortment(1))))"
    )
    environment = {**os.environ, "PYTHONHASHSEED": "123"}
    root = Path(__file__).parents[2]
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=root)
    assert json.loads(output) == describe("x", assortment(1))


@given(st.sampled_from([1, 5, 40, 5000]), st.booleans(), st.integers(0, 999))
def test_rounding_is_no_change_but_a_slight_edit_of_the_least_number_is(n, as_list, seed):
    def changed(other):
        old, new = (fingerprint_of(each.tolist() if as_list else each) for each in (values, other))
        return bool(differences(old, new))

    rng = np.random.default_rng(seed)
    values = rng.normal(size=n) * 10.0 ** rng.integers(-12, 12, n)
    is_least = np.abs(values) == np.abs(values).min()
    assert not changed(values * (1 + 4e-16))
    assert not changed(values + np.spacing(values) * rng.integers(-4, 5, n))
    for factor in 1 + 1e-9, 2, -1, 0, np.nan, np.inf:
        assert changed(np.where(is_least, values * factor, values))
    assert changed(2 * values)
    assert changed(values[::-1]) == (n > 1)


@pytest.mark.parametrize(("a", "b"), [(2**60, 2**60 + 1), ("1.0", "1.00"), ([1, 2], [[1, 2]])])
def test_what_only_looks_like_rounding_is_a_change(a, b):
    assert differences(fingerprint_of(a), fingerprint_of(b))


def test_call_settings_are_all_that_is_seen_of_an_object():
    class Rig:
        def __init__(self, load, colour):
            self.load, self.colour = load, colour

        def call_settings(self):
            return {"load": self.load}

    assert fingerprint_of(Rig(2, "red")) == {"object": "Rig", "object.load": "2"}


def test_a_new_option_of_ours_counts_only_once_it_is_used():
    def without(fingerprint):
        return {path: text for path, text in fingerprint.items() if path != "object.common"}

    before = without(fingerprint_of(NSGA2DTI()))
    assert differences(before, fingerprint_of(NSGA2DTI())) == {}
    assert list(differences(before, fingerprint_of(NSGA2DTI(common=True)))) == ["object.common"]


def test_the_package_that_holds_a_problem_is_followed_where_it_is_installed(tmp_path, monkeypatch):
    def installed(name, gain):
        (folder / f"{name}.py").write_text(
            "from pymoo.core.problem import Problem\n"
            f"def gain(): return {gain}\n"
            "class Amplifier(Problem):\n"
            "    def _evaluate(self, X, out): out['F'] = gain() * X\n"
        )
        importlib.invalidate_caches()
        return fingerprint_of(importlib.import_module(name).Amplifier())

    (folder := tmp_path / "site-packages").mkdir()
    monkeypatch.syspath_prepend(folder)
    found = differences(installed("amplifiers_1", 1), installed("amplifiers_2", 2))
    assert list(found) == ["problem.Amplifier._evaluate.gain"]
