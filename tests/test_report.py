import re
import sys
import time
from html import unescape
from pathlib import Path

import pandas as pd
import pytest

import skgenevar
from skgenevar._cli import main
from skgenevar.datasets import make_proteomics

from . import test_results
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


@pytest.mark.parametrize(("command", "n_pictures"), [("fit", 3), ("select", 7), ("validate", 3)])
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
    assert re.findall(r'(?:src|href)="([^#].{4})', page) == ["data:"] * n_pictures
    assert all(f'id="{name}"' in page for name in re.findall(r'href="#(.*?)"', page))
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
    assert '"probability":[' not in REPORT.read_text(encoding="utf-8")


def test_labels_and_file_names_are_escaped_and_their_control_characters_spelled_out(table):
    table["gene"] = "<b id=x>\x1b" + table["gene"].astype(str)
    table["array"] = "<i id=x>" + table["array"].astype(str)
    table.assign(Cy5="<u id=x>{{ 7 * 7 }}", Cy3="a&b").to_csv("a&lt;b.csv", index=False)
    assert main(["select", "a&lt;b.csv", "--report"]) == 0
    page = REPORT.read_text(encoding="utf-8")
    assert re.findall(r"<\w id=x>|\x1b", page) == []
    for text in r"<b id=x>\x1b", "<i id=x>0", "<u id=x>{{ 7 * 7 }} minus a&b", "a&lt;b.csv":
        assert text in unescape(page)


def test_only_a_report_imports_jinja(monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    assert main(["select", "spots.csv", "--xlsx"]) == 0


class Reader:
    """Someone who has the report open."""

    def __init__(self, page, width=1200):
        self.page, self.ask = page, page.evaluate
        size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 600}
        page.send("Emulation.setDeviceMetricsOverride", **size)
        page.open(REPORT)
        deadline = time.monotonic() + 60
        while self.ask("explorer.hidden") and time.monotonic() < deadline:
            time.sleep(0.05)

    def shown(self):
        return [row[0] for row in self.ask(ROWS)]

    def text(self, name):
        return self.ask(f"document.getElementById('{name}').textContent")

    def search(self, text):
        self.ask("for (const act of ['focus', 'select']) document.getElementById('search')[act]()")
        self.page.send("Input.insertText", text=text)

    def press(self, heading):
        self.ask(f"{BUTTONS}.find(b => b.textContent == '{heading}').click()")

    def click(self, element, x=5, y=5):
        self.ask(f"{element}.scrollIntoView({{block: 'center'}})")
        box = self.ask(f"{element}.getBoundingClientRect().toJSON()")
        place = {"x": box["x"] + x, "y": box["y"] + y, "button": "left", "clickCount": 1}
        for kind in "mousePressed", "mouseReleased":
            self.page.send("Input.dispatchMouseEvent", type=kind, **place)

    def assert_quiet(self):
        sent = self.page.heard("Network.requestWillBeSent")
        assert {each["request"]["url"][:5] for each in sent} <= {"file:", "data:"}
        assert self.page.heard("Runtime.exceptionThrown") == self.page.heard("Log.entryAdded") == []


@needs_browser
@pytest.mark.slow
def test_in_a_browser_contrasts_are_switched_and_genes_show_their_values(tmp_path):
    values = test_results.VALUES
    test_results.write_maxquant(values.rename({"P0": "P0" + "x" * 500}))
    words = "--contrast day2 control --contrast day5 day2 --subject donor --report"
    assert main((test_results.SELECT + words).split()) == 0
    genes = pd.read_csv(REPORT.with_name("genes.csv")).query("contrast == 'day5 minus day2'")

    def assert_values_of(gene):
        assert reader.text("gene-name").endswith(f"({gene})")
        order = test_results.DESIGN["condition"].map(
            {"control": 0, "day2": 2, "day5": 5, "day10": 10}
        )
        listed = re.findall(
            r"\d+\.\d\d",
            reader.ask(
                "[...document.querySelectorAll('#gene-values td')].map(c => c.textContent).join()"
            ),
        )
        expected = values.loc[gene, order.sort_values(kind="stable").index].dropna()
        assert list(map(float, listed)) == pytest.approx(expected.tolist(), abs=0.006)
        assert reader.ask("document.querySelectorAll('#gene-plot polyline').length") == 3

    with chromium(tmp_path / "profile") as page:
        reader = Reader(page)
        reader.ask("contrast.selectedIndex = 1; contrast.dispatchEvent(new Event('change'))")
        assert reader.shown() == genes["gene"][:50].tolist()
        assert (
            reader.ask("[...document.querySelectorAll('[data-contrast]')].map(f => f.hidden)")
            == [True] * 4 + [False] * 4
        )
        reader.search("kinase p20")
        assert set(reader.shown()) == {"P20", *(f"P20{digit}" for digit in range(10))}
        reader.search("sept2, G20 P22;absent")
        assert sorted(name[:3] for name in reader.shown()) == ["P0x", "P20", "P22"]
        assert reader.text("not-found") == "Not found: absent"
        reader.search("G22 G24")
        reader.click("genes.tBodies[0].rows[1]")
        assert_values_of(reader.shown()[1])
        point = reader.ask("volcanoPoints.find(p => state.data.shared.gene[p.row] == 'P7')")
        reader.click("volcano", point["x"], point["y"])
        assert_values_of("P7")
        reader.assert_quiet()

        phone = Reader(page, width=360)
        assert phone.ask("document.documentElement.scrollWidth") <= 360
        assert (
            phone.ask("document.querySelector('td.q_value').getBoundingClientRect().right") <= 360
        )
        assert phone.ask("Math.max(...[...genes.tBodies[0].rows].map(r => r.offsetHeight))") < 40


@pytest.mark.slow
@needs_browser
def test_in_a_browser_50_000_genes_are_searched_and_sorted_and_labels_stay_text(tmp_path):
    table = make_proteomics(50_000, n_samples=(2, 2), random_state=0)[0]
    wide = table.pivot(index="gene", columns="array", values="log_ratio").add_prefix("<i id=x>")
    wide = wide.rename(dict(zip(wide.dropna().index, MARKUP, strict=False)))
    wide.assign(name="Name of " + wide.index, description="Some words " * 5).to_csv("matrix.csv")
    design = {"array": wide.columns, "condition": ["</title><u id=x>"] * 2 + ["b"] * 2}
    pd.DataFrame(design).to_csv("design.csv", index=False)
    assert main(["select", "matrix.csv", "--design", "design.csv", "--report", "-q"]) == 0
    genes = pd.read_csv(REPORT.with_name("genes.csv"), low_memory=False)
    assert REPORT.stat().st_size < 5e6

    with chromium(tmp_path / "profile") as page:
        reader = Reader(page)
        assert reader.shown() == genes["gene"][:50].tolist()
        reader.press("Next")
        assert reader.shown() == genes["gene"][50:100].tolist()
        for ascending in True, False:
            reader.press("log2 change")
            changes = [float(row[2]) for row in reader.ask(ROWS)]
            expected = genes["log_fold_change"].sort_values(ascending=ascending)[:50]
            assert changes == pytest.approx(expected.tolist(), abs=1e-3)
        reader.press("gene")
        reader.search("name of p4999")
        assert reader.shown() == ["P4999", *(f"P4999{digit}" for digit in range(10))]
        for label in MARKUP:
            reader.search(label)
            assert reader.shown() == [label]
            reader.click("genes.tBodies[0].rows[0]")
            assert label in reader.text("gene-name")
        reader.search(" ")
        reader.ask("document.getElementById('only-selected').click()")
        assert reader.text("count").endswith(f"of {(genes['q_value'] <= 0.05).sum():,}")

        assert reader.ask("document.getElementById('x')") is None
        assert reader.ask("document.title") == "Genes: b minus </title><u id=x>"
        assert reader.ask("[...document.images].every(image => image.naturalWidth > 500)")
        assert reader.ask("document.querySelectorAll('*').length") < 2000
        reader.assert_quiet()
