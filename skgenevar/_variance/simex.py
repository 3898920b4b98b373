"""The SIMEX estimators that the paper compares itself with.

What the public names call a gene's "level" is its expression: its mean log-ratio in a comparison.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from .._core.cells import Cells
from .._core.curves.kernel.simex import EXTRAPOLANT_DEGREES, fit_simex
from .._core.curves.varying_rho import SmoothnessPair
from .._core.smoothing.kernels import KERNELS
from .._core.types import Floats
from .._data.table import Columns, Table, encode
from .._messages import quietly, warn
from .._parameters import one_of
from .._saving import public
from .._types import Bandwidth, ColumnNames, KernelName, OutOfBounds, Replicates, XScale
from .._vocabulary import nouns
from .base import OUT_OF_BOUNDS, REPLICATES, X_SCALES, positive_or
from .kernel_base import KernelEstimator
from .tables import replicate_noun


@public
class SIMEXVarianceRegressor(KernelEstimator):
    """The variance as a function of a gene's true level, after Carroll and Wang (2008).

    The model is ``Y = α + σ(α) ε``, with independent replicates. A gene's mean measures α with
    error, which flattens a plain curve. SIMEX adds more such error, and extrapolates back to
    none. It helps only where the curve is steep and there are about six replicates or more.

    `intensity` is ignored. `predict` takes levels: bare numbers, or a table, whose level in each
    row is the gene's mean log-ratio in that comparison.

    Parameters
    ----------
    method : {"direct", "permutation"}, default="direct"
        "direct" smooths the sample variances against the means. "permutation" compares each
        replicate with the mean of the others, and needs three.
    bandwidth : float or "auto", default="auto"
        In units of the level. "auto" cross-validates the plain curve.
    extrapolant : {"quadratic", "linear"}, default="quadratic"
        "linear" removes less of the bias, and adds less noise. With three replicates, only
        "direct" with "linear" gains anything.
    kernel, x_scale, covariates, replicates, out_of_bounds
        As for `GenewiseVarianceRegressor`.

    Attributes
    ----------
    knots_, variances_, bandwidth_, replicates_, rho_
        As for `GenewiseVarianceRegressor`, with its counts of genes and rows. The added error is
        integrated over rather than drawn, so the fit has no randomness.

    Examples
    --------
    >>> import numpy as np
    >>> from skgenevar import SIMEXVarianceRegressor, io
    >>> random = np.random.default_rng(0)
    >>> level = random.uniform(6, 12, (20_000, 1))
    >>> variance = 0.15 + np.exp(-((level - 9) ** 2) / 1.5)
    >>> values = random.normal(level, np.sqrt(variance), (20_000, 6))
    >>> SIMEXVarianceRegressor(bandwidth=0.8).fit(io.from_wide(values)).predict([7, 9]).round(1)
    array([0.2, 1.1])
    """

    follows_level = True

    _constraints: ClassVar = {
        "method": one_of(("direct", "permutation")),
        "extrapolant": one_of(EXTRAPOLANT_DEGREES),
        "bandwidth": positive_or("auto", finite=True),
        "kernel": one_of(KERNELS),
        "x_scale": one_of(X_SCALES),
        "replicates": one_of(REPLICATES),
        "out_of_bounds": one_of(OUT_OF_BOUNDS),
    }

    def __init__(
        self,
        method: Literal["direct", "permutation"] = "direct",
        *,
        bandwidth: Bandwidth = "auto",
        extrapolant: Literal["quadratic", "linear"] = "quadratic",
        kernel: KernelName = "tricube",
        x_scale: XScale = "linear",
        covariates: ColumnNames | None = None,
        replicates: Replicates = "auto",
        out_of_bounds: OutOfBounds = "clip",
    ) -> None:
        self.method = method
        self.bandwidth = bandwidth
        self.extrapolant = extrapolant
        self.kernel = kernel
        self.x_scale = x_scale
        self.covariates = covariates
        self.replicates = replicates
        self.out_of_bounds = out_of_bounds

    def _cells_to_fit(self, table: Table) -> Cells:
        """Return the cells with the signs that most arrays of their comparison have."""
        cells = super()._cells_to_fit(table)
        sign = cells.spots.repeat(table.design.orientation()[cells.array])
        return replace(cells, y=cells.y * sign)

    def _fit_cells(
        self, cells: Cells, table: Table, smoothness: SmoothnessPair, with_spread: bool
    ) -> None:
        """Fit the curve to the cells that have enough replicates for `method`."""
        used = self._select_replicated(cells, table)
        if self.method == "permutation":
            used = used.select(used.spots.sizes > 2)
            if len(used) == 0:
                raise ValueError(
                    "method='permutation' needs three replicate "
                    f"{replicate_noun(self.replicates_)}, and no {nouns.gene} has more than two. "
                    "Pass method='direct'."
                )
            self.n_unreplicated_ = len(cells.x) - len(used.x)
            self.n_genes_ = len(used.genes())
            self.df_ = used.df
        x_of = self._x_of_means(table.cells.x.min())
        degree = EXTRAPOLANT_DEGREES[self.extrapolant]
        fit = fit_simex(used, self.method, degree, KERNELS[self.kernel], smoothness.within, x_of)
        self._store_uncorrelated(fit)

    def _x_of_means(self, least_expression: float) -> Callable[[Floats], Floats]:
        """Return the function that places a mean, with any added error, on the smoothing scale."""
        # Added error can take a mean below 0, where it has no logarithm.
        floor = least_expression if self.x_scale == "log" else -np.inf
        return lambda means: self.on_smoothing_scale(np.maximum(means, floor))

    def _x_to_predict_at(self, columns: Columns) -> Floats:
        """Return each row's expression: its gene's mean, its 'level', or else its intensity."""
        if "gene" in columns and columns.has_log_ratios():
            with quietly():
                table = encode(columns, intensity="ignored").with_expression_as_intensity()
            expression = np.full(len(columns), np.nan)
            expression[table.spots.rows] = table.cells.x
            return expression
        given = columns.numbers_called("level")
        if given is not None:
            return given
        if "gene" in columns:
            warn(
                f"The table has no log-ratios to tell its {nouns.genes}' levels, so 'intensity' is "
                "read as the level, which holds for one-colour data only. Pass the levels "
                "themselves."
            )
        return columns.intensity()
