"""The user's arguments, then the sheet, then the file's word, then the look of the values."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.utils import shuffle

from skgenevar import DataWarning, DifferentialExpression
from skgenevar._messages import quietly
from skgenevar.io import Experiment, from_wide, read, read_experiment
from tests.helpers import arrays, matrix

from .matrix_files import GROUPS, WRITERS, series_matrix, sheet_for, study

VALUES = study(0)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def reads(values, design=None, **options):
    values.to_csv("m.csv")
    return read_experiment("m.csv", design, **options)


def assumed(experiment, topic):
    (line,) = (line for line in experiment.assumptions if line.startswith(topic))
    return line


def changes(data, contrast=("drug", "none"), **params):
    return DifferentialExpression(contrast, **params).fit(data).results_["log_fold_change"]


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.slow
def test_one_experiment_written_in_any_ordinary_way_has_the_same_changes(seed):
    random, values = np.random.default_rng(seed), study(seed)
    write = list(WRITERS.values())[seed % len(WRITERS)]
    options = write(values, "file.txt", random) or {}
    sheet_for(values.columns, random).to_csv("sheet.csv", index=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = read_experiment("file.txt", "sheet.csv", **options)
    assert all("log2 was taken" in str(each.message) for each in caught)
    assert any(line.startswith("Scale") for line in data.assumptions)
    expected = values.iloc[:, 3:].mean(axis=1) - values.iloc[:, :3].mean(axis=1)
    assert_allclose(changes(data, weights="equal")[expected.index], expected, atol=1e-3)
    with quietly():
        assert read("file.txt", "sheet.csv", **options).attrs["assumptions"] == data.assumptions


@pytest.mark.parametrize("seed", range(4))
def test_values_that_are_mostly_small_are_known_as_unlogged_by_their_tail_and_scatter(seed):
    random = np.random.default_rng(seed)
    logs = random.normal(0.5, 2, (2000, 1)) + random.normal(0, 0.3, (2000, 6))
    fpkm = pd.DataFrame(np.where(logs < -1, 0, 2**logs).clip(max=60)).rename("g{}".format)
    with pytest.warns(DataWarning, match="scatter grows"):
        assert_allclose(reads(fpkm).values, np.log2(fpkm.where(fpkm > 0)))
    assert_allclose(reads(np.log2(fpkm + 1)).values, np.log2(fpkm + 1))


def test_no_single_row_decides_the_scale():
    values = VALUES.head(30)
    with_sum = pd.concat([values, values.sum().to_frame("all").T])
    assert_allclose(reads(with_sum).values, with_sum)


def test_mixed_evidence_names_the_argument_and_the_argument_settles_it():
    log10 = (VALUES - 3) / np.log2(10)
    with pytest.warns(DataWarning, match="may be log10.*base"):
        reads(log10)
    settled = reads(log10, base=10)
    assert_allclose(settled.values, VALUES - 3)
    assert not [line for line in settled.assumptions if line.startswith("Scale")]


@pytest.mark.parametrize(
    ("note", "base"),
    [("log10 of the signal", 10), ("natural log transformed", np.e), ("log2, by RMA", 2)],
)
def test_a_stated_base_beats_the_look_and_the_user_beats_both(note, base):
    series_matrix(VALUES / np.log2(base), "s.txt", data_processing=[note] * 6)
    data = read_experiment("s.txt")
    assert_allclose(data.values, VALUES)
    assert "notes say" in assumed(data, "Scale")
    assert_allclose(read_experiment("s.txt", base=2).values, VALUES / np.log2(base))


def test_a_stated_logarithm_is_not_believed_of_values_that_no_logarithm_reaches():
    series_matrix(2**VALUES, "s.txt", data_processing=["log2"] * 6)
    with pytest.warns(DataWarning, match="though the file's notes say"):
        assert_allclose(read_experiment("s.txt").values, VALUES)


def test_the_sheets_groups_beat_a_tag_which_can_be_a_covariate():
    series_matrix(VALUES, "s.txt", characteristics_ch1=[f"condition: {c}" for c in "xyxyxy"])
    data = read_experiment("s.txt", pd.DataFrame({"id": VALUES.columns, "group": GROUPS}))
    assert data.design["condition"].tolist() == GROUPS
    assert changes(data, covariates=["target_condition"])[:20].mean() == pytest.approx(2, abs=0.2)


def test_a_tag_called_reference_does_not_make_two_colours():
    tags = {"characteristics_ch1": ["reference: pool"] * 6, "source_name_ch1": GROUPS}
    series_matrix(VALUES, "s.txt", **tags)
    assert "reference" not in read_experiment("s.txt", condition="source").design


@pytest.mark.parametrize("name", ["control", "reference"])
def test_two_colours_need_more_than_a_columns_name(name):
    design = pd.DataFrame({"array": VALUES.columns, "condition": GROUPS, name: GROUPS[::-1]})
    signals = Experiment(VALUES, design)
    assert "plainly signals" in assumed(signals, "Colours")
    assert_allclose(changes(signals), changes(Experiment(VALUES, GROUPS)))
    ratios = Experiment(VALUES.sub(VALUES.mean(axis=1), axis=0), design)
    assert ratios.design["reference"].tolist() == GROUPS[::-1]


def test_the_sheet_names_columns_by_a_part_that_only_one_has():
    design = pd.DataFrame({"run": VALUES.columns, "group": GROUPS})
    values = VALUES.add_prefix("2024_").add_suffix(" area").assign(mass=300.0)
    with pytest.warns(DataWarning, match="no row for column 'mass'"):
        assert_allclose(reads(values, design).values, VALUES)
    with pytest.raises(ValueError, match="part of several"):
        reads(values.join(VALUES.add_suffix(" score")), design)


def test_samples_in_rows_are_read_by_the_sheet_or_else_said():
    data = reads(VALUES.T, pd.DataFrame({"array": VALUES.columns, "condition": GROUPS}))
    assert_allclose(data.values, VALUES)
    assert "sheet names those" in assumed(data, "Orientation")
    with pytest.warns(DataWarning, match="If its rows are the samples"):
        reads(VALUES.T)


def test_one_text_cell_among_numbers_is_named():
    design = arrays(condition="ab" * 6).assign(age=[*map(str, range(40, 51)), ">89"])
    with pytest.raises(ValueError, match="'>89'"):
        changes(from_wide(matrix(design, 100), design=design), "age")


def test_numeric_groups_can_be_named_as_numbers_or_as_text():
    data = Experiment(VALUES, [0, 0, 0, 24, 24, 24])
    assert_allclose(changes(data, ("24", "0")), changes(data, (24, 0)))


def test_a_categorical_keeps_its_order_through_arrow_and_polars():
    pa = pytest.importorskip("pyarrow")
    table = from_wide(VALUES, condition=pd.Categorical(GROUPS, ["none", "drug"]))
    as_enum = pl.from_pandas(table).cast({"condition": pl.String})
    for form in pa.table(table), as_enum.cast({"condition": pl.Enum(["none", "drug"])}):
        assert DifferentialExpression().fit(form).contrast_ == ("drug", "none")


@pytest.mark.parametrize("odd", ["high\u200b dose", "high\u202fdose", "high\u00a0dose "])
def test_conditions_that_look_alike_are_one(odd):
    data = Experiment(VALUES, ["none"] * 3 + ["high dose", odd, "high dose"])
    assert_allclose(changes(data, ("high dose", "none")), changes(Experiment(VALUES, GROUPS)))


def test_conditions_that_differ_by_case_get_a_warning():
    with pytest.warns(DataWarning, match="'Drug'"):
        changes(Experiment(VALUES, [*GROUPS[:5], "Drug"]))


def test_a_shuffled_series_beside_an_unlabelled_matrix_goes_by_position():
    X, y = shuffle(VALUES.T.to_numpy(), pd.Series(GROUPS), random_state=1)
    with pytest.warns(DataWarning, match="by position"):
        table = from_wide(X.T, condition=y)
    assert_allclose(changes(table), changes(Experiment(VALUES, GROUPS)))


def test_a_column_of_samples_goes_before_one_of_other_numbers():
    values, sheet = VALUES.set_axis([4, 5, 6, 1, 2, 3], axis=1), {"run_order": range(1, 7)}
    data = Experiment(values, pd.DataFrame(sheet | {"sample": values.columns, "group": GROUPS}))
    assert data.design["condition"].tolist() == GROUPS
    with pytest.warns(DataWarning, match="though 'tube' fits too"):
        Experiment(values, pd.DataFrame(sheet | {"tube": values.columns, "group": GROUPS}))


@pytest.mark.parametrize("note", ["not log2 transformed", "log2, then exported in linear scale"])
def test_a_denied_logarithm_is_none(note):
    ratios = VALUES.sub(VALUES.mean(axis=1), axis=0)
    series_matrix(2**ratios, "s.txt", data_processing=[note] * 6, channel_count=["1"] * 6)
    with pytest.warns(DataWarning, match="log2 was taken"):
        assert_allclose(read_experiment("s.txt").values, ratios)


def test_shares_of_a_row_are_unlogged_and_headers_can_state_a_base():
    shares = (2**VALUES).div((2**VALUES).sum(axis=1), axis=0)
    with pytest.warns(DataWarning, match="like shares"):
        assert_allclose(reads(shares).values, np.log2(shares))
    assert_allclose(reads((VALUES / np.log2(10)).add_prefix("log10 ")).values, VALUES)


def test_a_reference_that_differs_from_itself_is_none():
    design = pd.DataFrame({"array": VALUES.columns, "condition": GROUPS, "reference": "none"})
    assert "differs from itself" in assumed(Experiment(VALUES - 9, design), "Colours")


def test_beside_samples_in_rows_an_age_is_no_gene():
    data = reads(
        VALUES.T.assign(age=range(6)), pd.DataFrame({"id": VALUES.columns, "group": GROUPS})
    )
    assert (len(data), data.design["age"].tolist()) == (300, [*range(6)])
