import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

from skgenevar import (
    CorrelatedGenewiseVariance,
    DifferentialExpression,
    GenewiseVarianceRegressor,
    REMLGenewiseVariance,
    confidence_band,
    full_score,
    validation_test,
)
from skgenevar.datasets import Truth, make_microarray
from skgenevar.plot import VarianceCurveDisplay

from ..helpers import GRID, INTERIOR, ONE_OF_EACH_KIND, arrays, contrast_model, ise, one_colour

BOTH = ["batch", "age"]


def confounded(n_genes, n_spots, rho=0.0, size=1.0):
    table = make_microarray(
        n_genes, n_replicates=n_spots, n_arrays=8, rho=rho, intensity_spread=0.25, random_state=0
    )[0]
    for name, values in ("condition", "aaaabbbb"), ("batch", "xxxyxyyy"):
        table[name] = np.array(list(values))[table["array"]]
    table["age"] = np.array([3.0, 9, 4, 1, 7, 2, 8, 5.5])[table["array"]]
    effects = np.sin(table["gene"]) * (table["batch"] == "x") + np.cos(table["gene"]) * table["age"]
    return table.assign(log_ratio=table["log_ratio"] + size * effects)


@pytest.mark.parametrize("model", ONE_OF_EACH_KIND, ids=repr)
@pytest.mark.parametrize("share", [1, 0.7])
@pytest.mark.slow
def test_covariates_do_not_count_as_noise(model, share):
    table = confounded(8000, 1).sample(frac=share, random_state=0)
    assert ise(clone(model).fit(table)) > 0.1
    adjusted = clone(model).set_params(covariates=BOTH).fit(table)
    assert ise(adjusted) < 3e-4
    clean = confounded(8000, 1, size=0).sample(frac=share, random_state=0)
    assert adjusted.score(table) == pytest.approx(adjusted.score(clean))
    assert full_score(adjusted, table) == pytest.approx(full_score(adjusted, clean))


@pytest.mark.parametrize("kind", [CorrelatedGenewiseVariance, REMLGenewiseVariance])
@pytest.mark.parametrize("rho", [0.5, (0.1, 0.85)])
def test_covariates_do_not_count_as_correlation(kind, rho):
    model = kind(covariates=BOTH).fit(confounded(4000, 3, rho))
    assert_allclose(
        model.predict_rho(INTERIOR), np.interp(INTERIOR, (6, 16), np.resize(rho, 2)), atol=0.05
    )
    assert ise(model) < 3e-4


def test_the_likelihood_projects_the_covariates_out():
    table = confounded(30, 2, 0.4).sample(frac=0.8, random_state=0)
    model, total = REMLGenewiseVariance(covariates=BOTH, correlation="constant").fit(table), 0
    for _, spots in table.groupby("gene"):
        design = np.c_[
            spots["condition"] == "a", spots["batch"] == "x", spots["age"], spots["age"] ** 0
        ]
        values, covariance = contrast_model(spots, model.predict(spots), model.rho_, design)
        total += stats.multivariate_normal(cov=covariance).logpdf(values)
    assert model.log_likelihood_ == pytest.approx(total, rel=1e-6)


def test_bands_pictures_and_validation_take_the_covariates():
    table, model = confounded(1000, 3, 0.5), CorrelatedGenewiseVariance(covariates=BOTH)
    lower, upper = confidence_band(model, table, INTERIOR, 0.999, n_groups=10)
    assert ((lower < Truth.variance(INTERIOR)) & (Truth.variance(INTERIOR) < upper)).all()
    x, shown = VarianceCurveDisplay.from_estimator(
        model.fit(table), table, level=None, n_bins=4
    ).bins
    assert_allclose(shown[1:], Truth.variance(x[1:]), rtol=0.15)
    assert_allclose(validation_test(table, estimator=model)["scatter_ratio"], 1, atol=0.3)


def test_the_gene_tests_curve_is_the_estimators_own():
    table = one_colour(arrays(condition="aaabbb", batch="xyxyxy"), 1000, missing=0.1)
    found = DifferentialExpression(covariates="batch").fit(table).estimator_
    expected = clone(found).fit(table)
    assert_allclose(found.predict(GRID), expected.predict(GRID), rtol=1e-5)
    for name in "prior_df_", "log_likelihood_", "df_", "n_genes_", "n_missing_", "n_unreplicated_":
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-5)


@pytest.mark.parametrize("kind", [GenewiseVarianceRegressor, REMLGenewiseVariance])
def test_covariates_that_use_up_the_arrays_are_named(kind):
    table = confounded(30, 1).assign(label=lambda t: t["array"].map("no. {}".format))
    with pytest.raises(ValueError, match=r"\('label'\) use up arrays"):
        kind(covariates="label").fit(table)
