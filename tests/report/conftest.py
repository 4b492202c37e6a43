"""A few runs, each made once, on a sum whose scatter can be worked out by hand."""

import html
import re
import warnings

import numpy as np
import pytest
from pymoo.optimize import minimize

from pymoo_robust import (
    Catalogue,
    Simulator,
    SurrogateNSGA2,
    Uncertainty,
    Uniform,
    Yield,
    write_report,
)

SCRIPT = "</script><script>window.hacked=1</script>"
QUOTED = "\"><img src=x onerror='window.hacked=1'> $a_$ 価格 {{ 7*7 }}"
CALLS = []


def stack(a, b, heat):
    CALLS.append(len(a))
    return {"gap": a + b + heat, SCRIPT: np.column_stack([a, 2 * a])}


def stack_problem():
    return Simulator(
        stack,
        {"a": (1, 3), "b": (1, 3), "grade": Catalogue([0.2, 0.4, 0.8])},
        parameters={"heat": 0.0},
        formulas={QUOTED: lambda grade: 4 / grade},
        minimize=[QUOTED],
        limits={"gap": (3.7, 4.3), SCRIPT: (None, 9)},
        vectorized=True,
    )


def quietly(problem, algorithm, termination, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return minimize(problem, algorithm, termination, seed=1, **options)


def text_of(page, element_id=None):
    """What a reader sees in a page, or in one of its sections."""
    if element_id:
        page = re.search(rf'<(\w+) id="{element_id}".*?</\1>', page, re.S)[0]
    page = re.sub(r"<(style|script)>.*?</\1>", "", page, flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


@pytest.fixture
def report(tmp_path):
    def written(res, **options):
        return write_report(res, tmp_path / "report.html", **options).read_text("utf-8")

    return written


@pytest.fixture(scope="session")
def modelled():
    parts = Uniform(radius={"a": "grade", "b": 0.01}, boundary="extend")
    world = Uncertainty(parts, corners=[{"heat": -0.05}, {"heat": 0.05}])
    algorithm = SurrogateNSGA2(6, perturbation=world, constraints=Yield(), batch_size=15)
    return quietly(stack_problem(), algorithm, ("n_eval", 30))


@pytest.fixture(scope="session")
def modelled_page(modelled, tmp_path_factory):
    """The file, and the calls that writing it made."""
    before = sum(CALLS)
    path = write_report(modelled, tmp_path_factory.mktemp("report") / "stack.html", title=SCRIPT)
    return path, sum(CALLS) - before
