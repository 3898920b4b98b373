"""Subjects, variance factors, and the warning about columns that were left out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skgenevar import DataWarning, DifferentialExpression
from skgenevar.datasets import make_microarray
from skgenevar.io import from_wide

from ..helpers import arrays, assert_size, matrix, one_colour

PAIRS = arrays(condition="aaaabbbb", subject="12341234")
BALANCED = arrays(condition="aaaaaabbbbbb", subject="112233445566")
UNEVEN = arrays(condition="aaaaaabbbbbb", subject="111223445566")
PARTLY_PAIRED = arrays(condition="aaaaaabbbbbb", subject="123456123789")
REPEATED = arrays(condition="aaaabbbbcccc", subject="123412351267")


def fit(table, contrast=("a", "b"), **params):
    return DifferentialExpression(contrast, subject="subject", **params).fit(table)


def test_pairs_give_the_paired_test():
    values = matrix(PAIRS, 300, effects={"subject": 1})
    table = from_wide(values, design=PAIRS)
    expected = stats.ttest_rel(values.iloc[:, :4], values.iloc[:, 4:], axis=1)
    assert_allclose(fit(table, test="t").results_[["statistic", "p_value"]].T, expected)
    blocked = DifferentialExpression(("a", "b"), covariates="subject").fit(table)
    assert_allclose(fit(table).results_["p_value"], blocked.results_["p_value"], rtol=1e-6)


def test_balanced_technical_replicates_give_the_test_on_subject_means():
    values = matrix(BALANCED, 300, effects={"subject": 1})
    means = values.T.groupby(BALANCED["subject"]).mean().T
    for test in "t", "moderated":
        found = fit(from_wide(values, design=BALANCED), test=test, weights="equal").results_
        model = DifferentialExpression(("a", "b"), test=test, weights="equal")
        expected = model.fit(from_wide(means, condition=list("aaabbb"))).results_
        assert_allclose(found[["statistic", "df"]], expected[["statistic", "df"]], rtol=1e-6)


def test_a_mixed_design_matches_dense_matrices():
    values = matrix(PARTLY_PAIRED, 60, effects={"subject": 1}, missing=0.1)
    model = fit(from_wide(values, design=PARTLY_PAIRED), test="t")
    ratio, n_checked = model.subject_correlation_ / (1 - model.subject_correlation_), 0
    for gene, y in values.iterrows():
        seen, y = PARTLY_PAIRED[y.notna()], y.dropna().to_numpy()
        x = np.c_[seen["condition"] == "a", np.ones(len(y))]
        z = (seen["subject"].to_numpy()[:, None] == np.unique(seen["subject"])).astype(float)
        precision = np.linalg.inv(np.eye(len(y)) + ratio * z @ z.T)
        a = np.linalg.solve(x.T @ precision @ x, x.T @ precision)[0]
        assert model.results_.loc[gene, "log_fold_change"] == pytest.approx(a @ y)
        within = np.eye(len(y)) - np.c_[x, z] @ np.linalg.pinv(np.c_[x, z], 1e-10)
        between = np.eye(len(y)) - x @ np.linalg.pinv(x) - within
        if np.trace(within) > 0.5:
            s_w, s_b = (y @ part @ y / np.trace(part) for part in (within, between))
            k = np.trace(z.T @ between @ z) / np.trace(between)
            variance = a @ a * s_w + ((a @ z) ** 2).sum() * (s_b - s_w) / k
            assert model.results_.loc[gene, "std_error"] == pytest.approx(variance**0.5)
            n_checked += 1
    assert n_checked > 40


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize(
    ("design", "contrast"),
    [(PAIRS, "any"), (UNEVEN, ("a", "b")), (PARTLY_PAIRED, ("a", "b")), (REPEATED, "any")],
    ids=["pairs", "uneven", "partly paired", "repeated"],
)
def test_subjects_keep_the_size(design, contrast, missing):
    table = one_colour(design, 30_000, effects={"subject": 1.5}, missing=missing)
    model = fit(table, contrast)
    assert_size(model.results_["p_value"], rel=0.5 if design is PARTLY_PAIRED else 0.25)
    assert model.subject_correlation_ == pytest.approx(2.25 / 3.25, abs=0.07)


def test_dye_swapped_technical_replicates_share_their_subjects_effect():
    # The reference sorts between the samples, so aligning alone would turn one of them round.
    table = make_microarray(
        20_000, n_arrays=12, n_changed=0, intensity_spread=0.25, random_state=0
    )[0]
    sample = np.array(list("aazzaazzaazz"))[table["array"]]
    table["subject"] = np.array([1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3])[table["array"]]
    swapped = table["array"] % 2 == 1
    effect = np.random.default_rng(1).normal(size=(20_000, 4))[table["gene"], table["subject"]]
    table["log_ratio"] += np.where(swapped, -effect, effect)
    table = table.assign(Cy5=np.where(swapped, "r", sample), Cy3=np.where(swapped, sample, "r"))
    results = fit(table, ("a", "z")).results_
    assert_size(results["p_value"], rel=0.25)
    assert results["std_error"].median() < 0.2


def test_subjects_seen_once_change_nothing():
    table = one_colour(arrays(condition="aaabbb", subject="123456"), 50)
    assert fit(table).results_.equals(DifferentialExpression(("a", "b")).fit(table).results_)
    with pytest.raises(ValueError, match="within the subjects of 'subject'"):
        fit(one_colour(arrays(condition="aaabbb", subject="123345"), 50))


@pytest.mark.parametrize(
    ("condition", "sd"), [("aaabbbbbbbb", {"a": 2, "b": 1}), ("aaabbbcccccc", {"a": 1, "c": 0.5})]
)
def test_groups_that_differ_in_variance_keep_the_size(condition, sd):
    design = arrays(condition=condition)
    sd = np.array([sd.get(name, 1) for name in condition])
    model = DifferentialExpression(("a", "b")).fit(one_colour(design, 40_000, sd=sd, missing=0.03))
    assert_size(model.results_["p_value"])
    assert model.weights_ == "condition"
    factors = [model.variance_factors_[label] for label in design.index]
    assert_allclose(factors, sd**2 / stats.gmean(sd**2), rtol=0.07)


def test_a_noisy_group_of_technical_replicates_keeps_the_size():
    design = arrays(condition="aaaaaabbbbbbbbbbbb", subject="112233445566778899")
    sd = np.where(design["condition"] == "a", 2, 1)
    model = fit(one_colour(design, 30_000, effects={"subject": 1}, sd=sd))
    assert_size(model.results_["p_value"])
    assert model.variance_factors_["s0"] / model.variance_factors_["s9"] == pytest.approx(
        4, rel=0.1
    )


def test_array_weights_find_a_poor_array():
    design, sd = arrays(condition="aaaabbbb"), np.array([1, 1, 3, 1, 1, 0.7, 1, 1])
    table = one_colour(design, 30_000, sd=sd)
    model = DifferentialExpression(weights="array").fit(table)
    assert_allclose(list(model.variance_factors_.values()), sd**2 / stats.gmean(sd**2), rtol=0.15)
    assert_size(model.results_["p_value"])
    equal = DifferentialExpression(weights="equal").fit(table)
    assert model.results_["std_error"].median() < 0.8 * equal.results_["std_error"].median()


@pytest.mark.parametrize("condition", ["aaabbb", "aabbbbc", "abbbb"])
def test_equal_groups_stay_equal(condition):
    for seed in range(5):
        table = one_colour(arrays(condition=condition), 1000, seed)
        model = DifferentialExpression(("a", "b")).fit(table)
        assert (model.weights_, set(model.variance_factors_.values())) == ("equal", {1})


@pytest.mark.parametrize(
    ("design", "params", "named"),
    [
        (arrays(condition="aaabbbc"), {"weights": "condition"}, "'s6' from"),
        (arrays(condition="abbbb"), {"weights": "array"}, "'s0' from"),
        (PAIRS, {"weights": "condition", "subject": "subject"}, "pairs show only"),
    ],
)
def test_weights_that_cannot_be_estimated_are_refused(design, params, named):
    with pytest.raises(ValueError, match=f"cannot be estimated.*{named}.*weights='equal'"):
        DifferentialExpression(("a", "b"), **params).fit(one_colour(design, 200))


SHEET = arrays(condition="aaaaaabbbbbb", batch="xxxxxyxyyyyy", idle="pqpqpqpqqppq").assign(
    label=list("ABCDEFGHIJKL"), run=np.arange(12), pair=[1, 2, 3, 4, 5, 6] * 2, lab="ours"
)


@pytest.mark.parametrize(
    ("column", "advice", "params"),
    [
        ("batch", r"covariates=\['batch'\]", {"covariates": ["batch"]}),
        ("pair", "subject='pair'", {"subject": "pair"}),
    ],
)
def test_one_warning_names_a_column_that_matters(column, advice, params):
    design = SHEET[["condition", "label", "lab", column]]
    table = one_colour(design, 2000, effects={column: 1}, missing=0.02)
    table["spot_note"] = np.arange(len(table)) % 7
    with pytest.warns(DataWarning, match=rf"'{column}' explains \d+%.*pass {advice}\.$") as caught:
        DifferentialExpression().fit(table)
    assert len(caught) == 1
    DifferentialExpression(**params).fit(table)


def test_a_drift_is_named_as_a_covariate():
    values = matrix(SHEET, 2000) + np.outer(np.sin(np.arange(2000)), SHEET["run"]) / 5
    with pytest.warns(DataWarning, match=r"pass covariates=\['run'\]\.$"):
        DifferentialExpression().fit(from_wide(values, design=SHEET[["condition", "run"]]))


@pytest.mark.parametrize("n_genes", [5, 50, 5000])
@pytest.mark.parametrize("sd", [1, [3] + [1] * 11], ids=["equal", "one poor array"])
@pytest.mark.slow
def test_columns_of_no_effect_stay_quiet(n_genes, sd, recwarn):
    for seed in range(10):
        DifferentialExpression().fit(one_colour(SHEET, n_genes, seed, sd=sd))
    assert [str(each.message) for each in recwarn] == []
