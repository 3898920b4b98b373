import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from skgenevar import (
    CorrelatedGenewiseVariance,
    GenewiseVarianceRegressor,
    LoessNormalizer,
    REMLGenewiseVariance,
    asymptotic_variance,
    bandwidth_search,
    confidence_band,
)
from skgenevar.datasets import Truth, make_microarray

from ..helpers import GRID, INTERIOR, VARIANCE_ESTIMATORS


@pytest.mark.parametrize(("rho", "spread"), [(0, None), (0.6, 0.25)])
@pytest.mark.slow
def test_default_bands_cover_the_truth(rho, spread):
    covered, truth = [], Truth.variance(INTERIOR)
    for seed in range(30):
        table = make_microarray(1000, rho=rho, intensity_spread=spread, random_state=seed)[0]
        lower, upper = confidence_band(CorrelatedGenewiseVariance(), table, INTERIOR, n_groups=12)
        covered.append((lower < truth) & (truth < upper))
    assert 0.9 <= np.mean(covered) <= 0.98


@pytest.mark.parametrize(
    ("model", "rho"),
    [
        (GenewiseVarianceRegressor(bandwidth=1, aggregate="replicate"), 0),
        (CorrelatedGenewiseVariance(bandwidth=1, correction="marginal", rho=0.4), 0.4),
    ],
)
@pytest.mark.slow
def test_theorems_match_simulation(model, rho):
    tables = [make_microarray(n_arrays=1, rho=rho, random_state=seed)[0] for seed in range(200)]
    simulated = np.var([model.fit(table).predict(INTERIOR) for table in tables], axis=0, ddof=1)
    theory = np.mean([asymptotic_variance(model, table, INTERIOR) for table in tables[:10]], axis=0)
    assert np.mean(theory / simulated) == pytest.approx(1, abs=0.2)


def test_the_jackknife_sees_heavy_tails_that_the_theorems_miss():
    table = make_microarray(prior_df=5, intensity_spread=0.25, random_state=0)[0]
    model = GenewiseVarianceRegressor(bandwidth=1)
    jackknife, theorem = (
        np.diff(np.log(confidence_band(model, table, INTERIOR, method=method)), axis=0).mean()
        for method in ("jackknife", "asymptotic")
    )
    assert jackknife > 1.3 * theorem


@pytest.mark.parametrize("model", VARIANCE_ESTIMATORS, ids=repr)
@pytest.mark.slow
def test_bands_hold_the_curve_and_ignore_row_order(table, model):
    lower, upper = confidence_band(model, table, GRID, n_groups=6)
    assert not hasattr(model, "variances_")
    curve = type(model)(**model.get_params()).fit(table).predict(GRID)
    assert ((lower > 0) & (lower < curve) & (curve < upper)).all()
    assert_allclose(
        confidence_band(model, table[::-1], GRID, n_groups=6), (lower, upper), rtol=1e-6
    )
    narrow = confidence_band(model, table, GRID, 0.5, n_groups=6)
    assert ((lower < narrow[0]) & (narrow[1] < upper)).all()


@pytest.mark.slow
def test_pipelines_searches_and_workers_give_the_same_band(table):
    model, normalised = (
        CorrelatedGenewiseVariance(bandwidth=2),
        LoessNormalizer().fit_transform(table),
    )
    expected = confidence_band(model, normalised, INTERIOR, n_groups=6)
    steps = make_pipeline(LoessNormalizer(), model)
    assert_allclose(confidence_band(steps, table, INTERIOR, n_groups=6, n_jobs=2), expected)
    rougher = confidence_band(bandwidth_search(steps, [2], cv=2), table, INTERIOR, n_groups=6)
    assert np.diff(rougher, axis=0).mean() > np.diff(expected, axis=0).mean()


def test_what_has_no_band_says_so(table):
    with pytest.raises(ValueError, match="do not cover"):
        asymptotic_variance(REMLGenewiseVariance(), table, GRID)
    with pytest.raises(ValueError, match="three or more"):
        asymptotic_variance(GenewiseVarianceRegressor(), table[table["replicate"] > 0], GRID)
    with pytest.raises(ValueError, match="needs 5 replicated genes"):
        confidence_band(GenewiseVarianceRegressor(), table.head(48), GRID)
    with pytest.raises(ValueError, match="level must be"):
        confidence_band(GenewiseVarianceRegressor(), table, GRID, 95)
