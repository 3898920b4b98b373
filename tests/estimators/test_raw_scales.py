"""`x_scale="log"`, and the warning that leads to it."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import skgenevar as sg
from skgenevar.datasets import make_microarray
from tests.helpers import INTERIOR, VARIANCE_ESTIMATORS

CV = 0.05


def constant_cv(n_samples=100, n_replicates=3, n_decades=4, seed=0):
    """Return the means and the replicates of samples that span decades."""
    random = np.random.default_rng(seed)
    truth = 10 ** random.uniform(0, n_decades, (n_samples, 1))
    values = truth * (1 + CV * random.standard_normal((n_samples, n_replicates)))
    return values.mean(axis=1), values


@pytest.fixture(scope="module")
def spots():
    return make_microarray(300, rho=0.4, intensity_spread=0.25, random_state=0)[0]


def unlogged(table):
    return table.assign(intensity=2 ** table["intensity"])


@pytest.mark.parametrize("model", VARIANCE_ESTIMATORS, ids=str)
def test_it_is_the_fit_to_log2_x_in_the_users_units(model, spots):
    by_hand = clone(model).fit(spots)
    fitted = clone(model).set_params(x_scale="log").fit(unlogged(spots))
    assert_allclose(fitted.predict(2**INTERIOR), by_hand.predict(INTERIOR), rtol=1e-4)
    assert_allclose(fitted.knots_, 2**by_hand.knots_)
    assert fitted.score(unlogged(spots)) == pytest.approx(by_hand.score(spots), abs=1e-3)
    restored = pickle.loads(pickle.dumps(fitted))
    assert_allclose(restored.predict(2**INTERIOR), fitted.predict(2**INTERIOR))


@pytest.mark.parametrize("method", ["jackknife", "asymptotic"])
def test_bands_and_the_arrays_curves_follow_the_scale(method, spots):
    model = sg.CorrelatedGenewiseVariance(bandwidth=2.0, per_array=True)
    on_log = clone(model).set_params(x_scale="log")
    options = {"method": method, "n_groups": 5}
    band = sg.confidence_band(on_log, unlogged(spots), 2**INTERIOR, **options)
    by_hand = sg.confidence_band(model, spots, INTERIOR, **options)
    # The jackknife deals the genes by their mean X, so its groups differ a little.
    assert_allclose(band, by_hand, rtol=0.3 if method == "jackknife" else 1e-3)
    curves = on_log.fit(unlogged(spots)).predict_arrays(2**INTERIOR)
    assert_allclose(curves, model.fit(spots).predict_arrays(INTERIOR), rtol=1e-3)


@pytest.mark.parametrize("method", ["direct", "permutation"])
def test_simex_finds_a_constant_cv_though_added_error_reaches_below_zero(method):
    _, values = constant_cv(3000, 5)
    values[0] = [0.1, 0.1, 0.1, 0.1, 9.0]
    model = sg.SIMEXVarianceRegressor(method, bandwidth=0.7, x_scale="log")
    at = np.array([10.0, 100.0, 1000.0])
    variance = model.fit(values.mean(axis=1), values).predict(at)
    assert_allclose(np.sqrt(variance) / at, CV, rtol=0.2)


@pytest.mark.parametrize("model", [*VARIANCE_ESTIMATORS[::4], sg.SIMEXVarianceRegressor()], ids=str)
def test_values_without_a_logarithm_are_refused(model):
    means, values = constant_cv()
    model = clone(model).set_params(x_scale="log")
    if "rho" in model.get_params():
        model.set_params(rho=0.0)
    shifted = values - means.min() - 0.5
    with pytest.raises(ValueError, match=r"needs X > 0.*negative, down to -0\.5.*'linear'"):
        model.fit(shifted.mean(axis=1), shifted)
    model.fit(means, values)
    with pytest.raises(ValueError, match="needs X > 0"):
        model.predict([5.0, 0.0])
    assert np.isnan(model.predict([5.0, np.nan])[1])


@pytest.mark.parametrize("seed", range(10))
def test_the_fitted_x_are_within_bounds(seed):
    means, values = constant_cv(30, seed=seed)
    model = sg.GenewiseVarianceRegressor(x_scale="log", out_of_bounds="nan").fit(means, values)
    assert np.isfinite(model.predict(means)).all()
    assert np.isnan(model.predict([means.min() * 0.999, means.max() * 1.001])).all()


def test_counts_and_unknown_scales_are_refused():
    counts = np.random.default_rng(0).poisson(50, (50, 4))
    with pytest.raises(ValueError, match="Leave x_scale out"):
        sg.GenewiseVarianceRegressor(x_scale="log").fit(sg.io.Experiment(counts, scale="counts"))
    with pytest.raises(ValueError, match="x_scale must be one of 'linear', 'log'"):
        sg.REMLGenewiseVariance(x_scale="log2").fit(*constant_cv())


def test_a_search_names_the_cure_once_and_a_new_search_again():
    search = GridSearchCV(sg.GenewiseVarianceRegressor(), {"x_scale": ["linear", "log"]})
    for _ in range(2):
        with pytest.warns(sg.DataWarning, match="unlogged.*x_scale='log'") as caught:
            search.fit(*constant_cv())
        assert len(caught) == 1
    assert search.best_params_ == {"x_scale": "log"}


def test_large_values_warn_only_if_they_span_more_than_a_decade():
    random = np.random.default_rng(0)
    noise = random.normal(0, 5, (200, 3))
    pressures = random.uniform(70, 500, (200, 1)) + noise
    sg.GenewiseVarianceRegressor().fit(pressures.mean(axis=1), pressures)
    sg.GenewiseVarianceRegressor().fit(sg.io.from_wide(pressures))
    wider = 70 * 15 ** random.uniform(size=(200, 1)) + noise
    with pytest.warns(sg.DataWarning, match="x_scale='log'"):
        sg.GenewiseVarianceRegressor().fit(wider.mean(axis=1), wider)
    with pytest.warns(sg.DataWarning, match="x_scale='log'"):
        sg.io.from_wide(wider)


@pytest.mark.parametrize(
    "model",
    [
        sg.GenewiseVarianceRegressor(),
        sg.GenewiseVarianceRegressor(bandwidth=0.7),
        sg.REMLGenewiseVariance(rho=0.0),
    ],
    ids=str,
)
def test_a_variance_that_spans_twelve_decades_has_no_floor(model):
    means, values = constant_cv(3000, n_decades=6)
    at = np.geomspace(2, 5e5, 7)
    variance = clone(model).set_params(x_scale="log").fit(means, values).predict(at)
    assert_allclose(np.sqrt(variance) / at, CV, rtol=0.15)
