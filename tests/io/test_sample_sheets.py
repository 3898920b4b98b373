"""Matrices and their sheets, as people make them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from skgenevar import DataWarning, DifferentialExpression, GenewiseVarianceRegressor
from skgenevar.io import from_channels, from_wide, read_table

from ..helpers import arrays, designed, matrix

DESIGN = pd.DataFrame({"condition": list("aaabbb")}, ["A 1", "A 2", "A 3", "B 1", "B 2", "1-x"])
VALUES = matrix(DESIGN, 40).round(4).rename("g{}".format).rename_axis("gene")
SHEET = DESIGN.reset_index(names="array")
CLEAN = from_wide(VALUES, design=DESIGN)


@pytest.fixture
def read(tmp_path):
    def read(values=VALUES, sheet=SHEET, **saving):
        values.to_csv(tmp_path / "matrix.csv", **saving)
        text = sheet if isinstance(sheet, str) else sheet.to_csv(index=False)
        (tmp_path / "sheet.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "matrix.csv", design=tmp_path / "sheet.csv")

    return read


SHEETS = {
    "sample, group": SHEET.set_axis(["sample", "group"], axis=1),
    "Sample ID, Treatment": SHEET.set_axis(["Sample ID", "Treatment"], axis=1),
    "an unknown heading": SHEET.set_axis(["Tube", "condition"], axis=1).iloc[::-1, ::-1],
    "R's row names": DESIGN.to_csv(),
    "other case": SHEET.assign(array=SHEET["array"].str.swapcase()),
    "no-break spaces": SHEET.assign(array=SHEET["array"].str.replace(" ", "\u00a0")),
    "invisible spaces": SHEET.assign(array=SHEET["array"] + "\u200b"),
    "R's names": SHEET.assign(array=["A.1", "A.2", "A.3", "B.1", "B.2", "X1.x"]),
    "a row commented out": SHEET.to_csv(index=False) + "#B 9,b\n",
    "aligned by spaces": "sample  group\n" + "".join(f"{a:8}{c}\n" for a, c in SHEET.to_numpy()),
}


@pytest.mark.parametrize("name", SHEETS)
def test_a_sheet_is_matched_by_label(read, name):
    found = read(sheet=SHEETS[name])
    assert_frame_equal(found, CLEAN)


def test_an_invisible_space_makes_no_new_group(read):
    table = read(sheet=SHEET.assign(condition=["a\u200b", *"aabbb"]))
    assert DifferentialExpression().fit(table).contrast_ == ("b", "a")


def test_labels_that_differ_only_in_case_are_not_guessed_at():
    values = VALUES.iloc[:, :3].set_axis(["ab", "AB", "c"], axis=1)
    exact = from_wide(values, condition={"AB": "y", "ab": "x", "C": "z"})
    assert exact["condition"].unique().tolist() == ["x", "y", "z"]
    with pytest.raises(ValueError, match="no entry for array 'ab', 'AB'"):
        from_wide(values, condition={"Ab": "x", "aB": "y", "c": "z"})


def test_leftovers_on_either_side_are_named(read):
    with pytest.warns(DataWarning, match="no row for column 'A 2', left out"):
        found = read(sheet=SHEET.drop(1))
    assert_frame_equal(found, from_wide(VALUES.drop(columns="A 2"), condition=list("aabbb")))
    with pytest.warns(DataWarning, match="lists 'B 2', which the data do not have"):
        assert read(VALUES.drop(columns="B 2"))["array"].nunique() == 5
    with pytest.warns(DataWarning, match="no row for array 'A 2'"):
        found = read(CLEAN.drop(columns="condition"), SHEET.drop(1), index=False)
    assert_allclose(found["log_ratio"], CLEAN.query("array != 'A 2'")["log_ratio"])
    with pytest.warns(DataWarning, match="entries for 'C 1'"):
        from_wide(VALUES, condition=DESIGN["condition"].to_dict() | {"C 1": "c"})


def test_the_first_sample_is_not_taken_for_gene_names(read, tmp_path):
    with pytest.warns(DataWarning, match="rows are numbered"):
        found = read(index=False)
    assert_frame_equal(found.drop(columns="gene"), CLEAN.drop(columns="gene"))
    assert found["gene"].head(2).tolist() == [1, 2]
    assert from_wide(read_table(tmp_path / "matrix.csv"))["array"].nunique() == 6


def test_a_labelled_series_is_matched_by_label():
    shuffled = DESIGN["condition"].iloc[::-1].rename(str.lower)
    assert_frame_equal(from_wide(VALUES, condition=shuffled), CLEAN)
    assert_frame_equal(from_wide(VALUES, condition=pd.Series(list("aaabbb"), range(3, 9))), CLEAN)
    with pytest.raises(ValueError, match="matched by label, and has 'u'"):
        from_wide(VALUES, condition=pd.Series(list("aaabbb"), list("uvwxyz")))


def test_annotations_ride_along_and_other_numbers_are_named(read):
    annotated = VALUES.assign(Name="n", Probe="p").iloc[:, [6, 0, 1, 2, 3, 4, 5, 7]]
    for found in read(annotated), from_wide(annotated.reset_index(), condition=list("aaabbb")):
        assert_frame_equal(found, CLEAN.assign(name="n", row_Probe="p"))
    with pytest.warns(DataWarning, match="no row for column 'Intensity', 'M'"):
        found = read(VALUES.assign(Intensity=VALUES.sum(axis=1), M=0.5).rename_axis("Protein IDs"))
    assert_frame_equal(found, CLEAN)


@pytest.mark.parametrize("n_missing", [4, 6])
@pytest.mark.parametrize("mark", ["NA", ""])
def test_a_first_row_may_be_mostly_missing(read, n_missing, mark):
    values = VALUES.rename_axis("Protein").copy()
    values.iloc[0, :n_missing] = np.nan
    assert_frame_equal(read(values, na_rep=mark), from_wide(values, design=DESIGN))


@pytest.mark.parametrize("dtype", [object, "string", "category", "string[pyarrow]", "arrow"])
def test_a_filtered_frame_keeps_its_gene_column(dtype):
    if "arrow" in str(dtype):
        text = pytest.importorskip("pyarrow").string()
        dtype = pd.ArrowDtype(text) if dtype == "arrow" else dtype
    frame = VALUES.reset_index(names="Symbol").astype({"Symbol": dtype})
    found = from_wide(frame.iloc[[7, 2, 3]])
    assert found["gene"].tolist() == ["g7", "g2", "g3"] * 6


@pytest.mark.parametrize("stand_in", [0, -999, 9999])
def test_a_stand_in_for_missing_is_missing_or_named(stand_in):
    holed = matrix(arrays(condition="aaabbb"), 300, missing=0.1)
    with pytest.warns(DataWarning, match=rf"{holed.isna().sum().sum()} .*taken for missing"):
        assert_frame_equal(from_wide(holed.fillna(stand_in)), from_wide(holed))
    with pytest.warns(
        DataWarning, match=f"'log_ratio' is exactly {stand_in} .*replace it with NaN"
    ):
        GenewiseVarianceRegressor().fit(from_wide(holed).fillna({"log_ratio": stand_in}))


def test_true_zeros_stay():
    counts = np.log2(1 + np.random.default_rng(0).poisson(np.geomspace(1, 900, 600)).reshape(-1, 6))
    assert (from_wide(counts)["log_ratio"] == 0).sum() == (counts == 0).sum() > 10


def test_masked_values_are_missing(table):
    values = np.ma.masked_greater(VALUES.to_numpy(), 12)
    assert_frame_equal(from_wide(values), from_wide(values.filled(np.nan)))
    with pytest.warns(DataWarning, match="1 of 2 spots"):
        assert from_channels(np.ma.array([900, 800], mask=[1, 0]), [50, 50]).isna().any(axis=None)
    y = np.ma.masked_greater(table["log_ratio"].to_numpy(), 1)
    whole = np.ma.array(table.to_numpy(), mask=np.outer(y.mask, [0, 0, 0, 1, 0]))
    for given in (table.drop(columns="log_ratio"), y), (whole,), (dict(table, log_ratio=y),):
        model = GenewiseVarianceRegressor().fit(*given)
        assert model.n_missing_ == y.mask.sum()
    assert np.isnan(model.predict(np.ma.array([9, 10], mask=[0, 1]))).tolist() == [False, True]


@pytest.mark.parametrize(
    "names",
    [
        ("Cy5 Sample", "Cy3 Sample"),
        ("Cy5_Sample", "cy3.target"),
        ("group", "control"),
        ("Red", "Green"),
    ],
)
def test_the_dyes_columns_are_recognised(read, names):
    table = designed("dye swap", 50)[0]
    expected = DifferentialExpression().fit(table).results_["log_fold_change"]
    renamed = table.rename(columns=dict(zip(("condition", "reference"), names, strict=True)))
    sheet = renamed[["array", *names]].drop_duplicates()
    in_table = renamed.rename(columns={"group": "condition"})
    for each in in_table, read(table.iloc[:, :5], sheet, index=False):
        assert_allclose(DifferentialExpression().fit(each).results_["log_fold_change"], expected)


def test_a_fault_in_the_first_row_does_not_make_it_the_header(read):
    values = VALUES.rename_axis("Protein").astype(object).assign(symbol="a")
    values.iloc[0, 0] = "about 9"
    with pytest.raises(ValueError, match="line 2: 'A 1' must hold numbers"):
        read(values)


def test_numbered_samples_are_matched_by_their_column_not_their_rows(read):
    sheet = pd.DataFrame({"sample": [5, 4, 3, 2, 1, 0], "group": list("bbbaaa")})
    found = read(VALUES.set_axis(range(6), axis=1), sheet)
    assert found["condition"].tolist() == CLEAN["condition"].tolist()
    with pytest.raises(ValueError, match="lists array 'A 1' twice"):
        read(sheet=pd.concat([SHEET, SHEET.head(1)]).rename(columns={"array": "sample"}))


@pytest.mark.parametrize(
    "patient", [[1, 2, 3, 4] * 2, list("12341234"), list(range(1, 9)), list(range(8))]
)
def test_numbered_patients_are_not_taken_for_an_unlabelled_matrix_s_arrays(patient):
    design = pd.DataFrame({"condition": list("aaaabbbb"), "patient": patient})
    table = from_wide(np.arange(8.0)[None, :], design=design)
    assert table["log_ratio"].tolist() == list(range(8))
    assert table["patient"].tolist() == patient


def test_a_full_set_of_array_numbers_overrules_the_order_of_the_rows():
    design = pd.DataFrame({"run": [3, 2, 1, 0], "condition": list("aabb")})
    assert from_wide(np.ones((1, 4)), design=design)["condition"].tolist() == list("bbaa")
