"""Making and cutting an experiment from unusual input."""

import numpy as np
import pandas as pd
import pytest

import skgenevar as sk
from skgenevar import DataWarning, io
from skgenevar.io import Experiment
from tests.helpers import arrays, matrix

DESIGN = arrays(condition="aabb")
VALUES = matrix(DESIGN, 30).rename("g{}".format)


@pytest.fixture
def experiment():
    return Experiment(VALUES, DESIGN)


def test_a_slice_of_labels_includes_its_end(experiment):
    part = experiment["g2":"g4", :"s1"]
    np.testing.assert_array_equal(part.values, VALUES.iloc[2:5, :2])


def test_a_labelled_mask_picks_by_label_and_not_by_position(experiment):
    is_a = (DESIGN["condition"] == "a")[::-1]
    assert list(experiment[:, is_a].values) == ["s0", "s1"]


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        ([True, False], "2 entries, for 4 arrays"),
        (pd.Series([True, False, True, False]), r"not labelled by array.*pass a plain array"),
    ],
)
def test_a_mask_that_does_not_fit_is_refused(experiment, mask, message):
    with pytest.raises(ValueError, match=message):
        experiment[:, mask]


def test_an_empty_selection_cannot_be_fitted(experiment):
    with pytest.raises(ValueError, match=r"has no genes.*Check what was selected"):
        sk.DifferentialExpression().fit(experiment[:0])


def test_only_the_first_conditions_are_shown():
    design = arrays(condition="abcdefghi")
    assert "h (1), ...\n" in f"{Experiment(matrix(design, 5), design)!r}\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"values": VALUES[:0]}, r"values is empty.*Pass one row for each"),
        ({"values": np.ones((2, 2, 2))}, r"genes × arrays matrix; got shape \(2, 2, 2\)"),
        (
            {"values": VALUES, "genes": pd.DataFrame({"name": ["x"]}, ["other"])},
            r"one row for each gene, under its label \('g0'.*it has 'other'",
        ),
    ],
)
def test_a_matrix_of_the_wrong_form_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Experiment(**arguments)


def test_intensities_of_other_arrays_are_refused():
    with pytest.raises(ValueError, match=r"not have the same arrays.*'other'.*Label them alike"):
        io.from_wide(VALUES, VALUES.rename(columns={"s3": "other"}))


def test_labels_may_follow_the_values():
    experiment = Experiment(VALUES.reset_index(drop=True).assign(symbol=VALUES.index))
    assert list(experiment.values.index) == list(VALUES.index)
    assert list(experiment.values) == list(VALUES)


def test_an_infinite_value_becomes_missing_with_a_warning():
    values = VALUES.copy()
    values.iloc[3, 1] = -np.inf
    with pytest.warns(DataWarning, match=r"1 of 120 .* 1 with an infinite value"):
        experiment = Experiment(values, DESIGN)
    np.testing.assert_array_equal(experiment.values, values.replace(-np.inf, np.nan))


def test_a_matrix_without_values_cannot_be_fitted():
    experiment = Experiment(VALUES * np.nan, DESIGN.assign(reference="r"))
    with pytest.raises(ValueError, match=r"no spot is left.*read as intended"):
        sk.DifferentialExpression(("b", "a")).fit(experiment)


def test_an_array_that_was_picked_twice_cannot_be_fitted(experiment):
    with pytest.raises(ValueError, match=r"labels repeat.*Give each array its own"):
        sk.DifferentialExpression().fit(experiment[:, [0, 0, 2, 3]])


def test_a_row_without_its_array_has_no_place_in_a_matrix(experiment):
    table = experiment.to_table()
    table.loc[0, "array"] = np.nan
    with pytest.raises(ValueError, match=r"each with its 'array'.*drop the row"):
        Experiment.from_table(table)


def test_lists_can_describe_genes_but_text_for_each_spot_is_lost_aloud(experiment):
    table = experiment.to_table()
    table["aliases"] = [[gene, gene.upper()] for gene in table["gene"]]
    table["remark"] = [f"spot {row}" for row in table.index]
    with pytest.warns(DataWarning, match="'remark' differs from spot to spot"):
        result = Experiment.from_table(table)
    assert result.genes.loc["g3", "aliases"] == ["g3", "G3"]
    assert "remark" not in result.to_table()


def test_row_numbers_of_a_short_sheet_name_the_first_numbered_arrays():
    with pytest.warns(DataWarning, match="no row for column 3, left out"):
        experiment = Experiment(VALUES.to_numpy(), pd.DataFrame({"condition": list("aab")}))
    assert experiment.design["condition"].to_dict() == {0: "a", 1: "a", 2: "b"}


def test_a_named_index_of_numbers_matches_numbered_arrays_by_number():
    sheet = DESIGN.set_axis(pd.Index([3, 2, 1, 0], name="array"))
    assert list(Experiment(VALUES.to_numpy(), sheet).design["condition"]) == list("bbaa")


def test_an_sdrf_sheet_keeps_what_the_fractions_of_a_sample_share():
    sheet = pd.DataFrame(
        {
            "source name": DESIGN.index.repeat(2),
            "comment[fraction identifier]": ["first", "second"] * 4,
            "factor value[disease]": list("aaaabbbb"),
        }
    )
    assert Experiment(VALUES, sheet).design.to_dict("list") == {"condition": list("aabb")}


def test_of_two_columns_of_groups_the_choice_is_said_aloud():
    sheet = arrays(group="abab", treatment="xxyy")
    with pytest.warns(DataWarning, match=r"'treatment' is taken .* not 'group'.*Choose another"):
        experiment = Experiment(VALUES, sheet)
    assert list(experiment.design["condition"]) == list("xxyy")


def test_two_columns_for_one_dye_are_refused():
    sheet = arrays(cy5_sample="aabb", red_sample="abab")
    with pytest.raises(ValueError, match=r"could each be 'condition'.*Name the right one"):
        Experiment(VALUES, sheet)


def test_a_control_that_is_compared_with_itself_shows_one_colour_in_a_partial_sheet():
    design = arrays(condition="xaabb", reference="aaaaa")
    values = matrix(design, 200) - 10
    values["s0"] = 0.0
    with pytest.warns(DataWarning) as caught:
        experiment = Experiment(values, design[1:])
    assert "no row for column 's0'" in str(caught[0].message)
    assert "reference" not in experiment.design


def test_arrow_dictionaries_keep_their_order_of_levels():
    pyarrow = pytest.importorskip("pyarrow")
    condition = pyarrow.DictionaryArray.from_arrays([1, 1, 0, 0], ["b", "a"])
    sheet = pd.DataFrame({"condition": pd.arrays.ArrowExtensionArray(condition)}, DESIGN.index)
    for design in (sheet, condition):
        read = Experiment(VALUES, design).design["condition"]
        assert list(read) == list("aabb")
        assert list(read.cat.categories) == ["b", "a"]
