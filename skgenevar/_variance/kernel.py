"""The paper's estimator for uncorrelated replicates."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from .._core.cells import Cells
from .._core.curves.varying_rho import SmoothnessPair
from .._core.smoothing.kernels import KERNELS
from .._data.table import Table
from .._parameters import one_of
from .._saving import public
from .._types import (
    Aggregate,
    Bandwidth,
    ColumnNames,
    KernelName,
    OutOfBounds,
    PriorDf,
    Replicates,
    XScale,
)
from .base import OUT_OF_BOUNDS, REPLICATES, X_SCALES, positive_or
from .kernel_base import AGGREGATES, GenewiseEstimator


@public
class GenewiseVarianceRegressor(GenewiseEstimator):
    """The variance curve of uncorrelated replicates.

    For a cell of I ≥ 3 spots with squared residuals r, the statistics
    ``Z_i = (I (I − 1) r_i − Σ r) / ((I − 1)(I − 2))`` have mean σ²(X_i) whatever the gene's
    mean. At a given bandwidth the curve is their local linear regression on intensity. Cells of
    two spots, or of unequal weights, give ``σ²(X_i) r_i / E[r_i]`` instead, iterated with it.

    By default it is fitted in a steadier way: first a typical gene's curve, on the log scale and
    with wild genes held down, and then the mean over genes as a slowly changing multiple of it.

    Where spots are correlated this estimates about (1 − ρ)σ², not σ²: use
    `CorrelatedGenewiseVariance`.

    Parameters
    ----------
    bandwidth : float or "auto", default="auto"
        The kernel's half-width in log2 intensity (the standard deviation, for "gaussian").
        "auto" chooses a window that is narrow where spots crowd and wide where they are sparse.
    kernel : str, default="tricube"
        Or "epanechnikov", "biweight", "triweight", "triangular", "cosine", "uniform",
        "gaussian".
    aggregate : {"pooled", "replicate", "array"}, default="pooled"
        Smooth all spots together, or average one curve per replicate or per array,
        weighted by their numbers of spots.
    prior_df : float or "auto", default=inf
        With inf, `predict` gives the mean variance over genes. With a number d₀, or "auto" to
        learn it, a gene's own variance is ``σ²(x) d₀ / χ²(d₀)``, and `predict` gives a typical
        gene's, σ²(x), which outliers hardly move. Bands, `score` and the z-test follow it.
    x_scale : {"linear", "log"}, default="linear"
        "log" smooths along log2 X, for raw measurements that span decades. X must then be
        positive. X, Y, `knots_` and `predict` keep their units, and a bandwidth is in log2 X.
    covariates : list of column names, optional
        Columns with one value for each array, such as a batch, whose effect on each gene is
        not to count as noise. Numbers enter as slopes, and anything else as factors.
    replicates : {"auto", "spots", "arrays"}, default="auto"
        What a gene's replicates are: its spots within an array, or its means on the arrays
        of one comparison. "auto" takes spots where the design has them.
    out_of_bounds : {"clip", "nan", "raise"}, default="clip"
        Beyond the fitted intensities, `predict` gives the nearer end of the curve, NaN, or
        an error.

    Attributes
    ----------
    knots_, variances_ : ndarray of shape (n_knots,)
        The curve, which is linear between knots.
    mean_variances_, typical_variances_ : ndarray of shape (n_knots,)
        The mean over genes, and a typical gene's. `variances_` is one of the two.
    prior_df_, spread_df_ : float
        The d₀ of `variances_`, which is inf for the mean; and that of `predict_quantile`.
    quantiles_ : ndarray of shape (201,)
        Of the fitted intensities, which show where the curve rests on few spots.
    bandwidth_ : float
        The bandwidth at the median intensity.
    replicates_ : {"spots", "arrays"}
    rho_, rhos_, correlation_
        ρ, ρ at the knots, and its model: always 0 and "constant".
    sigma1_, sigma2_ : float
        The means of σ(X) and σ²(X) over the spots.
    n_genes_, df_ : int
        The genes and the degrees of freedom behind the curve.
    n_missing_, n_controls_, n_unreplicated_ : int
        What was left out: rows with a missing value or no weight, rows with no gene, and lone
        replicates.
    n_constant_genes_ : int
        Genes left out of a typical gene's curve because their replicates are identical.
    weighted_ : bool
        Whether the fit had a `sample_weight`.
    n_iter_ : int
    converged_ : bool
        False if the iteration had no stable solution, as happens with ρ near 1. The curve is
        then that of `REMLGenewiseVariance`, after one round of smoothing if that does no harm.
        A `ConvergenceWarning` says so.

    Examples
    --------
    >>> from skgenevar import GenewiseVarianceRegressor
    >>> from skgenevar.datasets import make_microarray
    >>> table, truth = make_microarray(random_state=0)
    >>> model = GenewiseVarianceRegressor(bandwidth=1.0).fit(table)
    >>> model.predict([8.0, 14.0]).round(2), truth.variance([8.0, 14.0])
    (array([0.38, 0.15]), array([0.39, 0.15]))
    """

    _constraints: ClassVar = {
        "bandwidth": positive_or("auto", finite=True),
        "kernel": one_of(KERNELS),
        "aggregate": one_of(AGGREGATES),
        "prior_df": positive_or("auto"),
        "x_scale": one_of(X_SCALES),
        "replicates": one_of(REPLICATES),
        "out_of_bounds": one_of(OUT_OF_BOUNDS),
    }

    def __init__(
        self,
        *,
        bandwidth: Bandwidth = "auto",
        kernel: KernelName = "tricube",
        aggregate: Aggregate = "pooled",
        prior_df: PriorDf = np.inf,
        x_scale: XScale = "linear",
        covariates: ColumnNames | None = None,
        replicates: Replicates = "auto",
        out_of_bounds: OutOfBounds = "clip",
    ) -> None:
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.aggregate = aggregate
        self.prior_df = prior_df
        self.x_scale = x_scale
        self.covariates = covariates
        self.replicates = replicates
        self.out_of_bounds = out_of_bounds

    def _fit_cells(
        self, cells: Cells, table: Table, smoothness: SmoothnessPair, with_spread: bool
    ) -> None:
        """Fit one curve at ρ = 0."""
        cells = self._select_replicated(cells, table)
        settings = self._settings(with_spread=with_spread, use_z=True)
        self._store_fit(self._fitter(settings, cells, rho=0.0).fit(smoothness.within))
