import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm, rankdata

import skgenevar as sg
from skgenevar._cli import main
from skgenevar._core.arrays.normexp import normexp
from skgenevar.io import from_wide


@pytest.fixture
def values():
    random = np.random.default_rng(0)
    values = random.uniform(6, 14, (400, 1)) + random.normal(0, 0.3, (400, 4)) + [0, 1.5, 0, -0.5]
    return np.where(random.random(values.shape) < [0, 0.1, 0.3, 0], np.nan, values).round(2)


def normalised(values, method):
    table = sg.BetweenArrayNormalizer(method).fit_transform(from_wide(values))
    return table["log_ratio"].to_numpy().reshape(values.shape[::-1]).T


def test_quantiles_with_missing_values_and_ties(values):
    levels = np.linspace(0, 1, len(values))
    target = np.nanquantile(values, levels, axis=0).mean(axis=1)
    ranks = rankdata(values, axis=0, nan_policy="omit") - 1
    expected = np.interp(ranks / (np.isfinite(values).sum(axis=0) - 1), levels, target)
    assert_allclose(normalised(values, "quantile"), expected)


def test_medians(values):
    medians = np.nanmedian(values, axis=0)
    assert_allclose(normalised(values, "median"), values - medians + medians.mean())


@pytest.mark.parametrize("method", ["median", "quantile", "ratio"])
def test_row_order_subsets_and_new_arrays(values, method):
    table, model = from_wide(values), sg.BetweenArrayNormalizer(method)
    expected = model.fit_transform(table)
    assert_allclose(expected["intensity"], expected.groupby("gene")["log_ratio"].transform("mean"))
    some = table.sample(300, random_state=0)
    assert_allclose(model.transform(some)["log_ratio"], expected["log_ratio"][some.index])
    new = table[:400].assign(array="new", log_ratio=table["log_ratio"] + 3)
    assert_allclose(model.transform(new)["log_ratio"], expected["log_ratio"][:400])
    shuffled = model.fit_transform(table.sample(frac=1, random_state=0)).sort_index()
    assert_allclose(shuffled["log_ratio"], expected["log_ratio"])


def test_one_array_is_refused(values):
    with pytest.raises(ValueError, match="needs two"):
        sg.BetweenArrayNormalizer().fit(from_wide(values)[:400])


def test_different_scales_get_a_warning_until_they_are_normalised(values):
    table = from_wide(values, condition=list("aabb"))
    with pytest.warns(sg.DataWarning, match="different scales"):
        sg.DifferentialExpression().fit(table)
    genes = sg.DifferentialExpression().fit(sg.BetweenArrayNormalizer().fit_transform(table))
    assert abs(genes.results_["log_fold_change"].median()) < 0.3


def test_the_command_says_what_it_did(values, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(values, [f"g{i}" for i in range(400)], list("wxyz")).to_csv("m.csv")
    pd.DataFrame({"array": list("wxyz"), "condition": list("aabb")}).to_csv("d.csv", index=False)
    assert main(["select", "m.csv", "--design", "d.csv", "--normalize", "quantile"]) == 0
    assert "quantile" in capsys.readouterr().out.splitlines()[0]


def test_normexp_gives_the_expected_signal_under_the_true_model():
    random, (mean, spread, scale) = np.random.default_rng(0), (20, 30, 400)
    net = random.normal(mean, spread, 50_000) + random.exponential(scale, 50_000)
    centre = net - mean - spread**2 / scale
    expected = centre + spread * norm.pdf(centre / spread) / norm.cdf(centre / spread)
    assert_allclose(normexp(net), expected, atol=1.5)


def shifted(seed=0, n_arrays=6, limit=-np.inf, missing=0.0):
    """A fifth of the genes go up in the second half, whose arrays are also weaker."""
    random, second = np.random.default_rng(seed), np.arange(n_arrays) >= n_arrays // 2
    offsets = random.normal(0, 0.3, n_arrays) - second
    values = random.normal(10, 2, (2000, 1)) + random.normal(0, 0.2, (2000, n_arrays)) + offsets
    values[:400, second] += 2
    values[(values < limit) | (random.random(values.shape) < missing)] = np.nan
    return from_wide(values, condition=np.where(second, "b", "a")), offsets - offsets.mean()


@pytest.mark.parametrize("design", [{}, {"limit": 8.5}, {"n_arrays": 40, "missing": 0.3}], ids=str)
def test_ratios_find_the_offsets_where_medians_warn(design):
    table, offsets = shifted(**design)
    model = sg.BetweenArrayNormalizer("ratio").fit(table.sample(frac=1, random_state=0))
    found = pd.Series([shift[0] for _, shift in model.shifts_], model.arrays_).sort_index()
    assert_allclose(found, offsets, atol=0.05)
    for method in "median", "quantile":
        with pytest.warns(sg.DataWarning, match=rf"After {method}.*'a' than in 'b'.*'ratio'"):
            sg.BetweenArrayNormalizer(method).fit(table)


def test_values_on_a_floor_do_not_pass_for_steady_genes():
    table, offsets = shifted()
    with pytest.warns(sg.DataWarning, match="on their array's floor"):
        model = sg.BetweenArrayNormalizer("ratio").fit(
            table.assign(log_ratio=table["log_ratio"].clip(10))
        )
    assert_allclose([shift[0] for _, shift in model.shifts_], offsets, atol=0.06)


def test_ratios_need_shared_genes(values):
    table = from_wide(values)
    strange = table.assign(gene=table["gene"] + 1000 * (table["array"] == 3))
    with pytest.raises(ValueError, match="3 share no gene with 0"):
        sg.BetweenArrayNormalizer("ratio").fit(strange)
    model = sg.BetweenArrayNormalizer("ratio").fit(table[table["array"] < 3])
    with pytest.raises(ValueError, match="none of the genes"):
        model.transform(strange)
