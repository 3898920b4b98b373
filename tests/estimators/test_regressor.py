"""`ZStatisticRegressor`, against the literal Z, dense likelihoods and known truths."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import null_space
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.isotonic import IsotonicRegression
from sklearn.linear_model import (
    GammaRegressor,
    HuberRegressor,
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
)
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, StandardScaler
from sklearn.tree import DecisionTreeRegressor

import skgenevar as sg
from skgenevar import ZStatisticRegressor
from skgenevar.datasets import make_microarray
from tests.helpers import INTERIOR, literal_z

GAMMA = make_pipeline(StandardScaler(), GammaRegressor(alpha=0))
SPLINES = make_pipeline(SplineTransformer(n_knots=3), LinearRegression())
BY_SITE = make_pipeline(
    make_column_transformer((OneHotEncoder(drop="first"), ["site"]), remainder=StandardScaler()),
    GammaRegressor(alpha=0),
)


def truth(table):
    return np.exp(2 - 0.3 * table["intensity"]) * np.where(table["site"] == "b", 4, 1)


def spots(n_genes=3000, size=3, sites="a", seed=0):
    """Each spot has an intensity and a site of its own, which is the hard case."""
    random = np.random.default_rng(seed)
    gene = np.repeat(np.arange(n_genes), size)
    table = pd.DataFrame({"gene": gene, "intensity": random.uniform(6, 16, len(gene))})
    table["site"] = random.choice(list(sites), len(gene))
    means = random.normal(0, 3, n_genes)[gene]
    return table.assign(log_ratio=random.normal(means, np.sqrt(truth(table))))


class Fixed(RegressorMixin, BaseEstimator):
    """A regressor that predicts `line[0] + line[1] x`, whatever it is fitted to."""

    def __init__(self, line=(1.0, 0.0)):
        self.line = line

    def fit(self, X, y):
        self.target_ = y
        return self

    def predict(self, X):
        return self.line[0] + self.line[1] * X[:, 0]


def test_the_regressor_is_fitted_to_the_papers_z(table):
    regressor = LinearRegression()
    model = ZStatisticRegressor(regressor).fit(table)
    expected = LinearRegression().fit(table[["intensity"]].to_numpy(), literal_z(table))
    assert_allclose(model.predict(INTERIOR[:-2]), expected.predict(INTERIOR[:-2, None]))
    assert (model.target_, model.n_iter_, model.rho_) == ("z", 1, 0)
    assert not hasattr(regressor, "coef_")


@pytest.mark.filterwarnings("ignore:At some intensities")
def test_a_pair_gives_twice_its_squared_residual():
    table = spots(50, size=2)
    table["intensity"] = table.groupby("gene")["intensity"].transform("mean")
    model = ZStatisticRegressor(Fixed((30.0, -1.0))).fit(table)
    residuals = table["log_ratio"] - table.groupby("gene")["log_ratio"].transform("mean")
    assert_allclose(np.sort(model.regressor_.target_), np.sort(2 * residuals**2))
    assert model.n_iter_ == 1


@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.parametrize(
    "regressor", [GAMMA, make_pipeline(StandardScaler(), PoissonRegressor(alpha=0))]
)
def test_a_loss_that_refuses_negative_targets_finds_the_truth(regressor, size):
    table = spots(size=size)
    model = ZStatisticRegressor(regressor).fit(table)
    assert_allclose(model.predict(table), truth(table), rtol=0.15)
    assert size == 2 or model.target_ == "squares"


def test_ties_do_not_stop_a_gamma_loss():
    table = spots(500).round({"log_ratio": 0})
    regressor = HistGradientBoostingRegressor(loss="gamma", max_iter=5)
    assert np.isfinite(ZStatisticRegressor(regressor).fit(table).score(table))


@pytest.mark.parametrize("regressor", [GAMMA, SPLINES], ids=["gamma", "splines"])
def test_weights_are_precisions_even_if_the_regressor_takes_none(regressor):
    table = spots()
    random = np.random.default_rng(1)
    weights = random.choice([0.05, 1, 20], len(table))
    table["log_ratio"] = random.normal(5, np.sqrt(truth(table) / weights))
    model = ZStatisticRegressor(regressor).fit(table, sample_weight=weights)
    at = pd.DataFrame({"intensity": [8, 11, 14], "site": "a"})
    assert_allclose(model.predict(at), truth(at), rtol=0.15)


def test_correlated_spots_give_their_own_part_of_the_variance():
    table, known = make_microarray(rho=0.6, intensity_spread=0.1, random_state=0)
    model = ZStatisticRegressor(SPLINES).fit(table)
    assert_allclose(model.predict([9, 14]), 0.4 * known.variance([9, 14]), rtol=0.1)


# Further columns.


@pytest.mark.parametrize("dtype", [object, "category"])
def test_a_column_of_labels_is_learned(dtype):
    table = spots(sites="ab").astype({"site": dtype})
    new = spots(500, sites="ab", seed=1)
    model = ZStatisticRegressor(BY_SITE, ["intensity", "site"]).fit(table)
    assert_allclose(model.predict(new), truth(new), rtol=0.15)
    only_b = new[new["site"] == "b"]
    assert_allclose(model.predict(only_b), truth(only_b), rtol=0.15)
    assert model.score(new) > ZStatisticRegressor(GAMMA).fit(table).score(new) + 0.02
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(new), model.predict(new))
    assert b"skgenevar._" not in pickle.dumps(model)


def test_the_scores_are_the_dense_likelihood_of_the_contrasts():
    model = ZStatisticRegressor(BY_SITE, ["site"]).fit(spots(300, sites="ab"))
    new = spots(20, sites="b", seed=1)
    basis = null_space(np.ones((1, 3)))
    variances = model.predict(new).reshape(-1, 3)
    values = new["log_ratio"].to_numpy().reshape(-1, 3)
    total = sum(
        stats.multivariate_normal.logpdf(y @ basis, cov=basis.T @ np.diag(variance) @ basis)
        for y, variance in zip(values, variances, strict=True)
    )
    assert model.score(new) == pytest.approx(total / 40)
    assert sg.full_score(model, new) == pytest.approx(total / 40)


def test_an_experiment_gives_features_of_its_genes_and_its_samples():
    random = np.random.default_rng(0)
    genes = pd.DataFrame({"gc": random.uniform(0, 1, 1500)})
    design = pd.DataFrame({"site": list("aaabbb"), "condition": "one"})
    variances = 0.1 * np.exp(2 * genes[["gc"]].to_numpy()) * [1, 1, 1, 4, 4, 4]
    values = random.normal(random.uniform(6, 14, (1500, 1)), np.sqrt(variances))
    experiment = sg.io.Experiment(values, design, genes=genes)
    model = ZStatisticRegressor(BY_SITE, ["gc", "site"]).fit(experiment)
    assert model.replicates_ == "arrays"
    assert_allclose(model.predict(experiment), variances.ravel(order="F"), rtol=0.15)
    assert model.score(experiment) == pytest.approx(model.score(experiment.to_table()))
    held_out = cross_val_predict(model, experiment, cv=sg.GeneKFold(2))
    assert_allclose(held_out, variances, rtol=0.25)


def test_faults_in_the_features_are_named(table):
    table["site"] = np.where(table["replicate"] == 0, "a", "b")
    model = ZStatisticRegressor(HistGradientBoostingRegressor(max_iter=3), ["site"]).fit(table)
    with pytest.raises(ValueError, match="feature 'site', but X has no such column"):
        model.predict([10.0])
    with pytest.warns(sg.DataWarning, match="'c', which the fit did not see"):
        assert model.predict(pd.DataFrame({"intensity": [10.0], "site": ["c"]})) > 0
    for options, message in [
        ({"features": ["depth"]}, "features names 'depth', but the table has no such column"),
        ({"features": ["log_ratio"]}, "its own target"),
        ({"replicates": "arrays"}, "differ in 'site'"),
        ({"regressor": LinearRegression()}, "could not convert"),
        ({"regressor": LinearRegression}, "must be a scikit-learn regressor"),
        ({"regressor": LogisticRegression()}, "must be a scikit-learn regressor"),
        ({"regressor": sg.GenewiseVarianceRegressor()}, "must estimate a mean"),
    ]:
        with pytest.raises(ValueError, match=message):
            clone(model).set_params(**options).fit(table)


# Positive and finite predictions.


@pytest.mark.filterwarnings("ignore:At some intensities")
def test_the_floor_is_half_of_the_variance_where_predictions_fail():
    table = spots()
    table["log_ratio"] = np.random.default_rng(0).normal(0, 0.5, len(table))
    # This line is right at no intensity: above the variance of 0.25 up to 11, and then negative.
    model = ZStatisticRegressor(Fixed((11.25, -1.0))).fit(table)
    assert model.floor_ == pytest.approx(0.125, rel=0.1)
    assert_allclose(model.predict([10, 15]), [1.25, model.floor_])


def test_the_floor_leaves_a_curve_over_eight_decades_alone():
    random = np.random.default_rng(0)
    sample = np.repeat(np.arange(300), 2)
    x = 10 ** random.uniform(-10, -6, 300)[sample]
    model = ZStatisticRegressor(GAMMA, x_scale="log")
    model.fit(x, x * random.normal(1, 0.05, len(x)), groups=sample)
    assert_allclose(np.sqrt(model.predict(x)) / x, 0.05, rtol=0.15)


@pytest.mark.parametrize(
    "regressor", [DecisionTreeRegressor(), IsotonicRegression(increasing=False)], ids=repr
)
def test_predictions_are_positive_and_finite_everywhere(table, regressor):
    model = ZStatisticRegressor(regressor).fit(table)
    predicted = model.predict(np.append(np.linspace(-50, 50, 500), np.nan))
    assert np.isnan(predicted[-1])
    assert ((predicted[:-1] > 0) & (predicted[:-1] < np.inf)).all()
    assert np.isnan(model.set_params(out_of_bounds="nan").predict([50.0])).all()


def test_a_regressor_that_gives_nan_is_warned_of(table):
    with pytest.warns(sg.DataWarning, match="no finite prediction"):
        model = ZStatisticRegressor(Fixed((np.nan, 0.0))).fit(table)
    assert_allclose(model.variances_, literal_z(table).mean())


@pytest.mark.parametrize("regressor", [HuberRegressor(), DummyRegressor(strategy="median")])
def test_a_regressor_of_something_below_the_mean_is_warned_of(table, regressor):
    with pytest.warns(sg.DataWarning, match="must estimate the mean of Z"):
        ZStatisticRegressor(regressor).fit(table)


# Among the other tools.


def test_a_forest_does_not_depend_on_the_order_of_the_rows(table):
    model = ZStatisticRegressor(RandomForestRegressor(3, min_samples_leaf=200, random_state=0))
    shuffled = table.sample(frac=1, random_state=0)
    assert_allclose(
        clone(model).fit(shuffled).predict(INTERIOR), model.fit(table).predict(INTERIOR)
    )


def test_a_search_tunes_the_regressor_in_a_pipeline_and_by_groups():
    table = spots(600)
    grid = {"zstatisticregressor__regressor__n_neighbors": [10, 200, 900]}
    model = ZStatisticRegressor(KNeighborsRegressor())
    by_table = GridSearchCV(make_pipeline(sg.LoessNormalizer(), model), grid, cv=sg.GeneKFold(2))
    by_groups = GridSearchCV(make_pipeline(StandardScaler(), model), grid, cv=GroupKFold(2))
    with sklearn.config_context(enable_metadata_routing=True):
        by_groups.fit(table[["intensity"]], table["log_ratio"], groups=table["gene"])
    assert by_table.fit(table).best_index_ == by_groups.best_index_ == 1


def test_it_serves_bands_pictures_and_gene_tests():
    table = spots(400, size=4)
    table["array"] = np.arange(len(table)) % 4
    table["quality"] = table["gene"] % 2
    table["log_ratio"] = np.random.default_rng(0).normal(0, 1 + 2 * table["quality"])
    model = ZStatisticRegressor(GAMMA, ["quality"])
    z = sg.GeneZScoreTransformer(model).fit_transform(table)["gene_z"]
    assert_allclose(z.groupby(table["quality"]).std(), 1, rtol=0.15)
    p_values = sg.DifferentialExpression(estimator=model).fit(table).results_["p_value"]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01

    display = sg.plot.VarianceCurveDisplay.from_estimator(model.fit(table), table, n_bins=4)
    # At the median quality of 0.5, the log-linear variance is 3.
    assert_allclose(display.bins[1], 3, rtol=0.25)
    assert ((display.band[0] < 3) & (display.band[1] > 3)).all()


def test_counts_give_their_dispersion():
    random = np.random.default_rng(0)
    means = random.lognormal(5, 1, (1000, 1)) * random.gamma(10, 0.1, (1000, 6))
    counts = sg.io.Experiment(random.poisson(means), scale="counts")
    assert_allclose(ZStatisticRegressor(GAMMA).fit(counts).predict([6, 9]), 0.1, rtol=0.1)
