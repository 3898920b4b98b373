import sys
from io import BytesIO
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import skgenevar as sg
from skgenevar import plot
from skgenevar.datasets import make_microarray, make_proteomics

from .helpers import arrays, matrix


def test_the_curve_runs_through_its_binned_data_inside_its_band():
    table = make_microarray(rho=0.7, random_state=0)[0]
    steps = make_pipeline(sg.LoessNormalizer(), sg.CorrelatedGenewiseVariance()).fit(table)
    display = plot.VarianceCurveDisplay.from_estimator(steps, table, n_bins=10)
    assert_allclose(display.line_.get_ydata(), steps.predict(display.line_.get_xdata()))
    assert_allclose(display.bins[1], steps.predict(display.bins[0]), rtol=0.12)
    assert ((display.band[0] < display.variance) & (display.variance < display.band[1])).all()
    ax = plt.subplots()[1]
    assert plot.VarianceCurveDisplay.from_estimator(steps, ax=ax).ax_ is ax


def test_gene_pictures_show_every_tested_gene(table):
    table["gene"] = "$x^" + table["gene"].astype(str) + "_$"
    table.loc[:11, "log_ratio"] = np.nan
    model = sg.DifferentialExpression().fit(table)
    for kind in plot.MADisplay, plot.VolcanoDisplay:
        display = kind.from_results(model)
        sizes = [len(points.get_offsets()) for points in display.ax_.collections]
        assert (sum(sizes), sum(sizes[1:])) == (299, len(model.select()))
        display.figure_.savefig(BytesIO())
    bars = plot.PValueHistogramDisplay.from_results(model.results_).ax_.patches
    assert sum(bar.get_height() for bar in bars) == 299


def test_the_ma_plot_shows_one_array(table):
    assert len(plot.MADisplay.from_table(table, array=2).ax_.collections[0].get_offsets()) == 900
    with pytest.raises(ValueError, match="no array 9"):
        plot.MADisplay.from_table(table, array=9)


def test_the_search_marks_its_best_bandwidth(table):
    search = sg.bandwidth_search(sg.GenewiseVarianceRegressor(), [8, 0.2, 2], cv=3).fit(table)
    display = plot.BandwidthSearchDisplay.from_estimator(search)
    assert display.bandwidths.tolist() == [0.2, 2, 8]
    assert display.ax_.lines[-1].get_xdata()[0] == search.best_params_["bandwidth"]


def test_validation_marks_the_rejected_array(table):
    table.loc[table["array"] == 2, "log_ratio"] *= 1.5
    display = plot.ValidationDisplay.from_results(sg.validation_test(table))
    assert display.ax_.lines[-1].get_ydata().tolist() == [2]
    with pytest.raises(ValueError, match="validation_test"):
        plot.ValidationDisplay.from_results(table)


def test_without_matplotlib_a_plot_says_what_to_install(table, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plot.MADisplay.from_table(table)


def test_the_models_pictures_run_through_their_binned_data():
    table = make_proteomics(6000, random_state=0)[0]
    model = sg.DifferentialExpression(variance_covariates="n_peptides", missing="informative")
    detection = plot.DetectionDisplay.from_results(model.fit(table))
    fitted = np.interp(detection.bins[0], detection.level, detection.chance.mean(axis=1))
    assert_allclose(detection.bins[1], fitted, atol=0.07)
    counts, factors = plot.VarianceCovariateDisplay.from_estimator(model, table).bins
    assert_allclose(factors, (counts / table["n_peptides"].median()) ** -0.5, rtol=0.25)


def test_the_models_pictures_say_what_they_need(table):
    model = sg.DifferentialExpression().fit(table)
    with pytest.raises(ValueError, match="missing='informative'"):
        plot.DetectionDisplay.from_results(model)
    with pytest.raises(ValueError, match="variance_covariates"):
        plot.VarianceCovariateDisplay.from_estimator(model)


def test_the_curve_keeps_to_the_data_and_fades_where_they_are_few():
    table = make_microarray(rho=(0.1, 0.8), intensity_spread=0.25, random_state=0)[0]
    table = table[~table.groupby("gene")["intensity"].transform("mean").between(9, 12)]
    table.loc[table["gene"] == table["gene"].iloc[0], "intensity"] = 40
    model = sg.CorrelatedGenewiseVariance().fit(table)
    display = plot.VarianceCurveDisplay.from_estimator(model, title="Mine")
    assert 16 < display.ax_.get_xlim()[1] < 18
    lightness = display.ax_.collections[0].get_colors()[:, 0]
    assert lightness[display.intensity.searchsorted(10.5)] > 0.7
    assert lightness[display.intensity.searchsorted(14)] == 0
    assert_allclose(
        display.figure_.axes[1].lines[0].get_ydata(), model.predict_rho(display.intensity)
    )
    assert f"ρ = {model.rho_:.2f} overall · bandwidth {model.bandwidth_:.2g}" in display.facts
    assert display.ax_.get_title() == "Mine"


def test_the_curve_stays_clear_of_its_bands_edges():
    table = make_microarray(rho=0.6, intensity_spread=0.25, prior_df=8, random_state=0)[0]
    display = plot.VarianceCurveDisplay.from_estimator(
        sg.CorrelatedGenewiseVariance().fit(table), table
    )
    lower, upper = np.log(display.band)
    assert np.abs((np.log(display.variance) - lower) / (upper - lower) - 0.5).max() < 0.36


def test_the_bins_of_a_typical_genes_curve_lie_on_it():
    table = make_microarray(rho=0.4, prior_df=3, random_state=0)[0]
    model = sg.REMLGenewiseVariance(prior_df="auto").fit(table)
    x, observed = plot.VarianceCurveDisplay.from_estimator(model, table, level=None, n_bins=8).bins
    assert_allclose(observed, model.predict(x), rtol=0.1)


def test_the_volcano_names_genes_apart_and_draws_its_threshold():
    table = make_microarray(random_state=0)[0]
    table["log_ratio"] += 6 * (table["gene"] > 1990)
    table["name"] = ("a long name " * 9 + table["gene"].astype(str)).mask(table["gene"] == 1999)
    model = sg.DifferentialExpression().fit(table.assign(Cy5="mutant " * 30, Cy3="wild type"))
    display = plot.VolcanoDisplay.from_results(model, n_labels=12, fold_change=2)
    display.figure_.canvas.draw()
    ax, listed = display.ax_, model.select(fold_change=2)
    top = listed.groupby(listed["log_fold_change"] > 0).head(6).index
    assert {int(text.get_text().split()[-1]) for text in ax.texts} == set(top)
    assert sum("long" in text.get_text() for text in ax.texts) == 11
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert ax.get_position().width > 0.8
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())
    passes = model.results_["p_value"] <= 10 ** -ax.lines[0].get_ydata()[0]
    assert (passes == (model.results_["q_value"] <= 0.05)).all()
    assert len(ax.collections[0].get_offsets()) == 2000 - len(model.select(fold_change=2))


def test_validation_allows_for_the_number_of_arrays():
    results = sg.validation_test(make_microarray(40, n_arrays=400, rho=0.5, random_state=0)[0])
    assert ((results["t4_ratio"] > 1) == (results["t4"] > 0)).all()
    assert (results["p4"] < 0.05).sum() > 10 > 1 > (results["p4_adjusted"] < 0.05).sum()
    ax = plot.ValidationDisplay.from_results(results).ax_
    limit, passed, flagged = (line.get_xdata() for line in ax.lines[-3:])
    assert (len(passed), len(flagged)) == (400, 0)
    assert passed.max() < limit[0]
    assert "chance alone gives 20" in ax.texts[0].get_text()


def test_a_swapped_and_a_failed_sample_stand_out():
    design = arrays(condition="a" * 10 + "b" * 10)
    values = matrix(design, 400)
    values.iloc[:100, 10:] += 3
    values["s3"], values["s15"] = values["s12"] + values["s3"] - values["s4"], values["s15"][::2]
    table = sg.io.from_wide(values, design=design)
    boxes = plot.DistributionsDisplay.from_table(table)
    assert_allclose(boxes.quantiles, values.quantile([0.025, 0.25, 0.5, 0.75, 0.975]).T)
    assert boxes.share_missing.tolist() == [0.5 * (array == 15) for array in range(20)]
    components = plot.PrincipalComponentsDisplay.from_table(table)
    like_b = components.scores[:, 0] * components.scores[19, 0] > 0
    assert np.flatnonzero(like_b).tolist() == [3, *range(10, 20)]
    assert components.ax_.texts[1].get_text() == "s3"


def test_components_are_those_of_the_centred_matrix_with_dye_swaps_turned_round():
    values = matrix(arrays(condition="aaaaa"), 200).to_numpy()
    left, sizes, _ = np.linalg.svd((values - values.mean(axis=1, keepdims=True)).T)
    table = sg.io.from_wide(
        values * [1, 1, -1, 1, -1], condition=list("bbaba"), reference=list("aabab")
    )
    display = plot.PrincipalComponentsDisplay.from_table(table)
    assert_allclose(np.abs(display.scores), np.abs(left * sizes)[:, :2] / np.sqrt(200))
    assert_allclose(display.shares, sizes[:2] ** 2 / (sizes**2).sum())
    assert set(display.groups) == {"b − a"}


def test_a_curve_and_a_gene_test_name_the_same_lines():
    table = make_microarray(prior_df=4, rho=0.5, intensity_spread=0.25, random_state=0)[0]
    models = sg.CorrelatedGenewiseVariance(), make_pipeline(sg.DifferentialExpression())
    curve, test = (
        plot.VarianceCurveDisplay.from_estimator(model.fit(table), table, level=None)
        for model in models
    )
    for display, own in (curve, curve.mean), (test, test.typical):
        labels = {text.get_text() for text in display.ax_.get_legend().get_texts()}
        assert labels >= {"mean over genes", "typical gene", "spread: 80% of genes"}
        assert_allclose(display.variance, own)
        low, high = display.ax_.get_ylim()
        assert low < display.spread[0].min() < display.spread[1].max() < high
    assert np.median(test.typical / curve.typical) == pytest.approx(1, abs=0.05)
    assert np.median(test.mean / curve.mean) == pytest.approx(1, abs=0.1)
    assert np.median(curve.mean / curve.typical) == pytest.approx(2, abs=0.25)
    assert repr(curve) == "<VarianceCurveDisplay: Variance curve>"
    with pytest.raises(ValueError, match="no variance curve"):
        plot.VarianceCurveDisplay.from_estimator(sg.DifferentialExpression(test="t").fit(table))


@pytest.mark.parametrize("name", plot.__all__)
def test_no_display_prints_its_arrays(name):
    kind = getattr(plot, name)
    assert len(repr(kind.__new__(kind))) < 80
