"""Each threshold has a case that is judged rightly with it, and wrongly without it."""

import numpy as np
import pandas as pd
import pytest

from skgenevar import DifferentialExpression
from skgenevar.io import Experiment

from ..count_data import counts_for
from ..helpers import arrays, matrix

pytestmark = pytest.mark.filterwarnings("ignore::skgenevar.DataWarning")

GROUPS = arrays(condition="aaaabbbb")
IS_B = (GROUPS["condition"] == "b").to_numpy()
TWICE = arrays(condition="aaaaaaaabbbbbbbb", person="1122334455667788")


def case(values, design=GROUPS, scale="log2", **parameters):
    data = Experiment(pd.DataFrame(np.asarray(values), columns=design.index), design, scale=scale)
    return DifferentialExpression(("b", "a"), **parameters), data


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def between(lowest, highest, sd):
    return np.linspace(lowest, highest, 500)[:, None] + sd * normal(500, 8)


def a_copy():
    return case(matrix(GROUPS, 300).assign(s1=lambda values: values["s0"]))


def precise_repeats():
    return case(matrix(TWICE, 300, effects={"person": 40}, sd=0.03), TWICE, subject="person")


def one_less_precise_repeat():
    values = matrix(TWICE, 300, effects={"person": 40}, sd=0.03)
    values["s0"] += 0.3 * normal(300)
    return case(values, TWICE, subject="person")


def faintly_alike_subjects():
    return case(matrix(TWICE, 100, effects={"person": 0.4}), TWICE, subject="person")


def unlogged_ratios():
    return case(100 * 2 ** (0.5 * normal(300, 8)))


def scatter_that_grows_a_little():
    return case(between(4, 12, np.geomspace(0.2, 0.8, 500)[:, None]))


def logs_plus_one():
    return case(np.log2(2 ** between(-9, 9, 0.4) + 1))


def precise_narrow_values():
    return case(between(11, 12.5, 0.03))


def log10_signals():
    return case(between(1.6, 4.5, 0.05))


def dim_genes():
    return case(between(3, 4.5, 0.3))


def a_nearly_empty_array():
    return case(matrix(GROUPS, 600, missing=np.eye(8)[2] * 0.9))


def a_noisy_array():
    return case(matrix(GROUPS, 300, sd=[6] + [1] * 7))


def a_column_that_fits_by_chance():
    design = GROUPS.assign(volume=normal(8, seed=4))
    return case(matrix(GROUPS, 300) + normal(300, 3, seed=99) @ normal(3, 8, seed=98), design)


def a_batch_among_four():
    design = arrays(condition="aabb", batch="xyxy")
    return case(matrix(design, 1000, effects={"batch": 3}, missing=0.02), design)


def a_slight_batch():
    design = arrays(condition="a" * 10 + "b" * 10, batch="xy" * 10)
    return case(matrix(design, 2000, effects={"batch": 0.2}), design)


def a_fitted_time_course():
    time = np.resize([0, 1, 2, 4, 8, 16], 24)
    design = arrays(condition="a" * 12 + "b" * 12).assign(time=time, x=time / 7, xx=time**2 / 49)
    values = matrix(design, 300) + np.outer(normal(300), 2 * np.tanh(time / 3))
    return case(values, design, covariates=["x", "xx"])


def a_slight_shift():
    return case(matrix(GROUPS, 3000) + 0.09 * IS_B)


def few_genes_that_differ():
    return case(matrix(GROUPS, 60) + np.outer(normal(60), IS_B))


def all_genes_changed():
    return case(matrix(GROUPS, 300) + np.outer(np.resize([4, -4], 300), IS_B - 0.5))


def groups_that_do_not_differ():
    return case(matrix(GROUPS, 300, 5) + np.outer(normal(300), normal(8, seed=5)))


def with_labels(labels, size=3):
    change = np.resize([size, -size], 600) * (np.arange(600) < 30)
    design = arrays(condition=labels)
    is_b = np.arange(len(design)) >= len(design) // 2
    return case(matrix(design, 600) + np.outer(change, is_b), design)


def two_exchanged():
    return with_labels("aaababbb")


def one_wrong_among_six():
    return with_labels("aabbbb", size=4)


def all_run_twice():
    return case(matrix(TWICE, 1000, effects={"person": 3.5}, sd=0.3), TWICE[["condition"]])


def one_run_twice():
    return case(matrix(GROUPS, 1000).assign(s1=lambda values: values["s0"] + 0.04 * normal(1000)))


def few_genes_with_unequal_arrays():
    return case(matrix(GROUPS, 60, 2, sd=[3.5] + [1] * 7))


def one_library_a_side():
    return case(counts_for(GROUPS, 600, level=9, noise=0.002), scale="counts")


# The threshold, the value that switches it off, a case, and the check that should fail.
FAULTS = [
    ("copied_array._MAX_COPY_DISTANCE", 0, a_copy, "copied array"),
    ("log2_values._MAX_LOG2_RANGE", np.inf, unlogged_ratios, "log2 values"),
    ("noisy_array._MIN_SHARE_OF_VALUES", 0, a_nearly_empty_array, "noisy array"),
    ("noisy_array._MAX_DISTANCE", np.inf, a_noisy_array, "noisy array"),
    ("omitted_columns._SIGNIFICANCE_FOR_EACH_DIRECTION", 0, a_batch_among_four, "omitted columns"),
    ("share_called._NEARLY_ALL", np.inf, all_genes_changed, "share called"),
    (
        "technical_replicates._MAX_DISTANCE_IF_MOST_ARE_PAIRED",
        0,
        all_run_twice,
        "technical replicates",
    ),
    ("technical_replicates._MAX_DISTANCE_OF_ONE_PAIR", 0, one_run_twice, "technical replicates"),
    (
        "technical_replicates._LEAST_BIOLOGICAL_VARIANCE",
        1e-9,
        one_library_a_side,
        "technical replicates",
    ),
    ("wrong_labels._MOST_SUSPECTS", 1, two_exchanged, "swapped array"),
    ("wrong_labels._PRIOR_DF", 0, one_wrong_among_six, "swapped array"),
]
# The same, with a sound case on which the check should pass.
FALSE_ALARMS = [
    ("copied_array._MAX_COPY_DISTANCE_IN_A_SUBJECT", 0.002, precise_repeats, "copied array"),
    ("log2_values._MIN_GROWTH", 0, scatter_that_grows_a_little, "log2 values"),
    ("log2_values._MIN_LAST_GROWTH", 0, logs_plus_one, "log2 values"),
    ("log2_values._DOUBLE_LOG_LIMITS", (-np.inf, np.inf), precise_narrow_values, "log2 values"),
    ("log2_values._MAX_DOUBLE_LOG_SPAN", np.inf, log10_signals, "log2 values"),
    ("log2_values._MIN_SPAN_IN_SDS", 0, dim_genes, "log2 values"),
    ("omitted_columns._SIGNIFICANCE", 10, a_column_that_fits_by_chance, "omitted columns"),
    ("omitted_columns._MIN_EXCESS", 0, a_slight_batch, "omitted columns"),
    ("omitted_columns._MIN_SHARE_IN_MODEL", np.inf, a_fitted_time_course, "omitted columns"),
    ("one_scale._CLEAR_MOVE", 0, a_slight_shift, "one scale"),
    ("one_scale._MIN_Z", 0, few_genes_that_differ, "one scale"),
    ("subject_labels._SHARE_FOR_STRANGERS", 1, one_less_precise_repeat, "subject labels"),
    ("subject_labels._MIN_Z", 0, faintly_alike_subjects, "subject labels"),
    ("swapped_array._SIGNIFICANCE", 1, groups_that_do_not_differ, "swapped array"),
    ("distances._STANDARD_ERRORS", 0, few_genes_with_unequal_arrays, "noisy array"),
]


@pytest.mark.parametrize("row", FAULTS + FALSE_ALARMS, ids=lambda row: row[2].__name__)
def test_a_check_is_wrong_without_its_threshold(row, monkeypatch):
    threshold, off, make_case, check = row
    test, data = make_case()
    is_sound = row in FALSE_ALARMS
    assert test.fit(data).checks_.loc[check, "passed"] == is_sound
    is_in_core = threshold.startswith(("distances", "wrong_labels"))
    package = "_core.linear" if is_in_core else "_differential.checks"
    monkeypatch.setattr(f"skgenevar.{package}.{threshold}", off)
    assert test.fit(data).checks_.loc[check, "passed"] != is_sound


def test_few_genes_get_fewer_degrees_of_freedom_and_many_do_not():
    """Genes of one variance give an infinite d₀, which only many genes can vouch for."""
    df = {}
    for n_genes in 10, 1500:
        signs = np.resize([1, -1, -1, 1], 8) * np.sign(normal(n_genes, 1))
        test, data = case(10 + normal(n_genes, 1, seed=1) + 0.3 * signs)
        df[n_genes] = test.fit(data).results_["df"].median()
    assert df[10] < 20
    assert df[1500] > 5000


def test_checks_are_not_made_on_a_handful_of_genes():
    test, data = case(matrix(GROUPS, 20))
    status = test.fit(data).checks_["status"]
    assert set(status[["log2 values", "one scale", "swapped array"]]) == {"not checked"}
