import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

from skgenevar import (
    CorrelatedGenewiseVariance,
    DataWarning,
    GenewiseVarianceRegressor,
    REMLGenewiseVariance,
)
from skgenevar._core import cells
from skgenevar.datasets import Truth, make_microarray

from ..helpers import GRID, VARIANCE_ESTIMATORS, contrast_model, load, needs_data


@pytest.fixture(params=VARIANCE_ESTIMATORS, ids=repr)
def model(request):
    return clone(request.param)


def swap_dyes(t):
    swapped = t["array"] % 2 == 1
    return t.assign(
        log_ratio=t["log_ratio"].mask(swapped, -t["log_ratio"]),
        Cy5=np.where(swapped, "b", "a"),
        Cy3=np.where(swapped, "a", "b"),
    )


CHANGES = {
    "row order": lambda t: t.sample(frac=1, random_state=1),
    "relabelling": lambda t: t.assign(
        gene=(t["gene"] * 7919 % 1009).astype(str), array=9 - t["array"]
    ).sort_values("gene"),
    "shifting genes": lambda t: t.assign(log_ratio=t["log_ratio"] + 1000 * np.sin(t["gene"])),
    "dye swaps": swap_dyes,
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("share", [1, 0.8])
def test_the_fit_is_invariant(model, table, change, share):
    table = table.sample(frac=share, random_state=0)
    expected, score = model.fit(table).predict(GRID), model.score(table)
    changed = CHANGES[change](table)
    assert_allclose(model.fit(changed).predict(GRID), expected, rtol=1e-7)
    assert model.score(changed) == pytest.approx(score)


@pytest.mark.parametrize("factor", [1e-6, 3, 1e6])
def test_scaling_log_ratios_scales_the_variance(model, table, factor):
    expected = model.fit(table).predict(GRID)
    found = model.fit(table.assign(log_ratio=factor * table["log_ratio"])).predict(GRID)
    assert_allclose(found, factor**2 * expected, rtol=1e-6)


def test_moving_intensities_moves_the_curve(model, table):
    expected = model.fit(table).predict(GRID)
    found = model.fit(table.assign(intensity=2 * table["intensity"] - 20)).predict(2 * GRID - 20)
    assert_allclose(found, expected, rtol=1e-6)


def test_chunks_do_not_change_the_fit(model, table, monkeypatch):
    table = table.sample(frac=0.7, random_state=0)
    expected = model.fit(table).predict(GRID)
    monkeypatch.setattr(cells, "CHUNK_SPOTS", 100)
    assert_allclose(model.fit(table).predict(GRID), expected, rtol=1e-7)


def redraw(table, x, seed):
    noise = np.random.default_rng(seed).normal(size=len(table))
    return table.assign(intensity=x, log_ratio=noise * np.sqrt(Truth.variance(x)))


def hard_table(kind, seed):
    t = make_microarray(
        20 if kind == "20 genes" else 1000, intensity_spread=0.25, random_state=seed
    )[0]
    x = t["intensity"]
    if kind == "saturated":
        return redraw(t, x.where(t["gene"] < 200, 16.0), seed), [9, 12, 14, 16]
    if kind == "gap":
        return redraw(t, x, seed)[~t["gene"].isin(t["gene"][x.between(9, 13)])], [7.5, 14, 15]
    if kind == "outlier":
        return t.assign(intensity=x.mask(t.index == 7, 5000.0)), [8, 12, 15]
    return t, [13, 15]


@pytest.mark.parametrize("kind", ["saturated", "gap", "outlier", "20 genes"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_hard_tables_give_a_usable_curve(model, kind, seed):
    table, at = hard_table(kind, seed)
    settings = [{}, {"bandwidth": 1.0}] if "bandwidth" in model.get_params() else [{}]
    for params in settings:
        everywhere = model.set_params(**params).fit(table).predict(np.r_[GRID, -1e9, 100, 1e9])
        assert np.isfinite(everywhere).all()
        assert everywhere.min() > 1e-3
        assert np.abs(np.log(model.predict(at) / Truth.variance(at))).max() < np.log(
            2.5 if kind == "20 genes" else 1.5
        )


def test_saturated_spots_with_no_scatter_keep_the_curve_positive(model, table):
    table.loc[table["gene"] < 240, ["intensity", "log_ratio"]] = 16.0, 0.0
    assert (model.fit(table).predict(GRID) > 0).all()
    assert 0.05 < model.predict([12.0])[0] < 0.5


def test_one_huge_cell_among_pairs(model):
    pairs = make_microarray(500, n_replicates=2, rho=0.3, random_state=0)[0]
    huge = make_microarray(1, n_replicates=1000, rho=0.3, random_state=1)[0].assign(gene=-1)
    with pytest.warns(DataWarning, match="-1 are on up to 4,000 spots"):
        model.fit(pd.concat([pairs, huge]))
    assert 0.07 < model.predict([14.0])[0] < 0.25


def test_out_of_bounds_rules(model, table):
    assert_allclose(model.fit(table).predict([0, 99]), model.variances_[[0, -1]])
    found = model.set_params(out_of_bounds="nan").predict([0, 10, 99])
    assert np.isnan(found).tolist() == [True, False, True]
    with pytest.raises(ValueError, match="99 is outside the fitted range"):
        model.set_params(out_of_bounds="raise").predict([10, 99])


def test_score_is_the_likelihood_of_contrasts(model, table):
    held_out = make_microarray(10, n_replicates=4, random_state=1)[0].sample(
        frac=0.7, random_state=0
    )
    model.fit(table)
    total = df = 0
    for _, spots in held_out.groupby(["gene", "array"]):
        if len(spots) > 1:
            variance, rho = model.predict(spots), model.predict_rho(spots)
            values, covariance = contrast_model(spots, variance, rho, np.ones((len(spots), 1)))
            total, df = (
                total + stats.multivariate_normal(cov=covariance).logpdf(values),
                df + len(values),
            )
    assert model.score(held_out) == pytest.approx(total / df, rel=1e-5)


def test_score_ranks_estimators_by_their_accuracy():
    train, test = (make_microarray(10_000, rho=0.8, random_state=seed)[0] for seed in (0, 1))
    flat = GenewiseVarianceRegressor(bandwidth=50).fit(train).score(test)
    uncorrected = GenewiseVarianceRegressor(bandwidth=1).fit(train).score(test)
    assert CorrelatedGenewiseVariance(bandwidth=1).fit(train).score(test) > uncorrected > flat
    assert REMLGenewiseVariance().fit(train).score(test) > uncorrected


@needs_data
@pytest.mark.parametrize(
    ("name", "file", "replicates"),
    [
        ("palate", "long", "spots"),
        ("ccl4", "long", "spots"),
        ("ccl4", "long_all_probes", "arrays"),
        ("dyebias", "long", "spots"),
        ("eximir", "long", "spots"),
        ("swirl", "long", "arrays"),
    ],
)
@pytest.mark.slow
def test_real_arrays_are_fitted_with_defaults(name, file, replicates):
    table = load(name, file, design=name not in ("dyebias", "eximir"))
    for model in map(clone, VARIANCE_ESTIMATORS):
        if replicates == "arrays" and model.get_params().get("correlation") == "intensity":
            continue
        assert model.fit(table).replicates_ == replicates
        assert (model.predict(GRID) > 0).all()
        assert np.isfinite(model.score(table))


def test_every_parameter_with_simple_values_is_checked(model, table):
    # These name columns, depend on the data, or are flags.
    checked_elsewhere = {"covariates", "variance_covariates", "rho", "per_array"}
    for name in model.get_params().keys() - checked_elsewhere:
        with pytest.raises(ValueError, match=f"^{name} must be .*; got 'nonsense'"):
            clone(model).set_params(**{name: "nonsense"}).fit(table)
