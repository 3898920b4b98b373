"""Any scikit-learn regressor, fitted to the paper's Z."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.utils.validation import check_is_fitted

from .._core.cells import Cells, deal_genes
from .._core.curves.curve import Curve
from .._core.curves.regression import (
    positive_targets,
    scatter_ratio,
    variance_floor,
    with_factors_as_weights,
    worst_local_ratio,
    z_targets,
)
from .._core.curves.varying_rho import SmoothnessPair
from .._core.smoothing.blend import Smoothness
from .._core.smoothing.grid import Grid
from .._core.types import Floats, Ints
from .._data.table import Table
from .._messages import show, warn
from .._parameters import one_of
from .._saving import public
from .._types import ColumnNames, OutOfBounds, Replicates, TableLike, XScale
from .._vocabulary import nouns
from .base import OUT_OF_BOUNDS, REPLICATES, X_SCALES, VarianceEstimator
from .features import feature_names, read_features, regressor_input, typical_value
from .tables import require_replicated

# The regressor's own parameters set its smoothness, so this one only fills the place.
_SMOOTHNESS = Smoothness(1.0)
# Each round about halves the bias of rescaled squares, which leaves 2% of it after this many.
_MAX_FITS = 6
# The rounds end sooner if the targets' mean relative change is less than this.
_TOLERANCE = 0.01
# A regressor of the median or of a logarithm leaves over twice the scatter that it predicts, and
# one of the mean about as much as it predicts. Chance may add this many standard errors.
_HIGHEST_SCATTER_RATIO = 1.5
_STANDARD_ERRORS = 3
# A regressor that only smooths too much, as some in a search do, is not off by this factor.
_WORST_LOCAL_RATIO = 10


def _check_regressor(name: str, value: object) -> None:
    methods = ("fit", "predict", "get_params")
    has_methods = all(callable(getattr(value, method, None)) for method in methods)
    classifies = isinstance(value, BaseEstimator) and is_classifier(value)
    if isinstance(value, type) or not has_methods or classifies:
        raise ValueError(
            f"{name} must be a scikit-learn regressor, such as "
            f"HistGradientBoostingRegressor(loss='gamma'); got {value!r}."
        )
    if isinstance(value, VarianceEstimator):
        raise ValueError(
            f"{name} is fitted to Z, so it must estimate a mean, and {type(value).__name__} "
            "estimates a variance. Use that by itself."
        )


@dataclass(frozen=True)
class _RegressorCurve(Curve):
    """A curve at typical features, whose factors make each spot's variance the regressor's."""

    regress: Callable[[Floats, Sequence[Floats]], Floats] = field(kw_only=True)

    def factors(self, cells: Cells) -> Floats:
        return self.regress(cells.x, cells.variance_covariates) / self.variance(cells.x)

    def _cell_factors(self, cells: Cells) -> Floats:
        x = cells.spots.mean(cells.x)
        return self.regress(x, cells.mean_covariates(cells.spots)) / self.variance(x)


@public
class ZStatisticRegressor(VarianceEstimator):
    """The variance as any regressor estimates it from the paper's Z, whose mean is σ²(X).

    Replicates are taken to be uncorrelated. Where spots are correlated this estimates about
    (1 − ρ)σ², as `GenewiseVarianceRegressor` does.

    A cell of three or more replicates gives Z. A pair, or a cell of unequal weights, gives its
    rescaled squared residuals, ``σ²(X_i) r_i / E[r_i]``, which for a pair with one variance is
    twice r. Z can be negative or 0. If the regressor refuses that with a `ValueError`, as under a
    gamma or Poisson loss, all cells give rescaled squares. Where those depend on the fitted
    variance, the regressor is fitted up to six times.

    Parameters
    ----------
    regressor : scikit-learn regressor
        A clone is fitted. It must estimate a mean: by squared error, or by a gamma or Poisson
        loss. It needs no `sample_weight`, since weights scale the targets.
    features : list of column names, optional
        Further columns that the variance may follow. The regressor then gets a frame of
        "intensity" and these, with text as categories. Without them it gets an (n, 1) array.
    x_scale : {"linear", "log"}, default="linear"
        With "log" the regressor gets log2 X. X, Y and `predict` keep their units.
    covariates, replicates, out_of_bounds
        As for `GenewiseVarianceRegressor`.

    Attributes
    ----------
    regressor_ : the fitted clone
    target_ : {"z", "squares"}
        Whether it took Z, or only the rescaled squares.
    floor_ : float
        The least prediction: half of the floor that makes the fitted data likeliest.
    n_iter_ : int
        The number of fits.
    categories_ : dict
        The labels of each feature that is not numeric.
    knots_, variances_ : ndarray of shape (n_knots,)
        The predictions along the intensity, at each feature's median or most frequent label.
    replicates_, rho_
        As for `GenewiseVarianceRegressor`, with its counts of genes and rows.

    Examples
    --------
    >>> from sklearn.tree import DecisionTreeRegressor
    >>> from skgenevar import ZStatisticRegressor
    >>> from skgenevar.datasets import make_microarray
    >>> table, truth = make_microarray(random_state=0)
    >>> model = ZStatisticRegressor(DecisionTreeRegressor(max_depth=4)).fit(table)
    >>> (model.predict([8.0, 14.0]) / truth.variance([8.0, 14.0])).round(1)
    array([1., 1.])
    """

    _constraints: ClassVar = {
        "regressor": _check_regressor,
        "x_scale": one_of(X_SCALES),
        "replicates": one_of(REPLICATES),
        "out_of_bounds": one_of(OUT_OF_BOUNDS),
    }

    def __init__(
        self,
        regressor: BaseEstimator,
        features: ColumnNames | None = None,
        *,
        x_scale: XScale = "linear",
        covariates: ColumnNames | None = None,
        replicates: Replicates = "auto",
        out_of_bounds: OutOfBounds = "clip",
    ) -> None:
        self.regressor = regressor
        self.features = features
        self.x_scale = x_scale
        self.covariates = covariates
        self.replicates = replicates
        self.out_of_bounds = out_of_bounds

    def predict(self, X: TableLike) -> Floats:
        """Return the regressor's prediction of the variance, but at least `floor_`.

        Parameters
        ----------
        X : table, or without `features` an array of shape (n,) or (n, 1)

        Returns
        -------
        ndarray of shape (n,)
            Positive and finite, and NaN where the intensity is missing. Beyond the fitted
            intensities, `out_of_bounds` decides.
        """
        check_is_fitted(self)
        columns = self._columns_to_predict(X)
        x = columns.intensity()
        features = read_features(columns, self._feature_names, self.categories_)
        # The curve is NaN wherever there is to be no prediction.
        result = self.curve_at(x)
        is_wanted = ~np.isnan(result)
        result[is_wanted] = self._regress(x[is_wanted], [each[is_wanted] for each in features])
        return self._in_shape_of(X, columns, result)

    @property
    def curve_(self) -> Curve:
        """The fitted curve, in the form that the rest of the package takes."""
        averaging = super().curve_.averaging
        return _RegressorCurve(
            self.knots_, self.variances_, 0.0, averaging=averaging, regress=self._regress
        )

    def _given_smoothness(self) -> Smoothness:
        return _SMOOTHNESS

    def _cells_to_fit(self, table: Table) -> Cells:
        """Return the cells less the covariates' effects, with their features."""
        if self.replicates_ == "arrays":
            _require_one_label_in_each_cell(table)
        features = table.cells.variance_covariates if feature_names(self.features) else ()
        return replace(table.adjusted_cells(), variance_covariates=features)

    def _fit_cells(
        self, cells: Cells, table: Table, smoothness: SmoothnessPair, with_spread: bool
    ) -> None:
        """Fit the regressor, and keep its predictions along the intensity as the curve."""
        replicated = with_factors_as_weights(require_replicated(cells, table, self.replicates_))
        self.n_unreplicated_ = len(cells) - len(replicated)
        self.n_genes_ = len(replicated.genes())
        self.df_ = replicated.df
        self._feature_names = feature_names(self.features)
        self.categories_ = dict(table.categories)

        variance = self._fit_regressor(replicated)
        self._warn_if_far_off(replicated, variance)

        knots = Grid.covering(replicated.x).knots
        self._fitted_range = (float(replicated.x.min()), float(replicated.x.max()))
        typical_features = [
            np.full(len(knots), typical_value(values, is_coded=name in self.categories_))
            for name, values in zip(self._feature_names, cells.variance_covariates, strict=True)
        ]
        variances = np.maximum(self._unfloored(knots, typical_features), self.floor_)
        self._store_curve(Curve(knots, variances, rho=0.0), _SMOOTHNESS)

    def _fit_regressor(self, cells: Cells) -> Floats:
        """Fit until the targets agree with the variances, and return those, (n_spots,)."""
        order = _order_of_rows(cells)
        features = [values[order] for values in cells.variance_covariates]
        rows = self._input(cells.x[order], features)

        self.target_ = "z"
        self.n_iter_ = 0
        variance = np.ones(len(cells.x))
        target = z_targets(cells, variance)
        while True:
            if not self._takes_target(rows, target[order]):
                self.target_ = "squares"
                target = positive_targets(cells, variance)
                continue
            self.n_iter_ += 1
            self._mean_variance = float(target.mean())
            predicted = self._unfloored(cells.x, cells.variance_covariates)
            self.floor_ = variance_floor(cells, predicted)
            variance = np.maximum(predicted, self.floor_)

            last_target = target
            targets_of = z_targets if self.target_ == "z" else positive_targets
            target = targets_of(cells, variance)
            change = np.mean(np.abs(target - last_target) / variance)
            if change < _TOLERANCE or self.n_iter_ == _MAX_FITS:
                return variance

    def _takes_target(self, rows: Floats | pd.DataFrame, target: Floats) -> bool:
        """Fit a new clone, and return False if it may have refused a target that is not positive.

        No tag tells of that for a loss that is a parameter, or for a step of a pipeline. An error
        with another cause comes again with positive targets, and is raised then.
        """
        try:
            self.regressor_ = clone(self.regressor).fit(rows, target)
        except ValueError:
            if target.min() > 0:
                raise
            return False
        return True

    def _warn_if_far_off(self, cells: Cells, variance: Floats) -> None:
        """Warn if the fitted data themselves scatter far more, or far less, than is predicted."""
        local_ratio = worst_local_ratio(cells, variance)
        ratio = scatter_ratio(cells, variance)
        if not 1 / _WORST_LOCAL_RATIO < local_ratio < _WORST_LOCAL_RATIO:
            self._warn_once(
                "far off",
                f"At some intensities the replicates scatter {local_ratio:.2g} times as much as "
                "the regressor predicts. For a variance that spans decades, use x_scale='log' and "
                "make_pipeline(SplineTransformer(), GammaRegressor(alpha=1e-4)).",
            )
        elif ratio > _HIGHEST_SCATTER_RATIO + _STANDARD_ERRORS * np.sqrt(2 / cells.df):
            self._warn_once(
                "too low",
                f"The replicates scatter {ratio:.2g} times as much as the regressor predicts. It "
                "must estimate the mean of Z, which an absolute, robust or logarithmic loss does "
                "not. Use squared error; or, if the variances differ widely, a gamma loss.",
            )

    def _regress(self, x: Floats, features: Sequence[Floats]) -> Floats:
        """Return the variance at intensities in the user's units, which are held to the range."""
        x = np.clip(self.on_smoothing_scale(x), *self._fitted_range)
        return np.maximum(self._unfloored(x, features), self.floor_)

    def _unfloored(self, x: Floats, features: Sequence[Floats]) -> Floats:
        """Return the regressor's finite predictions, at intensities on the smoothing scale."""
        if len(x) == 0:
            return np.zeros(0)
        predicted = np.ravel(self.regressor_.predict(self._input(x, features))).astype(float)
        is_finite = np.isfinite(predicted)
        if not is_finite.all():
            warn(
                f"The regressor gave no finite prediction at {np.count_nonzero(~is_finite):,} of "
                f"{len(x):,} points, which get the mean variance instead. Let it smooth more."
            )
        return np.where(is_finite, predicted, self._mean_variance)

    def _input(self, x: Floats, features: Sequence[Floats]) -> Floats | pd.DataFrame:
        # Without features of its own, the cells may hold those of a gene test.
        by_name = dict(zip(self._feature_names, features, strict=False))
        return regressor_input(x, by_name, self.categories_)


def _order_of_rows(cells: Cells) -> Ints:
    """Return an order of the spots that their values alone decide, with genes whole and shuffled.

    A forest's draws then do not depend on the table's order, and a regressor's own unshuffled
    cross-validation keeps nearly all genes whole.
    """
    place_of_gene = deal_genes(cells, len(cells.genes()), np.random.RandomState(0))
    return np.lexsort([cells.y, cells.x, cells.spots.repeat(place_of_gene)])


def _require_one_label_in_each_cell(table: Table) -> None:
    """Raise an error if spots that are to be averaged differ in a feature that has no mean."""
    cells = table.cells
    for name, codes in zip(table.variance_covariates, cells.variance_covariates, strict=True):
        if name in table.categories and not cells.spots.are_constant(np.nan_to_num(codes, nan=-1)):
            raise ValueError(
                f"The replicates are a {nouns.gene}'s means on {nouns.samples}, but the "
                f"{nouns.spots} of one mean differ in {show(name)}. Leave that feature out, or "
                "pass replicates='spots'."
            )
