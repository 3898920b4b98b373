import re
import sys
from html import unescape
from pathlib import Path

import pandas as pd
import pytest

import skgenevar
from skgenevar._cli import main
from skgenevar.datasets import make_proteomics

from .browser import chromium, needs_browser

REPORT = Path("skgenevar-results/report.html")
MARKUP = [
    "</script><b id=x>",
    "<img src=x id=x>",
    "<!--",
    "a&amp;b $x_$ ${title}",
    "基因 \"q\" 'r'",
]
BUTTONS = "[...document.querySelectorAll('button')]"
ROWS = "[...genes.tBodies[0].rows].map(row => [...row.cells].map(cell => cell.textContent))"


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch, table):
    monkeypatch.chdir(tmp_path)
    table.to_csv("spots.csv", index=False)


@pytest.mark.parametrize(("command", "n_pictures"), [("fit", 3), ("select", 6), ("validate", 3)])
def test_a_report_holds_all_that_was_said(table, command, n_pictures, capsys):
    table.loc[table["gene"] < 3, "gene"] = None
    table.assign(gene=table["gene"].astype(object).fillna("blank")).to_csv(
        "my spots.csv", index=False
    )
    assert main([command, "my spots.csv", "--report", "-q"]) == 0
    printed, page = capsys.readouterr(), unescape(REPORT.read_text(encoding="utf-8"))
    warnings = [line.removeprefix("skgenevar: warning: ") for line in printed.err.splitlines()]
    assert warnings
    for text in *warnings, *printed.out.splitlines()[:2], f"skgenevar {skgenevar.__version__}":
        assert text in page
    assert f"skgenevar {command} 'my spots.csv' --report" in page
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:"] * n_pictures
    assert not list(REPORT.parent.glob("*.png"))


@pytest.mark.parametrize(("method", "is_assumed"), [("none", True), ("array", False)])
def test_a_report_says_if_normalisation_was_taken_on_trust(method, is_assumed):
    assert main(["validate", "spots.csv", "--report", "--normalize", method]) == 0
    assert ("already normalised" in REPORT.read_text(encoding="utf-8")) == is_assumed


def test_without_matplotlib_a_report_says_why_it_has_no_pictures(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    assert main(["select", "spots.csv", "--report"]) == 0
    assert "pip install matplotlib" in REPORT.read_text(encoding="utf-8")


def test_one_array_and_an_f_test_are_reported(table):
    table[table["array"] == 0].drop(columns="array").to_csv("one.csv", index=False)
    assert main(["fit", "one.csv", "--rho", "0.4", "--report", "--no-band"]) == 0
    assert "is taken as 0.4" in REPORT.read_text(encoding="utf-8")
    table.assign(condition=table["array"] % 3, reference="r").to_csv("three.csv", index=False)
    assert main(["select", "three.csv", "--contrast", "any", "--report"]) == 0
    assert '"probability"' not in REPORT.read_text(encoding="utf-8")


@needs_browser
def test_in_a_browser_50_000_genes_are_searched_and_sorted_and_labels_stay_text(tmp_path):
    table = make_proteomics(50_000, n_samples=(2, 2), random_state=0)[0]
    wide = table.pivot(index="gene", columns="array", values="log_ratio").add_prefix("<i id=x>")
    wide = wide.rename(dict(zip(wide.dropna().index, MARKUP, strict=False)))
    wide.assign(name="Name of " + wide.index).to_csv("matrix.csv")
    design = {"array": wide.columns, "condition": ["</title><u id=x>"] * 2 + ["b"] * 2}
    pd.DataFrame(design).to_csv("design.csv", index=False)
    assert (
        main(
            [
                "select",
                "matrix.csv",
                "--design",
                "design.csv",
                "--missing",
                "informative",
                "--report",
                "-q",
            ]
        )
        == 0
    )
    genes = pd.read_csv(REPORT.with_name("genes.csv"), low_memory=False)
    assert REPORT.stat().st_size < 10e6

    with chromium(tmp_path / "profile") as page:

        def shown():
            return [row[0] for row in page.evaluate(ROWS)]

        def search(text):
            page.evaluate("search.focus(); search.select()")
            page.send("Input.insertText", text=text)

        def click(heading):
            page.evaluate(f"{BUTTONS}.find(b => b.textContent == '{heading}').click()")

        page.open(REPORT)
        assert shown() == genes["gene"][:50].tolist()
        click("Next")
        assert shown() == genes["gene"][50:100].tolist()
        for ascending in True, False:
            click("log2 change")
            changes = [float(row[2]) for row in page.evaluate(ROWS)]
            expected = genes["log_fold_change"].sort_values(ascending=ascending)[:50]
            assert changes == pytest.approx(expected.tolist(), abs=1e-3)
        click("gene")
        search("name of p4999")
        assert shown() == ["P4999", *(f"P4999{digit}" for digit in range(10))]
        for label in MARKUP:
            search(label)
            assert shown() == [label]
        search(" ")
        page.evaluate("document.getElementById('only-selected').click()")
        assert page.evaluate("count.textContent").endswith(
            f"of {(genes['q_value'] <= 0.05).sum():,}"
        )

        assert page.evaluate("document.getElementById('x')") is None
        assert page.evaluate("document.title") == "Genes: b minus </title><u id=x>"
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 500)")
        assert page.evaluate("document.querySelectorAll('*').length") < 2000
        requests = {each["request"]["url"][:5] for each in page.heard("Network.requestWillBeSent")}
        assert requests <= {"file:", "data:"}
        assert page.heard("Runtime.exceptionThrown") == page.heard("Log.entryAdded") == []
