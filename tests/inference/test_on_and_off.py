"""Genes that one group lacks: plexes, confounders, and each rule that decides about them."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import expit

import skgenevar as sg
from skgenevar._cli import main
from skgenevar._core.missing.exact_test import conditional_distribution, with_odds_ratio
from skgenevar._core.missing.logistic import detection_probabilities
from skgenevar._messages import quietly
from skgenevar.io import Experiment

from ..helpers import DATA, arrays, needs_data

N_GENES = 1000


def groups(n, **columns):
    return arrays(condition="a" * n + "b" * n).assign(**columns)


def proteins(design, seed=0, n_genes=N_GENES):
    """Return null values, the brightest first. As in real data, genes differ in detection."""
    random = np.random.default_rng(seed)
    level = np.sort(random.normal(23, 2, (n_genes, 1)), axis=0)[::-1]
    values = level + random.normal(0, 0.3, (n_genes, len(design)))
    logit = level - 20 + random.normal(0, 2, (n_genes, 1))
    values[random.random(values.shape) > expit(logit)] = np.nan
    return pd.DataFrame(values, columns=design.index)


def with_off(values, genes, is_off):
    """Return the values with these genes missing on the marked arrays, and on no other."""
    values = values.copy()
    noise = np.random.default_rng(1).normal(0, 0.3, values.loc[genes].shape)
    level = values.mean(axis=1).ffill().loc[genes].to_numpy()[:, None]
    values.loc[genes] = np.where(np.asarray(is_off), np.nan, level + noise)
    return values


def fit(values, design, contrast=("b", "a"), **params):
    test = sg.DifferentialExpression(contrast, missing="informative", **params)
    with quietly():
        return test.fit(Experiment(values, design, scale="log2"))


def is_listed(*arguments, **params):
    return fit(*arguments, **params).results_["q_value"] < 0.05


def in_two_plexes(n=4):
    """Return a null in which each condition is a plex, and lacks a tenth of the genes."""
    design = groups(n)
    values = pd.DataFrame(np.random.default_rng(0).normal(0, 0.3, (N_GENES, 2 * n)))
    values = values.add(np.linspace(27, 19, N_GENES), axis=0).set_axis(design.index, axis=1)
    values.iloc[0::10, :n] = np.nan
    values.iloc[1::10, n:] = np.nan
    return values, design


@pytest.mark.parametrize("n_planted", [10, 60, 120, 400])
def test_any_number_of_genes_may_be_on_in_one_group_and_off_in_the_other(n_planted):
    design = groups(6)
    values = with_off(proteins(design), range(0, n_planted, 2), design["condition"] == "a")
    values = with_off(values, range(1, n_planted, 2), design["condition"] == "b")
    listed = is_listed(values, design)
    assert listed[:n_planted].all()
    assert listed[n_planted:].sum() <= 1 + 0.05 * n_planted


def test_a_suspected_plex_fails_a_check_and_changes_no_result():
    values, design = in_two_plexes()
    with pytest.warns(sg.DataWarning, match=r"2 sets of .* cannot tell .* a column 'plex'"):
        suspected = sg.DifferentialExpression(missing="informative").fit(Experiment(values, design))
    assert suspected.checks_.loc["missing values", "status"] == "failed"
    assert suspected.results_["p_value"].notna().all()

    denied = fit(values, design.assign(plex="one"))
    assert denied.checks_.loc["missing values", "status"] == "passed"
    assert_allclose(denied.results_["p_value"], suspected.results_["p_value"])


def with_losses(design, shares, seed=0):
    """Return a null with sporadic gaps, in which each run of arrays also lacks a share of genes."""
    values = proteins(design, seed)
    random = np.random.default_rng([seed, 1])
    for plex, share in zip(np.split(design.index.to_numpy(), len(shares)), shares, strict=True):
        values.loc[random.random(N_GENES) < share, plex] = np.nan
    return values


def missing_values_check(values, design):
    return fit(values, design).checks_.loc["missing values"]


@pytest.mark.parametrize(("n", "n_plexes"), [(5, 2), (8, 2), (10, 4)])
def test_plexes_are_suspected_among_many_sporadic_gaps(n, n_plexes):
    design = groups(n)
    check = missing_values_check(with_losses(design, [0.06] * n_plexes), design)
    assert not check["passed"]
    # The tree need not part every plex, but the last is named with its first arrays.
    last_plex = design.index[-2 * n // n_plexes :]
    assert ", ".join(map(repr, last_plex[:3])) in check["message"]


@needs_data
@pytest.mark.parametrize(("n", "share"), [(2, 0.2), (3, 0.1), (4, 0.05), (5, 0.02), (8, 0.02)])
@pytest.mark.slow
def test_the_least_plexes_that_the_manual_says_are_seen_in_csf(n, share):
    csf = pd.read_csv(DATA / "csf/expression.csv.gz", index_col=0)
    sheet = pd.read_csv(DATA / "csf/design.csv", index_col=0).query("condition == 'control'")
    controls = sheet.index[sheet["site"] == sheet["site"].mode()[0]]
    design = groups(n)
    random = np.random.default_rng(0)
    n_seen = 0
    for _ in range(5):
        values = csf[random.choice(controls, 2 * n, replace=False)].set_axis(design.index, axis=1)
        assert missing_values_check(values, design)["passed"]
        for plex in design.index[:n], design.index[n:]:
            values.loc[random.random(len(values)) < share, plex] = np.nan
        n_seen += not missing_values_check(values, design)["passed"]
    assert n_seen >= 3


@pytest.mark.parametrize("n", [2, 3, 5, 8])
def test_sporadic_gaps_are_no_plex(n):
    design = groups(n)
    assert all(missing_values_check(proteins(design, seed), design)["passed"] for seed in range(3))


def test_a_few_genes_that_are_off_in_each_group_are_no_plex():
    design = groups(8)
    values = with_off(proteins(design), range(5), design["condition"] == "a")
    values = with_off(values, range(5, 10), design["condition"] == "b")
    assert missing_values_check(values, design)["passed"]


def test_a_loss_on_one_side_is_suspected_only_if_it_is_large():
    design = groups(8)
    assert missing_values_check(with_losses(design, [0.06, 0]), design)["passed"]
    check = missing_values_check(with_losses(design, [0.15, 0]), design)
    assert check["message"].startswith("One set of ")
    assert repr(design.index[0]) in check["message"]


@pytest.mark.parametrize("name", ["plex", "Batch", "TMT set", "Mixture", "batch_id"])
@pytest.mark.parametrize("labels", [["x", "y"], [1, 2]], ids=["text", "numbers"])
def test_what_a_declared_plex_lacks_is_not_tested(name, labels):
    values, design = in_two_plexes()
    test = fit(values, design.assign(**{name: np.repeat(labels, 4)}))
    assert (test.results_["p_value"].isna() == values.isna().any(axis=1)).all()
    assert test.checks_.loc["missing values", "status"] == "passed"
    assert repr(name) in test.checks_.loc["missing values", "message"]
    reasons = set(test.results_["reason"].dropna())
    assert reasons == {f"missing from a whole plex or batch, as declared by {name!r}"}


def test_only_a_gene_that_a_plex_withholds_has_it_as_its_reason():
    design = arrays(condition="aaabbbccc", batch="xxxyyyzzz")
    values = with_off(proteins(design), [0], design["condition"] == "a")
    values = with_off(values, [1], design["condition"] != "c")
    test = pickle.loads(pickle.dumps(fit(values, design)))
    reason = test.results_for(("a", "b"))["reason"]
    assert "'batch'" in reason[0]
    assert "contrast needs" in reason[1]


def test_a_column_of_another_name_declares_no_plex():
    values, design = in_two_plexes()
    test = fit(values, design.assign(complex=design["condition"]))
    assert test.results_["p_value"].notna().all()


def test_a_subject_that_was_run_in_two_plexes_keeps_them():
    values, design = in_two_plexes(8)
    design = design.assign(plex=list("wxwxwxwxyzyzyzyz"), donor=np.arange(16) // 2)
    assert not is_listed(values, design, subject="donor").any()


def test_plexes_that_a_covariate_covers_are_not_suspected():
    values, design = in_two_plexes()
    design = design.assign(condition=list("aabbaabb"), day=np.repeat([0, 1], 4))
    assert not fit(values, design).checks_.loc["missing values", "passed"]
    assert fit(values, design, covariates="day").checks_.loc["missing values", "passed"]


def test_maxquant_declares_its_experiments_as_plexes(tmp_path, capsys):
    values, design = in_two_plexes()
    design.index = [f"{channel} {plex}" for plex in ("first", "second") for channel in range(4)]
    signals = (2**values).fillna(0).set_axis(design.index, axis=1).rename("P{}".format)
    path = tmp_path / "proteinGroups.txt"
    signals = signals.add_prefix("Reporter intensity corrected ")
    signals.to_csv(path, sep="\t", index_label="Protein IDs")
    design.to_csv(tmp_path / "sheet.csv", index_label="sample")
    words = ["select", path, "--design", tmp_path / "sheet.csv", "--out", tmp_path]
    assert main(list(map(str, words))) == 0
    output = " ".join(capsys.readouterr().out.split())
    assert "0 of 800 tested" in output
    assert (tmp_path / "genes.csv").read_text().count("as declared by 'plex'") == 200
    assert "one 'plex' may lack proteins together" in output


SITE = np.array([1] * 9 + [0] + [1] + [0] * 9)


@pytest.mark.parametrize(
    "site",
    [np.array(["x", "y"])[SITE], SITE, 3.5 - 40 * SITE, SITE + np.linspace(0, 0.3, 20)],
    ids=["text", "0/1", "number", "continuous"],
)
def test_genes_that_are_off_with_a_confounder_are_not_listed(site):
    design = groups(10, site=site)
    values = with_off(proteins(design), range(20), SITE == 1)
    assert not is_listed(values, design, covariates="site").any()
    assert is_listed(values, design)[:20].all()


def test_a_factor_and_its_dummies_give_the_same():
    design = groups(8, site=list("xxxxxyyzxyyzzzzz"))
    values = with_off(proteins(design), range(20), design["site"] == "x")
    values = with_off(values, range(20, 40), design["condition"] == "a")
    dummies = design.join(pd.get_dummies(design["site"], dtype=int))
    by_factor = fit(values, design, covariates="site").results_["p_value"]
    by_dummies = fit(values, dummies, covariates=["y", "z"]).results_["p_value"]
    assert_allclose(by_dummies, by_factor, rtol=1e-3)


def test_a_covariate_of_no_account_hides_no_gene_that_is_off():
    design = groups(10, age=np.random.default_rng(2).uniform(20, 70, 20))
    values = with_off(proteins(design), range(10), design["condition"] == "a")
    assert is_listed(values, design, covariates="age")[:10].all()


@pytest.mark.parametrize("sex", [list("fm") * 6, [0, 1] * 6], ids=["text", "0/1"])
def test_a_gap_in_a_tested_covariate_is_evidence(sex):
    design = groups(6, sex=sex)
    values = with_off(proteins(design), [0], np.arange(12) % 2 == 0)
    assert fit(values, design, "sex").results_.loc[0, "bound"] == "lower bound"


def test_a_gene_that_only_one_conditions_site_has_is_not_tested():
    design = groups(6, site=list("xxxyyyyyyyyy"))
    values = with_off(proteins(design), [0], design["site"] == "y")
    assert np.isnan(fit(values, design, "any", covariates="site").results_.loc[0, "p_value"])


# Each test below fails without the rule that it names.


def thinned(design, share_lost, seed=0):
    """Return a null in which group a loses this share of each gene's values."""
    values = proteins(design, seed, 2 * N_GENES)
    is_lost = np.random.default_rng(seed).random(values.shape) < np.reshape(share_lost, (-1, 1))
    return values.mask(is_lost & (design["condition"] == "a").to_numpy())


def test_the_odds_ratio_allows_for_a_shallow_group():
    design = groups(6)
    assert is_listed(thinned(design, 0.5), design).sum() <= 1


def test_dim_genes_get_no_exact_test():
    design = groups(10)
    share_lost = np.where(np.arange(2 * N_GENES) > 1.5 * N_GENES, 0.8, 0)
    assert is_listed(thinned(design, share_lost), design).sum() <= 1


def test_a_rate_that_merely_halves_is_not_off():
    design = groups(30)
    values = with_off(proteins(design), range(10), np.arange(60) < 15)
    assert fit(values, design).results_["bound"][:10].isna().all()


def test_three_against_three_get_no_exact_test():
    design = groups(3)
    is_lost = np.random.default_rng(3).random((N_GENES, 6)) < 0.2
    values = with_off(proteins(design).mask(is_lost), [0], design["condition"] == "a")
    assert fit(values, design).results_.loc[0, "p_value"] > 0.01


def test_genes_that_are_off_do_not_make_their_group_shallow():
    design = groups(10)
    values = with_off(proteins(design), range(100), design["condition"] == "a")
    assert fit(values, design).results_["p_value"][:100].max() < 1e-5


def test_a_brighter_gap_is_the_rarer_one():
    design = groups(10)
    values = with_off(proteins(design), range(0, 450, 10), design["condition"] == "a")
    p_value = fit(values, design).results_["p_value"]
    assert p_value[0] < p_value[440] / 20


def test_the_exact_test_takes_a_fifth_of_the_size():
    """Ten gaps each have the null probability 2 / C(20, 10), and no other gene can do as well."""
    design = groups(10)
    values = with_off(proteins(design), range(550), np.zeros(20, dtype=bool))
    values = with_off(values, range(10), design["condition"] == "a").dropna(how="all")
    expected = 10 * 2 / 184_756 / len(values) / 0.2
    assert fit(values, design).results_.loc[0, "p_value"] == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("share_missing", [0.25, 0.4])
def test_the_floors_keep_chance_gaps_from_adding_to_the_size(share_missing):
    table, _ = sg.datasets.make_proteomics(
        5000,
        n_samples=(3, 3),
        n_changed=0,
        steepness=0,
        share_missing=share_missing,
        random_state=0,
    )
    results = sg.DifferentialExpression(missing="informative").fit(table).results_
    assert (results["bound"].notna() & (results["p_value"] < 0.05)).mean() < 0.05 / 8


def test_no_value_is_certain_to_be_seen():
    design = groups(2)
    values = with_off(proteins(design, n_genes=20_000), range(20_000), np.zeros(4, dtype=bool))
    values.iloc[0, :2] = np.nan
    assert fit(values, design).detection_.chance([40]).max() <= 0.999


def test_a_gene_that_is_often_missing_says_less_by_its_gap():
    design = groups(4)
    values = with_off(proteins(design), [600], np.arange(8) < 4)
    values.loc[601] = values.loc[600].mean()
    values.iloc[601, :7] = np.nan
    offset = fit(values.dropna(how="all").loc[590:], design).detection_.offset
    position = values.dropna(how="all").loc[590:].index.get_indexer([600, 601])
    assert offset[position[1]] < offset[position[0]] - 0.5


# The mathematics of the exact test.


def test_the_exact_distribution_is_fishers():
    is_observed = np.isin(np.arange(15), [0, 1, 2, 3, 4, 10, 11, 12])[None]
    is_first = np.isin(np.arange(15), [0, 1, 2, 3, 10, 11])
    null = conditional_distribution(is_observed, np.full((1, 15), 0.5), is_first, np.arange(15) > 9)
    first, second = stats.nchypergeom_fisher(10, 4, 5, 2), stats.nchypergeom_fisher(5, 2, 3, 2)
    expected = np.convolve(first.pmf(range(5)), second.pmf(range(3)))
    assert_allclose(with_odds_ratio(null, np.log([2.0]))[0], expected)


def test_with_unequal_odds_it_is_that_of_all_the_patterns():
    probability = np.random.default_rng(0).random(8)
    expected = np.zeros(4)
    for observed in map(np.array, combinations(range(8), 5)):
        expected[np.sum(observed < 3)] += np.prod((probability / (1 - probability))[observed])
    null = conditional_distribution(
        (np.arange(8) < 5)[None], probability[None], np.arange(8) < 3, np.zeros(8)
    )
    assert_allclose(null[0], expected / expected.sum())


def test_the_logistic_fit_is_the_posterior_mode():
    random = np.random.default_rng(0)
    stratum = np.arange(24) % 3
    age = random.normal(50, 10, 24)
    is_observed = np.vstack([random.random((5, 24)) < expit(age / 10 - 5), age > 50, stratum > 0])
    centred = age - np.array([age[stratum == code].mean() for code in stratum])
    x = np.c_[np.eye(3)[stratum], centred / centred.std()]
    found = detection_probabilities(is_observed, stratum, age[:, None])
    for y, probability in zip(is_observed, found, strict=True):
        best = optimize.minimize(
            lambda b, y=y: np.sum(np.logaddexp(0, x @ b) - y * (x @ b)) + b @ b / 200, np.zeros(4)
        )
        assert_allclose(probability, expit(x @ best.x), atol=1e-4)
