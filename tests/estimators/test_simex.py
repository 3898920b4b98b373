import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import skgenevar as sg
from skgenevar import SIMEXVarianceRegressor
from skgenevar.io import from_wide

from ..helpers import local_linear

LEVELS = np.linspace(6.5, 11.5, 21)
METHODS = pytest.mark.parametrize("method", ["direct", "permutation"])


def peak(level):
    return 0.15 + np.exp(-((level - 9) ** 2) / 1.5)


def draw(n_genes, size=6, seed=0):
    random = np.random.default_rng(seed)
    level = random.uniform(6, 12, (n_genes, 1))
    return random.normal(level, np.sqrt(peak(level)), (n_genes, size))


def with_error(y, zeta, random):
    contrast = random.normal(size=y.shape)
    contrast -= contrast.mean(axis=1, keepdims=True)
    contrast /= np.linalg.norm(contrast, axis=1, keepdims=True)
    return y.mean(axis=1) + np.sqrt(zeta / y.shape[1]) * (contrast * y).sum(axis=1)


@pytest.mark.parametrize(
    ("method", "size", "degree"),
    [("direct", 2, 1), ("direct", 5, 2), ("permutation", 3, 1), ("permutation", 4, 2)],
)
@pytest.mark.slow
def test_the_curve_is_that_of_literal_random_draws(method, size, degree):
    values, random, at = draw(500, size), np.random.default_rng(1), [7.5, 9, 10]
    y, zetas, curves = np.tile(values, (300, 1)), np.linspace(0, 2, 5), []
    for zeta in zetas:
        if method == "direct":
            w, z = with_error(y, zeta, random), y.var(axis=1, ddof=1)
        else:
            w = np.concatenate([with_error(np.delete(y, i, 1), zeta, random) for i in range(size)])
            z = (y.T.ravel() - w) ** 2 / (1 + (1 + zeta) / (size - 1))
        curves.append(local_linear(w, z, at, 1.5))
    extrapolant = {1: "linear", 2: "quadratic"}[degree]
    model = SIMEXVarianceRegressor(method, bandwidth=1.5, extrapolant=extrapolant)
    expected = np.polyval(np.polyfit(zetas, curves, degree), -1)
    assert_allclose(model.fit(from_wide(values)).predict(at), expected, atol=0.008)


@pytest.mark.parametrize("bandwidth", [0.4, "auto"])
@pytest.mark.parametrize(("method", "share"), [("direct", 0.7), ("permutation", 1)])
@pytest.mark.slow
def test_it_beats_the_naive_curve_on_a_peak(method, share, bandwidth):
    tables = [from_wide(draw(20_000, seed=seed)) for seed in range(5)]
    naive = sg.NaiveVarianceRegressor(method="gene_mean", bandwidth=bandwidth)
    errors = [
        np.mean([(model.fit(table).predict(LEVELS) - peak(LEVELS)) ** 2 for table in tables])
        for model in (SIMEXVarianceRegressor(method, bandwidth=bandwidth), naive)
    ]
    assert errors[0] < share * errors[1]


@METHODS
def test_intensity_order_labels_and_dye_swaps_play_no_part(method):
    table = from_wide(draw(400)).sample(frac=0.85, random_state=0)
    model = SIMEXVarianceRegressor(method)
    expected, score = model.fit(table).predict(LEVELS), model.score(table)
    swapped = table["array"] < 2
    for other in (
        table.drop(columns="intensity"),
        table.assign(intensity=table["intensity"].where(swapped) * 100),
        table.assign(gene=table["gene"] * 7919 % 1009, array=9 - table["array"]).sort_values(
            "gene"
        ),
        table.assign(
            log_ratio=table["log_ratio"].mask(swapped, -table["log_ratio"]),
            Cy5=np.where(swapped, "a", "b"),
            Cy3=np.where(swapped, "b", "a"),
        ),
    ):
        assert_allclose(model.fit(other).predict(LEVELS), expected, rtol=1e-6)
        assert model.score(other) == pytest.approx(score)


@METHODS
def test_the_curve_moves_and_scales_with_the_levels(method):
    model = SIMEXVarianceRegressor(method)
    expected = model.fit(from_wide(draw(400))).predict(LEVELS)
    assert_allclose(
        model.fit(from_wide(3 * draw(400) + 5)).predict(3 * LEVELS + 5), 9 * expected, rtol=1e-5
    )


def test_predict_takes_levels_in_every_form():
    values = draw(300)
    table = from_wide(values, intensity=np.full(300, 11.0))
    model = SIMEXVarianceRegressor(out_of_bounds="nan").fit(table)
    assert_allclose(model.predict(table), np.tile(model.predict(values.mean(axis=1)), 6))
    assert_allclose(
        model.predict(pd.DataFrame({"gene": "x", "level": LEVELS})), model.predict(LEVELS)
    )
    assert np.isnan(model.predict([np.nan, 30])).all()
    with pytest.warns(sg.DataWarning, match="Pass the levels"):
        assert_allclose(model.predict(table.drop(columns="log_ratio")), model.predict([11])[0])


def test_it_is_tuned_and_banded_like_the_others():
    table = from_wide(draw(1500))
    search = sg.bandwidth_search(make_pipeline(SIMEXVarianceRegressor()), [1, 8], cv=3).fit(table)
    assert list(search.best_params_.values()) == [1]
    lower, upper = sg.confidence_band(search, table, [7, 9], 0.99, n_groups=10)
    assert ((lower < peak(np.array([7, 9]))) & (peak(np.array([7, 9])) < upper)).all()


@METHODS
def test_the_z_test_reads_the_curve_at_each_genes_level(method):
    values = draw(400) - 9
    table = from_wide(values, condition="b", reference="a")
    model = SIMEXVarianceRegressor(method, bandwidth=1)
    z = values.mean(axis=1) / np.sqrt(model.fit(table).predict(values.mean(axis=1)) / 6)
    assert_allclose(
        sg.DifferentialExpression(test="z", estimator=model).fit(table).results_["statistic"], z
    )
    counts = sg.significance_counts(table, estimator=model, fold_changes=[1], levels=[0.05])
    assert counts.loc[1, (0.05, "z")] == (np.abs(z) > 1.959964).sum()
    gain = sg.power_gain(table, estimator=model, levels=[0.05])["empirical"].item()
    assert 400 * gain == pytest.approx(counts.loc[1, (0.05, "z")] - counts.loc[1, (0.05, "t")])


@pytest.mark.parametrize(
    ("params", "values", "message"),
    [
        ({"method": "exact"}, draw(50), "method must be"),
        ({"extrapolant": "cubic"}, draw(50), "extrapolant must be"),
        ({"method": "permutation"}, draw(50, 2), "needs three"),
        ({}, np.tile([7.0, 8, 9], (50, 1)), "same mean"),
    ],
)
def test_what_it_cannot_do_is_named(params, values, message):
    with pytest.raises(ValueError, match=message):
        SIMEXVarianceRegressor(**params).fit(from_wide(values))
