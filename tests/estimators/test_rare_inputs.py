"""What the variance estimators and their tools do with inputs that are seldom met."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skgenevar import (
    CorrelatedGenewiseVariance,
    DataWarning,
    GeneKFold,
    GenewiseVarianceRegressor,
    LoessNormalizer,
    REMLGenewiseVariance,
    bandwidth_search,
    confidence_band,
    full_score,
    io,
)
from skgenevar._core.curves.curve import Curve
from skgenevar._variance.tables import table_for
from skgenevar.datasets import make_microarray

WITH_RHO = [CorrelatedGenewiseVariance, REMLGenewiseVariance]


@pytest.mark.parametrize("kind", WITH_RHO)
def test_copied_arrays_cannot_tell_a_varying_rho(kind, table):
    one = table[table["array"] == 0]
    copies = pd.concat([one, one.assign(array=1)])
    with pytest.raises(ValueError, match=r"means are equal on all arrays.*correlation='constant'"):
        kind(correlation="intensity", replicates="spots").fit(copies)


def test_the_likelihood_refuses_a_table_without_scatter(table):
    with pytest.raises(ValueError, match="no variance to estimate"):
        REMLGenewiseVariance(replicates="arrays").fit(table.assign(log_ratio=table["gene"] / 64))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (CorrelatedGenewiseVariance(per_array=True, replicates="arrays"), "needs replicate spots"),
        (CorrelatedGenewiseVariance(rho=[["a", "b"], ["c", "d"]]), "square matrix of numbers"),
    ],
)
def test_parameters_that_cannot_apply_are_refused(model, message, table):
    with pytest.raises(ValueError, match=message):
        model.fit(table)


def test_the_marginal_correction_refuses_weights(table):
    with pytest.raises(ValueError, match="sample_weight"):
        CorrelatedGenewiseVariance(correction="marginal").fit(table, None, 1 + table["replicate"])


def test_a_rho_of_zero_suits_arrays(table):
    given = REMLGenewiseVariance(rho=0, replicates="arrays").fit(table)
    assert_allclose(
        given.variances_, REMLGenewiseVariance(replicates="arrays").fit(table).variances_
    )


def test_three_genes_keep_one_rho():
    table, _ = make_microarray(3, n_arrays=8, rho=0.5, intensity_spread=0.1, random_state=0)
    assert CorrelatedGenewiseVariance().fit(table).correlation_ == "constant"


def test_an_array_without_replicates_has_no_curve_of_its_own(table):
    table = table[(table["array"] > 0) | (table["replicate"] == 0)]
    with pytest.warns(DataWarning, match=r"Array\(s\) 0 have no"):
        model = CorrelatedGenewiseVariance(per_array=True).fit(table)
    assert list(np.isnan(model.array_variances_).all(axis=1)) == [True, False, False, False]


@pytest.mark.parametrize(
    ("model", "cure"),
    [
        (CorrelatedGenewiseVariance(), "For a loop design, use REML"),
        (GenewiseVarianceRegressor(replicates="arrays"), "loop design.*replicates='spots'"),
    ],
)
def test_a_loop_is_sent_to_the_likelihood(model, cure, table):
    names = np.array(list("abcd"))
    loop = table.assign(condition=names[table["array"]], reference=names[(table["array"] + 1) % 4])
    with pytest.raises(ValueError, match=cure):
        model.fit(loop)


def test_single_spots_are_sent_to_the_arrays(table):
    with pytest.raises(ValueError, match="pass replicates='arrays'"):
        GenewiseVarianceRegressor(replicates="spots").fit(table[table["replicate"] == 0])


def test_weighted_squares_under_a_varying_rho_follow_the_dense_formula():
    x = np.array([7.0, 8.0, 9.0])
    weights = np.array([1.0, 2.0, 4.0])
    curve = Curve(np.array([7.0, 9.0]), np.array([1.0, 2.0]), 0.4, rhos=np.array([0.2, 0.6]))
    spots = pd.DataFrame({"gene": 0, "intensity": x, "log_ratio": [0.1, -0.3, 0.2]})
    cells = table_for(GenewiseVarianceRegressor(), spots, None, weights).cells

    shared_sd = np.sqrt(curve.shared_variance(x) / weights)
    covariance = np.diag(curve.own_variance(x) / weights) + np.outer(shared_sd, shared_sd)
    centring = np.eye(3) - weights / weights.sum()
    assert_allclose(curve.expected_squares(cells), np.diag(centring @ covariance @ centring.T))


def test_a_negative_rho_is_dropped_in_a_cell_too_large_for_it():
    curve = Curve(np.array([7.0, 9.0]), np.ones(2), rho=-0.4)
    spots = pd.DataFrame(
        {"gene": [0] * 2 + [1] * 10, "intensity": 8.0, "log_ratio": np.sin(range(12))}
    )
    cells = table_for(GenewiseVarianceRegressor(), spots, None).cells
    assert_allclose(curve.variance_of_means(cells), [0.6 / 2, 1 / 10])


def test_a_light_library_counts_little_for_the_dispersion():
    random = np.random.default_rng(0)
    shape = np.array([2, 20, 20, 20, 20, 20])
    means = random.uniform(200, 2000, (400, 1)) * random.gamma(shape, 1 / shape, (400, 6))
    counts = io.Experiment(pd.DataFrame(random.poisson(means)), scale="counts")
    weights = np.tile(shape / 20, (400, 1))
    weighted = GenewiseVarianceRegressor().fit(counts, sample_weight=weights)
    assert_allclose(weighted.predict([10]), 1 / 20, rtol=0.2)
    assert GenewiseVarianceRegressor().fit(counts).predict([10]) > 1.5 / 20


@pytest.mark.parametrize(
    ("model", "is_weighted", "named"),
    [
        (CorrelatedGenewiseVariance(rho=0.6 * np.eye(3) + 0.4), False, "a matrix for rho"),
        (GenewiseVarianceRegressor(), True, "sample_weight"),
    ],
)
def test_the_theorems_name_what_they_do_not_cover(model, is_weighted, named, table):
    weights = 1 + table["replicate"] if is_weighted else None
    with pytest.raises(ValueError, match=f"do not cover {named}"):
        confidence_band(model, table, [11], sample_weight=weights, method="asymptotic")


def test_a_band_needs_a_weighted_search_fitted(table):
    search = bandwidth_search(GenewiseVarianceRegressor())
    with pytest.raises(ValueError, match="Fit the search with its sample_weight first"):
        confidence_band(search, table, [11], sample_weight=np.ones(len(table)))


def test_frozen_and_empty_steps_change_no_band_or_score(table):
    loess = LoessNormalizer().fit(table)
    model = GenewiseVarianceRegressor(bandwidth=2)
    pipeline = make_pipeline("passthrough", FrozenEstimator(loess), model)
    expected = confidence_band(model, loess.transform(table), [11], n_groups=5)
    assert_allclose(confidence_band(pipeline, table, [11], n_groups=5), expected)
    model.fit(table)
    assert full_score(FrozenEstimator(model), table) == full_score(model, table)


@pytest.mark.parametrize(("scoring", "refit"), [({"fit": "r2"}, "fit"), (["r2"], "r2")])
def test_a_named_scorer_among_several_is_warned_of(scoring, refit, table):
    search = GridSearchCV(
        GenewiseVarianceRegressor(),
        {"bandwidth": [2]},
        scoring=scoring,
        refit=refit,
        cv=GeneKFold(2),
    )
    search.fit(table, table["log_ratio"])
    with pytest.warns(DataWarning, match="scoring='r2'"):
        confidence_band(search, table, [11], method="asymptotic")


def test_a_seed_without_shuffling_is_refused():
    with pytest.raises(ValueError, match="no effect without shuffle=True"):
        GeneKFold(shuffle=False, random_state=0)
