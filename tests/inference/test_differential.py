import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.metrics import average_precision_score

from skgenevar import (
    CorrelatedGenewiseVariance,
    DataWarning,
    DifferentialExpression,
    GenewiseVarianceRegressor,
    REMLGenewiseVariance,
    power_gain,
    significance_counts,
)
from skgenevar.datasets import make_microarray

from ..helpers import (
    DATA,
    DESIGNS,
    VARIANCE_ESTIMATORS,
    assert_size,
    design_rows,
    designed,
    load,
    needs_data,
)

TESTS = ["moderated", "z", "t"]


def null_p_values(model, n_runs, **design):
    tables = (
        make_microarray(5000, n_changed=0, random_state=s, **design)[0] for s in range(n_runs)
    )
    return np.concatenate([model.fit(table).results_["p_value"] for table in tables])


@pytest.mark.parametrize("prior_df", [np.inf, 4])
@pytest.mark.parametrize("rho", [0, 0.7])
@pytest.mark.parametrize("spread", [None, 0.25])
@pytest.mark.slow
def test_the_default_test_keeps_its_size(prior_df, rho, spread):
    assert_size(
        null_p_values(
            DifferentialExpression(), 8, prior_df=prior_df, rho=rho, intensity_spread=spread
        )
    )


@pytest.mark.parametrize("estimator", VARIANCE_ESTIMATORS, ids=repr)
@pytest.mark.slow
def test_any_curve_gives_an_honest_moderated_test(estimator):
    model = DifferentialExpression(estimator=estimator)
    assert_size(null_p_values(model, 6, prior_df=4, rho=0.6, intensity_spread=0.25))
    assert not hasattr(estimator, "variances_")


def test_biological_variation_does_not_tilt_the_size_with_intensity():
    table = make_microarray(40_000, n_changed=0, intensity_spread=0.25, random_state=0)[0]
    table["log_ratio"] += np.repeat(np.random.default_rng(1).normal(0, 0.5, 160_000), 3)
    results = DifferentialExpression().fit(table).results_
    for _, p_values in results.groupby(results["mean_intensity"] > 10)["p_value"]:
        assert (p_values < 0.05).mean() == pytest.approx(0.05, rel=0.2)


def test_the_z_test_is_right_only_for_equal_variances():
    for estimator in None, CorrelatedGenewiseVariance():
        model = DifferentialExpression(test="z", estimator=estimator)
        assert_size(null_p_values(model, 6, rho=0.6))
        assert (null_p_values(model, 2, rho=0.6, prior_df=4) < 0.001).mean() > 0.005


def test_genes_with_many_and_few_spots_both_keep_their_size():
    table = make_microarray(
        20_000, n_replicates=6, rho=0.2, n_changed=0, intensity_spread=0.25, random_state=0
    )[0]
    table = table[(table["gene"] < 6000) | (table["replicate"] == 0)]
    p_values = DifferentialExpression().fit(table).results_["p_value"]
    for part in p_values[:6000], p_values[6000:]:
        assert (part < 0.05).mean() == pytest.approx(0.05, rel=0.2)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("test", TESTS)
def test_intervals_cover_the_true_contrast(design, test):
    table, truth = designed(design, 3000, rho=0.4, intensity_spread=0.25)
    contrast = ("a", "b") if DESIGNS[design] else None
    results = DifferentialExpression(contrast, test=test, level=0.9).fit(table).results_
    assert ((results["ci_low"] < truth) & (truth < results["ci_high"])).mean() == pytest.approx(
        0.9, abs=0.02
    )


@pytest.mark.parametrize("design", ["loop", "common reference", "one colour", "self-self"])
def test_moderated_statistics_match_dense_least_squares(design):
    table = designed(design, 150, n_replicates=1, prior_df=4)[0].sample(frac=0.7, random_state=0)
    model = DifferentialExpression(("a", "b")).fit(table)
    for gene, spots in table.groupby("gene"):
        sd, found = np.sqrt(model.estimator_.predict(spots)), model.results_.loc[gene]
        rows = (
            design_rows(spots).reindex(columns=list("abcr"), fill_value=0).to_numpy() / sd[:, None]
        )
        y, inverse, c = (
            spots["log_ratio"].to_numpy() / sd,
            np.linalg.pinv(rows, 1e-9),
            np.array([1, -1, 0, 0]),
        )
        if not np.allclose(c @ inverse @ rows, c):
            assert "contrast needs" in found["reason"]
            continue
        df = model.prior_df_ + len(y) - np.linalg.matrix_rank(rows)
        moderation = (model.prior_df_ + ((y - rows @ inverse @ y) ** 2).sum()) / df
        t = c @ inverse @ y / np.sqrt(moderation * ((c @ inverse) ** 2).sum())
        assert found[["statistic", "df", "p_value"]].tolist() == pytest.approx(
            [t, df, 2 * stats.t.sf(abs(t), df)]
        )


def test_t_z_and_q_values_match_their_formulas(table):
    means = table.groupby(["gene", "array"])[["log_ratio", "intensity"]].mean()
    y, x = means["log_ratio"].unstack(), means["intensity"].unstack()
    results = DifferentialExpression(test="t").fit(table).results_
    expected = stats.ttest_1samp(y, 0, axis=1)
    assert_allclose(results[["statistic", "p_value"]].T, expected)
    assert_allclose(results[["ci_low", "ci_high"]].T, expected.confidence_interval())
    assert_allclose(results["mean_intensity"], x.mean(axis=1))
    ranked = results.sort_values("p_value", ascending=False)
    assert_allclose(ranked["q_value"], (ranked["p_value"] * 300 / np.arange(300, 0, -1)).cummin())

    model = DifferentialExpression(test="z").fit(table)
    z = y.sum(axis=1) / np.sqrt(x.apply(model.estimator_.predict).sum(axis=1))
    assert_allclose(model.results_["statistic"], z)
    assert_allclose(model.results_["p_value"], 2 * stats.norm.sf(abs(z)))


def test_the_direction_is_reported_and_free_of_row_order():
    table = designed("dye swap", 200)[0]
    table["condition"] = table["condition"].mask(table["array"] == 2, "a ")
    model = DifferentialExpression().fit(table)
    assert model.contrast_ == model.results_.attrs["contrast"] == ("a", "b")
    assert_frame_equal(
        DifferentialExpression().fit(table[::-1]).results_.sort_index(), model.results_
    )
    assert_allclose(
        DifferentialExpression(("b", "a")).fit(table).results_["statistic"],
        -model.results_["statistic"],
    )
    assert DifferentialExpression().fit(table[table["condition"] == "b"]).contrast_ == ("b", "a")


@pytest.mark.parametrize(
    ("contrast", "message"),
    [
        (None, r"needs a contrast.*\('a', 'b'\), \('c', 'd'\)\.$"),
        (("a", "x"), "No array has the sample 'x'"),
        (("a", "c"), "No chain of arrays"),
        ("ab", "two different sample names"),
        (("a", "a"), "two different sample names"),
    ],
)
def test_bad_contrasts_list_the_choices(table, contrast, message):
    first = table["array"] < 2
    table = table.assign(condition=np.where(first, "a", "c"), reference=np.where(first, "b", "d"))
    with pytest.raises(ValueError, match=message):
        DifferentialExpression(contrast).fit(table)


def test_one_array_allows_only_the_z_test(table):
    one = table[table["array"] == 0]
    with pytest.raises(ValueError, match="needs replicate arrays"):
        DifferentialExpression().fit(one)
    with pytest.warns(DataWarning, match="too optimistic"):
        assert DifferentialExpression(test="z").fit(one).results_["p_value"].notna().all()


@pytest.mark.parametrize("test", TESTS)
def test_odd_genes_are_sound_and_leave_the_others_alone(test):
    table = make_microarray(1000, prior_df=4, intensity_spread=0.25, random_state=0)[0]
    one = table.head(12)
    odd = [
        one.assign(gene=-1, log_ratio=np.nan),
        one.assign(gene=-2, log_ratio=0.1),
        one.head(3).assign(gene=-3),
    ]
    # Any added gene deals the folds anew, which may change a cross-validated window.
    curve = GenewiseVarianceRegressor(bandwidth=2, replicates="arrays") if test == "z" else None
    model = DifferentialExpression(test=test, estimator=curve)
    alone, results = (model.fit(each).results_ for each in (table, pd.concat([*odd, table])))
    tolerance = 1e-9 if test == "t" else 0.02
    assert_allclose(results["statistic"].iloc[3:], alone["statistic"], tolerance, tolerance / 20)
    assert results["n_arrays"].head(3).tolist() == [0, 4, 1]
    assert results["log_fold_change"].loc[-2] == pytest.approx(0.1)
    reasons = ["no usable spot", *["identical replicates", "no replicate array"] * (test == "t")]
    assert results["reason"].dropna().tolist() == reasons
    assert results["reason"].notna().equals(results["p_value"].isna())
    assert results["p_value"].iloc[1:3].fillna(1).min() > 1e-4
    assert_frame_equal(pickle.loads(pickle.dumps(model)).results_, results)


@pytest.mark.filterwarnings("ignore:The arrays .* have the same values")
def test_an_infinite_prior_gives_a_normal_test():
    table = make_microarray(n_replicates=1, random_state=0)[0]
    # Residuals of one size are less varied than any prior allows.
    table["log_ratio"] = table["gene"] / 1000 + 0.3 * (-1) ** table["array"]
    model = DifferentialExpression().fit(table)
    assert model.prior_df_ == np.inf
    assert_allclose(model.results_["p_value"], 2 * stats.norm.sf(model.results_["statistic"].abs()))
    assert np.isfinite(model.results_[["ci_low", "ci_high", "q_value"]]).all(axis=None)
    given = DifferentialExpression(estimator=REMLGenewiseVariance(prior_df=7)).fit(table)
    assert (given.results_["df"] == 10).all()


def test_select_applies_every_limit(table):
    model = DifferentialExpression().fit(table)
    results = model.results_
    assert set(model.select().index) == set(results.query("q_value <= 0.05").index) != set()
    chosen = model.select(p_value=0.2, fold_change=1.5)
    assert set(chosen.index) == set(
        results.query("p_value <= 0.2 and 2 ** abs(log_fold_change) >= 1.5").index
    )
    assert chosen["p_value"].is_monotonic_increasing
    with pytest.raises(ValueError, match="plain scale"):
        model.select(fold_change=0.5)
    with pytest.raises(ValueError, match="fdr must be"):
        model.select(5)


def test_counts_and_power_gain_match_their_definitions(table):
    t, z = (DifferentialExpression(test=test).fit(table).results_ for test in "tz")
    counts = significance_counts(table)
    assert counts.shape == (3, 8)
    assert counts.loc[2, (0.01, "z")] == len(z.query("p_value < 0.01 and abs(log_fold_change) > 1"))
    gain = power_gain(table, levels=[0.01]).loc[0.01]
    assert gain["empirical"] == pytest.approx(
        (z["p_value"] < 0.01).mean() - (t["p_value"] < 0.01).mean()
    )
    draws = np.random.default_rng(0).normal(z["statistic"].to_numpy() / 2, size=(4, 1000, 300))
    simulated = (abs(2 * draws.mean(axis=0)) > 2.5758).mean() - (
        stats.ttest_1samp(draws, 0).pvalue < 0.01
    ).mean()
    assert gain["theoretical"] == pytest.approx(simulated, abs=0.003)


@needs_data
@pytest.mark.parametrize(("name", "least"), [("golden_spike", 0.63), ("ups1", 0.87)])
def test_spiked_genes_rank_high(name, least):
    truth = pd.read_csv(DATA / name / "truth.csv", index_col="gene")["is_de"]
    results = DifferentialExpression().fit(load(name, design=False)).results_
    assert average_precision_score(truth, -results["p_value"][truth.index]) >= least


@needs_data
def test_swirl_agrees_with_limma():
    ours = DifferentialExpression().fit(load("swirl")).select(1).head(100)
    limma = (
        pd.read_csv(DATA / "swirl/limma.csv.gz", index_col="ID").drop("control").nsmallest(100, "p")
    )
    both = ours.join(limma, how="inner")
    assert len(both) >= 85
    assert (both["log_fold_change"] * both["logFC"] > 0).all()
