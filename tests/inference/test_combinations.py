"""Faults that lie in a combination of design, weights, contrast and missing values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from skgenevar import DataWarning, DifferentialExpression
from skgenevar._messages import quietly
from skgenevar.io import from_wide

from ..helpers import arrays, assert_size, csf_controls, matrix, needs_data

INTERACTION = {"b": 1, "a": -1, "d": -1, "c": 1}
BETWEEN_GROUPS = {"a": 0.5, "b": 0.5, "c": -0.5, "d": -0.5}
# The conditions, the subjects, the conditions that may be noisier, and the contrasts.
DESIGNS = [
    ("aaaabbbb", None, "a", [("a", "b")]),
    ("aaabbbbbbb", None, "a", [("a", "b")]),
    ("aaaabbbbcccc", None, "c", [("a", "b"), "any", {"a": 1, "b": -0.5, "c": -0.5}]),
    ("aaaaabbbbb", "1234512345", "b", [("a", "b")]),
    ("aaaaaaaabbbbbbbb", "1122334455667788", "a", [("a", "b")]),
    ("aaaaaaaabbbbbbbb", "1122334411223344", "", [("a", "b")]),
    ("aaaabbbbcccc", "123412341234", "c", [("a", "c"), "any"]),
    (
        "aaaabbbbccccccdddddd",
        "12341234567890567890",
        "ab",
        [INTERACTION, BETWEEN_GROUPS, ("b", "a")],
    ),
]


def fit(values, design, *contrast, **params):
    with quietly():
        return DifferentialExpression(*contrast, **params).fit(from_wide(values, design=design))


def n_called(model):
    return len(model.select(0.05))


def by_plex(values, plex, seed=0, sporadic=0.0):
    """Each plex lacks a fifth of the genes, most of them dim ones."""
    random, codes = np.random.default_rng([seed, 2]), pd.factorize(plex)[0]
    chance = 0.05 + 0.5 * expit(8 - values.mean(axis=1).to_numpy())[:, None]
    lost = (random.random((len(values), codes.max() + 1)) < chance)[:, codes]
    return values.mask(lost | (random.random(values.shape) < sporadic))


def random_null(seed, n_genes=4000):
    random = np.random.default_rng([seed, 1])
    condition, subject, noisy, contrasts = DESIGNS[seed % len(DESIGNS)]
    design, effects, params = arrays(condition=condition), {}, {}
    if subject:
        design["subject"], effects["subject"], params["subject"] = list(subject), 1.0, "subject"
    if subject and pd.Series(list(zip(condition, subject, strict=True))).duplicated().any():
        design["biopsy"], effects["biopsy"] = design["condition"] + design["subject"], 1.0
    # Each condition is in both batches, unevenly.
    place = design.groupby("condition").cumcount()
    design["batch"] = np.where((place + (design["condition"] == "a") * (place > 1)) % 2, "x", "y")
    design["age"] = random.normal(size=len(design))
    params["covariates"] = [None, ["batch"], ["age"]][random.integers(3)]
    params["weights"] = ["auto", "equal", "array"][random.integers(3)]
    can_weigh = params["weights"] != "equal" and len(set(subject or "")) != 5
    sd = np.where(design["condition"].isin(list(noisy)) & can_weigh, random.choice([1, 2]), 1)
    values = matrix(design, n_genes, seed, effects, sd)
    if params["covariates"] == ["batch"]:
        values += np.outer(random.normal(0, 0.5, n_genes), design["batch"] == "x")
    loss = ["none", "at random", "by level", "by plex"][random.integers(4)]
    if loss == "by plex":
        plex = design["batch"] if random.random() < 0.5 else design["condition"]
        design["plex"] = plex
        values = by_plex(values, plex, seed, sporadic=0.01)
    elif loss != "none":
        chance = 0.9 if loss == "at random" else expit(1.5 * (values - 7))
        values = values.where(random.random(values.shape) < chance)
    params["missing"] = ["informative", "informative", "ignore"][random.integers(3)]
    return values, design, contrasts[random.integers(len(contrasts))], params, loss


@pytest.mark.parametrize("seed", range(48))
@pytest.mark.slow
def test_a_random_null_keeps_its_size(seed):
    values, design, contrast, params, _ = random_null(seed)
    p_values = fit(values, design, contrast, **params).results_["p_value"].dropna()
    for level in 0.05, 0.01:
        assert (p_values < level).sum() <= stats.binom.isf(0.05, len(p_values), 1.5 * level)
    assert (p_values < 0.05).mean() > 0.02


@pytest.mark.parametrize("sporadic", [0, 0.015])
@pytest.mark.parametrize(
    ("condition", "plex", "contrast", "params"),
    [
        ("aabbccaabbccaabbcc", "xxxxxxyyyyyyzzzzzz", "any", {"covariates": "plex"}),
        ("aaabbcaabbbcabbccc", "xxxxxxyyyyyyzzzzzz", "any", {}),
        ("aaaabbaaabbbabbbbb", "xxxxxxyyyyyyzzzzzz", ("a", "b"), {"subject": "plex"}),
        ("aaaabbbb", "xxxxyyyy", ("a", "b"), {}),
        ("aaaabbbbcccc", "xxxxyyyyzzzz", "any", {}),
        ("aaaaaabbbbbb", "wwwxxxyyyzzz", ("a", "b"), {"subject": "plex"}),
        ("aaaaaabbbbbb", "wwwxxxyyyzzz", ("a", "b"), {}),
    ],
)
def test_what_a_plex_lacks_is_no_evidence(condition, plex, contrast, params, sporadic):
    design = arrays(condition=condition, plex=plex)
    values = matrix(design, 2000, effects={"plex": 1} if params else None)
    values = by_plex(values, design["plex"], sporadic=sporadic * plex.count("x") ** 1.2)
    model = fit(values, design, contrast, missing="informative", **params)
    assert n_called(model) <= 2
    assert (model.results_["p_value"].dropna() < 0.01).mean() < 0.018
    assert "one 'plex' may lack genes together" in model.checks_.loc["missing values", "message"]


def test_weights_that_pooled_repeats_cannot_tell_are_equal_and_said_to_be():
    design = arrays(condition="aabbaabb", donor="11112222")
    model = DifferentialExpression(subject="donor", weights="array")
    with pytest.warns(DataWarning, match="so all count alike"):
        assert model.fit(from_wide(matrix(design, 40), design=design)).weights_ == "equal"


@needs_data
@pytest.mark.parametrize(("n", "n_left"), [(6, 0), (10, 0), (10, 1), (25, 1)])
@pytest.mark.parametrize("contrast", [("b", "a"), "any"])
def test_bright_proteins_that_one_group_lacks_are_found(n, n_left, contrast):
    found, design = [], arrays(condition="a" * n + "b" * n)
    for seed in range(3):
        values = (
            csf_controls().sample(2 * n, axis=1, random_state=seed).set_axis(design.index, axis=1)
        )
        level = values.dropna().mean(axis=1)
        off = level[level > level.median()].sample(10, random_state=seed).index
        values.loc[off, design.index[n_left:n]] = np.nan
        rows = fit(values, design, contrast, missing="informative").results_.loc[off]
        found.append(((rows["q_value"] < 0.05) & (rows["log_fold_change"] > 0.5)).sum())
        assert (rows["bound"] == "lower bound").all()
    assert np.mean(found) >= 8


def test_being_off_in_one_group_throughout_is_no_interaction():
    design = arrays(condition="aaaaaaaabbbcccdddddddd")
    values = matrix(design, 1000, missing=0.02)
    values.iloc[0] = np.where(design["condition"].isin(["a", "b"]), np.nan, 13.0)
    assert not fit(values, design, INTERACTION, missing="informative").results_["p_value"][0] < 0.05


@pytest.mark.parametrize("params", [{}, {"covariates": "batch"}, {"subject": "batch"}], ids=str)
def test_informative_f_tests_do_not_depend_on_the_conditions_names(params):
    design = arrays(condition="aaaabbbbccccdddd", batch="wxyz" * 4)
    values = matrix(design, 600, effects={"batch": 0.5} if params else None)
    values += (
        np.random.default_rng(1).normal(0, 1.5, (600, 4)).repeat(4, axis=1)
        * (values.index < 200)[:, None]
    )
    values = values.where(np.random.default_rng(2).random(values.shape) < expit(2 * (values - 8.5)))
    renamed = design.assign(
        condition=design["condition"].map(dict(zip("abcd", "zxyw", strict=True)))
    )
    first, second = (
        fit(values, d, "any", missing="informative", **params).results_ for d in (design, renamed)
    )
    assert first["bound"].count() > 50
    for name in "p_value", "log_fold_change":
        assert_allclose(first[name], second[name], rtol=1e-3, atol=1e-5)


def test_repeats_of_one_subject_and_condition_are_one_unit():
    design = arrays(condition="aaaaaaaabbbbbbbb", donor="1122334411223344")
    biopsy = design["condition"] + design["donor"]
    values = matrix(design.assign(biopsy=biopsy), 500, effects={"donor": 2, "biopsy": 2})
    means = values.T.groupby(biopsy).mean().T
    expected = stats.ttest_rel(means.iloc[:, 4:], means.iloc[:, :4], axis=1).pvalue
    results = fit(values, design, subject="donor", test="t").results_
    assert_allclose(results["p_value"], expected)
    assert (results["n_arrays"] == 16).all()


def test_a_covariate_among_repeats_is_allowed_for_and_can_be_tested():
    design = arrays(condition="aaaaaaaabbbbbbbb", donor="1122334411223344").assign(run=[0.0, 1] * 8)
    sheet = design.assign(biopsy=design["condition"] + design["donor"])
    values = matrix(sheet, 8000, effects={"donor": 2, "biopsy": 2}, missing=0.1)
    assert_size(fit(values, design, "run", subject="donor").results_["p_value"], rel=0.3)
    plain, shifted = (
        fit(values + 5 * each * design["run"], design, subject="donor", covariates="run", test="t")
        for each in (0, 1)
    )
    assert_allclose(
        shifted.results_["log_fold_change"], plain.results_["log_fold_change"], atol=0.01
    )


@pytest.mark.parametrize("weights", ["auto", "condition", "array"])
def test_before_and_after_in_a_noisy_and_a_quiet_group(weights):
    design = arrays(condition="aaabbbccccccdddddd", subject="123123456789456789")
    sd = np.where(design["condition"] < "c", 2, 1)
    values = matrix(design, 15_000, effects={"subject": 1}, sd=sd)
    model = fit(values, design, INTERACTION, subject="subject", weights=weights)
    assert_size(model.results_["p_value"], rel=0.25)
    assert_size(model.results_for(BETWEEN_GROUPS)["p_value"], rel=0.4)
    factors = model.variance_factors_
    assert factors["s0"] == factors["s3"] == pytest.approx(4 * factors["s6"], rel=0.2)


@needs_data
@pytest.mark.slow
def test_two_people_who_are_alike_do_not_make_their_group_quiet():
    design, counts = arrays(condition="aa" + "b" * 12), []
    for seed in range(25):
        values = csf_controls().sample(14, axis=1, random_state=seed).set_axis(design.index, axis=1)
        fits = (fit(values, design, weights=each) for each in ("auto", "equal"))
        counts.append([(each.results_["p_value"] < 0.001).sum() for each in fits])
    auto, equal = np.sum(counts, axis=0)
    assert auto <= 1.2 * equal
