"""Ways in which a curve on a raw scale, or its band, could be wrong in silence."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import GammaRegressor, LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, SplineTransformer, StandardScaler

from skgenevar import (
    DataWarning,
    GenewiseVarianceRegressor,
    REMLGenewiseVariance,
    ZStatisticRegressor,
    confidence_band,
    plot,
)
from skgenevar.datasets import make_microarray


def constant_cv(n_samples=300):
    """Return one column of levels over four decades, readings with a CV of 5%, and the samples."""
    random = np.random.default_rng(0)
    sample = np.repeat(np.arange(n_samples), 3)
    level = 10 ** random.uniform(0.1, 4, n_samples)[sample]
    return level[:, None], random.normal(level, 0.05 * level), sample


@pytest.mark.parametrize("name", ["y", "M", "mean"])
def test_the_one_column_beside_groups_may_have_any_name(name):
    x, y, sample = constant_cv(50)
    model = GenewiseVarianceRegressor(x_scale="log")
    expected = model.fit(x, y, groups=sample).predict(x)
    named = pd.DataFrame(x, columns=[name])
    assert_allclose(model.fit(named, y, groups=sample).predict(named), expected)


def test_a_regressor_that_is_far_off_somewhere_warns_and_its_cure_works():
    x, y, sample = constant_cv()
    with pytest.warns(DataWarning, match="At some intensities the replicates scatter"):
        ZStatisticRegressor(LinearRegression(), x_scale="log").fit(x, y, groups=sample)
    splines = make_pipeline(SplineTransformer(), GammaRegressor(alpha=1e-4))
    model = ZStatisticRegressor(splines, x_scale="log").fit(x, y, groups=sample)
    at = np.array([3, 100, 5000])
    assert_allclose(np.sqrt(model.predict(at)) / at, 0.05, rtol=0.2)


def test_the_likelihood_warns_of_many_ties_but_not_of_a_few():
    random = np.random.default_rng(0)
    level = random.uniform(5, 50, 400)
    readings = random.normal(level[:, None], 1, (400, 2))
    model = REMLGenewiseVariance(rho=0)
    with pytest.warns(DataWarning, match="identical replicates"):
        model.fit(level, readings.round())
    assert model.fit(level, readings.round(1)).n_constant_genes_ > 0


def test_a_band_warns_of_intensities_in_the_units_before_a_scaler():
    x, y, sample = constant_cv(50)
    model = make_pipeline(StandardScaler(), GenewiseVarianceRegressor())
    options = {"y": y, "groups": sample, "n_groups": 5}
    with pytest.warns(DataWarning, match="pass it through the earlier steps"):
        confidence_band(model, np.log2(x), [8.0], **options)
    lower, upper = confidence_band(model, np.log2(x), [0.0], **options)
    assert lower < (0.05 * 2 ** np.log2(x).mean()) ** 2 < upper


def test_a_cv_behind_a_transformer_warns():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    x, y, sample = constant_cv(50)
    model = make_pipeline(FunctionTransformer(np.log2), GenewiseVarianceRegressor())
    model.fit(x, y, genewisevarianceregressor__groups=sample)
    with pytest.warns(DataWarning, match="wrong if an earlier step rescales it"):
        plot.VarianceCurveDisplay.from_estimator(model, quantity="cv")
    pyplot.close("all")


@pytest.mark.parametrize(
    "model",
    [
        ZStatisticRegressor(GammaRegressor(alpha=0), features=["worn"]),
        REMLGenewiseVariance(rho=0, variance_covariates=["worn"]),
    ],
)
def test_a_band_follows_the_covariates_in_at(model):
    table, _ = make_microarray(400, n_arrays=1, intensity_spread=0.25, random_state=0)
    table["worn"] = table["gene"] % 3
    table["log_ratio"] *= 2 ** table["worn"]
    at = pd.DataFrame({"intensity": [11.0, 11.0], "worn": [0, 2]})
    lower, upper = confidence_band(model, table, at, n_groups=8)
    predicted = model.fit(table).predict(at)
    assert ((lower < predicted) & (predicted < upper)).all()
    assert upper[0] < lower[1]


@pytest.mark.slow
def test_the_band_of_a_straight_curve_from_few_genes_allows_for_a_bend():
    covered = []
    for seed in range(25):
        table, truth = make_microarray(30, n_arrays=1, intensity_spread=0.25, random_state=seed)
        lower, upper = confidence_band(GenewiseVarianceRegressor(), table, [11], n_groups=8)
        covered.append(lower < truth.variance(11) < upper)
    assert np.mean(covered) >= 0.9
