"""Long tables and matrices whose columns, labels or weights are unusual."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import skgenevar as sk
from skgenevar import DataWarning, io
from skgenevar.datasets import make_microarray, make_proteomics
from tests.helpers import arrays, matrix

DESIGN = arrays(condition="aaabbb", batch="xyzxyz")
VALUES = matrix(DESIGN, 40)
TABLE = io.from_wide(VALUES, design=DESIGN)
WEIGHTS = np.random.default_rng(0).uniform(0.5, 2, VALUES.shape)


def p_values(data, sample_weight=None, **options):
    model = sk.DifferentialExpression(test="t", **options)
    return model.fit(data, sample_weight=sample_weight).results_["p_value"].to_numpy()


def test_without_array_labels_each_pair_of_samples_is_one_array():
    ratios = VALUES.iloc[:, :3] - VALUES.iloc[:, 3:].to_numpy()
    table = io.from_wide(ratios, condition=list("aab"), reference=list("bcc"))
    experiment = io.Experiment.from_table(table.drop(columns="array"))
    np.testing.assert_array_equal(experiment.values, ratios)
    assert list(experiment.design["reference"]) == list("bcc")


def test_a_column_of_controls_is_no_reference_for_signals():
    table = TABLE.assign(control=np.where(TABLE["condition"] == "a", "b", "a"))
    np.testing.assert_array_equal(p_values(table), p_values(TABLE))


def test_signals_with_a_reference_get_a_warning():
    table = TABLE.assign(reference="r", intensity=TABLE["intensity"] + 3)
    with pytest.warns(DataWarning, match=r"look like one-colour signals.*drop or rename"):
        p_values(table, contrast=("b", "a"))


@pytest.mark.parametrize("argument", ["covariates", "variance_covariates"])
def test_a_column_that_comes_twice_cannot_be_named(argument):
    table = pd.concat([TABLE, TABLE["batch"]], axis=1)
    with pytest.raises(ValueError, match=r"Several columns are called 'batch'\. Rename"):
        sk.DifferentialExpression(**{argument: ["batch"]}).fit(table)


def test_a_batch_column_of_lists_is_passed_over():
    table = TABLE.assign(batch=[[row] for row in TABLE.index])
    expected = sk.DifferentialExpression(missing="informative").fit(TABLE.drop(columns="batch"))
    model = sk.DifferentialExpression(missing="informative").fit(table)
    pd.testing.assert_frame_equal(model.results_, expected.results_)


def test_an_infinite_covariate_is_refused():
    table = io.from_wide(VALUES, design=DESIGN.assign(age=[1, 2, 3, 4, 5, np.inf]))
    with pytest.raises(ValueError, match=r"'age' is infinite on some arrays\. Correct it"):
        p_values(table, covariates=["age"])


def test_a_word_among_few_numbers_makes_a_factor_aloud():
    design = arrays(condition="aaaabbbb", dose=["1", "2", "3", "none"] * 2, batch="wxyzwxyz")
    table = io.from_wide(matrix(design, 40), design=design)
    with pytest.warns(DataWarning, match=r"but for 'none'.*4 values is a level.*correct that"):
        result = p_values(table, covariates=["dose"])
    np.testing.assert_allclose(result, p_values(table, covariates=["batch"]))


@pytest.mark.parametrize(
    ("condition", "contrast"),
    [(["ab", "a\u2009b", "ab", "c", "c", "c"], ("c", "ab")), (["a ", "a", "a", 1, 1, 1], (1, "a"))],
)
def test_labels_that_look_alike_are_one_condition(condition, contrast):
    table = io.from_wide(VALUES, condition=condition)
    np.testing.assert_allclose(p_values(table, contrast=contrast), p_values(TABLE))


@pytest.mark.parametrize("weights", [pd.DataFrame(WEIGHTS), WEIGHTS.ravel(order="F")])
def test_weights_without_labels_go_by_position(weights):
    experiment = io.Experiment(VALUES.rename("g{:02}".format), DESIGN)
    expected = p_values(TABLE, WEIGHTS.ravel(order="F"))
    np.testing.assert_allclose(p_values(experiment, weights), expected)


def test_weights_that_are_too_far_apart_are_refused():
    with pytest.raises(ValueError, match=r"from 1e-13 to 1, too far apart.*Give 0"):
        p_values(TABLE, np.r_[1e-13, np.ones(len(TABLE) - 1)])


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        (np.ones((2, 2, 2)), None, r"must have two dimensions; got shape \(2, 2, 2\)"),
        (np.ones(2), np.ones((2, 2, 2, 2)), "Y must be genes × replicates, and then arrays"),
    ],
)
def test_data_of_the_wrong_shape_are_refused(X, y, message):
    with pytest.raises(ValueError, match=message):
        sk.GenewiseVarianceRegressor().fit(X, y)


def test_a_fault_in_a_table_without_genes_is_placed_by_its_row():
    with pytest.raises(ValueError, match=r"1 infinite value.* row 1\. "):
        sk.LoessNormalizer().fit(pd.DataFrame({"intensity": [1, np.inf], "log_ratio": 0.0}))


def test_a_fault_is_placed_by_the_gene_that_groups_gives():
    with pytest.raises(ValueError, match=r"1 infinite value.* row 1 \(gene 'g'\)"):
        sk.GenewiseVarianceRegressor().fit([[8], [9]], [0, np.inf], groups=["g", "g"])


def test_a_few_values_around_zero_are_too_few_to_be_called_log_ratios():
    values = np.array([[0.1, -0.2, 0.3, -0.1, 0.2, -0.3]])
    expected = stats.ttest_ind(values[0, :3], values[0, 3:]).pvalue
    table = TABLE[TABLE["gene"] == 0].assign(log_ratio=values[0])
    assert p_values(table) == pytest.approx([expected])


def test_matrices_with_different_headers_are_matched_by_position():
    intensity = VALUES.add_prefix("A of ")
    ratios = VALUES - 10
    by_frames = sk.GenewiseVarianceRegressor().fit(intensity, ratios)
    by_arrays = sk.GenewiseVarianceRegressor().fit(intensity.to_numpy(), ratios.to_numpy())
    np.testing.assert_array_equal(by_frames.predict([8, 12]), by_arrays.predict([8, 12]))


def test_a_legacy_generator_seeds_a_simulation_and_moves_on():
    random = np.random.RandomState(0)
    first = make_microarray(5, random_state=random)
    second = make_microarray(5, random_state=random)
    again = make_microarray(5, random_state=np.random.RandomState(0))
    assert first[0].equals(again[0])
    assert not first[0].equals(second[0])


def test_simulated_proteomics_needs_the_sizes_of_two_groups():
    with pytest.raises(ValueError, match="n_samples must be a pair of numbers; got 4"):
        make_proteomics(n_samples=4)
