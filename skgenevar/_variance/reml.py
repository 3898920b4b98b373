"""The likelihood estimator of the variance curve."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._core.cells import Cells
from .._core.curves.correlations import mean_rho
from .._core.curves.curve import Curve
from .._core.curves.gene_means import residual_genes
from .._core.curves.reml import RemlFit, likelihood_of
from .._core.curves.reml_curve import RemlSettings, curve_of, fit_two_splines, guess_rho
from .._core.curves.spread import Spread
from .._core.curves.terms import VarianceTerm
from .._core.curves.varying_rho import NoScatterError, rejects_constant_rho, spread_of_spots
from .._core.segments import Segments
from .._core.smoothing.blend import Smoothness
from .._core.types import Floats
from .._data.table import Table
from .._data.table.values import quantiles_of
from .._messages import option, warn
from .._saving import public
from .._types import ColumnNames, OutOfBounds, PriorDf, Replicates, RhoLike
from .advice import ALL_EQUAL, no_replicates, require_replicated, spent_on_covariates
from .base import Settled, VarianceEstimator
from .correlation import (
    Correlation,
    RhoArguments,
    copied_arrays,
    given_prior_df,
    positive_or_rule,
    rho_needs_arrays,
    warn_if_rho_at_bound,
)
from .queries import QuantileQueries
from .tables import variance_covariates_of


@public
class REMLGenewiseVariance(RhoArguments, QuantileQueries, VarianceEstimator):
    """The variance curve and ρ by restricted maximum likelihood.

    log σ²(x) is a penalised cubic spline. Each gene's means are projected out under the
    design that `condition` and `reference` describe, loops included, so the scatter both
    within and between arrays informs the curve.

    With finite `prior_df` = d₀, a gene's own variance is ``σ²(x) d₀ / χ²(d₀)``. `predict` then
    returns the scale σ²(x): the variance of a typical gene (the harmonic mean over genes).
    The mean over genes is larger, by about d₀ / (d₀ − 2). `score` is Gaussian in either case.

    Parameters
    ----------
    rho : float or matrix, optional
        The correlation between replicate spots, if known.
    correlation : {"auto", "constant", "intensity"}, default="auto"
        As for `CorrelatedGenewiseVariance`. With "intensity" there are two splines, for the
        scatter within cells and between arrays, each with its own smoothing and d₀.
    prior_df : float or "auto", default=inf
        How alike genes of equal intensity are in variance; inf means equal. "auto" learns
        it, which also makes the curve resistant to outliers.
    smoothing : float, "auto" or "bic", default="auto"
        The weight of the curvature penalty. "auto" maximises its marginal likelihood; "bic"
        follows only the bends that the data clearly demand. Under either rule the spline is
        stiffer where spots are sparse; under a number it is equally stiff throughout.
    variance_covariates : list of column names, optional
        Numbers that the variance also follows, such as `n_peptides`. Each adds a smooth term to
        log σ². Where one is missing, or `predict` is not given it, its median stands in.
    covariates, replicates, out_of_bounds
        As for `GenewiseVarianceRegressor`.

    Attributes
    ----------
    rho_, correlation_, rhos_
        As for `CorrelatedGenewiseVariance`.
    prior_df_, smoothing_ : float
        With two splines, those of the scatter between arrays.
    variance_terms_ : dict
        For each variance covariate: its knots, the log of its factor on σ² there, and its median.
    converged_ : bool
    effective_df_ : float
        The curve's effective number of parameters; 2 is a straight line in log σ².
    log_likelihood_ : float
        The restricted log-likelihood, for orthonormal contrasts, without the penalty.
    n_constant_genes_ : int
        Genes left out because their replicates are identical, which the model rules out.
    n_iter_ : int
        Evaluations of the likelihood.
    knots_, variances_, mean_variances_, typical_variances_, spread_df_, replicates_
        As for `GenewiseVarianceRegressor`, with its counts of genes and rows.

    Examples
    --------
    >>> from skgenevar import REMLGenewiseVariance
    >>> from skgenevar.datasets import make_microarray
    >>> table, truth = make_microarray(rho=0.4, prior_df=5, random_state=0)
    >>> model = REMLGenewiseVariance(prior_df="auto").fit(table)
    >>> round(model.rho_, 1), round(model.prior_df_)
    (0.4, 5)
    """

    _WIDTH_POWER = 4
    variance_terms_: dict[Any, Any]

    def __init__(
        self,
        *,
        rho: RhoLike | None = None,
        correlation: Correlation = "auto",
        prior_df: PriorDf = np.inf,
        smoothing: float | Literal["auto", "bic"] = "auto",
        covariates: ColumnNames | None = None,
        variance_covariates: ColumnNames | None = None,
        replicates: Replicates = "auto",
        out_of_bounds: OutOfBounds = "clip",
    ) -> None:
        self.rho = rho
        self.correlation = correlation
        self.prior_df = prior_df
        self.smoothing = smoothing
        self.covariates = covariates
        self.variance_covariates = variance_covariates
        self.replicates = replicates
        self.out_of_bounds = out_of_bounds

    def adopt_gene_fit(
        self, fit: RemlFit, table: Table, q: Floats, df: Floats, intensities: Floats
    ) -> REMLGenewiseVariance:
        return reml_from_genes(self, fit, table, q, df, intensities)

    def _variance_terms(self) -> dict[Any, VarianceTerm]:
        return {name: VarianceTerm(*term) for name, term in self.variance_terms_.items()}

    def _given_smoothness(self) -> Smoothness | None:
        smoothing = positive_or_rule("smoothing", self.smoothing, ("auto", "bic"))
        if smoothing == np.inf:
            raise ValueError("smoothing must be finite; 10 already gives a straight line.")
        return None if isinstance(smoothing, str) else Smoothness(smoothing)

    def _cells_to_fit(self, table: Table) -> Cells:
        return table.model_cells()

    def _scored_prior_df(self) -> float:
        return np.inf

    def _fit_cells(self, cells: Cells, table: Table, smoothness: Settled) -> None:
        design = table.model_matrix()
        cells = self._informative(cells, table, design)
        known, correlation = self._resolve_rho(cells, table)
        likelihood = likelihood_of(cells, design, known, smoothness.within)
        rho = None if known is None else mean_rho(known)
        if rho is None and likelihood.df == cells.df:
            raise ValueError(rho_needs_arrays() + spent_on_covariates(table))
        self.df_, varies = likelihood.df, correlation == "intensity"
        settings = RemlSettings(given_prior_df(self.prior_df), str(self.smoothing))
        terms: tuple[VarianceTerm, ...] = ()
        if not varies or cells.variance_covariates:
            guess = guess_rho(cells) if rho is None else rho
            fit = settings.maximise(likelihood, smoothness.within, rho, guess)
            curve, fits, terms = curve_of(fit), [fit], fit.terms
            self.log_likelihood_ = fit.log_likelihood
            varies |= correlation == "auto" and rejects_constant_rho(cells, fit.gene_squares())
        if varies:
            try:
                curve, fits = fit_two_splines(cells, design, settings, smoothness[:2], terms)
            except NoScatterError:
                raise ValueError(copied_arrays()) from None
            scatter = curve.gene_scatter(cells, design)
            self.log_likelihood_ = scatter.log_likelihood(curve.prior_df)
        spread = None
        if smoothness.with_spread:
            spreads = [fit.spread() for fit in fits]
            spread = spread_of_spots(cells, *spreads) if curve.rho_varies else spreads[0]
        self._store(curve, fits, spread)
        if rho is None:
            warn_if_rho_at_bound(self.rho_, cells)

    def _store(self, curve: Curve, fits: list[RemlFit], spread: Spread | None) -> None:
        self._store_curve(curve, *(fit.smoothness for fit in fits))
        if spread is not None:
            self._store_spread(spread)
        self.variance_terms_ = dict(
            zip(variance_covariates_of(self), map(tuple, curve.terms), strict=False)
        )
        self.smoothing_ = fits[-1].smoothness.amount
        self.effective_df_ = sum(fit.effective_df for fit in fits)
        self.n_iter_ = sum(fit.n_iter for fit in fits)
        self.converged_ = all(fit.converged for fit in fits)
        if not self.converged_:
            warn(
                "The likelihood did not reach its maximum, so the curve may be off. Check it "
                f"against the binned data, and give {option('rho')} if you know it.",
                ConvergenceWarning,
            )

    def _informative(self, cells: Cells, table: Table, design: Floats) -> Cells:
        """The cells of genes that have residual scatter."""
        if self.replicates_ == "spots":
            require_replicated(cells, table, self.replicates_)
        has_df, varies = residual_genes(cells, design)
        if not has_df.any():
            raise ValueError(no_replicates(table, self.replicates_))
        if not varies[has_df].any():
            raise ValueError(ALL_EQUAL)
        self.n_unreplicated_ = int(cells.spots.sizes[~has_df].sum())
        self.n_constant_genes_ = len(Segments.of_runs(cells.gene[has_df & ~varies]))
        cells = cells.select(has_df & varies)
        self.n_genes_ = len(cells.genes())
        return cells

    def _score_table(self, table: Table) -> float:
        cells = self.curve_.replicate_cells(table.cells)
        if cells.df == 0 and self.replicates_ == "arrays":
            # A loop that repeats no comparison has contrasts only around the loop.
            scatter = self.curve_.gene_scatter(
                self.curve_.replicate_cells(table.model_cells()), table.model_matrix()
            )
            if scatter.df:
                return scatter.log_likelihood() / scatter.df
        return super()._score_table(table)


def reml_from_genes(
    estimator: REMLGenewiseVariance, fit: RemlFit, table: Table, q: Floats, df: Floats, x: Floats
) -> REMLGenewiseVariance:
    """Fill in the estimator from a fit to the genes' sums of squares. `x` is where spots lie."""
    estimator.scale_ = "log2" if table.reads is None else "counts"
    estimator.replicates_, estimator._averaging = "arrays", (1.0, 1.0)
    estimator.summarised_ = table.n_probes is not None
    estimator.weighted_ = table.spots.weighted
    estimator.n_missing_, estimator.n_controls_ = table.n_missing, table.n_controls
    estimator.n_genes_, estimator.df_ = int((q > 0).sum()), int(df[q > 0].sum())
    estimator.n_constant_genes_ = int(((q == 0) & (df > 0)).sum())
    n_values = table.spots.by_gene.means.n_values if table.reads is None else df + 1
    estimator.n_unreplicated_ = int(n_values[df == 0].sum())
    estimator.quantiles_ = quantiles_of(x)
    estimator.log_likelihood_ = fit.log_likelihood
    estimator._store(curve_of(fit), [fit], fit.spread())
    return estimator
