import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skgenevar as sg
from skgenevar import DifferentialExpression, REMLGenewiseVariance
from skgenevar.datasets import Truth, make_microarray, make_proteomics

from ..helpers import INTERIOR, assert_size, contrast_model


def bump(quality):
    return np.exp(np.sin(3 * quality))


def with_quality(n_genes=1500, by_spot=False, **options):
    table = make_microarray(n_genes, n_changed=0, intensity_spread=0.25, random_state=0, **options)[
        0
    ]
    quality = np.random.default_rng(1).uniform(-1, 1, len(table))
    quality = quality if by_spot else quality[table["gene"]]
    return table.assign(quality=quality, log_ratio=table["log_ratio"] * np.sqrt(bump(quality)))


@pytest.mark.parametrize(
    "options",
    [
        {"rho": 0.5},
        {"rho": 0.5, "by_spot": True},
        {"rho": (0.1, 0.8)},
        {"n_replicates": 1, "n_arrays": 10},
        {"n_replicates": 1, "n_arrays": 10, "by_spot": True},
    ],
    ids=str,
)
def test_a_bent_term_and_the_curve_are_both_found(options):
    table = with_quality(**options)
    model = REMLGenewiseVariance(variance_covariates="quality").fit(table)
    new = pd.DataFrame({"intensity": INTERIOR, "quality": np.sin(7 * INTERIOR) * 0.9})
    error = model.predict(new) / (Truth.variance(INTERIOR) * bump(new["quality"])) - 1
    assert error.abs().mean() < 0.1
    assert model.correlation_ == ("intensity" if np.ndim(options.get("rho")) else "constant")
    assert (
        sg.full_score(model, table) > sg.full_score(REMLGenewiseVariance().fit(table), table) + 0.05
    )


def test_the_likelihood_is_that_of_dense_matrices():
    table = with_quality(60, by_spot=True, rho=0.4)
    model = REMLGenewiseVariance(variance_covariates=["quality"], correlation="constant").fit(table)
    total = 0
    for _, spots in table.groupby("gene"):
        y, covariance = contrast_model(spots, model.predict(spots), model.rho_, np.ones((12, 1)))
        total += stats.multivariate_normal(cov=covariance).logpdf(y)
    assert model.log_likelihood_ == pytest.approx(total, abs=0.01)
    assert sg.full_score(model, table) * model.df_ == pytest.approx(total)


def test_the_median_stands_in_for_what_predict_is_not_given():
    table = with_quality(300)
    table["other"] = table["gene"] % 2
    model = REMLGenewiseVariance(variance_covariates=["quality", "other"]).fit(table)
    typical = table["quality"].quantile(0.5, "lower")
    for given in {"quality": [typical]}, {"quality": [np.nan], "other": [0]}:
        assert_allclose(model.predict({"intensity": [9.0], **given}), model.predict([9.0]))
    far, end = model.predict({"intensity": [9, 9], "quality": [50, table["quality"].max()]})
    assert far == end


def test_order_and_units_play_no_part():
    table = with_quality(300, by_spot=True)
    other = table.sample(frac=1, random_state=0).assign(quality=lambda t: 40 * t["quality"] - 3)
    model = REMLGenewiseVariance(variance_covariates="quality")
    expected = model.fit(table).predict(table)
    assert_allclose(model.fit(other).predict(other.sort_index()), expected, rtol=2e-3)


def test_bands_and_validation_allow_for_the_term():
    table, model = (
        with_quality(400, by_spot=True),
        REMLGenewiseVariance(variance_covariates="quality"),
    )
    lower, upper = sg.confidence_band(model, table, [10, 14], 0.99, n_groups=8)
    assert ((lower < Truth.variance([10, 14])) & (Truth.variance([10, 14]) < upper)).all()
    poor = table["array"] == 0
    table.loc[poor, "log_ratio"] *= np.sqrt(bump(0.5) / bump(table["quality"]))
    table.loc[poor, "quality"] = 0.5
    assert sg.validation_test(table)["scatter_ratio"][0] > 1.7
    assert sg.validation_test(table, estimator=model)["scatter_ratio"][0] == pytest.approx(
        1, abs=0.2
    )


def test_counts_make_the_test_honest_for_few_peptides_and_many():
    table = make_proteomics(20_000, n_samples=(2, 2), n_changed=0, share_missing=0, random_state=0)[
        0
    ]
    counts = table.groupby("gene")["n_peptides"].first()
    blind = DifferentialExpression().fit(table)
    model = DifferentialExpression(variance_covariates=["n_peptides"]).fit(table)
    for genes in counts.index[counts <= 2], counts.index[counts > 6]:
        assert_size(model.results_.loc[genes, "p_value"], rel=0.3)
    assert (blind.results_.loc[counts.index[counts > 6], "p_value"] < 0.05).mean() < 0.04
    assert model.prior_df_ == pytest.approx(6, abs=0.6)
    one, sixteen = model.estimator_.predict({"intensity": [25, 25], "n_peptides": [1, 16]})
    assert one / sixteen == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"test": "z"},
        {"estimator": sg.GenewiseVarianceRegressor()},
        {"estimator": REMLGenewiseVariance(prior_df="auto")},
    ],
    ids=str,
)
def test_a_missing_or_zero_count_is_still_tested(params):
    table = make_proteomics(1500, share_missing=0, random_state=0)[0]
    table.loc[table["gene"].str.endswith("17"), "n_peptides"] = np.nan
    table.loc[table["gene"].str.endswith("18"), "n_peptides"] = 0
    errors = [
        DifferentialExpression(variance_covariates=name, **params).fit(table).results_["std_error"]
        for name in ("n_peptides", None)
    ]
    assert errors[0].notna().all()
    counts = table.groupby("gene")["n_peptides"].first()
    assert (errors[0] / errors[1]).corr(counts, "spearman") < -0.5


def test_a_constant_covariate_changes_nothing(table):
    model = REMLGenewiseVariance(variance_covariates="n").fit(table.assign(n=3))
    assert_allclose(model.variances_, REMLGenewiseVariance().fit(table).variances_, rtol=1e-4)


@pytest.mark.parametrize("kind", [REMLGenewiseVariance, DifferentialExpression])
@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("count", 1, "no such column"),
        ("n", "many", "must hold numbers"),
        ("n", np.inf, "infinite"),
        ("n", np.nan, "missing for every"),
        (np.ones((2, 2)), 1, "column names"),
    ],
)
def test_a_bad_covariate_is_named(table, kind, name, values, message):
    with pytest.raises(ValueError, match=message):
        kind(variance_covariates=name).fit(table.assign(n=values))
