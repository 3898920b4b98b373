import os
import re
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skgenevar
from skgenevar._cli import main, outputs

from .helpers import DATA, arrays, designed, matrix, needs_data
from .io.scanner_files import genepix

OUT = Path("skgenevar-results")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch, table):
    monkeypatch.chdir(tmp_path)
    table.to_csv("spots.csv", index=False)


def test_fit_writes_the_librarys_curve(table, capsys):
    assert main(["fit", "spots.csv", "--figures", "--bandwidth", "2"]) == 0
    model, curve = (
        skgenevar.CorrelatedGenewiseVariance(bandwidth=2).fit(table),
        pd.read_csv(OUT / "curve.csv"),
    )
    assert_allclose(curve["variance"], model.predict(curve["intensity"]))
    assert_allclose(curve["typical"], model.predict_quantile(curve["intensity"], 0.5), rtol=0.02)
    assert curve["variance"].between(curve["lower"], curve["upper"]).all()
    assert pd.read_csv(OUT / "fit.csv")["rho"][0] == pytest.approx(model.rho_)
    summary = capsys.readouterr().out
    assert f"rho = {model.rho_:.3f}" in summary
    assert "all arrays count as one comparison" in summary
    assert sorted(os.listdir(OUT)) == ["curve.csv", "curve.png", "fit.csv"]


def test_select_takes_a_design_and_a_contrast():
    table = designed("common reference", 200)[0]
    table.iloc[:, :5].to_csv("spots.csv", index=False)
    table[["array", "condition", "reference"]].drop_duplicates().to_csv("design.csv", index=False)
    assert (
        main(["select", "spots.csv", "--design", "design.csv", "--contrast", "b", "a", "--figures"])
        == 0
    )
    expected = skgenevar.DifferentialExpression(("b", "a")).fit(table).select()
    found = pd.read_csv(OUT / "selected.csv", index_col="gene")
    assert found.index.tolist() == expected.index.tolist()
    assert_allclose(found["log_fold_change"], expected["log_fold_change"])
    assert set(found["contrast"]) == {"b minus a"}
    assert len(pd.read_csv(OUT / "genes.csv")) == 200


def test_select_takes_a_one_colour_matrix(capsys):
    table = designed("one colour", 200, n_replicates=1)[0]
    table["log_ratio"] += table.groupby("gene")["intensity"].transform("mean")
    table.pivot(index="gene", columns="array", values="log_ratio").to_csv("matrix.csv")
    Path("design.csv").write_text("array,condition\n0,a\n1,b\n2,a\n3,b\n4,b\n5,b\n")
    assert main(["select", "matrix.csv"]) == 1
    assert "--design" in capsys.readouterr().err
    assert main(["select", "matrix.csv", "--design", "design.csv"]) == 0
    assert pd.read_csv(OUT / "genes.csv")["n_arrays"].tolist() == [6] * 200


def test_validate_writes_the_librarys_test(table):
    assert main(["validate", "spots.csv", "--figures", "-o", "a/b"]) == 0
    assert_allclose(
        pd.read_csv("a/b/validation.csv", index_col="array"), skgenevar.validation_test(table)
    )


def test_formulas_stay_text(table):
    labels = ["=1+1", "+x", "-y", "@SUM(A1)"]
    table.assign(
        gene=[labels[g] if g < 4 else f"g{g}" for g in table["gene"]],
        array="=" + table["array"].astype(str),
    ).to_csv("spots.csv", index=False)
    assert main(["select", "spots.csv"]) == main(["validate", "spots.csv"]) == 0
    genes = pd.read_csv(OUT / "genes.csv")
    assert {"'" + label for label in labels} < set(genes["gene"])
    assert genes["log_fold_change"].min() < 0
    assert pd.read_csv(OUT / "validation.csv")["array"].str.startswith("'=").all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit absent.csv", "absent.csv: No such file"),
        ("fit .", "is a folder with no"),
        ("fit spots.csv --rho 2", "rho must lie"),
        ("fit spots.csv --estimator reml --bandwidth 1", "does not apply"),
        ("fit spots.csv --gal x.gal", "does not apply"),
        ("fit spots.csv -o spots.csv", "is a file"),
        ("select spots.csv --fdr 5", "fdr must be"),
        ("select spots.csv --contrast a b", "--design"),
    ],
)
def test_errors_take_one_line_and_write_nothing(arguments, message, capsys):
    assert main([*arguments.split(), "--quiet"]) == 1
    printed = capsys.readouterr()
    assert message in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert not OUT.exists()


def test_a_failed_write_leaves_earlier_results_whole(monkeypatch, capsys):
    main(["select", "spots.csv"])
    before = {path: path.read_bytes() for path in OUT.iterdir()}

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    assert main(["select", "spots.csv", "--test", "t"]) == 1
    assert {path: path.read_bytes() for path in OUT.iterdir()} == before
    assert "Could not write to skgenevar-results: No space left" in capsys.readouterr().err


def test_an_input_is_never_overwritten():
    os.rename("spots.csv", "genes.csv")
    before = Path("genes.csv").read_bytes()
    assert main(["select", "genes.csv", "-o", "."]) == 1
    assert Path("genes.csv").read_bytes() == before


def test_long_work_names_its_stage(monkeypatch):
    shown, done = [], threading.Event()
    monkeypatch.setattr(outputs, "_PROGRESS_SECONDS", 0.01)
    monkeypatch.setattr(
        outputs, "print", lambda line, file: (shown.append(line), done.set()), raising=False
    )
    progress = outputs.Progress(quiet=False)
    progress.stage("fitting")
    with progress:
        done.wait(60)
    assert shown[0].startswith("skgenevar: fitting")


def test_help_version_and_usage_errors(capsys):
    for arguments, status, expected in [
        (["--version"], 0, skgenevar.__version__),
        (["select", "--help"], 0, "--contrast"),
        (["fit", "--help"], 0, "95% confidence"),
        (["fit", "--bandwidth", "x"], 2, "neither a number"),
        ([], 2, "COMMAND"),
    ]:
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        assert stop.value.code == status
        assert expected in "".join(capsys.readouterr())


@pytest.mark.slow
def test_with_no_file_the_module_runs_on_simulated_data():
    run = subprocess.run(
        [sys.executable, "-m", "skgenevar", "fit"], capture_output=True, text=True, check=True
    )
    assert "Simulated data" in run.stdout
    assert pd.read_csv(OUT / "fit.csv")["rho"][0] == pytest.approx(0.6, abs=0.02)


@needs_data
def test_swirl_goes_from_its_targets_file_to_a_gene_list():
    assert main(["select", str(DATA / "swirl/SwirlSample.txt")]) == 0
    top = pd.read_csv(OUT / "selected.csv", index_col="gene").head(5)
    assert top.loc["fb85d05", "log_fold_change"] < -2
    assert top.loc["fb85d05", ["contrast", "name"]].tolist() == ["swirl minus wild type", "18-F10"]


@needs_data
@pytest.mark.slow
def test_the_main_command_runs_on_palate():
    assert main(["fit", str(DATA / "palate/long.csv.gz")]) == 0
    assert pd.read_csv(OUT / "fit.csv").loc[0, ["n_genes", "n_missing"]].tolist() == [1328, 4]


def test_fit_reports_a_varying_rho_and_a_fallback(capsys):
    simulate = skgenevar.datasets.make_microarray
    simulate(rho=(0.1, 0.85), intensity_spread=0.25, random_state=0)[0].to_csv("rising.csv")
    assert main(["fit", "rising.csv", "--no-band", "--figures"]) == 0
    curve = pd.read_csv(OUT / "curve.csv")
    assert_allclose(curve["rho"], 0.075 * curve["intensity"] - 0.35, atol=0.1)
    assert "follows the intensity" in capsys.readouterr().out
    assert main(["fit", "rising.csv", "--no-band", "--correlation", "constant"]) == 0
    assert pd.read_csv(OUT / "curve.csv")["rho"].nunique() == 1

    simulate(1000, rho=0.99, random_state=0)[0].to_csv("tight.csv")
    assert main(["fit", "tight.csv", "--no-band"]) == 0
    printed = capsys.readouterr()
    assert "fell back" in printed.err
    assert "did not converge" in printed.out
    assert not pd.read_csv(OUT / "fit.csv")["converged"][0]


@pytest.fixture
def study():
    design = arrays(condition="aaabbbccc", patient="123123123", plate="121212211")
    design = design.assign(patient=design["patient"].astype(int), age=np.arange(9.0) ** 2)
    values = matrix(design, 300, effects={"patient": 1.0})
    values.to_csv("matrix.csv", index_label="gene")
    design.rename(columns={"patient": "replicate"}).to_csv("design.csv", index_label="array")
    return skgenevar.io.from_wide(values, design=design)


@pytest.mark.parametrize(
    ("words", "contrast", "params"),
    [
        ("--contrast a b --subject replicate", ("a", "b"), {"subject": "patient"}),
        ("--contrast any --covariates plate,age", "any", {"covariates": ["plate", "age"]}),
        ("--contrast age --factors replicate", "age", {"covariates": ["patient"]}),
        ("--contrast a=1 b=-1/2 c=-0.5", {"a": 1, "b": -0.5, "c": -0.5}, {}),
        ("--contrast a b --or-contrast age", [("a", "b"), "age"], {}),
        ("--contrast b c --weights array", ("b", "c"), {"weights": "array"}),
        ("--test-fold-change 1.5 --contrast b c", ("b", "c"), {"fold_change": 1.5}),
    ],
)
@pytest.mark.filterwarnings("ignore:The test ignores")
def test_select_takes_real_designs(study, words, contrast, params):
    model = skgenevar.DifferentialExpression(contrast, **params)
    expected = model.fit(study.astype({"patient": str})).results_
    # The file comes last, where an option of several words swallows it.
    assert main(["select", "--design", "design.csv", *words.split(), "matrix.csv"]) == 0
    found = pd.read_csv(OUT / "genes.csv", index_col="gene").loc[expected.index]
    assert_allclose(found["p_value"], expected["p_value"], rtol=1e-6)


@pytest.mark.usefixtures("study")
@pytest.mark.slow
def test_advice_on_designs_names_options(capsys):
    command = "select matrix.csv --design design.csv --contrast any --figures"
    assert main(command.split()) == 0
    assert "pass --subject replicate" in capsys.readouterr().err
    assert main([*command.split(), "--covariates", "replicate"]) == 0
    assert "pass --factors replicate" in capsys.readouterr().err
    command = "fit matrix.csv --design design.csv --no-band --factors replicate"
    assert main(command.split()) == 0
    assert pd.read_csv(OUT / "curve.csv")["variance"].median() < 0.25


def test_a_matrix_of_log_ratios_is_tested_on_a_flat_curve(capsys):
    table = designed("dye swap", 200, n_replicates=1)[0]
    table.pivot(index="gene", columns="array", values="log_ratio").to_csv("matrix.csv")
    table[["array", "condition", "reference"]].drop_duplicates().to_csv("design.csv", index=False)
    assert (
        main(["select", "matrix.csv", "--design", "design.csv", "--dye-effect", "--figures"]) == 0
    )
    assert "no intensities" in capsys.readouterr().out
    expected = skgenevar.DifferentialExpression(dye_effect=True).fit(
        table.drop(columns="intensity")
    )
    found = pd.read_csv(OUT / "genes.csv", index_col="gene").sort_index()
    assert_allclose(found["p_value"], expected.results_["p_value"], rtol=1e-6)


def test_results_of_an_earlier_run_are_named_and_kept(capsys):
    assert main(["select", "spots.csv", "--figures"]) == 0
    assert "earlier run" not in capsys.readouterr().out
    assert main(["select", "spots.csv"]) == 0
    assert (
        "earlier run, and left as they were: components.png, distributions.png"
        in capsys.readouterr().out
    )
    assert (OUT / "volcano.png").exists()


def test_control_characters_never_reach_the_terminal(table, capsys):
    table.assign(gene="\x1b[2J" + table["gene"].astype(str), Cy5="a\x07", Cy3="b\u202e").to_csv(
        "spots.csv"
    )
    assert main(["select", "spots.csv"]) == 0
    printed = "".join(capsys.readouterr())
    assert r"a\x07 minus b\u202e" in printed
    assert printed.replace("\n", "").isprintable()


def test_an_interrupt_while_the_libraries_load_takes_one_line():
    script = """
import sys
class Interrupt:
    def find_spec(self, name, *_):
        if name == "numpy":
            raise KeyboardInterrupt
sys.meta_path.insert(0, Interrupt())
from skgenevar._cli import main
sys.exit(main(["fit"]))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (130, "skgenevar: error: Interrupted.\n")


def test_named_controls_are_left_out(capsys):
    assert main(["select", "spots.csv", "--controls", "3,4"]) == 0
    assert "24 controls" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["fit", "select", "select --test z", "validate"])
@pytest.mark.parametrize(
    "fault",
    [
        lambda t: t[t["array"] == 0],
        lambda t: t[t["replicate"] == 0].assign(condition=t["array"]),
        lambda t: t[(t["replicate"] == 0) & (t["array"] < 2)].assign(condition=t["array"]),
        lambda t: t.assign(intensity=2 ** t["intensity"]),
        lambda t: t.assign(Cy5="wt", Cy3="ko"),
    ],
)
def test_the_commands_advice_names_no_python(table, command, fault, capsys):
    fault(table).to_csv("spots.csv", index=False)
    main([*command.split(), "spots.csv", "--quiet", *["--no-band"] * (command == "fit")])
    assert not re.search(r"\w=|\w\(\)|[a-z][A-Z]\w+|from_|read_", capsys.readouterr().err)


def test_a_small_panel_of_changed_genes_is_not_normalised_away(capsys):
    signals = 2 ** matrix(arrays(condition="aabb"), 100, sd=0.3).to_numpy()
    signals[:50, 2:] *= 4
    for n, column in enumerate(signals.T):
        spots = [(f"g{i}", value, 0, 0, 0, 0) for i, value in enumerate(column)]
        Path(f"{n}.gpr").write_text(genepix(spots, channels=(635,)))
    Path("targets.txt").write_text("FileName Group\n0.gpr a\n1.gpr a\n2.gpr b\n3.gpr b\n")
    assert main(["select", "targets.txt"]) == 0
    printed = capsys.readouterr()
    assert "not normalised" in printed.out
    assert "--normalize array" in printed.err
    changes = pd.read_csv(OUT / "selected.csv")["log_fold_change"]
    assert changes.median() == pytest.approx(2, abs=0.1)


@pytest.fixture
def proteins():
    table = skgenevar.datasets.make_proteomics(400, n_samples=(3, 3), random_state=0)[0]
    wide = table.pivot(index=["gene", "n_peptides"], columns="array", values="log_ratio")
    wide.to_csv("matrix.csv")
    export = (2**wide).fillna(0).add_prefix("LFQ intensity ")
    export.rename_axis(["Protein IDs", "Peptides"]).to_csv("proteinGroups.txt", sep="\t")
    table[["array", "condition"]].drop_duplicates().to_csv("design.csv", index=False)
    return table


@pytest.mark.parametrize(
    "words",
    ["proteinGroups.txt", "--variance-covariates n_peptides matrix.csv --missing informative"],
)
@pytest.mark.slow
def test_proteomics_uses_counts_and_missing_values(proteins, words, capsys):
    assert main(["select", *words.split(), "--design", "design.csv", "--figures"]) == 0
    summary = capsys.readouterr().out
    assert "also follows: n_peptides" in summary
    assert "Missing values are read as low" in summary
    model = skgenevar.DifferentialExpression(
        variance_covariates="n_peptides", missing="informative"
    )
    expected = model.fit(proteins).results_.join(model.posterior()).select_dtypes("float")
    found = pd.read_csv(OUT / "genes.csv", index_col="gene")
    assert_allclose(found.loc[expected.index, expected.columns], expected, atol=1e-4)
    assert found["bound"].count() == model.results_["bound"].count() > 0
    assert {"detection.png", "variance_covariate.png"} < set(os.listdir(OUT))


def test_the_proteomics_defaults_can_be_turned_off(proteins, capsys):
    words = (
        "select proteinGroups.txt --design design.csv --missing ignore --variance-covariates none"
    )
    assert main(words.split()) == 0
    printed = capsys.readouterr()
    assert "--missing informative" in printed.err
    assert "n_peptides" not in printed.out


@pytest.mark.parametrize("column", ["probability", "shrunk_log_fold_change"])
def test_genes_can_be_sorted_by_the_posterior(table, column, capsys):
    assert main(["select", "spots.csv", "--sort", column, "--posterior-fold-change", "2"]) == 0
    genes, selected = (pd.read_csv(OUT / name) for name in ("genes.csv", "selected.csv"))
    expected = skgenevar.DifferentialExpression().fit(table).posterior(2)[column].abs()
    assert_allclose(genes[column].abs(), expected.sort_values(ascending=False), atol=1e-6)
    assert selected["gene"].tolist() == genes.query("q_value <= 0.05")["gene"].tolist()


@pytest.mark.parametrize(("kind", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_figures_come_in_vector_formats(kind, start):
    assert main(["validate", "spots.csv", "--figure-format", kind]) == 0
    figures = sorted(OUT.glob(f"*.{kind}"))
    assert [path.stem for path in figures] == ["components", "distributions", "validation"]
    assert all(path.read_bytes().startswith(start) for path in figures)


def test_an_option_that_was_cut_short_keeps_its_meaning():
    assert main(["fit", "spots.csv", "--rep=arrays", "--no-b", "--fig", "--o", "short"]) == 0
    assert pd.read_csv("short/fit.csv")["replicates"].item() == "arrays"
    assert Path("short/curve.png").exists()
