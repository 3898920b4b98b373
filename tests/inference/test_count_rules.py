"""Each threshold in the test of counts has a test that fails without it, here or beside this file.

`benchmarks/count_rules.py` measures the same rules on real data.
"""

import numpy as np
import pytest

import skgenevar as sg
from skgenevar._core.negative_binomial.size_factors import size_factors
from skgenevar.io import Experiment
from tests.count_data import counts_for
from tests.helpers import arrays

pytestmark = pytest.mark.filterwarnings("ignore::skgenevar.DataWarning")

EIGHT = arrays(condition="aaaabbbb")
IS_B = (EIGHT["condition"] == "b").to_numpy()


def fit(counts, design, **parameters):
    data = Experiment(counts, design, scale="counts")
    return sg.DifferentialExpression(("b", "a"), **parameters).fit(data)


def log_factors(counts):
    return np.log2(size_factors(counts.to_numpy(float)))


def test_genes_that_rise_together_and_hold_most_reads_do_not_set_the_size_factors():
    changes = np.outer(np.arange(2000) < 600, 6 * IS_B)
    assert np.ptp(log_factors(counts_for(EIGHT, changes=changes))) < 0.1


def test_no_single_bright_gene_sets_the_size_factors():
    counts = counts_for(EIGHT)
    counts.iloc[0] = np.where(IS_B, 1.2e7, 1e7)
    assert np.ptp(log_factors(counts)) < 0.1


def test_genes_that_only_a_noisy_library_has_do_not_set_its_size_factor():
    counts = counts_for(EIGHT, noise=np.r_[15, np.ones(7)])
    counts.iloc[:3] = np.r_[20_000, np.zeros(7, int)]
    assert np.ptp(log_factors(counts)) < 0.2


def test_capping_leaves_a_gene_enough_reads_to_be_tested():
    design = arrays(condition="ab" * 15)
    counts = counts_for(design, 500)
    counts.iloc[0] = np.r_[40, np.zeros(29, int)]
    assert fit(counts, design).results_["q_value"].iloc[0] > 0.05


def test_a_noisy_gene_is_capped_by_its_own_variance():
    design = arrays(condition="a" * 30 + "b" * 30)
    noise = np.where(np.arange(1000) < 40, 10, 1)[:, None]
    counts = counts_for(design, 1000, noise=noise, level=9, prior_df=np.inf)
    raw = np.log2(counts.iloc[:40, 30:].mean(axis=1) / counts.iloc[:40, :30].mean(axis=1))
    found = fit(counts, design.assign(size_factor=1.0)).results_["log_fold_change"][:40]
    assert np.sqrt(np.mean((found - raw) ** 2)) < 0.08


def test_a_library_that_expects_no_reads_does_not_pass_for_a_quiet_one():
    counts = counts_for(EIGHT, depths=np.r_[1e-4, np.ones(7)])
    factors = fit(counts, EIGHT, weights="condition").variance_factors_
    assert factors["s1"] / factors["s4"] == pytest.approx(1, abs=0.15)


def test_variance_factors_stay_near_1_where_all_noise_is_poissons():
    counts = counts_for(EIGHT, noise=1e-7, level=2)
    factors = fit(counts, EIGHT, weights="array").variance_factors_.values()
    assert max(factors) / min(factors) < 3


def test_a_noisy_group_of_small_counts_keeps_the_size():
    design = arrays(condition="aaaaaaaabbb")
    counts = counts_for(design, 8000, noise=np.repeat([1, 4], [8, 3]), level=0)
    assert (fit(counts, design).results_["p_value"].dropna() < 0.05).mean() < 0.06


def test_no_fold_change_is_given_if_every_one_fits_alike():
    design = arrays(condition="aaabbbccc").assign(age=np.random.default_rng(0).normal(size=9))
    counts = counts_for(design, 3000, level=0, noise=5, depths=np.repeat([0.3, 0.1, 3], 3))
    results = fit(counts, design, covariates=["age"]).results_
    is_bound = results["bound"].isin(["upper bound", "lower bound"])
    assert is_bound.sum() > 20
    assert results["p_value"][is_bound].max() < 0.9


def test_a_zero_that_a_covariate_explains_does_not_make_the_change_a_bound():
    design = EIGHT.assign(dose=[-12.5, 0.2, 1.1, 0.5, 0.1, 0.9, 0.4, 1.3])
    counts = counts_for(design, 500)
    counts.iloc[0] = np.round(100 * 4 ** design["dose"]).astype(int)
    result = fit(counts, design, covariates=["dose"]).results_.iloc[0]
    assert -1.5 < result["ci_low"] < 0 < result["ci_high"] < 1.5


def test_a_library_with_no_read_in_the_steady_genes_gets_its_depth():
    counts = counts_for(EIGHT, 500)
    counts["s0"] = 0
    counts.iloc[0] = [3, 5000, 0, 0, 0, 0, 0, 0]
    factors = log_factors(counts)
    assert factors[0] - factors[2] == pytest.approx(np.log2(3 / counts["s2"].sum()), abs=0.3)
