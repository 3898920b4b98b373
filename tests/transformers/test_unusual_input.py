"""What the transformers do with empty arrays, lacking labels and input that they cannot use."""

import numpy as np
import pandas as pd
import pytest

import skgenevar as sk
from skgenevar import DataWarning, io
from tests.helpers import arrays, matrix

DESIGN = arrays(condition="aabb")
VALUES = matrix(DESIGN, 120)
TABLE = io.from_wide(VALUES, design=DESIGN)
RATIOS = io.from_wide(VALUES - VALUES.to_numpy()[:, ::-1], VALUES)
SAMPLES = VALUES.to_numpy().T
COUNTS = np.random.default_rng(0).poisson(2 ** (SAMPLES - 5))
CLASSES = [0, 0, 1, 1]


def with_entries(values, place, entry):
    changed = values.astype(float)
    changed[place] = entry
    return changed


@pytest.mark.parametrize(
    ("step", "table"), [(sk.LoessNormalizer(), RATIOS), (sk.BetweenArrayNormalizer(), TABLE)]
)
def test_an_empty_array_stays_empty_and_leaves_the_others_alone(step, table):
    is_empty = table["array"] == "s0"
    result = step.fit_transform(table.assign(log_ratio=table["log_ratio"].mask(is_empty)))
    expected = step.fit_transform(table[~is_empty])
    assert result["log_ratio"][is_empty].isna().all()
    np.testing.assert_allclose(result["log_ratio"][~is_empty], expected["log_ratio"])


def test_an_array_without_weight_is_normalised_as_if_unweighted():
    weights = (RATIOS["array"] != "s0").astype(float)
    result = sk.LoessNormalizer().fit_transform(RATIOS, sample_weight=weights)
    expected = sk.LoessNormalizer().fit_transform(RATIOS)
    np.testing.assert_allclose(result["log_ratio"], expected["log_ratio"])


def test_a_spot_without_its_array_becomes_missing_aloud():
    table = TABLE.assign(array=TABLE["array"].mask(TABLE.index == 5))
    with pytest.warns(DataWarning, match=r"1 spot\(s\) lack their 'array'"):
        result = sk.BetweenArrayNormalizer().fit_transform(table)
    assert np.flatnonzero(result["log_ratio"].isna()).tolist() == [5]


def test_intensities_alone_pass_through():
    result = sk.BetweenArrayNormalizer().fit(TABLE).transform(pd.DataFrame({"intensity": [8.0]}))
    assert result["intensity"].tolist() == [8.0]


def test_a_second_normalisation_of_an_experiment_keeps_the_first_raw_values():
    once = sk.BetweenArrayNormalizer().fit_transform(io.Experiment(VALUES, DESIGN))
    twice = sk.BetweenArrayNormalizer("ratio").fit_transform(once)
    np.testing.assert_array_equal(twice.layers["raw_log_ratio"], VALUES)


def test_polars_output_keeps_the_order_of_categories():
    polars = pytest.importorskip("polars")
    table = TABLE.assign(condition=pd.Categorical(TABLE["condition"], ["b", "a"]))
    result = sk.BetweenArrayNormalizer().set_output(transform="polars").fit_transform(table)
    assert result["condition"].dtype == polars.Enum(["b", "a"])


def test_other_feature_names_than_the_fitted_ones_are_refused():
    with pytest.raises(ValueError, match=r"not equal to feature_names_in_\. Leave it out"):
        sk.BetweenArrayNormalizer().fit(TABLE).get_feature_names_out(["other"])


def test_an_empty_table_cannot_be_normalised():
    with pytest.raises(ValueError, match=r"no rows\. Pass one row for each spot"):
        sk.LoessNormalizer().fit(RATIOS[:0])


def test_peptides_under_their_own_labels_are_pointed_to_their_proteins():
    genes = pd.DataFrame({"protein": [f"P{row // 3}" for row in VALUES.index]})
    with pytest.warns(DataWarning, match=r"No label has several rows.*by 'protein'"):
        sk.ProbeSummarizer().fit(io.Experiment(VALUES, DESIGN, genes))


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        (io.Experiment(COUNTS.T, list("aabb"), scale="counts"), None, "Counts.*Leave this step"),
        (TABLE.assign(log_ratio=np.nan), None, "No row has both a gene and a value"),
        (TABLE.drop(columns="log_ratio"), TABLE["log_ratio"], "fewer rows than y.*'log_ratio'"),
    ],
)
def test_what_cannot_be_summarised_is_refused(X, y, message):
    with pytest.raises(ValueError, match=message):
        sk.ProbeSummarizer().fit_transform(X, y)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([RATIOS, RATIOS], "a dict of two or more long tables"),
        ({"a": RATIOS, "b": RATIOS}, "yardstick must be one of 'a', 'b'; got 'c'"),
    ],
)
def test_a_ranking_needs_named_tables_and_one_of_them_as_its_yardstick(tables, message):
    with pytest.raises(ValueError, match=message):
        sk.rank_normalizations(tables, yardstick="c")


@pytest.mark.parametrize("prefit", [False, True])
def test_validation_refuses_a_curve_between_arrays(prefit):
    table = RATIOS.assign(gene=RATIOS["gene"].astype(int) // 2).drop(columns="replicate")
    estimator = sk.GenewiseVarianceRegressor(replicates="arrays")
    if prefit:
        estimator.fit(TABLE)
    with pytest.raises(ValueError, match=r"needs a curve for spots.*replicates='spots'"):
        sk.validation_test(table, estimator=estimator, prefit=prefit)


@pytest.mark.parametrize(
    ("scale", "X", "message"),
    [
        ("log2", SAMPLES * np.nan, r"Every value of X is missing\. Check"),
        ("log2", [[8, 9, np.nan], [np.nan, np.nan, 7]], r"row 1 share no gene.*label their genes"),
        ("counts", with_entries(COUNTS, 2, 0), r"row 2 have no reads\. Leave them out"),
    ],
)
def test_samples_that_cannot_be_put_on_one_scale_are_refused(scale, X, message):
    with pytest.raises(ValueError, match=message):
        sk.SampleNormalizer(scale=scale).fit(X)


def test_a_new_sample_needs_a_gene_that_the_fit_saw():
    step = sk.SampleNormalizer().fit(with_entries(SAMPLES, np.s_[:, 0], np.nan))
    with pytest.raises(ValueError, match=r"row 0 have none of the genes.*Check the columns"):
        step.transform(with_entries(SAMPLES[:1], np.s_[:, 1:], np.nan))


def test_a_code_for_missing_values_gets_a_warning():
    with pytest.warns(DataWarning, match=r"3 values of X are exactly -999.*replace it with NaN"):
        sk.SampleNormalizer().fit(with_entries(SAMPLES, np.s_[0, :3], -999))


@pytest.mark.parametrize("mean", [0.3, 5])
def test_many_shallow_samples_are_single_cells_only_if_most_counts_are_zero(mean, recwarn):
    counts = np.random.default_rng(0).poisson(mean, (50, 60))
    sk.SampleNormalizer(scale="counts").fit(counts)
    assert ["single cells" in str(warning.message) for warning in recwarn] == [True] * (mean < 1)


def test_asking_for_more_genes_than_there_are_keeps_all_aloud():
    with pytest.warns(DataWarning, match="k=500 is more than the 120 genes, so all are kept"):
        selector = sk.GeneSelector(k=500).fit(SAMPLES, CLASSES)
    assert selector.get_support().all()


@pytest.mark.parametrize(
    ("X", "y", "target", "message"),
    [
        (SAMPLES[[0, 0, 0, 0]], CLASSES, "auto", "No gene of X varies"),
        (SAMPLES, [0, 0, 1, np.nan], "auto", r"y is missing.*Leave them out"),
        (SAMPLES, list("aabb"), "numeric", r"needs numbers in y.*target='classes'"),
    ],
)
def test_a_selection_that_cannot_be_made_is_refused(X, y, target, message):
    with pytest.raises(ValueError, match=message):
        sk.GeneSelector(target=target).fit(X, y)


def test_a_target_of_several_columns_gives_the_stabiliser_no_groups():
    result = sk.VarianceStabilizer().fit_transform(SAMPLES, np.c_[CLASSES, CLASSES])
    np.testing.assert_array_equal(result, sk.VarianceStabilizer().fit_transform(SAMPLES))
