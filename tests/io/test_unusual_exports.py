"""Programs' files that are incomplete or unusual, and options that do not fit them."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skgenevar as sg

LONG = "gene,array,intensity,log_ratio,tissue\ng,s1,8.5,0.5,liver\ng,s2,9.5,0.2,lung\n"
DIANN = "Run\tProtein.Group\tPrecursor.Id\tPrecursor.Normalised\n"
MAXQUANT = "Protein IDs\tMajority protein IDs\tLFQ intensity a\tLFQ intensity b"
SERIES_TABLE = (
    "!series_matrix_table_begin\nID_REF\tGSM1\tGSM2\np1\t8.5\t9.5\np2\t7.5\t6.5\n"
    "!series_matrix_table_end\n"
)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(content, name="data.txt"):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content)
    return path


def geo_sample(name, rows=None, header="ID_REF\tVALUE"):
    table = f"!sample_table_begin\n{header}\n{rows}!sample_table_end\n" if rows else ""
    return f"^SAMPLE = {name}\n!Sample_title = {name}\n{table}"


def counts(*values):
    return "".join(f"g{number}\t{value}\n" for number, value in enumerate(values))


REFUSED_FILES = {
    "GCT without sizes": (
        "#1.2\nmany\tfew\nName\tDescription\ts1\ng\tx\t1.5\n",
        "line 2.*numbers of rows and samples. Save it again",
    ),
    "GCT without rows": ("#1.2\n1\t1\nName\tDescription\ts1\n", "line 2.*Save it again"),
    "data set without table": (
        "^DATASET = GDS1\n!dataset_title = A study\n",
        "ends before its table. Download it again",
    ),
    "data set without samples": (
        "^DATASET = GDS1\n!dataset_table_begin\nID_REF\tIDENTIFIER\np1\tA\n!dataset_table_end\n",
        "holds no values.*supplementary files",
    ),
    "family without values": (geo_sample("GSM1"), "holds no values.*supplementary files"),
    "repeated probe": (
        geo_sample("GSM1", "p1\t1.5\np1\t2.5\n"),
        "line 6.*ID_REF appears twice. Keep one row",
    ),
    "sample without known columns": (
        geo_sample("GSM1", "p1\t1.5\n", header="probe\tsignal"),
        "line 4.*names no column",
    ),
    "short row of titles": (
        "!Series_title\tA study\n!Sample_title\tone\n" + SERIES_TABLE,
        "line 2.*1 samples, but the table has 2. Download",
    ),
    "DIA-NN without quantities": (
        "Run\tPrecursor.Id\tRT\nr1\tAAK2\t1.5\nr2\tAAK2\t1.6\n",
        "DIA-NN's main report.*report.pg_matrix.tsv",
    ),
    "DIA-NN with a column twice": (
        DIANN.replace("\n", "\tRun\n") + "r1\tP1\tAAK2\t100\tr1\n",
        "two columns are called 'Run'. Rename or remove one",
    ),
    "evidence": (
        "Sequence\tRaw file\tScore\nAAK\tr1\t1.5\nCCK\tr1\t2.5\n",
        "evidence or spectra. Use peptides.txt",
    ),
    "ImaGene": (
        "Gene ID\tSignal Mean\tBackground Mean\ng1\t100\t10\ng2\t200\t20\n",
        "ImaGene file.*read.imagene",
    ),
    "Parquet cut short": ("PAR1 and no more", "damaged Parquet file.*Copy it again"),
}


@pytest.mark.parametrize("name", REFUSED_FILES)
def test_a_file_that_cannot_be_read_is_explained(name):
    content, message = REFUSED_FILES[name]
    with pytest.raises(ValueError, match=message):
        sg.io.read(save(content))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (LONG, {"condition": "organ"}, "'organ' is none of .*'tissue'"),
        (LONG, {"columns": ("gene", "array")}, "takes three names"),
        ("p,run,value\n,r1,NA\ng,,NA\n", {"columns": ("p", "run", "value")}, "no row has both"),
        (DIANN + "r1\tP1\tAAK2\t100\n", {"quantity": "ibaq"}, "no values for .*'ibaq'; it has '"),
        (MAXQUANT + "\nP1\tP1\t100\t200\n", {"quantity": "ibaq"}, "'ibaq'; it has 'lfq'"),
    ],
    ids=["condition", "two columns", "no labels", "long quantity", "wide quantity"],
)
def test_an_option_that_does_not_fit_the_file_is_explained(content, options, message):
    with pytest.raises(ValueError, match=message):
        sg.io.read(save(content), **options)


def test_a_misspelt_option_is_named():
    with pytest.raises(TypeError, match="unexpected keyword argument 'backgrund'"):
        sg.io.read(save(LONG), backgrund="none")


def test_any_column_of_a_long_table_can_be_the_condition():
    assert sg.io.read(save(LONG), condition="tissue")["condition"].tolist() == ["liver", "lung"]


def test_a_table_of_spots_cannot_be_counts():
    with pytest.raises(ValueError, match=r"Counts must be a matrix.*name the columns"):
        sg.io.read_experiment(save(LONG), scale="counts")


def test_a_comma_separated_gct_file_is_read():
    path = save("#1.2\n2,2\nName,Description,s1,s2\ng1,x,8.5,9.5\ng2,y,7.5,6.5\n")
    assert_allclose(sg.io.read_experiment(path).values, [[8.5, 9.5], [7.5, 6.5]])


def test_a_geo_sample_without_values_is_left_out_aloud():
    path = save(geo_sample("GSM1", "p1\t8.5\np2\t7.5\n") + geo_sample("GSM2"))
    with pytest.warns(sg.DataWarning, match="no values for 'GSM2', left out"):
        data = sg.io.read_experiment(path)
    assert_allclose(data.values, [[8.5], [7.5]])


def test_geo_notes_that_name_two_bases_are_not_believed():
    notes = "!Series_title\tA study\n!Sample_data_processing\tlog2 signal\tlog10 signal\n"
    with pytest.warns(sg.DataWarning, match="say both 'log2'.*'log10'"):
        data = sg.io.read_experiment(save(notes + SERIES_TABLE))
    assert_allclose(data.values, [[8.5, 9.5], [7.5, 6.5]])


def test_tmt_values_stay_as_they_are_without_a_reference():
    path = save("Index\tReferenceIntensity\ts1\ts2\nP1\tNA\t18.5\t19.5\nP2\tNA\t17.5\t16.5\n")
    assert_allclose(sg.io.read_experiment(path).values, [[18.5, 19.5], [17.5, 16.5]])


def test_columns_that_the_sheet_names_whole_go_before_a_programs_own():
    path = save(MAXQUANT + "\ta\tb\nP1\tP1\t1\t1\t1024\t2048\nP2\tP2\t1\t1\t4096\t8192\n")
    design = pd.DataFrame({"array": ["a", "b"], "condition": ["x", "y"]})
    assert_allclose(sg.io.read_experiment(path, design).values, [[10, 11], [12, 13]])


def test_a_parquet_report_without_rows_is_refused():
    report = pd.DataFrame([["r1", "P1", "AAK2", 100.0]], columns=DIANN.split())
    report[:0].to_parquet("report.parquet")
    with pytest.raises(ValueError, match=r"no rows. Check that it was exported whole"):
        sg.io.read("report.parquet")


def test_a_parquet_file_that_is_no_report_is_refused():
    pd.DataFrame({"gene": ["g"], "s1": [1.5]}).to_parquet("matrix.parquet")
    with pytest.raises(ValueError, match=r"Parquet.*CSV"):
        sg.io.read("matrix.parquet")


def test_parquet_needs_pyarrow(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ImportError, match="pip install pyarrow"):
        sg.io.read(save("PAR1 and no more"))


def test_a_folder_and_a_file_of_counts_go_together_and_empty_files_are_passed_over():
    save(counts(10, 20, 30), "run/a.txt")
    save("", "run/done.txt")
    data = sg.io.read_experiment(["run", save(counts(40, 50, 60), "b.txt")])
    assert_allclose(data.values, [[10, 40], [20, 50], [30, 60]])


def test_samples_go_by_their_paths_if_files_and_folders_are_named_alike():
    paths = [save(counts(10, 20, 30 + n), f"{n}/out/counts.txt") for n in (1, 2)]
    table = sg.io.read_experiment(paths).to_table()
    assert list(table["array"].unique()) == list(map(str, paths))


def test_another_kind_of_file_among_the_counts_is_named():
    with pytest.raises(ValueError, match=r"data.txt is no file of counts like a.txt. Give only"):
        sg.io.read_experiment([save(counts(10, 20, 30), "a.txt"), save(LONG)])


def test_stars_forward_strand_is_chosen_where_it_has_the_reads():
    forward = np.array([[100, 400], [200, 500], [300, 600]])
    for name, own in zip("ab", forward.T, strict=True):
        rows = [f"g{number}\t{count + 2}\t{count}\t2\n" for number, count in enumerate(own)]
        save("N_unmapped\t5\t5\t5\n" + "".join(rows), f"{name}.tab")
    assert_allclose(sg.io.read_experiment(["a.tab", "b.tab"]).values, forward)
