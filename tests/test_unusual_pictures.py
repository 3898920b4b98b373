"""Pictures of data that are sparse, crowded or extreme, and what cannot be drawn."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import skgenevar as sg
from skgenevar import plot
from skgenevar.datasets import make_microarray
from tests.helpers import arrays, matrix

DESIGN = arrays(condition="aaabbbccc")
VALUES = matrix(DESIGN, 100).rename("g{}".format)
VALUES.loc["g0"] = np.nan
DATA = sg.io.Experiment(VALUES, DESIGN)
CURVE = {"intensity": np.array([6.0, 10.0, 14.0]), "variance": np.array([4.0, 2.0, 1.0])}


@pytest.fixture(scope="module")
def model():
    return sg.DifferentialExpression(("a", "b")).fit(DATA)


@pytest.fixture
def ax():
    return Figure().subplots()


def texts(ax):
    return [text.get_text() for text in ax.findobj(lambda artist: hasattr(artist, "get_text"))]


def line_called(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (
            lambda model: plot.GeneDisplay.from_results(model.results_, DATA, "g1"),
            "Pass a fitted DifferentialExpression first, or use from_table",
        ),
        (
            lambda _: plot.GeneDisplay.from_table(DATA, ["g1", "g2"]),
            "stands for 'g1'.*'g2'. Give one label",
        ),
        (lambda _: plot.HeatmapDisplay.from_table(DATA, genes=[]), "takes 1 to .* genes; got 0"),
        (
            lambda _: plot.HeatmapDisplay.from_table(DATA, genes=["g0"]),
            "'g0' have no value. Choose others",
        ),
        (
            lambda model: plot.MADisplay.from_results(model.results_.assign(mean_intensity=np.nan)),
            "no intensities to draw. Use VolcanoDisplay",
        ),
        (
            lambda _: plot.MADisplay.from_table(
                pd.DataFrame({"intensity": [8, np.nan], "log_ratio": [np.nan, 1]})
            ),
            "has both an intensity and a log-ratio",
        ),
        (plot.BandwidthSearchDisplay.from_estimator, "Pass a fitted search over one bandwidth"),
    ],
)
def test_what_cannot_be_drawn_is_explained(draw, message, model):
    with pytest.raises(ValueError, match=message):
        draw(model)


def test_an_untested_gene_is_drawn_with_the_reason(ax):
    values = VALUES.copy()
    values.iloc[1, :3] = np.nan
    data = sg.io.Experiment(values, DESIGN)
    model = sg.DifferentialExpression(("a", "b")).fit(data)
    plot.GeneDisplay.from_results(model, data, "g1", ax=ax)
    assert f"not tested: {model.results_['reason']['g1']}" in texts(ax)


def test_a_gene_of_an_f_test_has_its_q_value_alone(ax):
    model = sg.DifferentialExpression("any").fit(DATA)
    plot.GeneDisplay.from_results(model, DATA, "g1", ax=ax)
    assert f"q = {model.results_['q_value']['g1']:.2g}" in texts(ax)


@pytest.mark.parametrize(("attrs", "ending"), [({}, ""), ({"contrast": ["a", "b"]}, ", a − b")])
def test_results_without_a_description_still_label_their_axis(attrs, ending, model, ax):
    results = model.results_.copy()
    results.attrs = attrs
    plot.VolcanoDisplay.from_results(results, n_labels=0, ax=ax)
    assert ax.get_xlabel() == "log$_2$ fold change" + ending


def test_a_named_gene_that_was_not_tested_is_missed_aloud(model, ax):
    results = model.results_.assign(name=model.results_.index.str.upper())
    with pytest.warns(sg.DataWarning, match="'g0' were not tested for a minus b, so not drawn"):
        plot.VolcanoDisplay.from_results(results, genes=["G0", "G1"], ax=ax)
    assert "G1" in texts(ax)
    assert "G0" not in texts(ax)


def test_a_label_with_no_room_is_left_out(model):
    results = model.results_.assign(name="a very long name")
    results["q_value"] = 0.001
    ax = Figure(figsize=(4, 3)).add_axes((0.4, 0.4, 0.1, 0.1))
    plot.VolcanoDisplay.from_results(results, n_labels=2, ax=ax)
    assert "a very long name" not in texts(ax)


def test_groups_beyond_the_colours_share_one_and_an_underscore_hides_none(ax):
    design = arrays(condition=[f"_{number:02}" for number in range(30)])
    data = sg.io.Experiment(matrix(design, 30), design)
    plot.PrincipalComponentsDisplay.from_table(data, ax=ax)
    *named, last = (label.strip() for label in ax.get_legend_handles_labels()[1])
    assert named == design["condition"].tolist()[: len(named)]
    assert last == "others"
    assert len(line_called(ax, "others").get_xdata()) == 30 - len(named)


def test_an_array_without_the_measurement_to_colour_by_is_still_drawn(ax):
    design = arrays(condition="ab" * 8).assign(age=[np.nan, *np.linspace(20.5, 60, 15)])
    data = sg.io.Experiment(matrix(design, 30), design)
    display = plot.PrincipalComponentsDisplay.from_table(data, color_by="age", ax=ax)
    assert_allclose(line_called(ax, "missing").get_xydata(), display.scores[:1])


@pytest.mark.parametrize("quantiles", [None, np.array([6.0, 10, 10, 10, 14])])
def test_a_curve_without_a_spread_of_intensities_is_shown_whole(quantiles, ax):
    plot.VarianceCurveDisplay(**CURVE, quantiles=quantiles).plot(ax)
    assert ax.get_xlim() == (6, 14)


def test_a_view_between_two_points_of_the_curve_still_holds_the_curve(ax):
    plot.VarianceCurveDisplay(**CURVE, quantiles=np.array([6, 7.9, 8, 8.1, 14])).plot(ax)
    assert 6 < ax.get_xlim()[0] < ax.get_xlim()[1] < 10
    assert ax.get_ylim()[0] < 2 < 4 < ax.get_ylim()[1]


def test_a_table_without_replicates_adds_no_points_to_a_curve(table, ax):
    curve = sg.REMLGenewiseVariance().fit(table)
    single = table.drop_duplicates("gene")
    assert plot.VarianceCurveDisplay.from_estimator(curve, single, level=None, ax=ax).bins is None


def test_nearly_equal_weights_leave_the_points_of_a_curve_with_varying_rho_in_place(table, ax):
    points = []
    for weights in None, np.linspace(0.9999, 1.0001, len(table)):
        curve = sg.REMLGenewiseVariance(correlation="intensity").fit(table, sample_weight=weights)
        display = plot.VarianceCurveDisplay.from_estimator(
            curve, table, sample_weight=weights, level=None, ax=ax
        )
        points.append(display.bins)
    assert_allclose(*points, rtol=0.01)


def test_a_curve_against_the_level_says_so(ax):
    spots = make_microarray(60, random_state=0)[0]
    curve = sg.SIMEXVarianceRegressor().fit(spots)
    plot.VarianceCurveDisplay.from_estimator(curve, ax=ax)
    assert ax.get_xlabel() == "level"


def test_an_extreme_array_compresses_the_axis_of_scatter(table, ax):
    results = sg.validation_test(table)
    results.loc[results.index[0], results.filter(regex="^p|_p").columns] = 1e-100
    plot.ValidationDisplay.from_results(results, ax=ax)
    assert ax.get_xscale() == "symlog"
    assert line_called(ax, "scatters more").get_xdata()[0] == pytest.approx(21.27, abs=0.01)


def test_a_wide_covariate_keeps_its_zero_in_view(ax):
    plot.VarianceCovariateDisplay("peptides", np.array([0.0, 1, 2, 50]), np.ones(4)).plot(ax)
    assert ax.get_xscale() == "symlog"
    assert -1 < ax.get_xlim()[0] < 0
    assert ax.get_xlim()[1] >= 50
