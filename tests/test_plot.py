import sys
from io import BytesIO

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import skgenevar as sg
from skgenevar import plot
from skgenevar.datasets import make_microarray, make_proteomics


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
