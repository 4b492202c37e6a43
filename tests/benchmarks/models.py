"""The default model without each of its parts, and its time on a large problem.

The calls of finished runs are replayed, so that each batch is predicted before it is learnt.
"""

import argparse
import time
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

from pymoo_robust import SurrogateNSGA2, Uniform
from pymoo_robust.surrogates import response_models, training
from pymoo_robust.surrogates.hyperparameters import PRIORS
from pymoo_robust.surrogates.response_models import ResponseModels
from tests.benchmarks.runs import header, row
from tests.benchmarks.volume import UNSEEN_SEEDS, instance, kept, outcome

PROBLEMS = ("welded_beam", "DiscBrake", "TenBarTruss", "tnk", "tp8-5", "rtp1-5")
_LEAST_ERROR = 1e-4  # of the interquartile range; a smaller one changes no design


def fixed(name, value):
    return patch.dict(PRIORS, {name: (value, 1.0, value - 1e-9, value)})


WITHOUT = {
    "the fine term": [fixed("fine_variance", -25), patch.object(training, "RIPPLE_NOISE", np.inf)],
    "the additive terms": [fixed("own_variances", -25)],
    "input warps": [fixed("bends", 0)],
    "output warps": [
        fixed("width", 9),
        patch("pymoo_robust.surrogates.hyperparameters._WIDTHS", ()),
    ],
    "cold restarts": [patch.object(training, "COLD_GROWTH", 1e9)],
    "screening of inputs": [patch.object(training, "IDLE_SHARE", 0)],
    "trying noise as ripples": [patch.object(training, "RIPPLE_NOISE", np.inf)],
    "a search after a surprise": [patch.object(response_models, "SURPRISE", 1e99)],
    "calibration": [
        patch.object(
            response_models, "calibrate", lambda *_: response_models.Calibration(1.0, True)
        )
    ],
}


@kept
def calls_of(name):
    (problem, ratio), results = instance(name), []
    algorithm = SurrogateNSGA2(perturbation=getattr(problem, "perturbation", Uniform(ratio=ratio)))
    outcome(problem, algorithm, 100, UNSEEN_SEEDS + 1, results)
    calls = results[0].calls
    U = (calls.X.astype(float) - problem.xl) / (problem.xu - problem.xl)
    return U, np.hstack([calls.F, calls.G]), calls.batch


def replay(U, Y, batches, fitted=None):
    """The mean log error of the later forecasts, the share within two deviations, and the time."""
    models = ResponseModels(U.shape[1], [f"y{j}" for j in range(Y.shape[1])])
    rng, covered, seconds = np.random.default_rng(0), [], 0.0
    for batch in np.unique(batches):
        new, n = batches == batch, np.sum(batches <= batch)
        if n > 0.4 * len(U):
            actual = np.column_stack([models.latent(j, y) for j, y in enumerate(Y[new].T)])
            covered += list(np.abs(actual - models.means(U[new])) <= 2 * models.deviations(U[new]))
        start = time.process_time()
        models.learn(U[:n], Y[:n], np.zeros(n, dtype=bool))
        models.fit(rng)
        seconds += time.process_time() - start
    if fitted is not None:
        fitted.append(models)
    spreads = np.subtract(*np.quantile(Y[batches == batches[0]], [0.75, 0.25], axis=0))
    errors = (np.abs(models.forecasts - Y) / spreads)[-len(covered) :]
    return np.log(np.maximum(errors, _LEAST_ERROR)).mean(), np.mean(covered), seconds


def ablation():
    header("Without", *PROBLEMS, "Covered", "CPU s")
    tables, whole = [calls_of(name) for name in PROBLEMS], None
    for part, patches in {"nothing": [], **WITHOUT}.items():
        with ExitStack() as stack:
            for each in patches:
                stack.enter_context(each)
            errors, covered, seconds = np.transpose([replay(*table) for table in tables])
        whole = errors if whole is None else whole
        ratios = [f"{ratio:.2f}" for ratio in np.exp(errors - whole)]
        row(part, *ratios, f"{covered.mean():.0%}", seconds.sum())


def cantilever_calls(n_segments, n_calls):
    """A quarter of the calls anywhere, and 16 batches about the stepped cantilever's front."""
    rng, n_first = np.random.default_rng(0), n_calls // 4
    U, arms = rng.random((n_calls, 2 * n_segments)), n_segments - np.arange(n_segments)
    sizes = rng.uniform(1, 1.7, (n_calls - n_first, 1))
    h = np.clip(60 * (arms / n_segments) ** (1 / 3) * sizes, 20, 70)
    b = np.clip(h / 20 * np.maximum(1, sizes - 0.2) ** 2, 1, 5)
    near = np.hstack([(b - 1) / 4, (h - 20) / 50])
    U[n_first:] = np.clip(near + rng.normal(0, 0.04, near.shape), 0, 1)
    b, h, length = 1 + 4 * U[:, :n_segments], 20 + 50 * U[:, n_segments:], 500 / n_segments
    sag = 0.01 * length**3 * ((arms**3 - (arms - 1) ** 3) / (b * h**3)).sum(axis=1)
    stresses = 3e5 * length * arms / (b * h**2) - 14_000
    Y = np.column_stack([length * (b * h).sum(axis=1), sag, stresses, h - 20 * b])
    return U, Y, np.append(np.zeros(n_first), 1 + np.arange(len(near)) * 16 // len(near))


def scaling():
    header("Inputs", "Calls", "Screening", "Error", "Covered", "Fitting, s", "Predicting, s")
    for n_segments, n_calls, screens in [(10, 200, True), (10, 200, False), (20, 300, True)]:
        (U, Y, batches), fitted = cantilever_calls(n_segments, n_calls), []
        with patch.object(training, "IDLE_SHARE", screens * training.IDLE_SHARE):
            error, covered, seconds = replay(U, Y, batches, fitted)
        points, start = np.resize(U, (20_000, U.shape[1])), time.process_time()
        fitted[0].means(points)
        times = seconds, time.process_time() - start
        row(
            U.shape[1], n_calls, "yes" if screens else "no", np.exp(error), f"{covered:.0%}", *times
        )


if __name__ == "__main__":
    parser, parts = argparse.ArgumentParser(description=__doc__), [ablation, scaling]
    names = [part.__name__ for part in parts]
    parser.add_argument("--parts", nargs="+", choices=names, default=names)
    for part in parts:
        if part.__name__ in parser.parse_args().parts:
            part()
