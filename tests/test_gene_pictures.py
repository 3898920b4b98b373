"""Heat maps, single genes, and what the volcano and the components can be told."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skgenevar as sg
from skgenevar.plot import (
    GeneDisplay,
    HeatmapDisplay,
    MADisplay,
    PrincipalComponentsDisplay,
    VolcanoDisplay,
)
from tests.helpers import arrays, designed, matrix

DESIGN = arrays(condition="abcabcabc").assign(donor=list("pppqqqrrr"), age=np.arange(9) + 30.0)
VALUES = matrix(DESIGN, 200).rename("g{}".format)
VALUES.iloc[:12, ::3] += np.repeat([9, -4], [9, 3])[:, None]
VALUES.iloc[0, 4] = np.nan
DATA = sg.io.Experiment(VALUES.assign(name=[f"N{k};M{k}" for k in range(200)]), DESIGN)


def fit(contrast=("a", "b"), **params):
    return sg.DifferentialExpression(contrast, **params).fit(DATA)


def legend(display):
    return [text.get_text() for text in display.ax_.get_legend().get_texts()]


def runs(labels):
    return 1 + np.count_nonzero(np.asarray(labels)[1:] != np.asarray(labels)[:-1])


@pytest.mark.parametrize("contrast", [("a", "b"), "any", "pairs"])
def test_a_heat_map_has_the_listed_genes_in_clusters_and_shows_what_is_missing(contrast):
    model = fit(contrast)
    display = HeatmapDisplay.from_results(model, DATA)
    shown = display.values
    assert set(shown.index) == set(model.select().index.get_level_values("gene"))
    expected = VALUES.sub(VALUES.mean(axis=1), axis=0).loc[shown.index, shown.columns]
    assert_allclose(display.image_.get_array().filled(np.nan), expected)
    assert runs(shown.index.isin(VALUES.index[:9])) <= 3
    assert runs(display.groups == "a") == 2
    assert display.groups.tolist() == DESIGN["condition"][shown.columns].tolist()
    assert legend(display) == ["a", "b", "c", "missing"]


def test_a_heat_map_takes_names_one_gene_or_an_empty_list_of_results():
    display = HeatmapDisplay.from_table(DATA, genes=["m3"], cluster_arrays=False)
    assert (display.names, display.groups.tolist()) == (["N3;M3"], list("aaabbbccc"))
    assert set(HeatmapDisplay.from_table(DATA, n_genes=9).values.index) == set(VALUES.index[:9])
    assert "none passes" in HeatmapDisplay.from_results(fit(), DATA, fdr=1e-300).facts
    with pytest.raises(ValueError, match=r"No gene has the label or name 'N3x'.*'N3'"):
        HeatmapDisplay.from_table(DATA, genes=["N3x"])


def test_a_genes_pairs_are_joined_and_its_missing_value_marked():
    display = GeneDisplay.from_results(fit(subject="donor"), DATA, "N0")
    by_donor = VALUES.loc["g0"].dropna().groupby(DESIGN["donor"])
    for line, (_, own) in zip(display.ax_.lines[:3], by_donor, strict=True):
        assert_allclose(line.get_ydata(), own)
    assert display.ax_.get_title() == "N0;M0 (g0)"
    assert legend(display) == ["mean", "missing"]


def test_a_genes_spots_are_averaged_and_its_dye_swaps_turned():
    table = designed("dye swap", 50)[0]
    own = table[table["gene"] == 7].groupby("array")
    signs = np.where(own["condition"].first() == table["condition"].iloc[0], 1, -1)
    found = GeneDisplay.from_table(table, 7).values
    assert_allclose(np.abs(found @ (own["log_ratio"].mean() * signs)), found @ found)


def test_the_volcano_labels_both_directions_or_the_chosen_genes():
    def labels(**params):
        texts = VolcanoDisplay.from_results(fit(), **params).ax_.texts
        return {int(text.get_text().split("M")[1]) for text in texts}

    assert sorted(k < 9 for k in labels(n_labels=4)) == [False, False, True, True]
    assert labels(genes=["g100", "n3"]) == {3, 100}


@pytest.mark.parametrize("kind", [VolcanoDisplay, MADisplay])
def test_an_f_test_has_no_up_and_down_and_pairs_are_drawn_one_by_one(kind):
    model = fit("any")
    assert legend(kind.from_results(model))[0] == f"{len(model.select())} differ"
    with pytest.raises(ValueError, match="results_for"):
        kind.from_results(fit("pairs"))


def test_components_are_coloured_by_any_column():
    data = sg.io.Experiment(VALUES, DESIGN.assign(day=pd.array([2, 1, None] * 3, "Float64")))
    assert legend(PrincipalComponentsDisplay.from_table(data, color_by="donor")) == list("pqr")
    assert legend(PrincipalComponentsDisplay.from_table(data, color_by="day")) == [
        "1",
        "2",
        "missing",
    ]
    by_age = PrincipalComponentsDisplay.from_table(data, color_by="age")
    assert_allclose(by_age.ax_.collections[0].get_array(), DESIGN["age"])
    with pytest.raises(ValueError, match="color_by names 'sex'"):
        PrincipalComponentsDisplay.from_table(data, color_by="sex")


def test_a_slope_is_drawn_against_its_column_and_a_printed_contrast_is_taken_back():
    display = GeneDisplay.from_results(fit("age"), DATA, "g1")
    assert_allclose(display.ax_.lines[0].get_xdata(), DESIGN["age"][::3])
    assert "per unit" in display.facts
    assert fit().results_for("c minus a").equals(fit().results_for(("c", "a")))


def test_the_ma_plot_counts_as_the_list_does():
    called = MADisplay.from_results(fit(), fold_change=100).called
    assert 0 < called.sum() == len(fit().select(fold_change=100)) < len(fit().select())
