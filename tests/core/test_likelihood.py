import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skgenevar._core.curves.likelihood import RestrictedLikelihood
from skgenevar._core.smoothing.grid import Grid
from skgenevar._data.table import Columns, encode

from ..helpers import DESIGNS, contrast_model, design_rows, designed


def unbalanced(design):
    table = designed(design, 12, rho=0.3)[0].sample(frac=0.55, random_state=1)
    encoded, grid = encode(Columns(table)), Grid(np.linspace(6, 16, 9))
    curve = np.random.default_rng(0).normal(-1.5, 0.5, 9)
    return (
        table,
        grid,
        curve,
        RestrictedLikelihood(encoded.cells, encoded.design.comparison_matrix(), grid),
    )


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("rho", "prior_df"), [(0, np.inf), (0.6, np.inf), (-0.3, 4), (0.6, 300)])
def test_value_matches_dense_matrices(design, rho, prior_df):
    table, grid, curve, likelihood = unbalanced(design)
    expected = 0
    for _, spots in table.groupby("gene"):
        variance = np.exp(np.interp(spots["intensity"], grid.knots, curve))
        values, covariance = contrast_model(spots, variance, rho, design_rows(spots))
        if len(values):
            expected += stats.multivariate_t(shape=covariance, df=prior_df).logpdf(values)
    assert -likelihood.evaluate(curve, rho, 1 / prior_df).deviance / 2 == pytest.approx(expected)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("rho", "inverse_df"), [(0.0, 0.3), (0.6, 0.0), (-0.3, 0.01)])
def test_gradient_matches_finite_differences(design, rho, inverse_df):
    _, _, curve, likelihood = unbalanced(design)
    point = np.r_[curve, rho, inverse_df]

    def deviance(at):
        return likelihood.evaluate(at[:-2], at[-2], at[-1]).deviance

    steps = 1e-5 * np.eye(len(point))[: len(point) - (inverse_df == 0)]
    numeric = [(deviance(point + step) - deviance(point - step)) / 2e-5 for step in steps]
    found = likelihood.evaluate(curve, rho, inverse_df)
    analytic = np.r_[found.d_curve, found.d_rho, found.d_inverse_df][: len(steps)]
    assert_allclose(analytic, numeric, rtol=1e-5, atol=1e-5)
