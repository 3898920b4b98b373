"""What the options of `read` do to small files, and what is said where a file leaves doubt."""

import numpy as np
import pandas as pd
import pytest

from skgenevar import DataWarning, io
from skgenevar._cli import main
from skgenevar._cli.outputs import Progress
from skgenevar.io._text import stream
from tests.helpers import arrays, matrix

DESIGN = arrays(condition="aabb")
VALUES = matrix(DESIGN, 30).rename("g{}".format).rename_axis("gene")
RATIOS = VALUES.sub(VALUES.mean(axis=1), axis=0)


@pytest.fixture
def write(tmp_path):
    def write(frame):
        frame.to_csv(tmp_path / "values.csv")
        return tmp_path / "values.csv"

    return write


@pytest.fixture
def series(tmp_path):
    """Write a GEO series matrix, with a line for each of the samples' attributes."""

    def series(values, **attributes):
        attributes = {"geo_accession": list(values), **attributes}
        lines = ['!Series_title\t"A series"']
        lines += ["\t".join([f"!Sample_{name}", *row]) for name, row in attributes.items()]
        body = values.rename_axis("ID_REF").to_csv(sep="\t", lineterminator="\n")
        lines += ["!series_matrix_table_begin", f"{body}!series_matrix_table_end\n"]
        (tmp_path / "series_matrix.txt").write_text("\n".join(lines))
        return tmp_path / "series_matrix.txt"

    return series


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log": "yes"}, "log must be True, False or None; got 'yes'"),
        ({"base": 1}, "base must be a number above 1, such as 10; got 1"),
        ({"base": 10, "log": True}, r"logged already\. Leave it or log out"),
        ({"gene": "peptide"}, r"rows are no peptides\. Leave gene out"),
        ({"gene": "name"}, r"no names for its genes\. Leave gene out"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(write, options, message):
    with pytest.raises(ValueError, match=message):
        io.read(write(VALUES), **options)


def test_rows_can_go_by_their_names(write):
    names = [None, "twice", "twice", *VALUES.index[3:].str.upper()]
    experiment = io.read_experiment(write(VALUES.assign(name=names)), gene="name")
    assert pd.isna(experiment.values.index[0])
    assert list(experiment.values.index[1:]) == names[1:]
    assert "1 row(s) have no name, and are not tested" in " ".join(experiment.assumptions)


def test_precursors_can_go_by_their_names(tmp_path):
    labels = {"Protein.Group": "P1", "Genes": "ACTB", "Precursor.Id": VALUES.index}
    precursors = pd.DataFrame(labels).join(2 ** (10 + VALUES.reset_index(drop=True)))
    precursors.insert(1, "Protein.Ids", "P1")
    precursors.insert(3, "First.Protein.Description", "Actin")
    precursors.to_csv(tmp_path / "report.pr_matrix.tsv", sep="\t", index=False)
    table = io.read(tmp_path / "report.pr_matrix.tsv", gene="name")
    assert set(table["gene"]) == {"ACTB"}
    assert len(table) == VALUES.size


@pytest.mark.parametrize(("index", "sign"), [("sample", "sample"), ("id", "group")])
def test_samples_in_rows_are_recognised_aloud(write, index, sign):
    by_sample = VALUES.T.rename_axis(index)
    if sign == "group":
        by_sample["group"] = DESIGN["condition"]
    with pytest.warns(DataWarning, match=f"taken to be rows, by .*'{sign}'.*If they are columns"):
        experiment = io.read_experiment(write(by_sample))
    np.testing.assert_allclose(experiment.values, VALUES)


def test_a_stated_base_is_believed_but_values_that_look_unlogged_get_a_warning(write):
    ratios = 2 ** (matrix(DESIGN, 200).rename("g{}".format) / 50 - 0.2)
    with pytest.warns(DataWarning, match=r"say 'log2', but the values look unlogged.*Settle it"):
        experiment = io.read_experiment(write(ratios.add_prefix("log2 ")))
    np.testing.assert_allclose(experiment.values, ratios)


@pytest.mark.parametrize(("n_arrays", "verdict"), [(4, "logged already"), (1, "unlogged")])
def test_skewed_values_whose_scatter_does_not_show_the_scale_get_a_warning(
    write, n_arrays, verdict
):
    level = np.r_[np.linspace(2, 5, 270), np.linspace(20, 50, 30)]
    noise = np.random.default_rng(0).normal(0, 0.1, (300, n_arrays))
    values = pd.DataFrame(level[:, None] + noise).add_prefix("s").rename("g{}".format)
    with pytest.warns(DataWarning, match=f"look {verdict}.*evidence is mixed. Settle it"):
        experiment = io.read_experiment(write(values))
    expected = np.log2(values) if verdict == "unlogged" else values
    np.testing.assert_allclose(experiment.values, expected)


def test_zeros_alone_are_not_taken_for_counts(write):
    experiment = io.read_experiment(write(VALUES * 0))
    assert experiment.scale == "log2"
    np.testing.assert_array_equal(experiment.values, 0)


def test_a_named_condition_sets_the_sheets_own_aside(write):
    design = DESIGN.assign(dose=[1, 2, None, 2])
    with pytest.warns(DataWarning, match="'s2' have no 'dose', and are left out"):
        read = io.read_experiment(write(VALUES), design, condition="dose").design
    assert read["condition"].astype(str).to_dict() == {"s0": "1", "s1": "2", "s3": "2"}
    assert list(read["target_condition"]) == list("aab")


def test_a_files_own_columns_can_name_both_channels(tmp_path):
    lines = ["#1.3", "30\t4\t0\t2", "id\ts0\ts1\ts2\ts3", "Cy5\ta\ta\tb\tb", "Cy3\tb\tb\ta\ta", ""]
    body = RATIOS.to_csv(sep="\t", header=False, lineterminator="\n")
    (tmp_path / "ratios.gct").write_text("\n".join(lines) + body)
    design = io.read_experiment(tmp_path / "ratios.gct").design
    assert design.to_dict("list") == {"condition": list("aabb"), "reference": list("bbaa")}


@pytest.mark.parametrize(
    ("attributes", "options", "message"),
    [
        ({}, {"ratio": "ch1/ch2"}, r"not describe both channels\. Leave ratio out"),
        ({"source_name_ch2": "rrrr"}, {"ratio": "Cy5/Cy3"}, r"which channel had Cy5.*'ch1/ch2'"),
        (
            {"source_name_ch2": "rrrr"},
            {"ratio": "ch1/ch2", "design": DESIGN.assign(reference="r")},
            "design names the samples, so leave ratio out",
        ),
    ],
)
def test_a_direction_that_cannot_be_used_is_refused(series, attributes, options, message):
    path = series(RATIOS, channel_count="2222", source_name_ch1="aabb", **attributes)
    with pytest.raises(ValueError, match=message):
        io.read(path, **options)


def test_log_ratios_with_one_named_sample_are_against_a_common_reference(series):
    path = series(
        RATIOS, channel_count="2222", characteristics_ch1=[f"strain: {x}" for x in "aabb"]
    )
    experiment = io.read_experiment(path, condition="strain_ch1")
    assert list(experiment.design["condition"]) == list("aabb")
    assert set(experiment.design["reference"]) == {"common reference"}
    assert "against one common reference" in " ".join(experiment.assumptions)


def test_a_long_read_tells_the_command_how_far_it_has_come(tmp_path, monkeypatch):
    stages = []
    monkeypatch.setattr(Progress, "stage", lambda self, name: stages.append(name))
    monkeypatch.setattr(stream, "ROWS_UNTIL_PROGRESS", 100)
    report = (2**VALUES).rename_axis("Precursor.Id").reset_index()
    report = report.melt("Precursor.Id", var_name="Run", value_name="Precursor.Normalised")
    report["Protein.Group"] = report["Protein.Ids"] = report["Precursor.Id"].str[-1]
    report["Q.Value"] = report["Global.PG.Q.Value"] = 0.001
    report.to_csv(tmp_path / "report.tsv", sep="\t", index=False)
    monkeypatch.chdir(tmp_path)
    main(["fit", "report.tsv"])
    assert "reading report.tsv: 120 rows" in stages
