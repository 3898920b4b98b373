"""Agreement with limma, whose outputs are committed in data/ (see make_references.py).

The linear model is the same, so it must agree to the nine digits that were recorded. The prior is
fitted differently: limma matches moments of log s², and we maximise a likelihood. Each tolerance
for a moderated statistic is at most about twice the worst difference that was measured.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skgenevar import BetweenArrayNormalizer, DifferentialExpression
from skgenevar.io import Experiment

from .helpers import SHEET, TWO_GROUPS, experiment, gene_list, overlap, read, rms, slope, z_scores

# Each case has a reference, an input, the sheet's other columns, and our options.
CASES = {
    "two groups": ("two_groups", "values", [], {}),
    "covariates": (
        "covariates",
        "values_with_covariates",
        ["batch", "age"],
        {"covariates": ["batch", "age"]},
    ),
    "missing values": ("missing", "values_with_gaps", [], {}),
    "weights": ("weights", "values_with_weights", [], {}),
    "pairs as subjects": ("pairs", "values_with_subjects", ["subject"], {"subject": "subject"}),
    "pairs as a factor": ("pairs", "values_with_subjects", ["subject"], {"covariates": "subject"}),
}


def fit(case, test):
    _, name, columns, options = CASES[case]
    weights = read("weights")[TWO_GROUPS.index].to_numpy() if case == "weights" else None
    estimator = DifferentialExpression(("b", "a"), test=test, **options)
    return estimator.fit(experiment(name, TWO_GROUPS, columns), sample_weight=weights)


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return request.param


@pytest.fixture(scope="module")
def limma(case):
    return read(f"limma_{CASES[case][0]}")


@pytest.fixture(scope="module")
def moderated(case):
    return fit(case, "moderated")


def assert_p_values_agree(results, limma):
    ours = z_scores(results["p_value"])
    theirs = z_scores(limma["p_value"])
    assert rms(ours - theirs) < 0.06  # Measured: 0.017 to 0.043.
    assert np.abs(ours - theirs).max() < 0.45  # 0.21 to 0.30.
    assert slope(ours, theirs) == pytest.approx(1, abs=0.02)  # 0.988 to 1.001.
    selected = set(results.index[results["q_value"] <= 0.05])
    assert overlap(selected, gene_list(limma["p_value"])) > 0.95  # 0.974 to 1.


def test_the_ordinary_t_test_is_limmas(case, limma):
    results = fit(case, "t").results_
    assert_allclose(results["log_fold_change"], limma["log_fold_change"], rtol=1e-8, atol=1e-12)
    assert_allclose(results["statistic"], limma["ordinary_t"], rtol=1e-8, atol=1e-10)
    # A gene with no residual df is not tested, and has no df.
    assert_array_equal(results["df"].fillna(0), limma["residual_df"])


def test_moderation_keeps_limmas_fold_changes(moderated, limma):
    changes = moderated.results_["log_fold_change"]
    assert_allclose(changes, limma["log_fold_change"], rtol=1e-8, atol=1e-12)


def test_the_prior_is_near_limmas_trend(moderated, limma):
    results = moderated.results_
    curve = moderated.estimator_.predict(results["mean_intensity"].to_numpy())
    assert rms(np.log(curve / limma["prior_variance"])) < 0.11  # Measured: 0.056 to 0.071.
    assert moderated.prior_df_ == pytest.approx(limma["prior_df"].iloc[0], rel=0.2)  # 0 to 14%.
    assert_allclose(results["df"], moderated.prior_df_ + limma["residual_df"])


def test_the_moderated_t_test_is_near_limmas(moderated, limma):
    results = moderated.results_
    is_changed = limma["log_fold_change"].abs() > 1e-9
    ratios = (results["statistic"] / limma["statistic"])[is_changed].to_numpy()
    assert rms(np.log(ratios)) < 0.04  # Measured: 0.018 to 0.027.
    assert_p_values_agree(results, limma)


def test_a_fold_change_threshold_is_near_treat():
    test = DifferentialExpression(("b", "a"), fold_change=1.5)
    results = test.fit(experiment("values", TWO_GROUPS)).results_
    assert_p_values_agree(results, read("limma_treat"))


def test_the_ordinary_f_test_is_limmas():
    results = DifferentialExpression("any", test="t").fit(experiment("values", SHEET)).results_
    assert_allclose(results["statistic"], read("limma_f_test")["ordinary_f"], rtol=1e-8)


def test_the_moderated_f_test_is_near_limmas():
    results = DifferentialExpression("any").fit(experiment("values", SHEET)).results_
    limma = read("limma_f_test")
    assert rms(np.log(results["statistic"] / limma["statistic"])) < 0.04  # Measured: 0.020.
    assert_p_values_agree(results, limma)


@pytest.mark.parametrize(
    ("name", "reference"),
    [("values_to_normalise", "limma_quantiles"), ("values_with_gaps", "limma_quantiles_with_gaps")],
    ids=["ties", "missing values"],
)
def test_quantile_normalisation_is_limmas(name, reference):
    limma = read(reference)
    raw = Experiment(read(name).loc[limma.index], SHEET)
    assert_allclose(BetweenArrayNormalizer("quantile").fit_transform(raw).values, limma, rtol=1e-8)
