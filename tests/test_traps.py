"""The traps among scikit-learn's tools: each is removed, or warned of."""

import pickle
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.ensemble import BaggingRegressor
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, HalvingGridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skgenevar as sg
from skgenevar._core.curves.kernel import iteration
from skgenevar.datasets import make_microarray, make_proteomics

from .helpers import INTERIOR

USUAL_GRID = [0.125, 0.18, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0]


@pytest.fixture(scope="module")
def wavy():
    """Triplicates on 0 to 10 whose variance has two waves, so that a middling window is best."""
    random = np.random.default_rng(0)
    gene = np.repeat(np.arange(400), 3)
    x = random.uniform(0, 10, 400)[gene]
    y = random.normal(0, np.exp(0.6 * np.sin(1.3 * x)))
    return pd.DataFrame({"gene": gene, "intensity": x, "log_ratio": y})


def apart(table):
    return table[["intensity"]].to_numpy(), table["log_ratio"].to_numpy(), table["gene"].to_numpy()


# The grid of bandwidths.


@pytest.mark.slow
def test_the_default_grid_follows_the_range_and_the_scale(wavy):
    def fitted(intensity, **options):
        search = sg.bandwidth_search(sg.GenewiseVarianceRegressor(**options), cv=2)
        return search.fit(wavy.assign(intensity=intensity))

    usual = fitted(wavy["intensity"])
    assert usual.bandwidths_ == USUAL_GRID
    best = usual.best_params_["bandwidth"]
    assert fitted(wavy["intensity"] / 1024).best_params_["bandwidth"] == best / 1024
    assert fitted(300 + 16 * wavy["intensity"]).best_params_["bandwidth"] == 16 * best
    assert fitted(4 ** wavy["intensity"], x_scale="log").best_params_["bandwidth"] == 2 * best


def test_the_grid_follows_a_pipelines_scaler_and_a_fit_changes_no_parameter(wavy):
    x, y, genes = apart(wavy)
    search = sg.bandwidth_search(make_pipeline(StandardScaler(), sg.GenewiseVarianceRegressor()))
    before = deepcopy(search.param_grid)
    search.set_params(cv=sg.GeneKFold(2)).fit(x, y, groups=genes)
    # Standardised, the range is √12.
    assert search.bandwidths_ == [bandwidth / 4 for bandwidth in USUAL_GRID]
    assert search.param_grid == before
    assert b"skgenevar._" not in pickle.dumps(search)


@pytest.mark.parametrize(("grid", "cure"), [([0.02, 0.1, 0.7], "wider"), ([2, 5, 20], "narrower")])
def test_a_best_bandwidth_at_an_edge_is_warned_of(wavy, grid, cure):
    search = sg.bandwidth_search(sg.GenewiseVarianceRegressor(), grid, cv=2)
    with pytest.warns(sg.DataWarning, match=f"at the edge of the grid.*Try {cure}"):
        search.fit(wavy)
    assert search.bandwidths_ == grid


# Groups.


def test_groups_give_what_the_table_gives(wavy):
    x, y, genes = apart(wavy)
    model = sg.GenewiseVarianceRegressor(bandwidth=1).fit(wavy)
    at = [2, 5, 8]
    assert sg.full_score(model, x, y, groups=genes) == sg.full_score(model, wavy)
    for function in sg.confidence_band, sg.asymptotic_variance:
        assert_allclose(function(model, x, at, y=y, groups=genes), function(model, wavy, at))

    search = sg.bandwidth_search(model, [1, 3], cv=2)
    expected = clone(search).fit(wavy)
    assert_allclose(
        sg.confidence_band(search, x, at, y=y, groups=genes, n_groups=5),
        sg.confidence_band(expected, wavy, at, n_groups=5),
    )
    assert search.fit(x, y, groups=genes).best_score_ == expected.best_score_
    assert search.score(x, y, groups=genes) == expected.score(wavy)
    assert not sklearn.get_config()["enable_metadata_routing"]


@pytest.mark.parametrize("scoring", [None, sg.full_score])
def test_routing_takes_groups_to_the_folds_and_the_score(wavy, scoring):
    x, y, genes = apart(wavy)
    model = sg.GenewiseVarianceRegressor(bandwidth=1)
    options = {"cv": sg.GeneKFold(3), "scoring": scoring}
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_val_score(model, x, y, params={"groups": genes}, **options)
    assert_allclose(scores, cross_val_score(model, wavy, **options))


# Frozen estimators and searches.


@pytest.mark.parametrize(
    "model",
    [
        sg.CorrelatedGenewiseVariance(),
        sg.REMLGenewiseVariance(),
        make_pipeline(sg.LoessNormalizer(), sg.GenewiseVarianceRegressor(bandwidth=2)),
        sg.bandwidth_search(sg.GenewiseVarianceRegressor(), [1, 3], cv=2),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_frozen_model_has_the_band_of_its_fit(table, model):
    fitted = clone(model).fit(table)
    assert_allclose(
        sg.confidence_band(FrozenEstimator(fitted), table, INTERIOR, n_groups=5),
        sg.confidence_band(fitted, table, INTERIOR, n_groups=5),
        rtol=1e-3,
    )


def test_the_band_of_a_frozen_curve_stays_on_it_with_other_data(table):
    other, _ = make_microarray(300, rho=0.4, random_state=1)
    other["log_ratio"] *= 10
    model = sg.CorrelatedGenewiseVariance().fit(other)
    with pytest.warns(sg.DataWarning, match="fitted to other data"):
        lower, upper = sg.confidence_band(FrozenEstimator(model), table, INTERIOR, n_groups=5)
    assert_allclose(np.sqrt(lower * upper), model.predict(INTERIOR), rtol=0.2)


def test_every_estimator_argument_takes_a_frozen_curve_as_it_is(table):
    model = sg.CorrelatedGenewiseVariance()
    # Doubled values have four times the variance, so every z is halved.
    frozen = FrozenEstimator(clone(model).fit(table.assign(log_ratio=2 * table["log_ratio"])))
    own = sg.DifferentialExpression(test="z", estimator=model).fit(table)
    test = clone(sg.DifferentialExpression(test="z", estimator=frozen)).fit(table)
    assert_allclose(test.results_["statistic"], own.results_["statistic"] / 2, rtol=1e-3)
    assert_allclose(
        sg.GeneZScoreTransformer(frozen).fit_transform(table)["gene_z"],
        sg.GeneZScoreTransformer(model).fit_transform(table)["gene_z"] / 2,
        rtol=1e-3,
    )
    moderated = sg.DifferentialExpression(estimator=frozen).fit(table)
    assert_allclose(moderated.estimator_.variances_, frozen.variances_)
    display = sg.plot.VarianceCurveDisplay.from_estimator(moderated, table)
    assert (display.band[1] < 4 * display.variance).all()
    assert (display.band[0] > display.variance / 4).all()

    assert_frame_equal(
        sg.validation_test(table, estimator=frozen),
        sg.validation_test(table, estimator=frozen.estimator, prefit=True),
    )
    ranking = sg.rank_normalizations({"a": table, "b": table}, estimator=frozen)
    assert_allclose(ranking["scatter_ratio"], 0.25, rtol=0.05)
    counts = [sg.significance_counts(table, estimator=each) for each in (frozen, model)]
    assert counts[0].loc[1.5, (0.001, "z")] < counts[1].loc[1.5, (0.001, "z")]
    gains = [sg.power_gain(table, estimator=each)["empirical"] for each in (frozen, model)]
    assert (gains[0] < gains[1]).all()


def test_a_frozen_curve_that_cannot_serve_is_refused(table):
    def fit(estimator, data=table, **options):
        sg.DifferentialExpression(estimator=FrozenEstimator(estimator), **options).fit(data)

    with pytest.raises(NotFittedError):
        fit(sg.CorrelatedGenewiseVariance())
    with pytest.raises(ValueError, match="from a pipeline, its last step"):
        fit(make_pipeline(sg.LoessNormalizer(), sg.CorrelatedGenewiseVariance()).fit(table))
    counts = np.random.default_rng(0).negative_binomial(5, 0.05, (200, 4))
    with pytest.raises(ValueError, match="dispersion of counts"):
        fit(sg.GenewiseVarianceRegressor().fit(sg.io.Experiment(counts, scale="counts")))
    table = table.assign(gc=table["gene"] % 7, length=table["gene"] % 11)
    curve = sg.REMLGenewiseVariance(variance_covariates=["gc"]).fit(table)
    with pytest.raises(ValueError, match=r"variance_covariates=\['gc'\]"):
        fit(curve, table, variance_covariates=["length"])


@pytest.mark.parametrize("form", ["table", "y apart", "experiment"])
def test_the_z_score_takes_a_search(table, form):
    data = {
        "table": (table,),
        "y apart": (table.drop(columns="log_ratio"), table["log_ratio"]),
        "experiment": (sg.io.Experiment.from_table(table),),
    }[form]
    search = GridSearchCV(
        sg.CorrelatedGenewiseVariance(), {"bandwidth": [20, 3]}, cv=sg.GeneKFold(2)
    )
    step = sg.GeneZScoreTransformer(search).fit(*data)
    assert step.estimator_.bandwidth == 3
    assert not hasattr(search, "best_params_")
    frozen = sg.GeneZScoreTransformer(FrozenEstimator(search.fit(*data))).fit(*data)
    assert_allclose(frozen.estimator_.variances_, step.estimator_.variances_)


# Tools that cannot work.


@pytest.mark.parametrize("max_samples", [1.0, 0.5])
def test_bagging_is_warned_of(table, max_samples):
    X = table[["gene", "replicate", "intensity", "log_ratio", "array"]].to_numpy()
    bag = BaggingRegressor(
        sg.GenewiseVarianceRegressor(), 1, max_samples=max_samples, random_state=0
    )
    with pytest.warns(sg.DataWarning, match="BaggingRegressor.*precision"):
        bag.fit(X, table["log_ratio"])


@pytest.mark.parametrize(
    "draw",
    [
        lambda random, n: random.integers(0, 2, n),
        lambda random, n: random.integers(0, 3, n),
        lambda random, n: random.poisson(4, n),
        lambda random, n: random.choice([0, 1, 2], n, p=[0.1, 0.85, 0.05]),
    ],
)
def test_other_whole_weights_are_not(table, draw):
    weights = draw(np.random.default_rng(0), len(table))
    assert sg.GenewiseVarianceRegressor().fit(table, sample_weight=weights).df_ > 0


def test_successive_halving_is_warned_of(table):
    grid = {"bandwidth": [1, 2, 4]}
    model = sg.GenewiseVarianceRegressor(replicates="spots")
    search = HalvingGridSearchCV(model, grid, cv=sg.GeneKFold(2), random_state=0)
    with pytest.warns(sg.DataWarning, match="HalvingGridSearchCV") as caught:
        search.fit(table, table["log_ratio"])
    assert len(caught) == 1


def test_sparse_tables_that_are_no_sample_of_rows_are_not(table):
    random = np.random.default_rng(0)
    is_kept = random.random(len(table)) < 0.35
    proteins, _ = make_proteomics(300, random_state=0)
    is_seen = proteins["log_ratio"] > proteins["log_ratio"].quantile(0.65)
    shuffled = [
        table.sample(frac=0.7, random_state=0),
        table.assign(log_ratio=table["log_ratio"].where(is_kept)),
        table[table["replicate"] < np.where(table["gene"] % 10, 1, 3)],
        table.assign(replicate=np.arange(len(table))),
        proteins[is_seen],
    ]
    for each in table[is_kept], *(each.sample(frac=1, random_state=0) for each in shuffled):
        assert sg.GenewiseVarianceRegressor(bandwidth=3).fit(each).df_ > 0


def test_a_search_by_r2_is_warned_of_wherever_it_is_seen(table):
    X, y = table.drop(columns="log_ratio"), table["log_ratio"]
    model = sg.GenewiseVarianceRegressor()
    search = GridSearchCV(model, {"bandwidth": [1, 3]}, scoring="r2", cv=sg.GeneKFold(2)).fit(X, y)
    for use in (
        lambda: sg.bandwidth_search(model, [1, 3], cv=2).set_params(scoring="r2").fit(X, y),
        lambda: sg.confidence_band(search, table, [10], n_groups=5),
        lambda: sg.plot.BandwidthSearchDisplay.from_estimator(search),
        lambda: sg.DifferentialExpression(estimator=FrozenEstimator(search)).fit(table),
        lambda: sg.GeneZScoreTransformer(search).fit(X, y),
    ):
        with pytest.warns(sg.DataWarning, match="scoring='r2'"):
            use()


# Warnings that must name the right cause.


@pytest.mark.parametrize(("rho", "cause"), [(0.0, "few replicates"), (0.9, "rho near 1")])
def test_a_failed_iteration_blames_rho_only_if_it_is_high(table, monkeypatch, rho, cause):
    monkeypatch.setattr(iteration, "solve_fixed_point", lambda step, start, _: (start, 1, False))
    with pytest.warns(ConvergenceWarning, match=f"can happen with {cause}"):
        sg.CorrelatedGenewiseVariance(rho=rho, bandwidth=2).fit(table)


def test_a_selector_that_keeps_nothing_names_k():
    X = pd.DataFrame(np.random.default_rng(0).normal(10, 1, (12, 200))).add_prefix("g")
    selector = sg.GeneSelector().set_output(transform="pandas").fit(X, [0, 1] * 6)
    with pytest.warns(sg.DataWarning, match=r"GeneSelector\(k=50\)") as caught:
        assert selector.transform(X).shape == (12, 0)
    assert len(caught) == 1
    assert selector.set_params(k=3).transform(X).shape == (12, 3)


def test_z_does_not_judge_the_scale_of_an_assay(wavy):
    raw = wavy.assign(intensity=2 ** wavy["intensity"])
    z = [sg.ZStatisticTransformer().fit(each).transform(each)["z"] for each in (raw, wavy)]
    assert_allclose(*z)
    step = sg.GeneZScoreTransformer(sg.GenewiseVarianceRegressor(x_scale="log"))
    assert step.fit_transform(raw)["gene_z"].std() == pytest.approx(1, abs=0.15)
