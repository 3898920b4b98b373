"""The shrinkage of the variance factors under weights="auto"."""

import numpy as np
import pandas as pd
import pytest

from skgenevar import DifferentialExpression
from skgenevar._core.linear.array_means import ArrayMeans
from skgenevar._core.linear.linear_model import LinearModel, indicator_matrix, orthonormal_basis
from skgenevar._core.linear.variance_factors import effective_genes
from skgenevar.io import Experiment

from ..count_data import counts_for
from ..helpers import arrays, matrix

pytestmark = pytest.mark.filterwarnings("ignore::skgenevar.DataWarning")


def in_modules(n_arrays, n_modules, seed, n_genes=600):
    """Noise of variance about 1, in which the genes of a module move together."""
    random = np.random.default_rng(seed)
    shared = random.standard_t(6, (n_modules, n_arrays))[np.arange(n_genes) % n_modules]
    sign = random.choice([-1, 1], (n_genes, 1))
    return 0.7 * sign * shared + 0.5 * random.normal(size=(n_genes, n_arrays))


def spread_of_factors(data, **parameters):
    factors = DifferentialExpression(("a", "b"), **parameters).fit(data).variance_factors_.values()
    return np.log(max(factors) / min(factors))


@pytest.mark.parametrize("n_distinct", [10, 40])
@pytest.mark.parametrize("n_covariates", [0, 5])
def test_copies_of_a_gene_are_worth_one_gene(n_distinct, n_covariates):
    random = np.random.default_rng(0)
    group = np.arange(40) % 4
    columns = np.hstack([indicator_matrix(group), random.normal(size=(40, n_covariates))])
    values = np.tile(random.normal(size=(n_distinct, 40)), (30, 1))
    means = ArrayMeans.from_dense(values, np.ones(values.shape))
    model = LinearModel.ordinary(orthonormal_basis(columns))
    assert effective_genes(means, model, group) == pytest.approx(n_distinct, rel=0.2)


@pytest.mark.parametrize("family", ["gaussian", "censored", "counts"])
def test_groups_of_two_whose_genes_move_together_keep_nearly_equal_weights(family):
    design = arrays(condition="aabbccddeeff")
    spreads = []
    for seed in range(15):
        noise = in_modules(12, 4, seed)
        if family == "counts":
            data = Experiment(counts_for(design, 600, seed, changes=noise), design, scale="counts")
        else:
            data = Experiment(matrix(design, 600, seed, sd=0.1, missing=0.02) + noise, design)
        missing = "informative" if family == "censored" else "ignore"
        spreads.append(
            [spread_of_factors(data, weights=w, missing=missing) for w in ("auto", "condition")]
        )
    shrunken, raw = np.mean(spreads, axis=0)
    assert raw > 0.5
    assert shrunken < raw / 10


def test_two_against_two_of_equal_variance_seldom_get_factors():
    design = arrays(condition="aabb")
    spreads = [spread_of_factors(Experiment(matrix(design, 500, s), design)) for s in range(40)]
    assert np.count_nonzero(spreads) <= 4


def test_a_noisy_group_keeps_its_factor_though_genes_move_together():
    design = arrays(condition="aaabbbbbbbb")
    sd = np.where(design["condition"] == "a", 2, 1)
    sizes = []
    for seed in range(12):
        values = matrix(design, 600, seed, sd=0) + sd * in_modules(11, 30, seed)
        results = DifferentialExpression().fit(Experiment(values, design)).results_
        sizes.append((results["p_value"] < 0.05).mean())
    assert np.mean(sizes) < 0.06


def test_a_cohort_whose_subjects_do_not_differ_keeps_the_size():
    design = arrays(condition="aaaaabbbbbcccccddddd", person="1234512345ABCDEABCDE")
    is_first = design["condition"].isin(["a", "b"]).to_numpy()
    random = np.random.default_rng(0)
    # The second cohort's subjects differ even less than their arrays' noise would make them.
    of_subjects = random.normal(size=(3000, 5))[:, np.arange(20) % 5]
    noise = random.normal(size=(3000, 20))
    noise[:, 15:] -= 0.2 * noise[:, 10:15]
    values = 10 + 0.3 * noise + 0.7 * of_subjects * is_first
    data = Experiment(pd.DataFrame(values, columns=design.index), design)
    test = DifferentialExpression(("a", "c"), subject="person").fit(data)
    assert (test.results_["p_value"] < 0.05).mean() == pytest.approx(0.05, abs=0.015)


def test_a_factor_that_falls_to_zero_is_refused():
    design = arrays(condition="aabbbb")
    values = matrix(design, 300).assign(s1=lambda frame: frame["s0"] + 1e-4 * np.sin(frame.index))
    with pytest.raises(ValueError, match="'s0', 's1' falls towards zero"):
        DifferentialExpression(weights="condition").fit(Experiment(values, design))


def test_a_quiet_pair_is_believed_less_than_a_noisy_one():
    design = arrays(condition="aa" + "b" * 12)
    share_kept = {}
    for sd in 0.4, 2.5:
        values = matrix(design, 600, sd=0) + np.repeat([sd, 1], [2, 12]) * in_modules(14, 15, 0)
        data = Experiment(values, design)
        raw = spread_of_factors(data, weights="condition")
        share_kept[sd] = spread_of_factors(data) / raw
    assert share_kept[0.4] < 0.75
    assert share_kept[2.5] > 0.85
