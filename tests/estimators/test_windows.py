"""The automatic window, on intensities that heap at a floor and trail off."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skgenevar import (
    CorrelatedGenewiseVariance,
    REMLGenewiseVariance,
)
from skgenevar._core.smoothing.blend import Smoother, Smoothness, median_width
from skgenevar._core.smoothing.grid import Grid
from skgenevar._core.smoothing.kernels import KERNELS

from ..helpers import ONE_OF_EACH_KIND, load, needs_data


def truth(x):
    return 0.2 - 0.19 * np.exp(-2 * (x - 6))


def skewed(seed):
    random = np.random.default_rng(seed)
    x, factor = 6 + random.gamma(0.8, 1.3, 2000), 4 / random.chisquare(6, 2000)
    gene, array = np.indices((2000, 4)).reshape(2, -1)
    y = np.sqrt(factor * truth(x))[gene] * random.normal(size=len(gene))
    return pd.DataFrame({"gene": gene, "array": array, "intensity": x[gene], "log_ratio": y})


@pytest.mark.parametrize("model", ONE_OF_EACH_KIND, ids=repr)
@pytest.mark.slow
def test_the_curve_holds_in_the_heap_and_in_the_tail(model):
    worst = []
    for seed in range(30):
        model.fit(skewed(seed))
        worst.append(np.exp(np.abs(np.log(model.variances_ / truth(model.knots_))).max()))
    assert np.median(worst) <= 1.5
    assert np.quantile(worst, 0.9) <= 2.5


def test_the_reported_bandwidth_is_the_windows_reach_at_the_median():
    x = 6 + np.random.default_rng(0).gamma(2, 1, 100_000)
    grid, smoothness = Grid.covering(x, 2048), Smoothness(0.8, 0.9)
    counts = grid.locate(x).bin_sums()
    spike = grid.locate(np.median(x, keepdims=True)).bin_sums()
    felt = Smoother(grid, counts, KERNELS["tricube"], smoothness).line(spike) > 0
    reach = np.ptp(grid.knots[felt]) / 2
    assert median_width(grid, counts, smoothness) == pytest.approx(reach, rel=0.1)
    assert reach < 0.4


@needs_data
@pytest.mark.parametrize("kind", [CorrelatedGenewiseVariance, REMLGenewiseVariance])
def test_sparse_real_tails_neither_jump_nor_plunge(kind):
    bright = kind().fit(load("palate")).predict(np.linspace(10, 13, 31))
    assert_allclose(bright, np.median(bright), rtol=0.3)
    assert kind().fit(load("swirl")).variances_.min() > 0.04
