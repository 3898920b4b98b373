"""The test of counts where libraries are shallow, sparse or noisy, or come in lanes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skgenevar as sg
from skgenevar.io import Experiment
from tests.count_data import counts_for
from tests.helpers import arrays

SIX = arrays(condition="aaabbb")


def fit(counts, design, sample_weight=None, **parameters):
    data = Experiment(counts, design, scale="counts")
    test = sg.DifferentialExpression(("b", "a"), **parameters)
    return test.fit(data, sample_weight=sample_weight)


def is_b(design):
    return (design["condition"] == "b").to_numpy()


def thinned(counts, share):
    return np.random.default_rng(1).binomial(counts, share)


def test_a_library_of_a_few_hundred_reads_is_named_and_costs_no_more_than_its_absence():
    design = arrays(condition="aaaabbbb")
    changes = np.outer(np.repeat([2, -2, 0], [100, 100, 1800]), is_b(design))
    counts = counts_for(design, changes=changes)
    counts["s2"] = thinned(counts["s2"], 300 / counts["s2"].sum())
    with pytest.warns(sg.DataWarning, match="'s2' look failed") as caught:
        found = fit(counts, design)
    assert len(caught) == 1
    assert list(found.checks_.query("status == 'failed'").index) == ["library size"]

    expected = set(fit(counts.drop(columns="s2"), design.drop("s2")).select().index)
    assert len(expected) > 120
    assert len(expected ^ set(found.select().index)) <= 0.03 * len(expected)


def test_a_whole_condition_of_failed_libraries_is_named():
    counts = counts_for(SIX, depths=np.where(is_b(SIX), 3e-4, 1))
    with pytest.warns(sg.DataWarning, match="'s3', 's4'.* 's5' look failed"):
        fit(counts, SIX)


@pytest.mark.parametrize("depths", [[1, 1, 0.03, 1, 1, 1], [1, 1, 1, 0.005, 0.005, 0.005]])
def test_shallow_libraries_pass_the_checks(depths):
    checks = fit(counts_for(SIX, depths=np.array(depths), level=8), SIX).checks_
    assert set(checks.loc[["library size", "excess zeros"], "status"]) == {"passed"}


@pytest.mark.filterwarnings("ignore:.*look failed")
@pytest.mark.parametrize("depth", [1, 1e-3])
def test_single_outliers_are_not_listed_whatever_another_librarys_depth(depth):
    design = arrays(condition="a" * 20 + "b" * 20)
    counts = counts_for(design, 1000, depths=np.r_[depth, np.ones(39)], level=7)
    counts.iloc[:40, 30] = 100 * counts.iloc[:40, 20:].mean(axis=1).round().astype(int)
    results = fit(counts, design).results_[:40]
    assert (results["q_value"] > 0.05).all()
    # The arithmetic mean of b is six times that of a.
    assert results["log_fold_change"].mean() < 0.25


def test_extra_dispersion_in_one_group_does_not_bias_the_fold_change():
    design = arrays(condition="a" * 34 + "b" * 34)
    random = np.random.default_rng(0)
    noise = np.where(is_b(design), random.gamma(1 / 0.3, 0.3, (1000, 68)), 1)
    counts = counts_for(design, 1000, changes=np.log2(noise))
    # With the true size factors, no bias of the fit can hide in them.
    for sheet in design, design.assign(size_factor=1.0):
        results = fit(counts, sheet).results_
        for is_bright in True, False:
            changes = results["log_fold_change"][(results["mean_intensity"] > 6) == is_bright]
            assert abs(changes.mean()) < 0.035  # Geometric means would differ by 0.23.


def test_a_group_of_zeros_in_lanes_has_the_evidence_of_its_donors():
    counts = counts_for(SIX, 1000)
    counts.loc["g0"] = [0, 0, 0, 0, 86, 25]
    random = np.random.default_rng(0)
    lanes = np.hstack([random.multinomial(counts[name], [0.25] * 4) for name in counts])
    design = arrays(condition=np.repeat(list("ab"), 12), donor=np.repeat(list("uvwxyz"), 4))
    found = fit(pd.DataFrame(lanes, counts.index, design.index), design, subject="donor")
    expected = fit(counts, SIX).results_.loc["g0"]
    assert found.results_.loc["g0", "p_value"] == pytest.approx(expected["p_value"], rel=1e-3)
    assert found.results_.loc["g0", "df"] < 20


def test_sparse_libraries_beside_deep_ones_get_their_depths_and_are_named():
    design = arrays(condition="aaa" + "b" * 12)
    depths = np.where(is_b(design), 1 / 16, 1)
    # Each sparse library has caught a fifth of the genes, and has five times the reads of those.
    is_caught = np.random.default_rng(0).random((2000, 15)) < 0.2
    capture = np.where(is_b(design), 5 * is_caught, 1)
    counts = counts_for(design, depths=depths * capture, level=8)
    with pytest.warns(sg.DataWarning, match="'s3', 's4'.*far more zeros than their depth"):
        found = np.array([*fit(counts, design).size_factors_.values()])
    assert stats.gmean(found[:3]) / stats.gmean(found[3:]) == pytest.approx(16, rel=0.15)


def test_genes_that_are_off_in_one_condition_are_no_excess_of_zeros():
    is_off = np.outer(np.arange(2000) < 500, is_b(SIX))
    checks = fit(counts_for(SIX) * ~is_off, SIX).checks_
    assert checks.loc["excess zeros", "status"] == "passed"


def test_weights_count_by_their_ratios():
    counts = counts_for(SIX, 500)
    weights = np.random.default_rng(0).uniform(0.5, 2, counts.shape)
    p_values = [fit(counts, SIX, scale * weights).results_["p_value"] for scale in (1, 50)]
    assert_allclose(*p_values, rtol=1e-6)


def test_replicates_that_are_all_copies_are_refused():
    counts = counts_for(SIX, 500).iloc[:, [0, 0, 0, 3, 3, 3]].set_axis(SIX.index, axis=1)
    with pytest.raises(ValueError, match="not copies or averages"):
        fit(counts, SIX)


def test_the_lack_of_replicates_is_the_one_cause_given():
    design = arrays(condition="ab")
    with pytest.raises(ValueError, match="no condition has more than one") as caught:
        fit(counts_for(design, 500), design)
    assert "labels" not in str(caught.value)
