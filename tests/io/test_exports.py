"""Small files, written from the formats' descriptions."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skgenevar import DataWarning, DifferentialExpression
from skgenevar.io import read
from skgenevar.io._text import files

from .chunks import scan_every_line, use_small_chunks
from .scanner_files import lines

NAN = np.nan


@pytest.fixture
def reads(tmp_path):
    def write_and_read(rows, **options):
        path = tmp_path / "file.txt"
        path.write_text(rows if isinstance(rows, str) else lines(rows))
        return read(path, **options)

    return write_and_read


def series(*attributes, values=((7, 8), (9, "null"))):
    table = [[f'"p{i}"', *row] for i, row in enumerate(values)]
    return [
        ["!Series_title", '"A study"'],
        *([f"!Sample_{name}", *(f'"{cell}"' for cell in cells)] for name, *cells in attributes),
        ["!series_matrix_table_begin"],
        ['"ID_REF"', '"GSM1"', '"GSM2"'],
        *table,
        ["!series_matrix_table_end"],
    ]


def test_characteristics_are_known_by_their_tags(reads):
    tags = (
        ("characteristics_ch1", "sex: f", "age: 51"),
        ("characteristics_ch1", "age: 40", "sex: m"),
    )
    table = reads(series(*tags), condition="sex")
    assert table.groupby("array")[["condition", "age"]].first().to_numpy().tolist() == [
        ["f", 40],
        ["m", 51],
    ]
    assert_allclose(table["log_ratio"], [7, 9, 8, NAN])
    with pytest.raises(ValueError, match="'tissue' names no column"):
        reads(series(*tags), condition="tissue")


TWO_COLOUR = series(
    ("channel_count", 2, 2),
    ("source_name_ch1", "drug", "none"),
    ("label_ch1", "Cy5", "Cy3"),
    ("source_name_ch2", "none", "drug"),
    ("label_ch2", "Cy3", "Cy5"),
    values=((1, -1), (-2, 2)),
)


@pytest.mark.parametrize(
    ("ratio", "conditions"),
    [("ch1/ch2", ["drug", "none"]), ("ch2/ch1", ["none", "drug"]), ("Cy5/Cy3", ["drug", "drug"])],
)
def test_the_user_says_how_a_ratio_runs(reads, ratio, conditions):
    table = reads(TWO_COLOUR, ratio=ratio, base=10)
    assert list(table["condition"][::2]) == conditions
    assert (table["condition"] != table["reference"]).all()
    assert_allclose(2 ** table["log_ratio"], [10, 0.01, 0.1, 100])


def test_an_assumed_ratio_is_said(reads):
    with pytest.warns(DataWarning, match="ch1/ch2"):
        assert reads(TWO_COLOUR)["condition"][0] == "drug"


def family(*platforms):
    rows = [["^SERIES = GSE1"], *([f"!Series_sample_id = GSM{i}"] for i in range(len(platforms)))]
    for i, platform in enumerate(platforms):
        rows += [[f"^SAMPLE = GSM{i}"], [f"!Sample_platform_id = {platform}"]]
        values = [["a", 5 + i], ["b", 9 + i]][:: (-1) ** i]
        rows += [["!sample_table_begin"], ["ID_REF", "VALUE"], *values, ["!sample_table_end"]]
    return rows


def test_several_platforms_need_a_choice(reads):
    with pytest.raises(ValueError, match=r"GPL1 \(2 samples\), GPL2 \(1"):
        reads(family("GPL1", "GPL1", "GPL2"))
    table = reads(family("GPL1", "GPL1", "GPL2"), platform="GPL1")
    assert table.groupby("gene")["log_ratio"].agg(list).to_dict() == {"a": [5, 6], "b": [9, 10]}


MAXQUANT = [
    ["Protein IDs", "Gene names", "Razor + unique peptides", "Reverse", "Potential contaminant"]
    + [f"{kind} {run}" for kind in ("LFQ intensity", "iBAQ") for run in "ab"]
    + ["iBAQ peptides", "Reporter intensity corrected 1 x", "Reporter intensity corrected 2 x"],
    ["P1;P2", "ACTB", 3, "", "", 1024, 0, 2, 4, 9, 8, 16],
    ["REV__P3", "", 1, "+", "", 2048, 512, 2, 4, 9, 8, 16],
    ["P4", "KRT1", 2, "", "+", 256, 128, 2, 4, 9, 8, 16],
]


def test_decoys_and_contaminants_keep_their_values(reads):
    table = reads(MAXQUANT)
    assert_allclose(table["log_ratio"], [10, 11, 8, NAN, 9, 7])
    assert list(table["gene"].notna()) == [True, False, False] * 2
    assert table.loc[0, ["gene", "name", "n_peptides"]].tolist() == ["P1", "ACTB", 3]
    assert "1 decoy(s) and 1 contaminant(s)" in table.attrs["notes"][0]


@pytest.mark.parametrize(("quantity", "values"), [("ibaq", [1, 2]), ("reporter", [3, 4])])
def test_other_quantities(reads, quantity, values):
    assert_allclose(reads(MAXQUANT, quantity=quantity, log=True)["log_ratio"], np.repeat(values, 3))


def test_a_design_may_use_short_names_or_headers(reads):
    for names in ["b", "a"], ["LFQ intensity b", "LFQ.intensity.a"]:
        table = reads(MAXQUANT, design=pd.DataFrame({"run": names, "group": ["B", "A"]}))
        assert table.groupby("array")["condition"].first().to_dict() == {"a": "A", "b": "B"}


def test_a_spreadsheets_total_is_noticed(reads):
    with pytest.warns(DataWarning, match="Total"):
        reads([*MAXQUANT, ["Total", *MAXQUANT[1][1:]]])


def test_fragpipes_older_layout(reads):
    kinds = [f"{run} {kind} Intensity" for run in "ab" for kind in ("Total", "Unique", "Razor")]
    header = ["Protein Group", "Protein", "Protein ID", "Entry Name", "Gene Names", *kinds]
    table = reads([header, [1, "sp|P1|A_HUMAN", "P1", "A_HUMAN", "A", 2, 4, 128, 16, 32, 256]])
    assert table[["gene", "name", "array", "log_ratio"]].to_numpy().tolist() == [
        ["P1", "A", "a", 7],
        ["P1", "A", "b", 8],
    ]


@pytest.mark.parametrize("run", ["D:\\runs\\{}.raw", "/data/runs/{}.d", "D..runs.{}.mzML"])
def test_diann_runs_lose_their_folders_and_rows_may_end_early(reads, run):
    rows = [
        ["Protein.Group", "Genes", *map(run.format, ["s1", "s2"])],
        ["P1", "A", 512],
        ["P2", "B"],
    ]
    table = reads([*rows, ["P3", "C", "", 1024]])
    assert list(table["array"].unique()) == ["s1", "s2"]
    assert_allclose(table["log_ratio"], [9, NAN, NAN, NAN, NAN, 10])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (series()[:-1], "cut short"),
        (series()[:1], "ends before its table"),
        (series(values=()), "supplementary files"),
        (family("GPL1", "GPL1")[:-7], "cut short"),
        ([["^PLATFORM = GPL1"], ["!Platform_title = chip"]], "no samples"),
        (lines(MAXQUANT)[:-9], "cut short"),
        ("Protein.Group\tGenes\ta.raw\tb.raw\nP1\tA\t4\t8\nP2\tB\t4", "cut short"),
        ([["Majority protein IDs", "Peptide counts (all)"], ["P1", 2]], "quantification"),
        ("Protein.Group\tGenes\ta\tb\nP1\tA\t4\t8\nP2\tB\tabout 4\t5\n", "line 3: 'a'"),
        ([["Begin Header"], ["", "version", 6]], "ImaGene"),
        ([["[CEL]"], ["Version=3"]], "CEL"),
        ([["R.Condition", "R.FileName", "PG.Quantity"], ["a", "b", 1]], "Spectronaut.*pivot"),
    ],
)
def test_what_cannot_be_read_says_why(reads, content, message):
    with pytest.raises(ValueError, match=message):
        reads(content)


def test_an_option_that_does_not_apply_is_refused(reads):
    with pytest.raises(ValueError, match=r"platform.*does not apply"):
        reads(MAXQUANT, platform="GPL1")


def matrix_rows(values):
    return [["id", *"abcd"], *([f"g{i}", *row] for i, row in enumerate(values))]


SIGNALS = 2 ** np.random.default_rng(0).uniform(5, 14, (150, 4))


def test_unlogged_values_are_logged_unless_overruled(reads):
    with pytest.warns(DataWarning, match="log2 was taken"):
        assert_allclose(reads(matrix_rows(SIGNALS))["log_ratio"], np.log2(SIGNALS).T.ravel())
    assert_allclose(reads(matrix_rows(SIGNALS), log=False)["log_ratio"], SIGNALS.T.ravel())
    assert_allclose(reads(matrix_rows(SIGNALS**0.25), log=True)["log_ratio"].max(), 3.5, atol=0.1)


def test_counts_get_a_warning(reads):
    with pytest.warns(DataWarning, match="like raw counts"):
        reads(matrix_rows(SIGNALS.astype(int)), log=True)


@pytest.mark.filterwarnings("ignore::skgenevar.DataWarning")
@pytest.mark.parametrize(
    "cell", ["", "NA", "-", "#DIV/0!", "Inf", " 7.5 ", '"7.5"', "1e1", "x", "1\t2"]
)
def test_the_parser_and_the_slow_scan_agree(reads, monkeypatch, cell):
    rows = matrix_rows(np.log2(SIGNALS).round(3))
    use_small_chunks(monkeypatch, n_bytes=500, n_rows=40)
    rows[130][2], rows[140][0], rows[141][0] = cell, "NA", "007"

    def outcome():
        try:
            return reads(rows).to_csv()
        except ValueError as error:
            return str(error)

    quickly = outcome()
    scan_every_line(monkeypatch)
    assert outcome() == quickly
    assert ("line 131" in quickly or "row 'g129'" in quickly) == (cell in ("x", "1\t2"))


def test_too_many_values_are_refused(reads, monkeypatch):
    monkeypatch.setattr(files, "MAX_VALUES", 500)
    with pytest.raises(ValueError, match="500 values"):
        reads(matrix_rows(SIGNALS))


@pytest.mark.parametrize("arguments", [["--version"], ["select", "--help"]])
def test_help_needs_no_scikit_learn(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "skgenevar", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "skgenevar" in done.stdout
    assert "sklearn" not in done.stderr


def test_categories_change_no_result(reads):
    design = pd.DataFrame({"array": list("abcd"), "group": list("zzyy"), "batch": list("qpqp")})
    rows = matrix_rows(np.log2(SIGNALS))
    plain, coded = (
        DifferentialExpression(covariates=["batch"]).fit(
            reads(rows, design=design, categorical=each)
        )
        for each in (False, True)
    )
    assert plain.contrast_ == coded.contrast_
    assert plain.results_.to_csv() == coded.results_.to_csv()
