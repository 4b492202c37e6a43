import pickle
import pickletools

import numpy as np
import pytest
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import BaggingRegressor
from sklearn.linear_model import LassoCV, LinearRegression, RANSACRegressor
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline

from pymoo_robust.surrogates.response_models import ResponseModels, check_template
from tests.surrogates.cases import AT_MOST_0, FREE, FRESH, U, learnt, predicted, wavy

NONE_FAILED = np.zeros(40, dtype=bool)


@pytest.mark.parametrize("template", [None, BaggingRegressor(n_estimators=2)])
def test_a_restored_state_is_plain_and_goes_on_bit_for_bit(template):
    spiked = wavy(U) + 90 * (np.arange(40) == 5)
    Y = np.column_stack([spiked, np.maximum(U[:, 0] - 0.4, 0), U[:, 1] > 0.5, np.ones(40)])
    failed, options = U[:, 2] > 0.8, {"limits": [FREE, AT_MOST_0, AT_MOST_0, FREE]}
    Y[failed] = np.nan
    models = learnt(U[:30], Y[:30], failed[:30], template=template, **options)
    models.learn(U[:35], Y[:35], failed[:35])
    stored = pickle.dumps(models.state())
    assert not any(
        "pymoo" in str(a) or "sklearn" in str(a) for _, a, _ in pickletools.genops(stored)
    )
    twin = ResponseModels(3, models.names, template, **options)
    twin.restore(pickle.loads(stored))
    for _ in range(2):
        assert np.array_equal(twin.means(FRESH), models.means(FRESH))
        assert np.array_equal(twin.deviations(FRESH), models.deviations(FRESH))
        assert np.array_equal(twin.failure.mean(FRESH), models.failure.mean(FRESH))
        assert twin.notes == models.notes
        for each in (twin, models):
            each.learn(U, Y, failed)
            each.fit(np.random.default_rng(0))
    with pytest.raises(ValueError, match="format 99"):
        twin.restore(models.state() | {"format": 99})


def test_a_missing_cell_is_no_failure_and_a_corrected_one_is_forgotten():
    Y = U[:, :2].copy()
    Y[10:, 1], Y[35, 0] = np.nan, 1.5
    models = learnt(U, Y, stops=[30])
    Y[35, 0] = U[35, 0]
    models.learn(U, Y, NONE_FAILED)
    models.fit(np.random.default_rng(0))
    assert models.failure is None and models.error < 1e-3
    np.testing.assert_allclose(predicted(models, FRESH), FRESH[:, :2], atol=0.01)


def test_models_wait_for_three_values_of_each_response():
    Y = np.column_stack([U[:, 0], np.where(np.arange(40) < 2, 1.0, np.nan)])
    assert not learnt(U, Y).is_ready


def test_calibration_widens_the_errors_of_a_model_that_is_too_sure():
    class TooSure(LinearRegression):
        def predict(self, U, return_std=False):
            mean = super().predict(U)
            return (mean, np.full(len(U), 1e-6)) if return_std else mean

    points = np.vstack([0.2 * U, FRESH[:100]])
    models = learnt(points, wavy(points), stops=[40], template=TooSure())
    assert np.isnan(models.forecasts[:40]).all() and np.isfinite(models.forecasts[40:]).all()
    errors = models.latent(0, wavy(FRESH[100:])) - models.means(FRESH[100:])[:, 0]
    assert (np.abs(errors) < models.deviations(FRESH[100:])[:, 0]).all()


@pytest.mark.parametrize(
    "template",
    [
        BaggingRegressor(n_estimators=2),
        RANSACRegressor(max_trials=5),
        TransformedTargetRegressor(),
        KNeighborsRegressor(),
        make_pipeline(LassoCV(cv=KFold(3, shuffle=True))),
    ],
)
def test_regressors_work_and_read_no_global_random_state(template):
    before = np.random.get_state()[1:3]  # noqa: NPY002
    check_template(template, 3)
    first, second = (learnt(U, wavy(U), template=template) for _ in range(2))
    assert np.array_equal(first.means(FRESH), second.means(FRESH)) and not first.notes
    assert np.corrcoef(predicted(first, FRESH)[:, 0], wavy(FRESH))[0, 1] > 0.7
    assert (first.deviations(FRESH) > 0).all() and first.gradients(FRESH)[1].shape == (200, 1, 3)
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002


def test_the_default_model_stands_in_while_a_regressor_has_too_few_values():
    models = learnt(U[:4], wavy(U[:4]), template=KNeighborsRegressor())
    assert "could not be fitted to its 4 values" in models.notes[0]
    np.testing.assert_allclose(predicted(models, U[:4])[:, 0], wavy(U[:4]), rtol=0.01)
    assert not learnt(U, wavy(U), stops=[4], template=KNeighborsRegressor()).notes


def test_a_model_that_cannot_work_is_refused_beforehand():
    with pytest.raises(ValueError, match=r"no call was made.*n_neighbors"):
        check_template(KNeighborsRegressor(-1), 2)
    with pytest.raises(TypeError, match="fit"):
        check_template(LinearRegression, 2)
