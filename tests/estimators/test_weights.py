"""Precision weights, in every estimator that takes them."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import skgenevar as sg
from skgenevar.datasets import Truth, make_microarray, make_proteomics

from ..helpers import GRID, INTERIOR, arrays, assert_size, contrast_model, matrix

MODELS = [
    sg.GenewiseVarianceRegressor(),
    sg.GenewiseVarianceRegressor(bandwidth=2),
    sg.GenewiseVarianceRegressor(replicates="arrays"),
    sg.CorrelatedGenewiseVariance(),
    sg.CorrelatedGenewiseVariance(bandwidth=2),
    sg.CorrelatedGenewiseVariance(correlation="intensity"),
    sg.REMLGenewiseVariance(),
    sg.REMLGenewiseVariance(correlation="intensity", prior_df="auto"),
    sg.NaiveVarianceRegressor(method="gene_mean"),
    sg.NaiveVarianceRegressor(),
]


def weighted(n_genes, seed=0, **design):
    table = make_microarray(
        n_genes, n_changed=0, intensity_spread=0.25, random_state=seed, **design
    )[0]
    weight = np.random.default_rng(seed + 1).lognormal(0, 1, len(table))
    return table.assign(log_ratio=table["log_ratio"] / np.sqrt(weight)), weight


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_weights_recover_the_true_curve(model):
    rho = 0.5 * ("rho" in model.get_params())
    table, weight = weighted(2000, rho=rho)
    model = clone(model).fit(table, sample_weight=weight)
    truth = Truth.variance(table["intensity"]) / (3 if model.replicates_ == "arrays" else 1)
    assert np.mean(model.predict(table) / truth) == pytest.approx(1, abs=0.045)
    assert model.rho_ == pytest.approx(rho, abs=0.02)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_zero_leaves_a_spot_out_and_a_common_factor_scales_the_curve(model, table):
    keep = np.random.default_rng(0).random(len(table)) < 0.9
    model = clone(model)
    expected, score = model.fit(table[keep]).predict(GRID), model.score(table[keep])
    spoiled = table.assign(log_ratio=table["log_ratio"].where(keep, 40.0))
    assert_allclose(model.fit(spoiled, sample_weight=keep).predict(GRID), expected)
    assert model.n_missing_ == (~keep).sum()
    assert model.score(spoiled, sample_weight=keep) == pytest.approx(score)
    expected = model.fit(table).predict(GRID)
    found = model.fit(table, sample_weight=np.full(len(table), 4.0)).predict(GRID)
    assert_allclose(found, 4 * expected, rtol=0.01)


@pytest.mark.parametrize("method", ["direct", "permutation"])
def test_simex_takes_weights(method):
    random = np.random.default_rng(0)
    weight, level = random.lognormal(0, 1, (4000, 6)), random.uniform(6, 12, (4000, 1))
    y = level + 0.3 * random.normal(size=weight.shape) / np.sqrt(weight)
    model = sg.SIMEXVarianceRegressor(method, bandwidth=3).fit(level, y, sample_weight=weight)
    assert_allclose(model.predict([8, 10]), 0.09, rtol=0.08)


def test_the_scores_are_weighted_likelihoods():
    model = sg.CorrelatedGenewiseVariance().fit(make_microarray(300, rho=0.5, random_state=0)[0])
    table, weight = weighted(6)
    for score, keys, df in (type(model).score, ["gene", "array"], 48), (sg.full_score, "gene", 66):
        total = 0
        for _, spots in table.groupby(keys):
            variance, ones = model.predict(spots) / weight[spots.index], np.ones((len(spots), 1))
            values, covariance = contrast_model(spots, variance, model.predict_rho(spots), ones)
            total += stats.multivariate_normal(cov=covariance).logpdf(values)
        assert score(model, table, sample_weight=weight) == pytest.approx(total / df)


@pytest.mark.parametrize(
    "model", [MODELS[0], sg.LoessNormalizer(), sg.DifferentialExpression()], ids=repr
)
@pytest.mark.parametrize(
    ("value", "message"),
    [(-1, "negative for 1 spot.*row 7"), (np.nan, "missing for 1 spot"), (np.inf, "infinite")],
)
def test_bad_weights_are_refused(model, table, value, message):
    weight = np.where(table.index == 7, value, 1.0)
    with pytest.raises(ValueError, match=message):
        clone(model).fit(table, sample_weight=weight)
    with pytest.raises(ValueError, match="one weight for each row"):
        clone(model).fit(table, sample_weight=np.ones(4))
    with pytest.raises(ValueError, match="zero for every spot"):
        clone(model).fit(table, sample_weight=np.zeros(len(table)))


def test_loess_follows_the_heavy_spots_and_normalises_all(table):
    light = (table["replicate"] > 0).to_numpy()
    shifted = table.assign(log_ratio=table["log_ratio"] + light)
    expected = sg.LoessNormalizer().fit_transform(table[~light])["log_ratio"]
    found = sg.LoessNormalizer().fit_transform(shifted, sample_weight=~light)["log_ratio"]
    assert_allclose(found[~light], expected)
    assert found[light].mean() == pytest.approx(1, abs=0.05)
    found = sg.LoessNormalizer().fit_transform(shifted, sample_weight=1 - 0.999 * light)
    assert found["log_ratio"][~light].mean() == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("scoring", [None, sg.full_score])
def test_a_search_routes_weights_to_every_step_and_score(scoring):
    table, weight = weighted(200, rho=0.4)
    steps = Pipeline([("loess", sg.LoessNormalizer()), ("curve", sg.CorrelatedGenewiseVariance())])
    search = GridSearchCV(steps, {"curve__bandwidth": [3]}, cv=sg.GeneKFold(2), scoring=scoring)
    train, test = next(sg.GeneKFold(2).split(table))
    by_name = {f"{step}__sample_weight": weight[train] for step in ("loess", "curve")}
    fitted = clone(steps).set_params(curve__bandwidth=3).fit(table.iloc[train], **by_name)
    expected = (scoring or Pipeline.score)(fitted, table.iloc[test], sample_weight=weight[test])
    with sklearn.config_context(enable_metadata_routing=True):
        if scoring is None and sklearn.__version__.startswith(("1.6.", "1.7.")):
            steps.set_score_request(sample_weight=True)
        search.fit(table, sample_weight=weight)
    assert search.cv_results_["split0_test_score"][0] == pytest.approx(expected)
    routed = search.predict(GRID)
    search.fit(table, loess__sample_weight=weight, curve__sample_weight=weight)
    assert_allclose(search.predict(GRID), routed)


def test_the_t_test_is_weighted_least_squares():
    design = arrays(condition="aaabbbb")
    values = matrix(design, 5)
    weight = np.random.default_rng(0).lognormal(0, 1, values.shape)
    model = sg.DifferentialExpression(test="t", weights="equal")
    results = model.fit(
        sg.io.from_wide(values, design=design), sample_weight=weight.T.ravel()
    ).results_
    x = np.c_[np.ones(7), design["condition"] == "b"]
    for gene, root in enumerate(np.sqrt(weight)):
        beta, q, *_ = np.linalg.lstsq(x * root[:, None], values.iloc[gene] * root, rcond=None)
        error = np.sqrt(q[0] / 5 * np.linalg.inv(x.T * root**2 @ x)[1, 1])
        assert_allclose(results[["log_fold_change", "std_error"]].iloc[gene], [beta[1], error])


@pytest.mark.parametrize(
    "params", [{}, {"test": "z"}, {"subject": "donor"}, {"covariates": "batch"}], ids=str
)
def test_the_weighted_gene_test_keeps_its_size(params):
    design, random = (
        arrays(condition="aaaabbbb", donor="11223344", batch="xyxyxyyy"),
        np.random.default_rng(0),
    )
    weight = random.lognormal(0, 1, (20_000, 8))
    values = matrix(design, 20_000, sd=0) + 0.2 * random.normal(size=weight.shape) / np.sqrt(weight)
    if "subject" in params:
        values += random.normal(0, 0.2, (20_000, 4)).repeat(2, axis=1)
    model = sg.DifferentialExpression(**params)
    model.fit(sg.io.from_wide(values, design=design), sample_weight=weight.T.ravel())
    assert_size(model.results_["p_value"])


@pytest.mark.parametrize("rho", [0.5, (0.1, 0.85)])
def test_weighted_spots_keep_the_size(rho):
    table, weight = weighted(12_000, rho=rho, prior_df=5)
    assert_size(
        sg.DifferentialExpression().fit(table, sample_weight=weight).results_["p_value"], 0.25
    )


def test_a_value_of_weight_zero_is_no_informative_gap():
    table = make_proteomics(600, n_changed=0, random_state=0)[0]
    bright = table["gene"] == table.loc[table["intensity"].idxmax(), "gene"]
    weight = ~(bright & (table["condition"] == "treated"))
    model = sg.DifferentialExpression(missing="informative").fit(table, sample_weight=weight)
    assert "missing on the arrays" in model.results_.loc[table["gene"][bright].iloc[0], "reason"]
    assert model.results_["bound"].count() > 0


def test_the_band_takes_weights():
    table, weight = weighted(500)
    steps = Pipeline([("loess", sg.LoessNormalizer()), ("curve", sg.GenewiseVarianceRegressor())])
    low, high = sg.confidence_band(steps, table, INTERIOR, 0.99, sample_weight=weight, n_groups=10)
    assert ((low < Truth.variance(INTERIOR)) & (Truth.variance(INTERIOR) < high)).all()
    assert np.median(high / low) < 2
    steps.fit(table, curve__sample_weight=weight)
    with pytest.warns(sg.DataWarning, match="Pass sample_weight here too"):
        sg.plot.VarianceCurveDisplay.from_estimator(steps, table, level=None)


def test_a_step_can_decline_routed_weights():
    table, weight = weighted(100)
    with sklearn.config_context(enable_metadata_routing=True):
        loess = sg.LoessNormalizer().set_fit_request(sample_weight=False)
        steps = Pipeline([("loess", loess), ("curve", sg.GenewiseVarianceRegressor())])
        assert steps.fit(table, sample_weight=weight)[-1].weighted_
    assert steps[0].transform(table).equals(sg.LoessNormalizer().fit_transform(table))
