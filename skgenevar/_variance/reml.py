"""The likelihood estimator of the variance curve."""

from __future__ import annotations

from collections.abc import Hashable
from typing import ClassVar, Literal

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._core.cells import Cells
from .._core.curves.correlations import mean_rho
from .._core.curves.curve import Averaging, Curve
from .._core.curves.gene_means import residual_genes
from .._core.curves.likelihood import Likelihood
from .._core.curves.reml import RemlFit, fit_reml, fit_two_splines, guess_rho, likelihood_of
from .._core.curves.terms import VarianceTerm
from .._core.curves.varying_rho import (
    NoScatterError,
    SmoothnessPair,
    rejects_constant_rho,
    spread_of_spots,
)
from .._core.segments import Segments
from .._core.smoothing.blend import Smoothness
from .._core.types import Floats
from .._data.summary import quantiles_of
from .._data.table import Table
from .._messages import advice, option, warn
from .._parameters import one_of
from .._saving import public
from .._types import ColumnNames, OutOfBounds, PriorDf, Replicates, RhoLike, XScale
from .._vocabulary import nouns
from .base import OUT_OF_BOUNDS, REPLICATES, X_SCALES, QuantileVarianceEstimator, positive_or
from .rho import (
    CORRELATIONS,
    Correlation,
    RhoModel,
    copied_arrays_message,
    needs_spots,
    resolve_rho,
    rho_needs_arrays_message,
    warn_if_rho_at_bound,
)
from .tables import (
    all_equal_message,
    covariates_hint,
    no_replicates_message,
    require_replicated,
    variance_covariates_of,
)

# Leaving out the genes without scatter raises the curve by about their share, and by far more
# where they gather.
_SHARE_OF_CONSTANT_GENES = 0.05
# Steps of this many standard deviations tie that share of pairs. Under finer ones, the ties come
# from saturation or imputation, and are rightly left out.
_COARSE_RESOLUTION = 0.2


def _check_smoothing(name: str, value: object) -> None:
    positive_or("auto", "bic")(name, value)
    if value == np.inf:
        raise ValueError(f"{name} must be finite; 10 already gives a straight line.")


@public
class REMLGenewiseVariance(QuantileVarianceEstimator):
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
    x_scale, covariates, replicates, out_of_bounds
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

    # `rho` is checked against the data, by `resolve_rho`.
    _constraints: ClassVar = {
        "correlation": one_of(CORRELATIONS),
        "prior_df": positive_or("auto"),
        "smoothing": _check_smoothing,
        "x_scale": one_of(X_SCALES),
        "replicates": one_of(REPLICATES),
        "out_of_bounds": one_of(OUT_OF_BOUNDS),
    }
    # A cubic smoothing spline acts like a kernel whose width is the fourth root of its penalty.
    _WIDTH_POWER = 4

    variance_terms_: dict[Hashable, tuple[Floats, Floats, float]]

    def __init__(
        self,
        *,
        rho: RhoLike | None = None,
        correlation: Correlation = "auto",
        prior_df: PriorDf = np.inf,
        smoothing: float | Literal["auto", "bic"] = "auto",
        x_scale: XScale = "linear",
        covariates: ColumnNames | None = None,
        variance_covariates: ColumnNames | None = None,
        replicates: Replicates = "auto",
        out_of_bounds: OutOfBounds = "clip",
    ) -> None:
        self.rho = rho
        self.correlation = correlation
        self.prior_df = prior_df
        self.smoothing = smoothing
        self.x_scale = x_scale
        self.covariates = covariates
        self.variance_covariates = variance_covariates
        self.replicates = replicates
        self.out_of_bounds = out_of_bounds

    def adopt_gene_fit(
        self, fit: RemlFit, table: Table, q: Floats, df: Floats, intensities: Floats
    ) -> REMLGenewiseVariance:
        """Take on a curve that was fitted to the genes' sums of squares, and return self.

        The gene test fits its prior that way, and shows it to the user as this estimator. The
        method is for the package's own use, and is kept out of the manual.

        Parameters
        ----------
        fit : RemlFit
            Of a `GeneLikelihood`, whose replicates are arrays.
        table : Table
            The data behind it.
        q, df : (n_genes,)
            Each gene's residual sum of squares and degrees of freedom. The fit has left out the
            genes with q = 0.
        intensities : (n_values,)
            Those of the spots or the genes, for `quantiles_`.
        """
        is_counts = table.counts is not None
        self.scale_ = "counts" if is_counts else "log2"
        self.replicates_ = "arrays"
        # ρ = 1 gives the mean of any number of spots the variance of one.
        self._averaging = tuple(Averaging(rho=1.0, usual_size=1.0))
        self.summarised_ = table.n_probes is not None
        self.weighted_ = table.spots.weighted
        self.quantiles_ = quantiles_of(intensities)

        self._count_rows(table)
        self.n_genes_ = int((q > 0).sum())
        self.df_ = int(df[q > 0].sum())
        self.n_constant_genes_ = int(((q == 0) & (df > 0)).sum())
        n_values = df + 1 if is_counts else table.spots.by_gene.means.n_values
        self.n_unreplicated_ = int(n_values[df == 0].sum())

        self._store_one_spline(fit, with_spread=True)
        return self

    def scored_prior_df(self) -> float:
        """Return infinity, since this estimator is always scored by the Gaussian likelihood."""
        return np.inf

    def _given_smoothness(self) -> Smoothness | None:
        return None if isinstance(self.smoothing, str) else Smoothness(float(self.smoothing))

    def _prefers_spots(self) -> bool:
        return needs_spots(self.rho, self.correlation)

    def _warn_about_fit(self, table: Table) -> None:
        """Warn if rounding has made many genes' replicates identical, which biases the curve."""
        n_constant = self.n_constant_genes_
        if n_constant <= _SHARE_OF_CONSTANT_GENES * (n_constant + self.n_genes_):
            return
        resolution = np.diff(np.unique(table.cells.y)).min()
        if resolution > _COARSE_RESOLUTION * np.sqrt(self.variances_.min()):
            self._warn_once(
                "constant genes",
                f"The values come in steps of {resolution:.2g}, and {n_constant:,} {nouns.genes} "
                "have identical replicates. The likelihood leaves those out, so its curve is too "
                f"high. {advice('GenewiseVarianceRegressor', 'The kernel estimator')} counts them.",
            )

    def _fits_scatter_between_cells(self) -> bool:
        return True

    def _cells_to_fit(self, table: Table) -> Cells:
        """Return the cells as they are, since the likelihood projects covariates out itself."""
        return table.model_cells()

    def _variance_terms(self) -> dict[Hashable, VarianceTerm]:
        return {name: VarianceTerm(*term) for name, term in self.variance_terms_.items()}

    def _fit_cells(
        self, cells: Cells, table: Table, smoothness: SmoothnessPair, with_spread: bool
    ) -> None:
        """Fit one spline with one ρ, or two splines if ρ follows the intensity."""
        design = table.model_matrix()
        cells = self._select_informative(cells, table, design)
        model = resolve_rho(self.rho, self.correlation, cells, table, self.replicates_)
        if isinstance(model.known, np.ndarray):
            self.correlations_ = model.known
            self.replicate_labels_ = model.replicate_labels

        likelihood = likelihood_of(cells, design, model.known, smoothness.within)
        has_df_between_arrays = likelihood.df != cells.df
        if model.known is None and not has_df_between_arrays:
            raise ValueError(rho_needs_arrays_message() + covariates_hint(table))
        self.df_ = likelihood.df

        if model.correlation == "intensity" and not cells.variance_covariates:
            self._fit_two_splines(cells, design, smoothness, (), with_spread)
        else:
            # The fit with one ρ is also what tests that model, and what gives the terms of ρ(x).
            fit = self._fit_one_spline(likelihood, cells, model, smoothness.within)
            rho_varies = model.correlation == "intensity"
            if model.correlation == "auto":
                rho_varies = rejects_constant_rho(cells, fit.gene_squares())
            if rho_varies:
                self._fit_two_splines(cells, design, smoothness, fit.terms, with_spread)
            else:
                self._store_one_spline(fit, with_spread)

        if model.known is None:
            warn_if_rho_at_bound(self.rho_, cells)

    def _select_informative(self, cells: Cells, table: Table, design: Floats) -> Cells:
        """Return the cells of the genes that have residual scatter, and count the others."""
        if self.replicates_ == "spots":
            require_replicated(cells, table, self.replicates_)
        has_df, has_scatter = residual_genes(cells, design)
        if not has_df.any():
            raise ValueError(no_replicates_message(table, self.replicates_))
        if not has_scatter[has_df].any():
            raise ValueError(all_equal_message())
        informative = cells.select(has_df & has_scatter)
        self.n_unreplicated_ = int(cells.spots.sizes[~has_df].sum())
        self.n_constant_genes_ = len(Segments.of_runs(cells.gene[has_df & ~has_scatter]))
        self.n_genes_ = len(informative.genes())
        return informative

    def _fit_one_spline(
        self, likelihood: Likelihood, cells: Cells, model: RhoModel, smoothness: Smoothness | None
    ) -> RemlFit:
        """Return the fit with one ρ."""
        rho = None if model.known is None else mean_rho(model.known)
        return fit_reml(
            likelihood,
            rho=rho,
            prior_df=self._given_prior_df(),
            smoothing=smoothness or str(self.smoothing),
            rho_guess=guess_rho(cells) if rho is None else rho,
        )

    def _store_one_spline(self, fit: RemlFit, with_spread: bool) -> None:
        """Keep a fit with one ρ."""
        self.log_likelihood_ = fit.log_likelihood
        if with_spread:
            self._store_spread(fit.spread())
        self._store_splines(fit.curve, [fit])

    def _fit_two_splines(
        self,
        cells: Cells,
        design: Floats,
        smoothness: SmoothnessPair,
        terms: tuple[VarianceTerm, ...],
        with_spread: bool,
    ) -> None:
        """Fit and keep σ²(x) and ρ(x), with the variance covariates' terms taken as known."""
        try:
            curve, within, between = fit_two_splines(
                cells,
                design,
                prior_df=self._given_prior_df(),
                smoothness=smoothness,
                rule=str(self.smoothing),
                terms=terms,
            )
        except NoScatterError:
            raise ValueError(copied_arrays_message()) from None
        self.log_likelihood_ = curve.gene_scatter(cells, design).log_likelihood(curve.prior_df)
        if with_spread:
            self._store_spread(spread_of_spots(cells, within.spread(), between.spread()))
        self._store_splines(curve, [within, between])

    def _store_splines(self, curve: Curve, fits: list[RemlFit]) -> None:
        """Keep a curve that one or two fits gave, and warn if either did not converge."""
        self._store_curve(curve, fits[0].smoothness, fits[-1].smoothness)
        names = variance_covariates_of(self)
        self.variance_terms_ = {
            name: (term.knots, term.log_factors, term.median)
            for name, term in zip(names, curve.terms, strict=False)
        }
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

    def _score_table(self, table: Table) -> float:
        """Return the score. A loop that repeats no comparison is scored around the loop."""
        curve = self.curve_
        if self.replicates_ == "arrays" and curve.replicate_cells(table.cells).df == 0:
            cells = curve.replicate_cells(table.model_cells())
            genes = curve.gene_scatter(cells, table.model_matrix())
            if genes.df:
                return genes.log_likelihood() / genes.df
        return super()._score_table(table)
