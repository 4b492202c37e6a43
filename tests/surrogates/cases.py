import numpy as np

from pymoo_robust.surrogates.hyperparameters import Hyperparameters
from pymoo_robust.surrogates.observations import Observations
from pymoo_robust.surrogates.response_models import ResponseModels

U, FRESH = np.split(np.random.default_rng(0).random((240, 3)), [40])
AT_MOST_0 = (-np.inf, 0)
FREE = (-np.inf, np.inf)


def wavy(U):
    return np.exp(U.sum(axis=1)) + np.sin(6 * U[:, 0] * U[:, 1])


def exact(U, y):
    return Observations(U, y, np.zeros(len(y), dtype=int))


def some_hyperparameters(seen, shape="high tail"):
    guess = Hyperparameters.first_guess(seen)
    vector = guess.vector + np.random.default_rng(1).normal(0, 0.3, len(guess.vector))
    return Hyperparameters(shape, guess.inputs, vector)


def learnt(U, Y, failed=None, stops=(), template=None, **options):
    """Models that have learnt the calls up to each of the `stops`, and then all."""
    Y = np.reshape(Y, (len(U), -1))
    failed = np.zeros(len(U), dtype=bool) if failed is None else failed
    names = [f"y{j + 1}" for j in range(Y.shape[1])]
    models = ResponseModels(U.shape[1], names, template, **options)
    for n in (*stops, len(U)):
        models.learn(U[:n], Y[:n], failed[:n])
        models.fit(np.random.default_rng(n))
    return models


def predicted(models, U):
    return models.values(models.means(U))
