"""Tables and reports of peptides."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skgenevar import DataWarning
from skgenevar._cli import main
from skgenevar.io import read, read_experiment
from skgenevar.io._text import stream
from tests.helpers import DATA, needs_data

from .chunks import use_small_chunks
from .matrix_files import save, study

VALUES = study(0, 12).set_axis([f"PEP{c}" for c in "ABCDEFGHIJKL"])
PROTEINS = np.repeat(["P1", "P2", "P3", "CON__P4"], 3)
SHARED = VALUES.index == "PEPE"  # By P2 and P1.
MATCHES = np.where(SHARED, "P2;P1", PROTEINS)
EXPECTED = pd.Series(PROTEINS).mask(SHARED | (PROTEINS == "CON__P4"))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def long(names, **columns):
    """A row for each peptide and run. `names` are of the peptide, run, protein and value."""
    frame = (2**VALUES).assign(**{names[2]: PROTEINS}, **columns).rename_axis(names[0])
    return frame.reset_index().melt([names[0], names[2], *columns], None, names[1], names[3])


def maxquant():
    labels = {"Sequence": VALUES.index, "Leading razor protein": PROTEINS, "Intensity": 1}
    labels["Unique (Groups)"] = np.where(SHARED, "no", "yes")
    save("f", labels, 2 ** VALUES.add_prefix("Intensity "))


def fragpipe_ions():
    labels = {"Peptide Sequence": "X", "Modified Sequence": VALUES.index, "Protein": PROTEINS}
    labels |= {"Protein ID": PROTEINS, "Entry Name": "x"}
    labels["Mapped Proteins"] = np.where(SHARED, "Q7, P1", "Q7")
    save("f", labels, 2 ** VALUES.add_suffix(" Intensity"))


def diann_matrix():
    labels = {"Protein.Group": PROTEINS, "Protein.Ids": MATCHES, "Genes": "G"}
    save("f", labels | {"Precursor.Id": VALUES.index}, 2 ** VALUES.add_suffix(".raw"))


def diann_frame():
    names = "Precursor.Id", "Run", "Protein.Group", "Precursor.Normalised"
    return long(names, **{"Protein.Ids": MATCHES, "Q.Value": 0.001, "Global.PG.Q.Value": 0.01})


def diann_report():
    diann_frame().to_csv("f", sep="\t", index=False)


def diann_from_r():
    diann_frame().to_csv("f", sep="\t", index_label=False)


def diann_without_ids():
    frame = diann_frame().rename(columns={"Precursor.Id": "Modified.Sequence"})
    frame.assign(**{"Precursor.Charge": 2}).to_csv("f", index=False)


def diann_parquet():
    pytest.importorskip("pyarrow")
    diann_frame().astype({"Global.PG.Q.Value": "float32"}).to_parquet("f")


def spectronaut(value="FG.Quantity"):
    names = "EG.PrecursorId", "R.FileName", "PG.ProteinGroups", value
    frame = long(names, **{"PEP.IsProteinGroupSpecific": ~SHARED, "EG.Qvalue": 0.001})
    frame[value] /= 1 if value == "FG.Quantity" else 3
    pd.concat([frame] * 3).to_csv("f", sep=";", decimal=",", index=False)


def spectronaut_fragments():
    spectronaut("F.PeakArea")


def spectronaut_pivot():
    labels = {"PG.ProteinGroups": PROTEINS, "EG.PrecursorId": VALUES.index}
    labels["PEP.IsProteinGroupSpecific"] = ~SHARED
    save("f", labels, 2 ** VALUES.add_suffix(".raw.EG.TotalQuantity (Settings)"))


WIDE = [maxquant, fragpipe_ions, diann_matrix, spectronaut_pivot]
LONG = [diann_report, diann_from_r, diann_without_ids, diann_parquet]
LONG += [spectronaut, spectronaut_fragments]


def assert_read():
    data = read_experiment("f")
    assert_allclose(data.values[VALUES.columns], VALUES)
    assert pd.Series(data.values.index).fillna("").tolist() == EXPECTED.fillna("").tolist()
    assert "1 peptide(s) that several proteins share" in "".join(data.assumptions)
    by_peptide = read_experiment("f", gene="peptide").values.index
    assert by_peptide.dropna().tolist() == VALUES.index[:9].tolist()


@pytest.mark.parametrize("write", WIDE + LONG)
def test_peptides_go_by_their_protein_without_shared_ones(write):
    write()
    assert_read()


@pytest.mark.parametrize("write", LONG)
@pytest.mark.slow
def test_a_report_in_parts_gives_the_same_and_shows_progress(write, monkeypatch, capsys):
    use_small_chunks(monkeypatch, n_bytes=16, n_rows=1)
    monkeypatch.setattr(stream, "ROWS_IN_A_PART", 7)
    monkeypatch.setattr(stream, "ROWS_IN_A_PARQUET_PART", 7)
    monkeypatch.setattr(stream, "ROWS_UNTIL_PROGRESS", 20)
    write()
    assert_read()
    assert "reading f: 21 rows" in capsys.readouterr().err


@pytest.mark.parametrize("in_parts", [True, False])
def test_a_report_that_is_cut_or_contradicts_itself_is_refused(in_parts, monkeypatch):
    if in_parts:
        use_small_chunks(monkeypatch, n_bytes=100, n_rows=5)
    diann_report()
    Path("f").write_text(Path("f").read_text()[:-40])
    with pytest.raises(ValueError, match="cut short"):
        read_experiment("f")
    frame = diann_frame()
    pd.concat([frame, frame[:1].assign(**{"Precursor.Normalised": 5})]).to_csv("f", index=False)
    with pytest.raises(ValueError, match="'PEPA' has different values in run 'run_a'"):
        read_experiment("f")


@pytest.mark.parametrize("column", ["Q.Value", "Global.PG.Q.Value"])
def test_values_that_fail_a_q_value_are_missing_and_counted(column):
    frame = diann_frame()
    frame.loc[[0, 13], column] = 0.02
    frame.to_csv("f", index=False)
    data = read_experiment("f")
    assert np.argwhere(data.values.isna()).tolist() == [[0, 0], [1, 1]]
    assert "2 value(s) are left out for Q.Value > 0.01" in "".join(data.assumptions)


def test_an_msstats_table_has_its_groups_and_keeps_charges_apart():
    frame = long(("PeptideSequence", "Run", "ProteinName", "Intensity"), PrecursorCharge=2)
    frame["Condition"] = np.where(frame["Run"] < "run_d", "x", "y")
    twice = [frame, frame.assign(PrecursorCharge=3), frame[:6].assign(ProteinName="P3")[:1]]
    pd.concat(twice).to_csv("f", index=False)
    data = read_experiment("f")
    assert data.design["condition"].tolist() == list("xxxyyy")
    assert data.genes.loc["P1", "peptide"].tolist() == [
        "PEPB/2",
        "PEPC/2",
        "PEPA/3",
        "PEPB/3",
        "PEPC/3",
    ]


def test_fractions_are_summed_unless_the_sheet_names_the_runs():
    frame = long(("PeptideSequence", "BioReplicate", "ProteinName", "Intensity"), Condition="x")
    halves = [frame.assign(Fraction=k, Run=frame["BioReplicate"] + f"_f{k}") for k in (1, 2)]
    pd.concat([halves[0], halves[1][halves[1]["PeptideSequence"] == "PEPA"]]).to_csv(
        "f", index=False
    )
    data = read_experiment("f")
    assert data.values.columns.tolist() == ["x_" + name for name in VALUES]
    assert_allclose(data.values, VALUES.add(VALUES.index == "PEPA", axis=0))
    runs = pd.concat(halves)["Run"].unique()
    pd.DataFrame({"run": runs, "condition": ["x", "y"] * 6}).to_csv("runs.csv", index=False)
    with pytest.warns(UserWarning, match="runs are fractions"):
        assert read_experiment("f", "runs.csv").shape == (12, 12)


def test_a_plain_table_goes_by_its_proteins_if_asked(capsys):
    save("f", {"peptide": VALUES.index, "Protein": PROTEINS}, VALUES)
    assert "gene='protein'" in "".join(read_experiment("f").assumptions)
    assert read_experiment("f", gene="protein").values.index.tolist() == PROTEINS.tolist()
    assert main(["summarize", "f"]) == 0
    assert "nothing was summarised" in capsys.readouterr().err
    assert main(["summarize", "f", "--gene", "protein"]) == 0
    assert pd.read_csv("skgenevar-results/values.csv")["n_peptides"].tolist() == [3] * 4
    save("f", {"peptide": VALUES.index}, VALUES)
    with pytest.raises(ValueError, match="needs a column 'protein'"):
        read_experiment("f", gene="protein")


def test_read_keeps_the_precursors_of_diann_for_genes():
    diann_matrix()
    assert read("f")["gene"].dropna().unique().tolist() == VALUES.index[:9].tolist()
    assert set(read("f", gene="protein")["gene"].dropna()) == {"P1", "P2", "P3"}


def test_the_command_writes_the_proteins():
    maxquant()
    assert main(["summarize", "f"]) == 0
    proteins = pd.read_csv("skgenevar-results/values.csv", index_col=0)
    assert proteins["n_peptides"].to_dict() == {"P1": 3, "P2": 2, "P3": 3}
    assert_allclose(proteins.loc["P3", VALUES.columns], VALUES[6:9].mean(), atol=0.15)


def _long(run, peptide, value, *limits):
    def pivot(frame):
        frame = frame[(frame[list(limits)] <= 0.01).all(axis=1)]
        return frame.pivot_table(value, peptide, run, "first")

    return pivot


DIANN = ["Q.Value", "Global.Q.Value", "Global.PG.Q.Value", "Lib.Q.Value", "Lib.PG.Q.Value"]
PUBLIC = {
    "maxquant_peptides.txt.gz": lambda frame: frame.filter(regex="^Intensity ."),
    "fragpipe_combined_peptide.tsv.gz": lambda frame: frame.filter(regex=r"\d Intensity$"),
    "diann_report.pr_matrix.tsv.gz": lambda frame: frame.filter(like=".raw"),
    "fragpipe_MSstats.csv.gz": _long("Run", ["PeptideSequence", "PrecursorCharge"], "Intensity"),
    "diann_report.tsv.gz": _long("Run", "Precursor.Id", "Precursor.Normalised", *DIANN),
    "diann_report.parquet": _long("Run", "Precursor.Id", "Precursor.Normalised", *DIANN),
    "spectronaut_long.csv.gz": _long("R.FileName", "EG.PrecursorId", "FG.Quantity", "EG.Qvalue"),
}


@needs_data
@pytest.mark.parametrize("name", PUBLIC)
def test_public_files_have_the_values_of_an_independent_read_and_go_to_proteins(name):
    path = DATA / "exports" / name
    if "parquet" in name:
        frame = pytest.importorskip("pyarrow.parquet").read_table(path).to_pandas()
    else:
        frame = pd.read_csv(path, sep="," if "csv" in name else "\t")
    own, data = np.log2(PUBLIC[name](frame).replace(0, np.nan)), read_experiment(path)
    assert_allclose(np.sort(data.values.sum()), np.sort(own.sum()))
    assert main(["summarize", str(path)]) == 0
    proteins = pd.read_csv("skgenevar-results/values.csv", index_col=0)
    assert set(proteins.index) == set(data.values.index.dropna())
    single = data.values[~data.values.index.duplicated(keep=False) & data.values.index.notna()]
    assert_allclose(proteins.loc[single.index, single.columns], single)


@pytest.mark.parametrize("write", WIDE)
def test_peptides_without_labels_keep_their_values(write):
    write()
    table = pd.read_csv("f", sep="\t").replace(list(VALUES.index), "")
    table.to_csv("f", sep="\t", index=False)
    assert_allclose(read_experiment("f").values[VALUES.columns], VALUES)


@pytest.mark.parametrize("column", ["Run", "Precursor.Id"])
def test_a_report_with_an_empty_column_of_labels_names_it(column):
    diann_frame().assign(**{column: ""}).to_csv("f", sep="\t", index=False)
    with pytest.raises(ValueError, match=f" lack their '{column}'"):
        read_experiment("f")


@pytest.mark.parametrize("flag", [" TRUE ", "1", True, 1, 1.0])
def test_a_flag_may_be_padded_text_or_a_parquet_value(flag):
    frame = diann_frame().assign(Decoy=type(flag)(0))
    frame.loc[13, "Decoy"] = flag
    if isinstance(flag, str):
        frame.to_csv("f", index=False)
    else:
        pytest.importorskip("pyarrow")
        frame.to_parquet("f")
    assert np.argwhere(read_experiment("f").values.isna()).tolist() == [[1, 1]]


def spectronaut_frame():
    names = "EG.PrecursorId", "R.FileName", "PG.ProteinGroups", "FG.Quantity"
    frame = long(names, **{"EG.Qvalue": 0.001, "EG.IsDecoy": False, "R.Replicate": 1})
    frame["R.Condition"] = np.where(frame["R.FileName"] < "run_d", "x", "y")
    return frame.astype(object)


@pytest.fixture(params=["whole", "in parts", "workbook"])
def read_edited(request, monkeypatch):
    """Return a reader of a Spectronaut report, after some fields of a column were replaced."""
    if request.param == "in parts":
        use_small_chunks(monkeypatch, n_bytes=100, n_rows=2)

    def read_edited(column, rows, field):
        frame = spectronaut_frame()
        frame.loc[rows, column] = field
        if request.param == "workbook":
            pytest.importorskip("openpyxl")
            frame.to_excel("f.xlsx", index=False)
            return read_experiment("f.xlsx")
        frame.to_csv("f", index=False)
        return read_experiment("f")

    return read_edited


@pytest.mark.parametrize(("column", "field"), [("R.Condition", "y"), ("R.Replicate", 2)])
@pytest.mark.parametrize("row", [12, 23])
def test_a_run_whose_rows_disagree_about_it_is_refused(read_edited, column, field, row):
    with pytest.raises(ValueError, match=f"run 'run_b' has more than one '{column}': .*'{field}'"):
        read_edited(column, [row], field)


@pytest.mark.parametrize("field", ["", "NA", " x ", "x\u200b"])
def test_a_blank_or_padded_condition_is_no_disagreement(read_edited, field):
    data = read_edited("R.Condition", [12, 20], field)
    assert data.design["condition"].tolist() == list("xxxyyy")


def test_two_spellings_of_an_accent_are_no_disagreement():
    frame = spectronaut_frame().replace({"R.Condition": {"x": "é"}})
    frame.loc[20, "R.Condition"] = "e\u0301"
    frame.to_csv("f", index=False)
    assert read_experiment("f").design["condition"].tolist() == list("éééyyy")


def test_a_row_of_totals_under_a_report_is_refused():
    totals = pd.DataFrame({"FG.Quantity": [1e9]})
    pd.concat([spectronaut_frame(), totals]).to_csv("f", index=False)
    with pytest.raises(ValueError, match=r"1 row\(s\) lack their 'R.FileName'\. Fill"):
        read_experiment("f")


@pytest.mark.parametrize("field", ["", " ", "NA", "#NUM!", "#N/A"])
def test_a_row_without_its_run_is_refused(read_edited, field):
    with pytest.raises(ValueError, match=r"1 row\(s\) lack their 'R.FileName'.*first is of 'PEPB'"):
        read_edited("R.FileName", [13], field)


@pytest.mark.parametrize(
    ("field", "fault"), [("#NUM!", "a spreadsheet's error"), ("1-Mar", "like dates")]
)
def test_a_damaged_name_of_a_protein_warns(read_edited, field, fault):
    with pytest.warns(DataWarning, match=f"'{field}' .*{fault}"):
        read_edited("PG.ProteinGroups", slice(0, None, 12), field)


@pytest.mark.filterwarnings("ignore:.*1 field.s. hold an error")
@pytest.mark.parametrize(
    ("column", "field"), [("EG.Qvalue", "#NUM!"), ("EG.Qvalue", "-Inf"), ("EG.IsDecoy", "#REF!")]
)
def test_an_error_value_passes_no_filter(read_edited, column, field):
    data = read_edited(column, [13], field)
    assert np.argwhere(data.values.isna()).tolist() == [[1, 1]]
    assert "So are 1 with an error value" in "".join(data.assumptions)


def test_values_without_a_q_value_are_kept_and_counted(read_edited):
    data = read_edited("EG.Qvalue", [13, 40], "NaN")
    assert_allclose(data.values, VALUES)
    assert "2 that lack a q-value are kept" in "".join(data.assumptions)


def test_error_values_among_the_labels_of_any_long_table_warn():
    frame = long(("id", "sample", "protein", "amount"))
    frame["id"] = frame["id"].replace("PEPC", "#REF!")
    frame.loc[13, "sample"] = "#NUM!"
    frame.to_csv("f", index=False)
    with pytest.warns(DataWarning) as caught:
        data = read_experiment("f", columns=("id", "sample", "amount"))
    messages = " ".join(str(warning.message) for warning in caught)
    assert "'#REF!' are a spreadsheet's error values" in messages
    assert "1 value(s) lack their" in messages
    assert data.shape == VALUES.shape
