"""Several contrasts, the columns of genes.csv, the workbook, and the user's words."""

import pickle
import re
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import skgenevar as sg
from skgenevar._cli import main
from skgenevar._differential.results import REASONS
from skgenevar._report.wording import reason_text
from skgenevar._vocabulary import PROTEINS, speaking
from tests.helpers import arrays, designed, matrix

GROUPS = ["day2", "day10", "control", "day5"]
DESIGN = arrays(condition=np.repeat(GROUPS, 3)).assign(donor=list("pqr") * 4)
NAMES = ["SEPT2", "=1+1", "1-Mar", "007", *(f"G{k}" for k in range(4, 300))]
VALUES = matrix(DESIGN, 300).rename("P{}".format) + 14
VALUES.iloc[:12, :3] += np.repeat([4, -4], 6)[:, None]
VALUES.iloc[20:60:2, 4] = np.nan
PAIRS = [(b, a) for a, b in combinations(["control", "day2", "day5", "day10"], 2)]
SELECT = "select proteinGroups.txt --design s.csv "
OUT = Path("skgenevar-results")


def write_maxquant(values=VALUES, design=DESIGN):
    labels = {"Majority protein IDs": values.index, "Gene names": NAMES[: len(values)]}
    labels |= {
        "Protein names": "Kinase " + values.index,
        "Peptides": np.arange(len(values)) % 7 + 1,
    }
    labels["Potential contaminant"] = np.where(values.index == "P299", "+", "")
    frame = pd.DataFrame(labels, values.index).join((2**values).add_prefix("LFQ intensity "))
    frame.to_csv("proteinGroups.txt", sep="\t", index=False)
    design.to_csv("s.csv")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_maxquant()


def test_pairs_are_each_pairs_own_results_and_survive_saving():
    data = sg.io.Experiment(VALUES, DESIGN)
    model = pickle.loads(
        pickle.dumps(sg.DifferentialExpression("pairs", fold_change=1.2).fit(data))
    )
    assert model.results_.index.unique("contrast").tolist() == [f"{a} minus {b}" for a, b in PAIRS]
    listed = model.select().join(model.posterior())
    for a, b in PAIRS[0], PAIRS[4]:
        one = sg.DifferentialExpression((a, b), fold_change=1.2).fit(data)
        assert_frame_equal(model.results_.loc[f"{a} minus {b}"], one.results_)
        assert_frame_equal(listed.loc[f"{a} minus {b}"], one.select().join(one.posterior()))
    assert_frame_equal(one.select(contrast="pairs"), model.select())
    assert_frame_equal(one.results_for(*PAIRS), model.results_)


def test_pairs_leave_out_a_common_reference_and_give_way_to_a_column_of_that_name():
    table = designed("common reference", 100)[0]
    found = sg.DifferentialExpression("pairs").fit(table).results_.index.unique("contrast")
    assert found.tolist() == ["b minus a", "c minus a", "c minus b"]
    data = sg.io.Experiment(VALUES, DESIGN.assign(pairs=[1.0, 2.0, 4.0] * 4))
    assert len(sg.DifferentialExpression("pairs").fit(data).results_) == 300
    assert len(sg.DifferentialExpression("pairs", subject="pairs").fit(data).results_) == 1800


def test_genes_csv_has_all_pairs_the_groups_and_the_annotations():
    assert main((SELECT + "--contrast pairs --contrast day2 control --contrast any").split()) == 0
    genes = pd.read_csv(OUT / "genes.csv", index_col="gene")
    expected = [f"{a} minus {b}" for a, b in PAIRS] + ["any difference"]
    assert genes["contrast"].value_counts(sort=False).to_dict() == dict.fromkeys(expected, 299)
    by_group = VALUES.loc[genes.index].T.groupby(DESIGN["condition"])
    assert_allclose(genes[["mean_" + name for name in GROUPS]], by_group.mean().T[GROUPS])
    assert_allclose(genes[["n_" + name for name in GROUPS]], by_group.count().T[GROUPS])
    assert (genes["description"] == "Kinase " + genes.index).all()
    assert (genes["n_peptides"] == genes.index.str[1:].astype(int) % 7 + 1).all()


def test_the_means_of_counts_are_normalised_and_no_group_takes_a_columns_name():
    random, sizes = np.random.default_rng(0), np.array([1, 2, 4, 0.5, 0.25, 1])
    counts = pd.DataFrame(random.poisson(random.lognormal(5, 1, (200, 1)) * sizes)).add_prefix("s")
    counts.to_csv("counts.csv", index_label="gene")
    sheet = {"sample": counts.columns, "condition": ["a"] * 3 + ["intensity"] * 3}
    pd.DataFrame(sheet | {"size_factor": sizes}).to_csv("s.csv", index=False)
    assert main(["select", "counts.csv", "--design", "s.csv", "--counts"]) == 0
    genes = pd.read_csv(OUT / "genes.csv", index_col="gene").sort_index()
    assert_allclose(genes["mean_intensity_group"], (counts / sizes).iloc[:, 3:].mean(axis=1))


def test_a_listed_gap_does_not_contradict_itself():
    table = sg.datasets.make_proteomics(1500, n_samples=(5, 5), random_state=0)[0]
    table.to_csv("long.csv", index=False)
    assert main(["select", "long.csv", "--missing", "informative", "--fdr", "0.3"]) == 0
    gaps = pd.read_csv(OUT / "selected.csv").dropna(subset="bound")
    model = sg.DifferentialExpression(missing="informative").fit(table)
    posterior = model.posterior().loc[gaps["gene"]].set_axis(gaps.index)
    is_doubted = posterior["probability"] < 0.5
    assert 0 < is_doubted.sum() < len(gaps)
    assert gaps["note"].str.contains("confirm").equals(is_doubted)
    assert_allclose(gaps["probability"], posterior["probability"].mask(is_doubted))
    assert not (gaps["shrunk_log_fold_change"] / gaps["log_fold_change"] < 0.99).any()


def test_the_workbook_has_a_sheet_for_each_contrast_with_labels_as_text():
    assert main((SELECT + "--contrast pairs --xlsx").split()) == 0
    book = openpyxl.load_workbook(OUT / "genes.xlsx")
    assert book.sheetnames == ["Summary", *(f"{a} minus {b}" for a, b in PAIRS)]
    assert "12 of 299 tested proteins" in book["Summary"]["B1"].value
    names = book["day2 minus control"]["A"]
    assert {cell.value for cell in names} == {"name", *NAMES[:-1]}
    assert {(cell.data_type, cell.number_format) for cell in names} == {("s", "@")}
    sheet = pd.read_excel(OUT / "genes.xlsx", "day5 minus day2")
    genes = pd.read_csv(OUT / "genes.csv").query("contrast == 'day5 minus day2'")
    assert_allclose(sheet[["q_value", "mean_day10"]], genes[["q_value", "mean_day10"]])


def test_sheets_get_distinct_names_that_excel_allows():
    long_names = {name: f"[wild/type] liver, treated with drug: {name}" for name in GROUPS}
    write_maxquant(design=DESIGN.replace(long_names))
    assert main((SELECT + "--contrast pairs --xlsx").split()) == 0
    names = openpyxl.load_workbook(OUT / "genes.xlsx", read_only=True).sheetnames
    assert len(set(names)) == 7
    assert all(re.fullmatch(r"[^\[\]:*?/\\]{1,31}", name) for name in names)


@pytest.mark.parametrize("command", ["select --contrast day2 control", "fit --no-band"])
def test_an_output_named_like_a_workbook_is_one(command):
    assert main(f"{command} --design s.csv -o new/results.xlsx proteinGroups.txt".split()) == 0
    assert [path.name for path in Path("new").iterdir()] == ["results.xlsx"]
    assert len(pd.read_excel("new/results.xlsx", 1)) >= 299


def test_a_workbook_never_replaces_an_input_and_names_its_library(monkeypatch, capsys):
    DESIGN.to_excel("s.xlsx")
    words = ["select", "proteinGroups.txt", "--contrast", "any", "--design", "s.xlsx"]
    assert main([*words, "-o", "s.xlsx"]) == 1
    assert "is an input" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert main([*words, "--xlsx"]) == 1
    assert "pip install openpyxl" in capsys.readouterr().err


def test_proteomics_is_told_in_proteins_samples_and_conditions(capsys):
    assert main(SELECT.split()) == 1
    assert "4 condition(s)" in capsys.readouterr().err
    write_maxquant(VALUES.assign(s1=VALUES["s0"]), DESIGN.replace({"control": "gene array"}))
    assert main([*SELECT.split(), "--contrast", "day2", "gene array", "--report"]) == 0
    printed, page = capsys.readouterr(), (OUT / "report.html").read_text(encoding="utf-8")
    page = re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)
    assert "The samples 's0' and 's1' have the same" in printed.err
    assert "day2 minus gene array" in page
    text = (printed.out + printed.err + page).replace("gene array", "").replace("genes.csv", "")
    assert re.findall(r"(?i).{0,20}\b(?:gene|array|spot|control)s?\b", text) == []
    assert (page.count("log2 was taken"), page.count("log2 taken")) == (1, 0)
    assert "not normalised" not in page
    with pytest.warns(sg.DataWarning, match="The samples 's0'"):
        sg.DifferentialExpression("any").fit(sg.io.read_experiment("proteinGroups.txt", "s.csv"))


def test_every_stored_reason_can_be_told_in_proteins():
    reasons = [reason for reason in REASONS.values() if reason is not None]
    assert [reason_text(reason) for reason in reasons] == reasons
    with speaking(PROTEINS):
        shown = [reason_text(reason) for reason in reasons]
    assert [text for text in shown if re.search("gene|array|spot", text)] == []


def test_a_display_keeps_its_nouns_when_it_is_drawn_again():
    data = sg.io.read_experiment("proteinGroups.txt", "s.csv")
    display = sg.plot.DistributionsDisplay.from_table(data).plot()
    assert display.ax_.get_title() == "Distribution of each sample"
    assert display.ax_.texts[0].get_text().endswith("of the proteins")
