"""The SIMEX estimators that the paper compares itself with."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from .._core.cells import Cells
from .._core.curves.curve import Curve
from .._core.curves.simex import DEGREES, fit_simex
from .._core.smoothing.kernels import KERNELS
from .._core.types import Floats
from .._data.table import Columns, Table, encode
from .._messages import quietly, warn
from .._parameters import check_choice
from .._saving import public
from .._types import Bandwidth, ColumnNames, KernelName, OutOfBounds, Replicates
from .base import Settled
from .kernel_base import KernelEstimator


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
    kernel, covariates, replicates, out_of_bounds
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

    def __init__(
        self,
        method: Literal["direct", "permutation"] = "direct",
        *,
        bandwidth: Bandwidth = "auto",
        extrapolant: Literal["quadratic", "linear"] = "quadratic",
        kernel: KernelName = "tricube",
        covariates: ColumnNames | None = None,
        replicates: Replicates = "auto",
        out_of_bounds: OutOfBounds = "clip",
    ) -> None:
        self.method = method
        self.bandwidth = bandwidth
        self.extrapolant = extrapolant
        self.kernel = kernel
        self.covariates = covariates
        self.replicates = replicates
        self.out_of_bounds = out_of_bounds

    def _places(self, columns: Columns) -> Floats:
        if "gene" in columns and columns.has_log_ratios():
            with quietly():
                table = encode(columns, intensity="ignored").at_levels()
            levels = np.full(len(columns), np.nan)
            levels[table.spots.rows] = table.cells.x
            return levels
        if (given := columns.numbers_called("level")) is not None:
            return given
        if "gene" in columns:
            warn(
                "The table has no log-ratios to tell its genes' levels, so 'intensity' is read as "
                "the level, which holds for one-colour data only. Pass the levels themselves."
            )
        return columns.intensity()

    def _cells_to_fit(self, table: Table) -> Cells:
        cells = super()._cells_to_fit(table)
        return replace(
            cells, y=cells.y * cells.spots.repeat(table.design.orientation()[cells.array])
        )

    def _fit_cells(self, cells: Cells, table: Table, smoothness: Settled) -> None:
        check_choice("method", self.method, ("direct", "permutation"))
        check_choice("extrapolant", self.extrapolant, DEGREES)
        used = self._replicated(cells, table)
        if self.method == "permutation":
            used = used.select(used.spots.sizes > 2)
            if len(used) == 0:
                raise ValueError(
                    f"method='permutation' needs three replicate {self.replicates_}, and no gene "
                    "has more than two. Pass method='direct'."
                )
            self.n_unreplicated_ = len(cells.x) - len(used.x)
            self.n_genes_, self.df_ = len(used.genes()), used.df
        knots, variances, chosen, self.bandwidth_ = fit_simex(
            used, self.method, DEGREES[self.extrapolant], KERNELS[self.kernel], smoothness.within
        )
        self._store_curve(Curve(knots, variances, 0.0), chosen)
