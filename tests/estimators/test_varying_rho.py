import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import null_space
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from skgenevar import (
    CorrelatedGenewiseVariance,
    DifferentialExpression,
    GeneKFold,
    GenewiseVarianceRegressor,
    LoessNormalizer,
    REMLGenewiseVariance,
    asymptotic_variance,
    confidence_band,
    full_score,
    validation_test,
)
from skgenevar.datasets import Truth, make_microarray
from skgenevar.plot import VarianceCurveDisplay

from ..helpers import (
    DESIGNS,
    GRID,
    INTERIOR,
    VARIANCE_ESTIMATORS,
    design_rows,
    designed,
    ise,
    load,
    needs_data,
)

RISING = {"rho": (0.1, 0.85), "intensity_spread": 0.25}
TRUE_RHO = 0.1 + 0.075 * (INTERIOR - 6)


@pytest.fixture(params=[CorrelatedGenewiseVariance, REMLGenewiseVariance])
def kind(request):
    return request.param


def rising(seed=0, n_genes=2000, **design):
    return make_microarray(n_genes, random_state=seed, **RISING | design)[0]


def test_a_rising_rho_is_found(kind):
    models = [kind().fit(rising(seed)) for seed in range(15)]
    assert {model.correlation_ for model in models} == {"intensity"}
    assert np.mean([ise(model) for model in models]) <= 0.25e-3
    rho = np.mean([model.predict_rho(INTERIOR) for model in models], axis=0)
    assert_allclose(rho, TRUE_RHO, atol=0.04)
    # The pooled ρ is the shared part of all variance.
    weight = Truth.density(GRID) * Truth.variance(GRID)
    pooled = np.average(0.1 + 0.075 * (GRID - 6), weights=weight)
    assert np.mean([model.rho_ for model in models]) == pytest.approx(pooled, abs=0.01)
    assert ise(kind(correlation="constant").fit(rising())) > 10e-3


@pytest.mark.parametrize(
    "design", [{"rho": -0.3}, {"rho": 0.8}, {"rho": 0.6, "prior_df": 3, "intensity_spread": 1}]
)
@pytest.mark.slow
def test_one_rho_is_kept_where_it_holds(kind, design):
    chosen = [kind().fit(rising(seed, **design)).correlation_ for seed in range(10)]
    assert chosen.count("constant") >= 9


@pytest.mark.parametrize("rho", [-0.3, 0.95])
def test_two_curves_find_a_constant_rho(kind, rho):
    model = kind(correlation="intensity").fit(rising(n_genes=8000, rho=rho))
    assert_allclose(model.predict_rho(INTERIOR), rho, atol=0.04)
    assert ise(model) < 2e-4


@pytest.mark.parametrize("design", ["dye swap", "common reference", "one colour", "loop"])
@pytest.mark.slow
def test_designs_and_unequal_cells_leave_two_curves_unbiased(kind, design):
    table = designed(design, 8000, n_replicates=5, **RISING)[0].sample(frac=0.6, random_state=0)
    model = kind().fit(table)
    assert_allclose(model.predict_rho(INTERIOR), TRUE_RHO, atol=0.07)
    assert ise(model) < 3e-4


def test_a_loop_and_a_prior_go_with_two_splines():
    table = designed("bare loop", 6000, prior_df=5, **RISING)[0]
    model = REMLGenewiseVariance(prior_df="auto").fit(table)
    assert_allclose(model.predict_rho(INTERIOR), TRUE_RHO, atol=0.06)
    assert model.prior_df_ == pytest.approx(5, rel=0.2)


@pytest.mark.filterwarnings("ignore:The marginal correction")
@pytest.mark.parametrize(
    "params", [{"rho": 0.5}, {"correction": "marginal"}, {"aggregate": "array"}]
)
def test_the_papers_settings_keep_one_rho(params):
    model = CorrelatedGenewiseVariance(**params).fit(rising())
    assert model.correlation_ == "constant"
    assert_allclose(model.predict_rho(GRID), model.rho_)


def test_contradictory_settings_are_refused(kind, table):
    with pytest.raises(ValueError, match=r"rho is given as 0\.5"):
        kind(correlation="intensity", rho=0.5).fit(table)
    with pytest.raises(ValueError, match="independent arrays"):
        kind(correlation="intensity", replicates="arrays").fit(table)
    with pytest.raises(ValueError, match="correlation must be one of"):
        kind(correlation="varying").fit(table)
    with pytest.raises(ValueError, match="needs two arrays"):
        kind(correlation="intensity").fit(table[table["array"] == 0])
    with pytest.raises(ValueError, match="marginal correction has one rho"):
        CorrelatedGenewiseVariance(correlation="intensity", correction="marginal").fit(table)


@pytest.mark.parametrize("model", VARIANCE_ESTIMATORS, ids=repr)
def test_predict_rho_treats_intensities_as_predict_does(model, table):
    model = clone(model).set_params(out_of_bounds="nan").fit(table)
    rho = model.predict_rho([np.nan, 0, 12])
    assert np.isnan(rho).tolist() == [True, True, False]
    assert rho[2] == pytest.approx(0.4 if "rho" in model.get_params() else 0, abs=0.08)


def test_each_arrays_curve_follows_rho():
    table = rising(n_genes=8000, n_changed=0)
    model = CorrelatedGenewiseVariance(per_array=True).fit(table)
    assert model.correlation_ == "intensity"
    assert_allclose(model.predict_arrays(INTERIOR).div(Truth.variance(INTERIOR), axis=0), 1, 0.15)


@pytest.mark.slow
def test_bands_cover_under_a_rising_rho():
    truth, covered = Truth.variance(INTERIOR), {"jackknife": [], "asymptotic": []}
    for seed in range(15):
        for method, found in covered.items():
            model = CorrelatedGenewiseVariance(bandwidth=1.5)
            lower, upper = confidence_band(model, rising(seed), INTERIOR, method=method, n_groups=8)
            found.append((lower < truth) & (truth < upper))
    assert all(0.88 <= np.mean(found) < 1 for found in covered.values())


@pytest.mark.slow
def test_the_asymptotic_variance_of_two_curves_matches_simulation():
    model = CorrelatedGenewiseVariance(bandwidth=1, correlation="intensity")
    curves = [model.fit(rising(seed, 1000)).predict(INTERIOR) for seed in range(100)]
    theory = asymptotic_variance(model, rising(0, 1000), INTERIOR)
    assert np.mean(theory / np.var(curves, axis=0, ddof=1)) == pytest.approx(1, abs=0.25)


def test_the_z_test_keeps_its_size_at_every_intensity(kind):
    table = rising(n_genes=20_000, n_changed=0)
    results = DifferentialExpression(test="z", estimator=kind()).fit(table).results_
    called = (results["p_value"] < 0.05).groupby(results["mean_intensity"] > 11).mean()
    assert_allclose(called, 0.05, rtol=0.2)


@pytest.mark.parametrize("n_arrays", [2, 4])
def test_validation_expects_the_scatter_of_each_intensity(kind, n_arrays):
    table = rising(n_arrays=n_arrays)
    assert_allclose(validation_test(table, estimator=kind())["scatter_ratio"], 1, atol=0.2)
    bright = rising(1).query("intensity > 13")
    found = validation_test(bright, estimator=kind().fit(table), prefit=True)
    assert_allclose(found["scatter_ratio"], 1, atol=0.1)


def test_the_pictures_points_show_the_whole_variance():
    table = rising(n_genes=8000)
    model = CorrelatedGenewiseVariance().fit(table)
    x, shown = VarianceCurveDisplay.from_estimator(model, table, level=None, n_bins=8).bins
    assert_allclose(shown, Truth.variance(x), rtol=0.1)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("correlation", ["constant", "intensity"])
def test_full_score_is_the_likelihood_of_all_contrasts(design, correlation):
    model = REMLGenewiseVariance(correlation=correlation).fit(rising(n_genes=500, rho=(0.4, 0.8)))
    held_out = designed(design, 8, **RISING)[0].sample(frac=0.7, random_state=0)
    total = df = 0
    for _, spots in held_out.groupby("gene"):
        variance, rho = model.predict(spots), model.predict_rho(spots)
        same_array = spots["array"].to_numpy()[:, None] == spots["array"].to_numpy()
        own, loading = variance * (1 - rho), np.sqrt(variance * rho)
        covariance = np.diag(own) + same_array * np.outer(loading, loading)
        if correlation == "intensity":
            average = same_array / same_array.sum(axis=1)
            centre, at = np.eye(len(spots)) - average, average @ spots["intensity"]
            of_mean = model.predict(at) * model.predict_rho(at) + average**2 @ own
            covariance = centre @ covariance @ centre + same_array * of_mean
        basis = null_space(np.asarray(design_rows(spots)).T)
        values = basis.T @ spots["log_ratio"]
        total += stats.multivariate_normal(cov=basis.T @ covariance @ basis).logpdf(values)
        df += len(values)
    assert full_score(model, held_out) == pytest.approx(total / df, rel=1e-5)


def test_full_score_on_arrays_is_the_estimators_own_score():
    table = make_microarray(300, n_replicates=1, random_state=0)[0]
    model = GenewiseVarianceRegressor().fit(table)
    assert full_score(model, table) == pytest.approx(model.score(table))
    with pytest.raises(ValueError, match="nothing can be scored"):
        full_score(model, table[table["array"] == 0])


def test_a_search_by_full_score_picks_the_model_in_a_pipeline(kind):
    table = rising()
    steps = make_pipeline(LoessNormalizer(), kind())
    name = f"{kind.__name__.lower()}__correlation"
    search = GridSearchCV(
        steps, {name: ["constant", "intensity"]}, scoring=full_score, cv=GeneKFold(2)
    ).fit(table.drop(columns="log_ratio"), table["log_ratio"])
    assert search.best_params_ == {name: "intensity"}
    assert full_score(search, table) == pytest.approx(search.best_score_, abs=0.01)


@needs_data
@pytest.mark.parametrize(("name", "least"), [("eximir", 0.7), ("dyebias", 0.8), ("palate", 0.4)])
def test_real_scatter_between_arrays_matches_the_fit_in_every_fifth(kind, name, least):
    table = load(name, design=name == "palate").dropna()
    model = kind().fit(table)
    keys = ["gene", "group"] if name == "palate" else ["gene"]
    cells = table.groupby([*keys, "array"]).agg(
        x=("intensity", "mean"), y=("log_ratio", "mean"), size=("log_ratio", "size")
    )
    rho = model.predict_rho(cells["x"])
    cells["expected"] = model.predict(cells["x"]) * (rho + (1 - rho) / cells["size"])
    genes = cells.groupby(keys).agg({"x": "mean", "y": "var", "expected": "mean"})
    fifth = np.ceil(5 * genes["x"].rank(pct=True))
    assert (genes["y"] / genes["expected"]).groupby(fifth).mean().between(least, 1.25).all()


@needs_data
@pytest.mark.filterwarnings("ignore:The kernel iteration")
@pytest.mark.parametrize("name", ["eximir", "palate"])
@pytest.mark.slow
def test_held_out_real_genes_prefer_two_curves(kind, name):
    table = load(name, design=name == "palate")
    varying, constant = (
        cross_val_score(kind(correlation=choice), table, scoring=full_score, cv=GeneKFold(3))
        for choice in ("auto", "constant")
    )
    assert (varying > constant).all()
