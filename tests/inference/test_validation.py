import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from skgenevar import (
    CorrelatedGenewiseVariance,
    DataWarning,
    LoessNormalizer,
    REMLGenewiseVariance,
    rank_normalizations,
    validation_test,
)
from skgenevar.datasets import Truth, make_microarray

from ..helpers import VARIANCE_ESTIMATORS, load, needs_data

P = ["p1", "p2", "p3", "p4"]


def plant_bias(table, array, seed=0):
    """A gradient across randomly placed spots, of half the noise's standard deviation."""
    place = np.random.default_rng(seed).uniform(-1, 1, len(table)) * np.sqrt(3)
    size = 0.5 * np.sqrt(Truth.variance(table["intensity"]).mean())
    return table.assign(log_ratio=table["log_ratio"] + size * place * (table["array"] == array))


@pytest.mark.parametrize("rho", [0, 0.6])
@pytest.mark.parametrize(("genes", "spots", "arrays", "runs"), [(19, 10, 30, 20), (200, 3, 8, 40)])
@pytest.mark.slow
def test_calibrated_tests_keep_their_size(rho, genes, spots, arrays, runs):
    design = {"n_replicates": spots, "n_arrays": arrays, "rho": rho}
    tables = (make_microarray(genes, random_state=seed, **design)[0] for seed in range(runs))
    rejected = (np.vstack([validation_test(table)[P] for table in tables]) < 0.05).mean(axis=0)
    assert ((rejected >= 0.025) & (rejected <= 0.08)).all(), rejected


@pytest.mark.parametrize("estimator", [None, *VARIANCE_ESTIMATORS], ids=repr)
def test_a_planted_bias_is_found(estimator):
    results = validation_test(
        plant_bias(make_microarray(random_state=0)[0], 1), estimator=estimator
    )
    assert (results["p4"] < 0.01).tolist() == [False, True, False, False]
    assert results.loc[1, "scatter_ratio"] == pytest.approx(1.27, abs=0.08)


def test_the_papers_test_matches_its_formulas():
    table = make_microarray(400, n_replicates=4, random_state=0)[0]
    model = CorrelatedGenewiseVariance(bandwidth=2).fit(table)
    found = validation_test(table, method="paper", estimator=model).loc[0]
    own = table[table["array"] == 0]
    x, y = (own[name].to_numpy().reshape(-1, 4) for name in ("intensity", "log_ratio"))
    v = np.average(model.predict(x.ravel()).reshape(-1, 4), weights=Truth.density(x), axis=1)
    r, lam = abs(y - y.mean(axis=1, keepdims=True)), np.sqrt(24 / np.pi)
    noise = np.random.default_rng(0).normal(size=(100_000, 4))
    kappa = abs(noise - noise.mean(axis=1, keepdims=True)).sum(axis=1).std()
    # The true density stands in for the estimate, hence the tolerances.
    assert_allclose(
        found[["t1", "t2"]],
        [((r**2).sum(axis=1) / v).sum(), (r.sum(axis=1) / v**0.5).sum()],
        rtol=0.01,
    )
    t3 = ((r**2).sum() - 3 * v.sum()) / np.sqrt(6 * (v**2).sum())
    t4 = (r.sum() - lam * (v**0.5).sum()) / (kappa * v.sum() ** 0.5)
    assert_allclose(found[["t3", "t4"]], [t3, t4], atol=0.2)
    z = [(found["t2"] - 400 * lam) / (20 * kappa), found["t3"], found["t4"]]
    assert_allclose(found[P], [stats.chi2.sf(found["t1"], 1200), *stats.norm.sf(z)], rtol=0.1)


def test_the_papers_p_values_pile_up_under_correlation(table):
    assert (validation_test(table, method="paper")[P] > 0.999).all(axis=None)


@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_unequal_cells_in_any_order_and_scale(table, method):
    table = table.sample(frac=0.75, random_state=0)
    expected = validation_test(table, method=method).sort_index()
    changed = table.assign(log_ratio=5 * table["log_ratio"] + table["gene"])[::-1]
    assert expected.notna().all(axis=None)
    assert_frame_equal(validation_test(changed, method=method).sort_index(), expected)


def test_two_arrays_of_different_comparisons_are_enough(table):
    two = table[table["array"] < 2].assign(condition=lambda t: t["array"], reference="r")
    assert_allclose(validation_test(two)["scatter_ratio"], 1, atol=0.2)


def test_one_array_needs_a_prefit_curve(table):
    one = plant_bias(table, 0)[table["array"] == 0]
    with pytest.raises(ValueError, match="prefit=True"):
        validation_test(one)
    model = REMLGenewiseVariance().fit(table[table["array"] > 0])
    assert validation_test(one, estimator=model, prefit=True).loc[0, "p4"] < 0.001
    assert (
        validation_test(table[table["array"] == 0], estimator=model, prefit=True).loc[0, "p4"]
        > 0.01
    )


def test_arrays_without_replicates_are_reported(table):
    with pytest.raises(ValueError, match="measured more than once"):
        validation_test(table[table["replicate"] == 0])
    with pytest.warns(DataWarning, match=r"Array\(s\) 3"):
        results = validation_test(table[(table["replicate"] == 0) | (table["array"] < 3)])
    assert results["p4"].isna().tolist() == [False, False, False, True]


def test_normalisations_are_ranked_on_their_common_spots():
    raw = make_microarray(500, random_state=0)[0]
    raw["block"] = raw["replicate"]
    raw["log_ratio"] += 0.1 * raw["intensity"] + 0.2 * raw["block"]
    tables = {by: LoessNormalizer(by=by).fit_transform(raw) for by in ("array", "block")}
    ranking = rank_normalizations({"none": raw[::-1].drop(columns="block"), **tables})
    assert ranking["rank"].to_dict() == {"block": 1, "array": 2, "none": 3}
    assert ranking.attrs["yardstick"] == "block"
    assert ranking.loc["block", "scatter_ratio"] == pytest.approx(1, abs=0.02)
    with pytest.warns(DataWarning, match="'block': 5"):
        other = rank_normalizations({"none": raw[5:], **tables}, yardstick="none")
    assert other.index.equals(ranking.index)
    with pytest.raises(ValueError, match="no spot in common"):
        rank_normalizations({"a": raw, "b": raw.assign(gene=raw["gene"] + 1000)})


@needs_data
@pytest.mark.parametrize("method", ["calibrated", "paper"])
@pytest.mark.slow
def test_only_ccl4s_replicated_genes_matter(method):
    few, many = (
        validation_test(load("ccl4", name), method=method) for name in ("long", "long_all_probes")
    )
    assert (few["n_genes"] == 40).all()
    assert_frame_equal(few, many)
