"""Agreement with edgeR's quasi-likelihood test, whose outputs are committed in data/.

No step is the same: edgeR's size factors are TMM, it shrinks fold changes by a prior count, and
it does not cap outliers. Each tolerance is at most about twice the worst difference
that was measured.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skgenevar import DifferentialExpression

from .helpers import SHEET, TWO_GROUPS, experiment, gene_list, overlap, read, rms, slope, z_scores

# Each case has an input, a sheet, its covariates, and a contrast.
CASES = {
    "two_groups": ("counts", TWO_GROUPS, [], ("b", "a")),
    "covariate": ("counts_with_batches", TWO_GROUPS, ["batch"], ("b", "a")),
    "f_test": ("counts", SHEET, [], "any"),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return request.param


@pytest.fixture(scope="module")
def edger(case):
    return read(f"edger_{case}")


@pytest.fixture(scope="module")
def fitted(case):
    name, sheet, covariates, contrast = CASES[case]
    counts = experiment(name, sheet, covariates, scale="counts")
    return DifferentialExpression(contrast, covariates=covariates or None).fit(counts)


def test_size_factors_are_near_tmm(case, fitted):
    tmm = read(f"edger_{case}_size_factors")["size_factor"]
    # They span a factor of four. Measured: 2.0% to 4.2% apart at most.
    assert_allclose(pd.Series(fitted.size_factors_)[tmm.index], tmm, rtol=0.08)


def test_fold_changes_are_near_edgers(fitted, edger):
    ours = fitted.results_for(("b", "a"))["log_fold_change"].to_numpy()
    theirs = edger["log_fold_change"].to_numpy()
    assert np.median(np.abs(ours - theirs)) < 0.04  # Measured: 0.009 to 0.020.
    assert rms(ours - theirs) < 0.06  # 0.019 to 0.029.
    assert slope(ours, theirs) == pytest.approx(1, abs=0.004)  # 0.999 to 1.002.


def test_the_dispersion_follows_edgers_trend(fitted, edger):
    typical = fitted.estimator_.predict(fitted.results_["mean_intensity"].to_numpy())
    # Our curve is a typical gene's, and edgeR's the mean over genes: E[d₀/χ²(d₀)] = d₀/(d₀ − 2).
    mean = typical * fitted.prior_df_ / (fitted.prior_df_ - 2)
    log_ratios = np.log(mean / edger["dispersion"].to_numpy())
    assert abs(log_ratios.mean()) < 0.1  # Measured: 0.04 to 0.05.
    assert log_ratios.std() < 0.2  # 0.11 to 0.13; a flat curve would give 0.55.


def test_p_values_are_near_edgers(fitted, edger):
    ours = z_scores(fitted.results_["p_value"])
    theirs = z_scores(edger["p_value"])
    assert rms(ours - theirs) < 0.13  # Measured: 0.04 to 0.07.
    assert np.abs(ours - theirs).max() < 0.7  # 0.21 to 0.36.
    assert slope(ours, theirs) == pytest.approx(1, abs=0.014)  # 1.006 to 1.007.


def test_the_gene_list_is_nearly_edgers(fitted, edger):
    selected = set(fitted.select(fdr=0.05).index)
    assert overlap(selected, gene_list(edger["p_value"])) > 0.94  # Measured: 0.97 to 0.99.
