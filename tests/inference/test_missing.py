import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, stats
from scipy.special import expit

import skgenevar as sg
from skgenevar import DataWarning, DifferentialExpression
from skgenevar._messages import quietly
from skgenevar.datasets import make_proteomics
from skgenevar.io import from_wide

from ..helpers import arrays, matrix


def ignoring(table, *contrast, **params):
    with quietly():
        return DifferentialExpression(*contrast, **params).fit(table)


def informative(table, *contrast, **params):
    return DifferentialExpression(*contrast, missing="informative", **params).fit(table)


def censored(design, n_genes, seed=0, **options):
    """Values that go missing below about 8. Gene 0 is bright, and absent from group a."""
    values = matrix(design, n_genes, seed, **options)
    values.iloc[0] += 13 - values.iloc[0].mean()
    seen = np.random.default_rng(seed + 1).random(values.shape) < expit(2 * (values - 8))
    seen.iloc[0] = design["condition"] != "a"
    return from_wide(values.where(seen), design=design)


def test_the_test_is_the_literal_likelihood_ratio():
    design = arrays(condition="aaaabbbbcccc", batch="xyxyxxyyxyyy")
    table = censored(design, 600)
    options = {"covariates": "batch", "weights": "equal"}
    plain = ignoring(table, ("a", "b"), **options).results_
    model = informative(table, ("a", "b"), **options)
    x = np.c_[
        design["condition"] == "a", design["condition"] == "c", design["batch"] == "y", [1] * 12
    ]
    values = table.pivot(index="gene", columns="array", values="log_ratio")[design.index]
    curve, with_values = model.detection_, values.index[values.count(axis=1) > 0]
    for gene in values.index[values.count(axis=1).between(9, 11)][:12]:
        y, found = values.loc[gene].to_numpy(), model.results_.loc[gene]
        seen, offset = ~np.isnan(y), curve.offset[with_values.get_loc(gene)]
        variance = plain.loc[gene, "std_error"] ** 2 / np.linalg.inv(x[seen].T @ x[seen])[0, 0]

        def deviance(others, change, y=y, seen=seen, offset=offset, variance=variance):
            mean = x @ np.r_[change, others]
            missed = 1 - curve.chance(mean + offset).diagonal()[~seen]
            return ((y - mean)[seen] ** 2).sum() / variance - 2 * curve.weight * np.log(
                missed
            ).sum()

        def least(change, start=(0, 0, np.nanmean(y))):  # noqa: B008
            return optimize.minimize(deviance, start, (change,)).fun

        best = optimize.minimize_scalar(least, (-1, 1))
        root = np.sign(best.x) * np.sqrt(least(0) - best.fun)
        assert_allclose(found[["log_fold_change", "statistic"]].tolist(), [best.x, root], atol=3e-3)
        assert found["p_value"] == pytest.approx(2 * stats.t.sf(abs(root), found["df"]), rel=0.01)
        critical = stats.t.ppf(0.975, found["df"])
        assert np.sqrt(least(found["ci_high"]) - best.fun) == pytest.approx(critical, rel=0.01)


def test_the_detection_curve_is_found_for_each_array():
    random = np.random.default_rng(0)
    level, midpoint = random.uniform(16, 28, (20_000, 1)), np.array([20, 20, 21, 20, 19.5, 20])
    seen = random.random((20_000, 6)) < 0.95 * expit(1.3 * (level - midpoint))
    y = np.where(seen, level + random.normal(0, 0.1, seen.shape), np.nan)
    curve = informative(from_wide(y, condition=list("aaabbb"))).detection_
    at = np.array([[18], [20], [22], [27]])
    assert_allclose(curve.chance(at), 0.95 * expit(1.3 * (at - midpoint)), atol=0.025)
    assert curve.weight > 0.95


def test_incomplete_genes_with_heavier_tails_get_a_prior_of_their_own():
    random, incomplete = np.random.default_rng(0), np.arange(20_000) < 6000
    prior_df = np.where(incomplete, 2.5, 12)
    sd = 0.2 * np.sqrt(prior_df / random.chisquare(prior_df))
    y = random.normal(random.uniform(18, 30, (20_000, 1)), sd[:, None], (20_000, 6))
    y[np.flatnonzero(incomplete), random.integers(6, size=6000)] = np.nan
    table = from_wide(y, condition=list("aaabbb"))
    plain, results = ignoring(table).results_, informative(table).results_
    assert_allclose(results["df"][incomplete], 2.5 + 3, atol=0.2)
    assert (plain["p_value"][incomplete] < 0.01).mean() > 0.018
    assert (results["p_value"][incomplete] < 0.01).mean() == pytest.approx(0.01, abs=0.003)
    assert_allclose(results["p_value"][~incomplete], plain["p_value"][~incomplete])
    given = informative(table, estimator=sg.REMLGenewiseVariance(prior_df=7)).results_
    assert_allclose(given["df"][incomplete], 7 + 3)


@pytest.mark.filterwarnings("ignore:The arrays .* like repeats of one sample")
def test_clustered_missing_values_count_for_less():
    table = make_proteomics(n_samples=(3, 3), random_state=0)[0]
    twice = pd.concat([table, table.assign(array=table["array"] + "x")])
    twice["log_ratio"] += np.random.default_rng(0).normal(0, 0.01, len(twice))
    assert informative(table).detection_.weight > 0.9 > 0.65 > informative(twice).detection_.weight


@pytest.mark.parametrize(
    ("design", "contrast", "params"),
    [
        (arrays(condition="aaabbb"), ("b", "a"), {}),
        (arrays(condition="aaabbb"), ("b", "a"), {"test": "t"}),
        (arrays(condition="aaabbb"), ("b", "a"), {"test": "z"}),
        (arrays(condition="aaabbb"), ("b", "a"), {"fold_change": 1.5}),
        (arrays(condition="aaaabbbb"), ("b", "a"), {"weights": "array"}),
        (arrays(condition="aaabbbccc"), "any", {}),
        (arrays(condition="aaabbbccc"), [("b", "a"), ("c", "b")], {}),
        (arrays(condition="aaabbbccc"), {"b": 0.5, "c": 0.5, "a": -1}, {}),
        (arrays(condition="aaaabbbb", p="12341234"), ("b", "a"), {"subject": "p"}),
        (arrays(condition="aaaabbbb", p="wxyzwxyz"), ("b", "a"), {"covariates": "p"}),
        (arrays(condition="aaaaaabbbbbb", p="112233445566"), ("b", "a"), {"subject": "p"}),
        (arrays(condition="aaaabbbb", p="xxxyxyyy"), ("b", "a"), {"covariates": "p"}),
    ],
)
def test_in_any_design_a_gap_is_tested_and_the_size_is_kept(design, contrast, params):
    table = censored(design, 5000, effects={"p": 1} if "p" in design else None)
    results = informative(table, contrast, **params).results_
    gap = results.loc[0]
    assert (gap["bound"], pd.isna(gap["reason"])) == ("lower bound", True)
    assert gap["p_value"] < 0.03
    assert gap["log_fold_change"] > 3
    if params.get("test") != "z":
        assert (results["p_value"].dropna() < 0.05).mean() < 0.065
        assert (results["p_value"].dropna() < 0.001).mean() < 0.003
    assert (results["reason"].isna() == results["p_value"].notna()).all()


def test_two_missing_groups_are_told_from_a_third_and_not_from_each_other():
    table = censored(arrays(condition="aaabbbccc"), 1000)
    table.loc[(table["gene"] == 0) & (table["condition"] == "b"), "log_ratio"] = np.nan
    model = informative(table, {"a": 0.5, "b": 0.5, "c": -1})
    assert model.results_.loc[0, "bound"] == "upper bound"
    assert model.results_.loc[0, "ci_low"] == -np.inf
    assert model.results_.loc[0, "log_fold_change"] < -3
    assert "missing on the arrays" in model.results_for(("a", "b")).loc[0, "reason"]


def test_a_missing_batch_is_no_evidence():
    design = arrays(condition="aaaabbbb", plex="xxxyxyyy")
    table = censored(design, 1000)
    table.loc[table["gene"] == 0, "log_ratio"] = np.where(design["plex"] == "x", 9.0, np.nan)
    assert informative(table, covariates="plex").results_.loc[0, "p_value"] > 0.99


def test_a_gap_is_tested_where_nothing_else_is_missing():
    table = make_proteomics(500, share_missing=0, random_state=0)[0]
    table = table[(table["gene"] != "P400") | (table["condition"] == "control")]
    gap = informative(table).results_.loc["P400"]
    assert gap["bound"] == "upper bound"
    assert gap["log_fold_change"] < 0 < gap["p_value"] < 0.001


@pytest.mark.parametrize("steepness", [0, 1.5, 50])
def test_size_and_coverage(steepness):
    table = make_proteomics(
        30_000, n_samples=(3, 3), n_changed=0, steepness=steepness, random_state=0
    )[0]
    results = informative(table).results_.dropna(subset="p_value")
    assert 0.04 < (results["p_value"] < 0.05).mean() < 0.07
    assert (results["p_value"] < 0.001).mean() < 0.002
    excludes_zero = (results["ci_low"] > 0) | (results["ci_high"] < 0)
    assert (excludes_zero != (results["p_value"] < 0.05)).mean() < 1e-4


def test_changes_are_less_understated_and_more_are_found():
    table, effects = make_proteomics(8000, n_changed=4000, share_missing=0.35, random_state=0)
    plain, ours = ignoring(table).results_, informative(table).results_
    both = plain["p_value"].notna() & (plain["n_arrays"] < 7)
    slopes = [
        np.polyfit(effects[both], each["log_fold_change"][both], 1)[0] for each in (plain, ours)
    ]
    assert slopes[0] < slopes[1] < 1.05
    new = ours[plain["p_value"].isna() & (ours["q_value"] < 0.05)]
    assert len(new) > 20
    assert (np.sign(effects[new.index]) == np.sign(new["log_fold_change"])).mean() > 0.9


def test_complete_data_give_the_plain_result():
    table = make_proteomics(300, share_missing=0, random_state=0)[0]
    failed = table[table["array"] == "s1"].assign(array="failed", log_ratio=np.nan)
    for given in table, pd.concat([table, failed]):
        model, plain = informative(given), DifferentialExpression().fit(given)
        assert_frame_equal(model.results_.drop(columns="bound"), plain.results_)
        assert_frame_equal(model.posterior(), plain.posterior())


def test_values_missing_at_random_give_nearly_the_plain_result():
    table = make_proteomics(3000, steepness=0, random_state=0)[0]
    plain = DifferentialExpression().fit(table).results_.dropna(subset="p_value")
    ours = informative(table).results_.loc[plain.index]
    assert (ours["statistic"] - plain["statistic"]).abs().quantile(0.99) < 0.05


def test_absent_rows_order_labels_and_level_play_no_part():
    table = make_proteomics(600, random_state=0)[0]
    expected = informative(table, variance_covariates="n_peptides").results_.dropna(
        subset="p_value"
    )
    other = table.dropna().sample(frac=1, random_state=0)
    other = other.assign(log_ratio=other["log_ratio"] - 7, array=other["array"].str[::-1])
    found = informative(other, ("control", "treated"), variance_covariates="n_peptides").results_
    for name in "log_fold_change", "statistic":
        assert_allclose(-found.loc[expected.index, name], expected[name], atol=1e-4)


def test_loess_leaves_the_level_that_detection_follows():
    table = make_proteomics(random_state=0)[0]
    raw, normalised = informative(table), informative(sg.LoessNormalizer().fit_transform(table))
    assert normalised.detection_.slope == pytest.approx(raw.detection_.slope, rel=0.1)


def test_a_warning_suggests_it_where_missing_values_follow_intensity():
    with pytest.warns(DataWarning, match="missing='informative'"):
        DifferentialExpression().fit(make_proteomics(500, random_state=0)[0])


def test_values_missing_at_random_raise_no_warning():
    model = DifferentialExpression().fit(make_proteomics(steepness=0, random_state=0)[0])
    assert model.n_missing_ > 3000


def test_log_ratios_and_unknown_choices_are_refused(table):
    for given in table, table.assign(condition="a", reference="b"):
        with pytest.raises(ValueError, match="one-colour"):
            informative(given)
    with pytest.raises(ValueError, match="missing must be one of"):
        DifferentialExpression(missing="impute").fit(table)
