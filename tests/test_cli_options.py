"""Repeated options, stray words, and what the command says of its guesses."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skgenevar as sg
from skgenevar._cli import main
from tests.helpers import arrays, matrix

DESIGN = arrays(condition="aaabbbccc").assign(age=[30, 52, 41, 66, 35, 47, 58, 29, 44])
VALUES = matrix(DESIGN, 200).rename("g{}".format) + 3 * np.outer(
    np.arange(200) < 9, np.arange(9) < 3
)
SELECT = "select m.csv --design s.csv "


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    VALUES.to_csv("m.csv")
    DESIGN.to_csv("s.csv")


def test_a_repeated_contrast_gives_a_list_for_each_from_one_fit(capsys):
    assert main((SELECT + "--contrast a b --contrast a c --contrast age --report").split()) == 0
    genes, selected = (pd.read_csv(f"skgenevar-results/{n}.csv") for n in ("genes", "selected"))
    model = sg.DifferentialExpression(("a", "b"), covariates=["age"])
    model.fit(sg.io.Experiment(VALUES, DESIGN))
    for contrast in ("a", "b"), ("a", "c"), "age":
        expected = model.results_for(contrast)
        name = expected.attrs["description"]
        own = genes[genes["contrast"] == name].set_index("gene")
        assert_allclose(own["q_value"][expected.index], expected["q_value"])
        listed = selected["gene"][selected["contrast"] == name]
        assert listed.tolist() == model.select(contrast=contrast).index.tolist()
    assert "a minus c: " in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--contrast a b c", "--contrast a b c has a word too many: 'c'"),
        ("--contrast a b --contrast a c --or-contrast b c", "two runs"),
    ],
)
def test_contrasts_that_make_no_sense_are_blamed(words, message, capsys):
    assert main((SELECT + words).split()) == 1
    assert message in capsys.readouterr().err


def test_an_option_with_two_values_is_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        main((SELECT + "--subject x --subject y").split())
    assert "--subject is given twice, as x and y" in capsys.readouterr().err
    assert main((SELECT + "--contrast a b --fdr 0.1 --fdr 0.1").split()) == 0


def test_the_guesses_are_printed_once_and_are_in_the_report(capsys):
    (2**VALUES).T.to_csv("m.csv")
    assert main((SELECT + "--contrast a b --covariates age --report").split()) == 0
    report = Path("skgenevar-results/report.html").read_text(encoding="utf-8")
    printed = capsys.readouterr().out
    for topic in "Format: ", "Orientation: ", "Scale: ", "Types: ":
        assert printed.count(topic) == report.count(topic) == 1
    assert printed.count("log2 was taken") == 1


def test_a_long_report_is_read_by_its_columns():
    VALUES.rename_axis("p").reset_index().melt("p", var_name="run").to_csv("m.csv", index=False)
    assert main((SELECT + "--contrast a b --columns p,run,value").split()) == 0
    assert pd.read_csv("skgenevar-results/selected.csv")["gene"][0] in VALUES.index[:9]


def test_letters_that_the_font_lacks_give_one_warning(capsys, caplog):
    DESIGN.replace({"a": "肝脏", "b": "肾"}).to_csv("s.csv")
    assert main((SELECT + "--contrast 肝脏 肾 --report").split()) == 0
    (warning,) = (line for line in capsys.readouterr().err.splitlines() if "warning" in line)
    assert "font.family" in warning
    assert not caplog.records
