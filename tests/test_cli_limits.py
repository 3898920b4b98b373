"""What the command says when it fails, has little to work with, or has too much to write."""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skgenevar._cli import main, run, terminal
from skgenevar._report import page, workbook
from skgenevar.datasets import make_microarray
from skgenevar.plot import HeatmapDisplay
from tests.helpers import arrays, matrix

DESIGN = arrays(condition="aaabbbccc")
VALUES = matrix(DESIGN, 120).rename("g{}".format)
SELECT = "select m.csv --design s.csv --normalize none --weights equal "
FIT = "fit spots.csv --normalize none "
RESULTS = Path("skgenevar-results")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    VALUES.to_csv("m.csv")
    DESIGN.to_csv("s.csv")


@pytest.fixture
def _blank_pictures(monkeypatch):
    """Write each picture's file empty, since rendering takes most of a run's time."""

    def save_nothing(self, target, **options):
        if isinstance(target, str | Path):
            Path(target).touch()

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", save_nothing)


@pytest.fixture
def _no_band(monkeypatch):
    """Leave out the confidence band, whose refits take most of a fit's time."""
    monkeypatch.setattr("skgenevar._cli.fit.confidence_band", lambda *_: None)


def command(words):
    return main(words.split())


def fail_with(error, monkeypatch):
    def fail(*_):
        raise error

    monkeypatch.setattr(run, "run", fail)


def test_a_lack_of_memory_gets_advice(monkeypatch, capsys):
    fail_with(MemoryError(), monkeypatch)
    assert command("fit m.csv") == 1
    assert "Out of memory. Try fewer samples" in capsys.readouterr().err


def test_a_bug_keeps_its_traceback(monkeypatch):
    fail_with(KeyError("a bug"), monkeypatch)
    with pytest.raises(KeyError, match="a bug"):
        command("fit m.csv")


def test_nothing_more_is_written_to_a_closed_pipe(monkeypatch):
    fail_with(BrokenPipeError(), monkeypatch)
    with open("printed", "w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        assert command("fit m.csv") == 141
        print("too late")
    assert Path("printed").read_text() == ""


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--base ten", "'ten' is neither a number nor 'e'"),
        ("--wavelengths red", "'red' is not like 635,532"),
    ],
)
def test_an_option_that_is_no_number_is_refused(words, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        command("fit m.csv " + words)
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit --counts", "--counts does not apply to simulated data. Leave it out"),
        ("fit --sheet one", "--sheet does not apply to simulated data. Leave it out"),
        (SELECT + "--label g1", "--label is for the pictures. Add --report or --figures"),
        (
            SELECT + "--contrast any --sort probability",
            "An F-test has no probability. Leave --sort out",
        ),
    ],
)
def test_an_option_that_can_have_no_effect_is_refused(words, message, capsys):
    assert command(words) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(("word", "base"), [("e", np.e), ("10", 10)])
def test_fold_changes_are_in_log2_whatever_the_base(word, base):
    (VALUES / np.log2(base)).to_csv("m.csv")
    assert command(SELECT + f"--contrast a b --base {word}") == 0
    genes = pd.read_csv(RESULTS / "genes.csv", index_col="gene").loc[VALUES.index]
    expected = VALUES.iloc[:, :3].mean(axis=1) - VALUES.iloc[:, 3:6].mean(axis=1)
    assert_allclose(genes["log_fold_change"], expected, atol=1e-5)


def test_conditions_with_an_equals_sign_are_no_weights(capsys):
    DESIGN.replace({"a": "dose=low", "b": "dose=1/0"}).to_csv("s.csv")
    assert command(SELECT + "--contrast dose=low dose=1/0") == 0
    assert "dose=low minus dose=1/0" in capsys.readouterr().out


def test_too_few_genes_give_a_curve_without_a_band(capsys):
    make_microarray(4, random_state=0)[0].to_csv("spots.csv", index=False)
    assert command(FIT) == 0
    assert "replicated genes, so there is none" in capsys.readouterr().err


@pytest.mark.usefixtures("_no_band")
def test_genes_with_identical_replicates_are_counted(capsys):
    spots = make_microarray(60, random_state=0)[0]
    spots.loc[spots["gene"].isin(spots["gene"].unique()[:2]), "log_ratio"] = 0.5
    spots.to_csv("spots.csv", index=False)
    assert command(FIT + "--estimator reml") == 0
    assert "those of 2 gene(s) with identical replicates" in capsys.readouterr().out


def test_figures_need_matplotlib(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert command(SELECT + "--figures") == 1
    assert "pip install" in capsys.readouterr().err


@pytest.mark.usefixtures("_blank_pictures")
def test_an_unknown_column_to_colour_by_is_refused(capsys):
    make_microarray(60, random_state=0)[0].to_csv("spots.csv", index=False)
    assert command("validate spots.csv --normalize none --figures --color-by batch") == 1
    assert "'batch'" in capsys.readouterr().err


@pytest.mark.usefixtures("_blank_pictures", "_no_band")
def test_a_variance_covariate_gets_a_picture():
    spots = make_microarray(100, random_state=0)[0]
    spots["length"] = pd.factorize(spots["gene"])[0] + 1
    spots.to_csv("spots.csv", index=False)
    assert command(FIT + "--figures --estimator reml --variance-covariates length") == 0
    assert len(list(RESULTS.glob("variance?covariate.png"))) == 1


@pytest.mark.usefixtures("_blank_pictures")
def test_many_pictures_are_counted_and_later_contrasts_have_none(monkeypatch, capsys):
    monkeypatch.setattr("skgenevar._cli.select.MOST_CONTRASTS_DRAWN", 1)
    monkeypatch.setattr("skgenevar._cli.select_pictures.MOST_CONTRASTS_DRAWN", 1)
    monkeypatch.setattr(run, "_MOST_PICTURES_NAMED", 3)
    assert command(SELECT + "--contrast a b --contrast a c --figures --label g1") == 0
    printed = capsys.readouterr().out
    assert "Only the first 1 contrasts have picture files" in printed
    assert f", and {len(list(RESULTS.glob('*.png')))} pictures" in printed
    assert len(list(RESULTS.glob("volcano*.png"))) == 1
    assert len(list(RESULTS.glob("gene*.png"))) == 1


@pytest.mark.usefixtures("_blank_pictures")
def test_only_a_tested_contrast_has_a_heat_map_and_it_names_the_limits(monkeypatch):
    values = VALUES.copy()
    values.iloc[:60, 3:6] = np.nan
    values.iloc[60:, 6:] = np.nan
    values.to_csv("m.csv")
    subtitles = []
    monkeypatch.setattr(HeatmapDisplay, "_draw", lambda self, _: subtitles.append(self.facts))
    assert command(SELECT + "--contrast b c --contrast a b --figures --fold-change 1.5") == 0
    assert subtitles == ["the top ones, though none passes FDR 0.05 and fold change 1.5"]
    assert len(list(RESULTS.glob("volcano*.png"))) == 1


def test_the_peptides_that_make_up_each_gene_are_counted():
    table = VALUES.rename_axis("peptide").reset_index()
    table["gene"] = ["first"] * 4 + [f"p{number // 2}" for number in range(116)]
    table = table.melt(["gene", "peptide"], var_name="array", value_name="log_ratio")
    table["intensity"] = table.groupby("gene")["log_ratio"].transform("mean")
    table.to_csv("m.csv", index=False)
    assert command(SELECT + "--contrast a b") == 0
    n_peptides = pd.read_csv(RESULTS / "genes.csv", index_col="gene")["n_peptides"]
    assert n_peptides.pop("first") == 4
    assert (n_peptides == 2).all()


def test_a_report_leaves_a_missing_number_blank(monkeypatch):
    spots = make_microarray(60, random_state=0)[0]
    is_repeat = spots.duplicated(["gene", "array"]) & (spots["array"] == spots["array"][0])
    spots[~is_repeat].to_csv("spots.csv", index=False)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)  # Pictures take time.
    assert command("validate spots.csv --normalize none --report") == 0
    report = (RESULTS / "report.html").read_text(encoding="utf-8")
    assert "<td></td>" in report
    assert "<td>nan</td>" not in report


def test_a_report_too_large_to_mail_gets_advice(monkeypatch, capsys):
    monkeypatch.setattr(page, "_LARGEST_FOR_MAIL", 1000)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)  # Pictures take time.
    assert command(SELECT + "--contrast a b --report") == 0
    assert "To mail it, ask for fewer contrasts" in capsys.readouterr().err


def test_more_rows_than_excel_holds_are_refused(monkeypatch, capsys):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 100)
    assert command(SELECT + "--contrast a b --xlsx") == 1
    assert "Excel cannot hold 120 rows. Use the CSV files" in capsys.readouterr().err


def test_matplotlibs_other_remarks_on_formulas_stay_in_its_log(caplog):
    with terminal.printing_warnings([]) as printed:
        logging.getLogger("matplotlib.mathtext").warning("Another remark.")
    assert caplog.messages == ["Another remark."]
    assert printed == []
