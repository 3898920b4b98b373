"""What each program's file holds besides its values, and the files that cannot be read."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skgenevar import DataWarning
from skgenevar._cli import main
from skgenevar.io import read_experiment

from .matrix_files import GROUPS, WRITERS, save, series_matrix, study

VALUES = study(0)
SHEET = pd.DataFrame({"array": VALUES.columns, "condition": GROUPS})


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(kind, **options):
    WRITERS[kind](VALUES, "f.txt", np.random.default_rng(0))
    return read_experiment("f.txt", **options)


@pytest.mark.parametrize("kind", ["gct", "perseus"])
def test_a_files_own_rows_name_the_groups_and_its_annotations_are_no_arrays(kind):
    data = written(kind, condition="arm")
    assert_allclose(data.values, VALUES)
    assert data.design["condition"].tolist() == GROUPS


def test_a_gct_files_mark_of_a_missing_value_is_no_dose():
    written("gct")
    Path("f.txt").write_text(Path("f.txt").read_text().replace("na\t1\t", "na\t-666\t"))
    assert_allclose(read_experiment("f.txt").design["dose"], [np.nan, 2, 3, 4, 5, 6])


@pytest.mark.parametrize("scale", [lambda x: x, np.exp2], ids=["logged", "unlogged"])
def test_tmt_integrators_ratios_give_its_abundances(scale):
    level = VALUES.mean(axis=1)
    labels = {"Index": VALUES.index, "ReferenceIntensity": scale(level)}
    save("f.txt", labels, scale(VALUES.sub(level, axis=0)).assign(RefInt_1=scale(level)))
    assert_allclose(read_experiment("f.txt").values, VALUES)


def test_spectronauts_sites_are_rows_and_their_positions_are_no_arrays():
    labels = {"PG.Genes": "A", "PTM.CollapseKey": VALUES.index, "PTM.SiteLocation": range(300)}
    save("f.txt", labels, 2 ** VALUES.add_prefix("[1] ").add_suffix(".raw.PTM.Quantity"))
    pd.testing.assert_frame_equal(read_experiment("f.txt").values, VALUES, check_names=False)


def test_olinks_flags_are_reported_and_its_controls_left_out():
    written("olink")
    long = pd.read_csv("f.txt", sep=";")
    long["SampleQC"] = np.where(long["SampleID"] == "run_b", "WARN", "PASS")
    long["SampleType"] = np.where(long["SampleID"] == "run_f", "PLATE_CONTROL", "SAMPLE")
    long["AssayType"] = np.where(long["OlinkID"] == "P0000", "ext_ctrl", "assay")
    long.to_csv("f.txt", index=False)
    with pytest.warns(DataWarning, match=r"flags the sample\(s\) 'run_b',"):
        values = read_experiment("f.txt").values
    assert (values.index.isna().sum(), values.shape[1]) == (1, 5)


def test_a_gct_file_that_is_cut_short_is_refused():
    written("gct")
    Path("f.txt").write_text("".join(Path("f.txt").read_text().splitlines(True)[:-5]))
    with pytest.raises(ValueError, match="gives 300 rows and 6 samples, but there are 295"):
        read_experiment("f.txt")


def test_tmt_integrator_goes_by_index_with_its_counts():
    data = written("tmt_integrator")
    assert data.values.index.equals(VALUES.index)
    assert set(data.genes["n_peptides"]) == {4}


def test_discoverers_confidence_reaches_the_gene_list():
    assert "1 protein(s) of low" in "".join(written("discoverer").assumptions)
    SHEET.to_csv("s.csv", index=False)
    assert main(["select", "f.txt", "--design", "s.csv", "--contrast", "drug", "none"]) == 0
    confidence = pd.read_csv("skgenevar-results/genes.csv", index_col=0)["confidence"]
    assert confidence.index[confidence == "Low"].tolist() == ["P0000"]


def test_tags_count_anywhere_in_an_id_and_site_only_groups_are_left_out():
    ids = ["sp|Cont_P1|X", "P2;CON__P3", "contam_sp|P4", "rev_P5", "P6", "CONTACTIN", "CONT_HUMAN"]
    labels = {"Protein IDs": ids, "Only identified by site": ["", "", "", "", "+", "", ""]}
    save("f.txt", labels, 2 ** VALUES.head(7).add_prefix("LFQ intensity "))
    data = read_experiment("f.txt")
    assert data.values.index.dropna().tolist() == ids[-2:]
    assert "1 decoy(s) and 3 contaminant(s) and 1 group(s)" in "".join(data.assumptions)


def test_the_sheet_beats_the_default_quantity_and_the_argument_beats_the_sheet():
    both = VALUES.add_prefix("LFQ intensity ").join((VALUES + 1).add_prefix("Intensity "))
    save("f.txt", {"Protein IDs": VALUES.index}, 2**both)
    sheet = SHEET.assign(array="Intensity " + SHEET["array"])
    assert_allclose(read_experiment("f.txt", sheet).values, VALUES + 1)
    assert_allclose(read_experiment("f.txt", SHEET).values, VALUES)
    assert_allclose(read_experiment("f.txt", SHEET, quantity="intensity").values, VALUES + 1)


def test_a_vendors_header_without_its_values_falls_back_on_the_plain_matrix():
    save("f.txt", {"Accession": VALUES.index, "Sum PEP Score": 8.1}, 2**VALUES)
    assert_allclose(read_experiment("f.txt", SHEET).values, VALUES)
    with pytest.warns(DataWarning) as caught:
        assert read_experiment("f.txt").shape == (300, 7)
    assert "read as a plain matrix" in str(caught[0].message)


def test_an_sdrf_is_a_sample_sheet():
    header = ["source name", "comment[data file]", *["comment[modification parameters]"] * 2]
    rows = [[f"s{i}", f"{name}.raw", "a", "b", GROUPS[i]] for i, name in enumerate(VALUES)]
    pd.DataFrame(rows, columns=[*header, "factor value[drug]"]).to_csv("s", sep="\t", index=False)
    assert written("spectronaut", design="s").design["condition"].tolist() == GROUPS


def test_a_carriage_return_in_geos_metadata_is_part_of_its_cell():
    series_matrix(VALUES, "f.txt", description=['"one\rtwo"'] * 6, source_name_ch1=GROUPS)
    assert read_experiment("f.txt", condition="source").design["condition"].tolist() == GROUPS


def test_a_long_report_with_two_values_for_one_gene_and_array_is_refused():
    Path("f.txt").write_text("g,run,v\na,r1,7\na,r1,7\na,r2,8\na,r2,9\n")
    with pytest.raises(ValueError, match=r"line 4.*'a' has different values of 'v' on 'r2'"):
        read_experiment("f.txt", columns=("g", "run", "v"))
    with pytest.raises(ValueError, match="no column 'value'"):
        read_experiment("f.txt", columns=("g", "run", "value"))


TABLE = [["id", "a", "b"], ["x", 1, 2], ["y", 3, 4]]
OLINK = [["Study", "NPX Manager"], ["Assay", "IL6", "IL8"], ["OlinkID", "O1", "O2"], ["s", 1, 2]]
METABOLON = [["BIOCHEMICAL", "SUPER PATHWAY", "COMP ID", "s1"], ["urea", "Amino acid", 1, 2]]


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"NPX Data": OLINK}, "Olink workbook.*long format"),
        ({"NPX Data": OLINK, "Plates": TABLE}, "Olink workbook.*long format"),
        ({"OrigScale": METABOLON, "ScaledImpData": METABOLON}, "Metabolon report. Save"),
        ({"Chemical Annotation": TABLE, "Sample Meta Data": TABLE}, "Metabolon workbook. Choose"),
    ],
)
def test_workbooks_that_cannot_be_read_are_named(sheets, message):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("f.xlsx")
    with pytest.raises(ValueError, match=message):
        read_experiment("f.xlsx")


def test_somascan_is_named():
    marks = "^HEADER\n!AdatId\t1\n^COL_DATA\n!Name\tSeqId\n^ROW_DATA\n!Name\tSampleId\n"
    Path("f.adat").write_text(marks + "^TABLE_BEGIN\n\tSeqId\t1-1\nSampleId\t\t\ns1\t\t500\n")
    with pytest.raises(ValueError, match="SomaScan ADAT"):
        read_experiment("f.adat")


def test_a_perseus_matrix_with_every_cell_quoted():
    written("perseus")
    rows = [line.replace("\t", '"\t"') for line in Path("f.txt").read_text().splitlines()]
    Path("f.txt").write_text("".join(f'"{row}"\n' for row in rows))
    data = read_experiment("f.txt", condition="arm")
    assert_allclose(data.values, VALUES)
    assert data.design["condition"].tolist() == GROUPS


def test_damaged_numbers_of_peptides_are_not_dropped_in_silence(tmp_path):
    path = tmp_path / "proteinGroups.txt"
    header = "Protein IDs\tPeptides\tLFQ intensity a\tLFQ intensity b\n"
    path.write_text(header + "P1\tabout 3\t1000000\t2000000\nP2\t4\t3000000\t5000000\n")
    with pytest.warns(DataWarning, match="'Peptides' has text among its numbers"):
        experiment = read_experiment(path)
    assert "n_peptides" not in experiment.genes
