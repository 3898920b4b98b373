"""Designs and faults that the gene test seldom meets, and the cures that it names for them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

import skgenevar as sk
from skgenevar import DataWarning, DifferentialExpression, io
from skgenevar._core.curves import penalised
from skgenevar._workflow import prepare
from tests.helpers import arrays, matrix
from tests.io.scanner_files import genepix

DESIGN = arrays(condition="aaabbb")
VALUES = matrix(DESIGN, 40)
COUNTS = pd.DataFrame(np.random.default_rng(0).poisson(2 ** (VALUES - 4)), columns=DESIGN.index)


def failure(check, values, design, **options):
    """Return the message of a check that must fail."""
    with pytest.warns(DataWarning):
        model = DifferentialExpression(**options).fit(io.Experiment(values, design))
    assert model.checks_.loc[check, "status"] == "failed"
    return model.checks_.loc[check, "message"]


@pytest.mark.parametrize(
    ("counts", "design", "message"),
    [
        (COUNTS[:2], DESIGN, r"So few genes cannot tell the samples' depths.*'size_factor'"),
        (np.eye(6), list("aaabbb"), r"No gene has \d+ reads in all.*raw counts"),
        (COUNTS, arrays(dose=[1, 1, 1, 2, 2, 2]), r"nothing to compare.*in groups: 'dose'"),
    ],
)
def test_counts_that_cannot_be_tested_are_refused(counts, design, message):
    with pytest.raises(ValueError, match=message):
        DifferentialExpression().fit(io.Experiment(counts, design, scale="counts"))


def test_a_gene_that_was_picked_twice_from_counts_is_refused():
    experiment = io.Experiment(COUNTS, DESIGN, scale="counts")
    with pytest.raises(ValueError, match=r"one row for each gene\. Make a new Experiment"):
        DifferentialExpression().fit(experiment[[0, *range(40)]])


def test_counts_without_a_label_are_not_tested():
    design = DESIGN.assign(size_factor=1.0)
    counts = COUNTS.set_axis([None, *(f"g{row}" for row in range(39))])
    result = DifferentialExpression().fit(io.Experiment(counts, design, scale="counts"))
    expected = DifferentialExpression().fit(io.Experiment(counts[1:], design, scale="counts"))
    pd.testing.assert_frame_equal(result.results_, expected.results_)


@pytest.mark.parametrize(
    ("design", "contrast", "message"),
    [
        (arrays(condition="aaaaaa"), "pairs", "needs two conditions, but all arrays have 'a'"),
        (arrays(condition="aaabbb", reference="aaabbb"), ("a", "b"), "No two of the .* compared"),
        (None, ("a", "a"), "two different .* names no samples"),
    ],
)
def test_a_contrast_with_nothing_to_compare_is_refused(design, contrast, message):
    values = VALUES if design is not None and "reference" not in design else VALUES.diff()[1:] / 9
    with pytest.raises(ValueError, match=message):
        DifferentialExpression(contrast).fit(io.from_wide(values, values + 10, design=design))


@pytest.mark.parametrize(
    ("condition", "minuend", "subtrahend"),
    [
        (["alpha"] * 3 + ["control"] * 3, "alpha", "control"),
        (pd.Categorical(list("aaabbb"), ["b", "a"]), "a", "b"),
    ],
)
def test_pairs_subtract_a_control_or_the_first_category(condition, minuend, subtrahend):
    model = DifferentialExpression("pairs").fit(io.Experiment(VALUES, condition))
    means = VALUES.T.groupby(np.asarray(condition)).mean()
    expected = means.loc[minuend] - means.loc[subtrahend]
    np.testing.assert_allclose(model.results_["log_fold_change"], expected)


def test_replicates_of_one_condition_count_though_every_gene_lacks_the_third():
    values = VALUES.copy()
    values.iloc[::2, [2, 4, 5]] = np.nan
    values.iloc[1::2, [2, 3, 5]] = np.nan
    experiment = io.Experiment(values, list("aaabbc"))
    results = DifferentialExpression(("b", "a"), test="t").fit(experiment).results_
    expected = stats.ttest_ind(values.iloc[:, 3:5], values.iloc[:, :2], axis=1, nan_policy="omit")
    np.testing.assert_allclose(results["p_value"], expected.pvalue)


def test_a_curve_cannot_be_fitted_to_log_ratios_alone():
    experiment = io.Experiment(VALUES.diff()[1:] / 9, DESIGN.assign(reference="r"))
    model = DifferentialExpression(("b", "a"), estimator=sk.GenewiseVarianceRegressor())
    with pytest.raises(ValueError, match=r"no intensities.*Leave estimator out"):
        model.fit(experiment)


def test_a_subclass_that_does_not_store_a_parameter_can_be_pickled():
    assert pickle.loads(pickle.dumps(Narrow(0.25))).span == 0.125


class Narrow(sk.LoessNormalizer):
    def __init__(self, double_span):
        super().__init__(span=double_span / 2)


def test_a_batch_of_numbers_is_proposed_as_a_factor():
    design = arrays(condition="a" * 8 + "b" * 8, batch=[1, 2, 3, 1, 2, 3, 1, 2] * 2)
    message = failure("omitted columns", matrix(design, 200, effects={"batch": 2}), design)
    assert "covariates=['batch'], with it as a categorical" in message


def test_a_batch_is_proposed_beside_subjects():
    design = arrays(condition="ab" * 6, person="ppqqrrssttuu", batch="xyyxxyyxxyyx")
    values = matrix(design, 200, effects={"batch": 2, "person": 1})
    message = failure("omitted columns", values, design, subject="person")
    assert "covariates=['batch']" in message


def test_a_column_of_the_true_conditions_does_not_hide_a_swapped_array():
    design = arrays(condition="aaaaabbbbb", truth="aaaabbbbbb")
    values = matrix(design, 300)
    values.iloc[:60, 4:] += 3
    assert "'s4'" in failure("swapped array", values, design)


def test_a_noisy_array_is_found_among_subjects():
    design = arrays(condition="ab" * 6, person="ppqqrrssttuu")
    values = matrix(design, 300, effects={"person": 1})
    values["s3"] += np.random.default_rng(1).normal(0, 2, 300)
    assert "'s3'" in failure("noisy array", values, design, subject="person")


def test_repeats_under_two_subjects_are_to_get_one_label():
    design = arrays(condition="aaaaabbbbb", person="pqrssuvwxx")
    values = matrix(design, 300)
    values["s1"] = values["s0"] + np.random.default_rng(1).normal(0, 0.08, 300)
    message = failure("technical replicates", values, design, subject="person")
    assert "give them one label in 'person'" in message


def test_counts_that_nearly_all_differ_are_not_sent_to_a_normaliser():
    random = np.random.default_rng(0)
    change = np.outer(np.linspace(-6, 6, 200), [0, 0, 0, 1, 1, 1])
    log_means = random.uniform(10, 13, (200, 1)) + change + random.normal(0, 0.1, (200, 6))
    counts = random.poisson(2**log_means)
    experiment = io.Experiment(
        counts, DESIGN.assign(size_factor=1.0).reset_index(drop=True), scale="counts"
    )
    with pytest.warns(
        DataWarning, match=r"Nearly every gene.*Perhaps the groups' samples are repeats"
    ):
        DifferentialExpression().fit(experiment)


def test_opposed_arrays_beside_marked_swaps_suggest_a_dye_effect():
    random = np.random.default_rng(0)
    ratios = random.normal(0, 0.2, (300, 4)) + random.normal(size=(300, 1))
    design = arrays(condition="aabb", reference="bbaa").reset_index(drop=True)
    with pytest.warns(DataWarning, match=r"look dye-swapped.*try dye_effect=True"):
        DifferentialExpression().fit(io.Experiment(ratios, design))


def test_normalised_log_ratios_against_a_common_reference_may_all_be_far_from_zero():
    random = np.random.default_rng(0)
    ratios = random.normal(0, 0.2, (200, 6)) + random.normal(size=(200, 1))
    intensity = random.uniform(6, 14, (200, 6))
    table = io.from_wide(ratios, intensity, condition=list("aaabbb"), reference="pool")
    model = DifferentialExpression(("b", "a")).fit(sk.LoessNormalizer().fit_transform(table))
    assert model.checks_.loc["one scale", "status"] == "passed"


def test_a_group_without_any_scatter_gets_no_variance_factor():
    values = matrix(DESIGN, 200)
    values["s1"] = values["s2"] = values["s0"]
    experiment = io.Experiment(values, DESIGN)
    with pytest.warns(DataWarning, match="cop"):
        auto = DifferentialExpression(weights="auto").fit(experiment)
    with pytest.warns(DataWarning, match="cop"):
        equal = DifferentialExpression(weights="equal").fit(experiment)
    pd.testing.assert_frame_equal(auto.results_, equal.results_)


def test_a_prior_that_did_not_converge_gets_a_warning(monkeypatch):
    monkeypatch.setattr(penalised, "_MAX_ITERATIONS", 1)
    with pytest.warns(ConvergenceWarning) as caught:
        DifferentialExpression().fit(io.Experiment(matrix(DESIGN, 200), DESIGN))
    assert "p-values may be off. Compare them with those of test='t'" in str(caught[0].message)


def test_repeats_in_which_every_gene_lacks_a_group_still_give_the_direction():
    design = arrays(condition="aaaaaabbbbbb", person="ppqqrrssttuu", plex="x" * 12)
    values = matrix(design, 60, effects={"person": 1})
    values.iloc[::2, :6] = np.nan
    values.iloc[1::2, 6:] = np.nan
    model = DifferentialExpression(subject="person", missing="informative")
    with pytest.warns(DataWarning, match="Nearly every gene is called"):
        results = model.fit(io.Experiment(values, design)).results_
    assert (np.sign(results["log_fold_change"]) == np.tile([1, -1], 30)).all()


def test_one_scanned_array_of_one_colour_is_not_normalised(tmp_path):
    (tmp_path / "one.gpr").write_text(genepix(channels=(635,)))
    table = io.read(tmp_path / "one.gpr")
    prepared = prepare(table)
    assert prepared.normalization == "none"
    np.testing.assert_array_equal(prepared.data["log_ratio"], table["log_ratio"])


def test_results_without_intervals_are_not_drawn_as_an_f_test():
    pytest.importorskip("matplotlib")
    results = DifferentialExpression().fit(io.Experiment(VALUES, DESIGN)).results_
    axes = sk.plot.VolcanoDisplay.from_results(results.drop(columns=["ci_low", "ci_high"])).ax_
    assert axes.get_xlabel().startswith("log$_2$ fold change")
