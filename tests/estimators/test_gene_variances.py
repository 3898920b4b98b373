"""Each gene's own variance, and the test for more scatter than others of its intensity."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import NotFittedError

from skgenevar import (
    CorrelatedGenewiseVariance,
    GenewiseVarianceRegressor,
    REMLGenewiseVariance,
    io,
)
from skgenevar.datasets import make_microarray

COLUMNS = ["intensity", "sample_variance", "df", "curve", "variance", "p_value", "q_value"]


def replicates(n_genes=600, n_replicates=4, prior_df=5, seed=0):
    """Return each gene's intensity, and its replicates."""
    random = np.random.default_rng(seed)
    x = random.uniform(6, 16, n_genes)
    variance = np.exp(-0.3 * x) * prior_df / random.chisquare(prior_df, n_genes)
    return x, random.normal(size=(n_genes, n_replicates)) * np.sqrt(variance)[:, None]


@pytest.mark.parametrize(
    "model", [GenewiseVarianceRegressor(), REMLGenewiseVariance(rho=0, prior_df="auto")]
)
def test_the_columns_follow_their_formulas(model):
    x, y = replicates(1000)
    genes = model.fit(x, y).gene_variances(x, y)
    sample_variance = y.var(axis=1, ddof=1)
    typical = np.interp(x, model.knots_, model.typical_variances_)
    prior_df = model.spread_df_
    p_value = stats.f.sf(sample_variance / typical, 3, prior_df)
    expected = [
        x,
        sample_variance,
        np.full(len(x), 3),
        model.predict(x),
        (prior_df * typical + 3 * sample_variance) / (prior_df + 3),
        p_value,
        stats.false_discovery_control(p_value),
    ]
    assert list(genes.columns) == COLUMNS
    assert_allclose(genes, np.transpose(expected), rtol=1e-8)


@pytest.mark.parametrize(
    ("model", "design"),
    [
        (GenewiseVarianceRegressor(), {"n_arrays": 1}),
        (GenewiseVarianceRegressor(bandwidth=2.0), {"n_replicates": 1}),
        (CorrelatedGenewiseVariance(), {"rho": 0.6, "n_arrays": 2}),
        (CorrelatedGenewiseVariance(rho=0.6), {"rho": 0.6, "n_arrays": 1}),
        (CorrelatedGenewiseVariance(), {"rho": (0.1, 0.85)}),
        (REMLGenewiseVariance(), {"rho": 0.6, "n_arrays": 2}),
    ],
)
def test_it_beats_both_of_its_sources_and_keeps_its_size(model, design):
    table, truth = make_microarray(4000, prior_df=5, intensity_spread=0.1, random_state=0, **design)
    genes = model.fit(table).gene_variances(table)
    true_variance = truth.variance(genes["intensity"]) * truth.variance_factors
    estimates = genes[["variance", "sample_variance", "curve"]]
    errors = (np.log(estimates.div(true_variance, axis=0)) ** 2).mean()
    assert errors["variance"] < 0.95 * errors[["sample_variance", "curve"]].min()
    assert (genes["p_value"] < 0.05).mean() == pytest.approx(0.05, abs=0.01)
    assert (genes["p_value"] < 0.5).mean() == pytest.approx(0.5, abs=0.025)


def test_a_fit_to_few_genes_does_not_take_new_ones_for_outliers():
    new = replicates(500, seed=100)
    models = [GenewiseVarianceRegressor().fit(*replicates(25, seed=seed)) for seed in range(30)]
    p_values = np.concatenate([model.gene_variances(*new)["p_value"] for model in models])
    assert (p_values < 0.001).mean() < 0.004


def test_noisy_new_genes_are_found():
    model = GenewiseVarianceRegressor().fit(*replicates(2000, prior_df=20))
    x, y = replicates(200, n_replicates=6, prior_df=20, seed=1)
    y[:5] *= 8
    genes = model.gene_variances(x, y)
    assert set(genes.index[genes["q_value"] < 0.01]) == set(range(5))


def test_genes_that_are_alike_get_the_curve_and_a_chi_square_test():
    x = np.linspace(6, 16, 1000)
    y = np.outer(np.exp(-0.1 * x), [-1, 0, 1])
    model = GenewiseVarianceRegressor().fit(x, y)
    genes = model.gene_variances(x, 2 * y)
    assert model.spread_df_ == np.inf
    assert_allclose(genes["variance"], genes["curve"])
    assert_allclose(genes["p_value"], stats.chi2.sf(8 * y[:, 2] ** 2 / genes["curve"], 2))


def test_every_gene_has_a_row_under_its_label():
    x, y = replicates()
    y[0] = np.nan
    y[1, 1:] = np.nan
    y[2] = 1.0
    labels = [f"g{i}" for i in range(len(x))]
    frame = pd.DataFrame(y, index=labels)
    model = GenewiseVarianceRegressor().fit(x, frame)
    genes = model.gene_variances(x, frame)
    assert list(genes.index) == labels
    assert list(genes["df"][:4]) == [0, 0, 3, 3]
    assert genes.loc["g0"].drop("df").isna().all()
    assert genes.loc["g1", ["sample_variance", "p_value", "q_value"]].isna().all()
    typical = np.interp(x[1], model.knots_, model.typical_variances_)
    assert genes.loc["g1", "variance"] == pytest.approx(typical)
    assert genes.loc["g2", "p_value"] == 1
    assert genes.loc["g2", "variance"] > 0


def test_groups_in_any_order_give_the_same_rows():
    x, y = replicates()
    model = GenewiseVarianceRegressor().fit(x, y)
    order = np.random.default_rng(0).permutation(y.size)
    gene = np.repeat(np.arange(len(x)), 4)[order]
    by_groups = model.gene_variances(x[gene, None], y.ravel()[order], groups=gene)
    assert_allclose(by_groups.sort_index(), model.gene_variances(x, y))


def test_weights_are_precisions():
    x, y = replicates()
    weights = np.random.default_rng(0).lognormal(size=y.shape)
    genes = GenewiseVarianceRegressor().fit(x, y).gene_variances(x, y, sample_weight=weights)
    residuals = y - np.average(y, weights=weights, axis=1)[:, None]
    assert_allclose(genes["sample_variance"], (weights * residuals**2).sum(axis=1) / 3)


def test_conditions_and_covariates_are_not_scatter():
    x, y = replicates(n_replicates=8)
    design = pd.DataFrame({"condition": list("aaaabbbb"), "batch": list("uvuvuvuv")})
    matrix = pd.get_dummies(design).to_numpy(float)
    values = x[:, None] + y + np.random.default_rng(0).normal(size=(len(x), 4)) @ matrix.T
    data = io.Experiment(pd.DataFrame(values), design)
    genes = GenewiseVarianceRegressor(covariates=["batch"]).fit(data).gene_variances(data)
    residuals = values - values @ matrix @ np.linalg.pinv(matrix)
    assert_allclose(genes["sample_variance"], (residuals**2).sum(axis=1) / 5)


def test_a_variance_covariate_is_allowed_for():
    table, _ = make_microarray(n_replicates=1, intensity_spread=0, prior_df=8, random_state=0)
    table["quality"] = table["gene"] % 5 + 1
    table["log_ratio"] /= table["quality"]
    model = REMLGenewiseVariance(variance_covariates=["quality"]).fit(table)
    genes = model.gene_variances(table)
    assert_allclose(genes["curve"], model.predict(table.drop_duplicates("gene")))
    is_worst = genes.index % 5 == 0
    assert (genes["p_value"][is_worst] < 0.05).mean() < 0.09


def test_the_log_scale_keeps_the_units_and_a_saved_model_the_result():
    x, y = replicates()
    on_logs = GenewiseVarianceRegressor().fit(x, y).gene_variances(x, y)
    model = pickle.loads(pickle.dumps(GenewiseVarianceRegressor(x_scale="log").fit(2**x, y)))
    assert_allclose(model.gene_variances(2**x, y), on_logs.assign(intensity=2**x), rtol=1e-2)


def test_a_gene_out_of_bounds_is_not_tested_if_so_asked():
    x, y = replicates()
    model = GenewiseVarianceRegressor(out_of_bounds="nan").fit(x, y)
    genes = model.gene_variances(np.array([20.0, 10.0]), y[:2])
    assert list(genes["q_value"].isna()) == [True, False]


def test_what_cannot_be_answered_is_refused():
    x, y = replicates()
    with pytest.raises(NotFittedError):
        GenewiseVarianceRegressor().gene_variances(x, y)
    model = GenewiseVarianceRegressor().fit(x, y)
    with pytest.raises(ValueError, match="No gene has replicates here, so there is no variance"):
        model.gene_variances(x[:, None], y[:, 0], groups=np.arange(len(x)))
    counts = pd.DataFrame(np.random.default_rng(0).poisson(50, (200, 4)))
    with pytest.raises(ValueError, match="not for counts"):
        model.gene_variances(io.Experiment(counts, scale="counts"))
