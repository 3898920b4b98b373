"""Bands and pictures of a curve on a raw scale."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import skgenevar as sg
from skgenevar.plot import VarianceCurveDisplay

CV = 0.05


def assay(n_samples=150, unit=1.0):
    """Return x, y and the sample of triplicates with a constant CV over four decades."""
    random = np.random.default_rng(0)
    sample = np.repeat(np.arange(n_samples), 3)
    x = unit * 10 ** random.uniform(0, 4, n_samples)[sample]
    return x, x * random.normal(1, CV, len(x)), sample


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (sg.GenewiseVarianceRegressor(), "jackknife"),
        (sg.REMLGenewiseVariance(rho=0.0), "jackknife"),
        (sg.GenewiseVarianceRegressor(bandwidth=1.5), "asymptotic"),
    ],
    ids=str,
)
def test_the_band_is_that_of_a_fit_to_the_logarithm(model, method):
    x, y, sample = assay()
    at = np.array([3.0, 100.0, 3000.0])
    options = {"y": y, "groups": sample, "method": method, "n_groups": 8}
    assert_allclose(
        sg.confidence_band(clone(model).set_params(x_scale="log"), x, at, **options),
        sg.confidence_band(model, np.log2(x), np.log2(at), **options),
        rtol=0.005,
    )


@pytest.mark.parametrize("quantity", ["variance", "sd", "cv"])
def test_everything_drawn_is_the_chosen_quantity(quantity):
    def expected(x, variance):
        return {"variance": variance, "sd": variance**0.5, "cv": 100 * variance**0.5 / x}[quantity]

    x, y, sample = assay()
    model = sg.REMLGenewiseVariance(rho=0.0, x_scale="log").fit(x, y, groups=sample)
    display = VarianceCurveDisplay.from_estimator(model, x, y, groups=sample, quantity=quantity)
    ax = display.ax_
    at, drawn = display.line_.get_data()
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "intensity x")
    assert_allclose(np.diff(np.log(at)), np.log(at[1] / at[0]))
    assert_allclose(drawn, expected(at, model.predict(at)))
    assert ax.get_ylim()[0] < drawn.min() < drawn.max() < ax.get_ylim()[1]

    labelled = {artist.get_label(): artist for artist in [*ax.lines, *ax.collections]}
    assert_allclose(labelled["binned data, mean"].get_ydata(), expected(*display.bins))
    outline = labelled["95% band, mean"].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(outline), np.unique([expected(at, side) for side in display.band]))


@pytest.mark.parametrize("unit", [1.0, 1e-12])
def test_wide_bins_show_the_true_cv_in_any_unit(unit):
    x, y, sample = assay(2000, unit)
    model = sg.GenewiseVarianceRegressor(x_scale="log").fit(x, y, groups=sample)
    display = VarianceCurveDisplay.from_estimator(model, x, y, groups=sample, level=None, n_bins=4)
    centres, variances = display.bins
    assert_allclose(np.sqrt(variances) / centres, CV, rtol=0.1)


def test_the_cv_of_counts_is_the_root_of_their_dispersion():
    random = np.random.default_rng(0)
    means = random.lognormal(6, 1, (500, 1)) * random.gamma(25, 1 / 25, (500, 6))
    counts = sg.io.Experiment(random.poisson(means), scale="counts")
    model = sg.GenewiseVarianceRegressor().fit(counts)
    display = VarianceCurveDisplay.from_estimator(model, quantity="cv")
    assert np.median(display.line_.get_ydata()) == pytest.approx(20, rel=0.1)
    with pytest.raises(ValueError, match="quantity='cv'"):
        VarianceCurveDisplay.from_estimator(model, quantity="sd")


def test_a_quantity_without_meaning_is_refused(table):
    model = sg.GenewiseVarianceRegressor().fit(table.assign(intensity=table["intensity"] - 8))
    with pytest.raises(ValueError, match="go down to"):
        VarianceCurveDisplay.from_estimator(model, quantity="cv")
    with pytest.raises(ValueError, match="quantity must be one of"):
        VarianceCurveDisplay.from_estimator(model, quantity="std")


@pytest.mark.parametrize("n_arrays", [1, 2])
@pytest.mark.slow
def test_the_asymptotic_variance_over_decades_matches_simulation(n_arrays):
    # On two arrays ρ is estimated, and the wide window makes its error count.
    model = sg.CorrelatedGenewiseVariance(
        bandwidth=2, rho=0.8 if n_arrays == 1 else None, correlation="constant", x_scale="log"
    )
    random = np.random.default_rng(0)
    x = np.geomspace(1, 100, 300)
    at = [5.0, 20.0]
    fits = []
    for _ in range(80):
        noise = random.normal(size=(300, 3, n_arrays)) + 2 * random.normal(size=(300, 1, n_arrays))
        Y = np.sqrt(x)[:, None, None] * noise
        fits.append(model.fit(x, Y).predict(at))
    theory = sg.asymptotic_variance(model, x, at, y=Y) / model.predict(at) ** 2
    assert_allclose(np.sqrt(theory), np.log(fits).std(axis=0), rtol=0.2)
