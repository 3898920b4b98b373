"""The behaviour that all variance estimators share."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base import TableEstimator
from .._core.cells import Cells
from .._core.curves.curve import Averaging, Curve
from .._core.curves.terms import VarianceTerm
from .._core.smoothing.blend import Smoothness
from .._core.types import Floats
from .._messages import check_choice, quietly
from .._table import Columns, Table, choose_replicates
from .._table.doubts import warn_of_channels
from .._table.values import quantiles_of
from .._types import TableLike
from .advice import SPLIT_BY_GENE, one_place
from .bounds import RULES, read_within_bounds
from .tables import intensity_use, settled_for, table_for

Self = TypeVar("Self", bound="VarianceEstimator")
# For the curve, or for the curves within and between arrays. None leaves it to the data.
Settled = tuple[Smoothness | None, Smoothness | None]


class VarianceEstimator(RegressorMixin, TableEstimator):
    """A curve σ²(x) through `knots_` and `variances_`, fitted to replicated spots."""

    covariates: Any
    replicates: str
    out_of_bounds: str
    knots_: Floats
    variances_: Floats
    rho_: float
    rhos_: Floats
    correlation_: str
    follows_level = False  # Whether x is a gene's level, and not its intensity.
    # A window's width is this root of the amount of smoothing.
    _WIDTH_POWER = 1

    def fit(self: Self, X: TableLike, y: ArrayLike | None = None) -> Self:
        """Fit the variance curve.

        Parameters
        ----------
        X : data frame or array of shape (n_spots, n_columns)
            The long table.
        y : array of shape (n_spots,), optional
            The log-ratios, if the table does not hold them.

        Returns
        -------
        self
        """
        table = self._encode(X, y, intensity=intensity_use(self))
        self._fit_table(settled_for(self, table))
        # A table that comes encoded has been looked at by whoever encoded it.
        if table is not X and table.array_columns and not table.design.samples:
            warn_of_channels(table, table.array_columns.columns)
        return self

    def predict(self, X: TableLike) -> Floats:
        """The variance σ²(x) at each intensity.

        Parameters
        ----------
        X : table, or array of shape (n,) or (n, 1)
            Intensities on the log2 scale. A table may hold variance covariates too.

        Returns
        -------
        ndarray of shape (n,)
            Positive and finite, and NaN where the intensity is missing. Beyond the fitted
            range, `out_of_bounds` decides.
        """
        check_is_fitted(self)
        columns = Columns(X)
        variance = self._predict_curve(self.variances_, self._places(columns))
        for name, term in self._variance_terms().items():
            if (values := columns.numbers_called(name)) is not None:
                variance *= np.exp(term.read(values))
        return variance

    def predict_rho(self, X: TableLike) -> Floats:
        """The correlation ρ(x) between replicate spots of each intensity.

        Parameters
        ----------
        X : table, or array of shape (n,) or (n, 1)

        Returns
        -------
        ndarray of shape (n,)
            `rho_` throughout, unless `correlation_` is "intensity". Missing and outlying
            intensities are treated as in `predict`.
        """
        check_is_fitted(self)
        return self._predict_curve(self.curve_.rho_at_knots(), self._places(Columns(X)))

    def score(self, X: TableLike, y: ArrayLike | None = None, sample_weight: None = None) -> float:
        """The Gaussian log-likelihood of within-cell contrasts, per degree of freedom.

        It needs no gene means, so it applies to held-out genes, and it compares across
        estimators that have the same `replicates_`. Greater is better. It cannot see the
        scatter between arrays, and so hardly sees ρ: `full_score` does.

        Parameters
        ----------
        X, y
            As for `fit`.
        sample_weight : None
            Pipelines pass it, but spots cannot be weighted.

        Returns
        -------
        float
        """
        check_is_fitted(self)
        if sample_weight is not None:
            raise ValueError("Spots cannot be weighted in the score. Leave sample_weight out.")
        return self._score_table(table_for(self, X, y))

    @property
    def curve_(self) -> Curve:
        """The fitted curve, in the form that the rest of the package takes."""
        # A saved model holds plain arrays and numbers, so the value is put together on demand.
        rhos = self.rhos_ if self.correlation_ == "intensity" else None
        averaging, terms = self._array_averaging(), tuple(self._variance_terms().values())
        return Curve(self.knots_, self.variances_, self.rho_, rhos, averaging, terms)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "variances_" in state and "correlation_" not in state:  # Saved by 0.1.0.
            rhos = np.full(len(state["knots_"]), state["rho_"])
            state = {"correlation_": "constant", "rhos_": rhos, **state}
        super().__setstate__(state)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "variances_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        # The prediction is a variance, so R² against y means nothing.
        tags.regressor_tags.poor_score = True
        return tags

    def _fit_cells(self, cells: Cells, table: Table, smoothness: Settled) -> None:
        """Fit the curve, and pass it to `_store_curve`."""
        raise NotImplementedError

    def _given_smoothness(self) -> Smoothness | None:
        """Check the parameters of smoothing. None means that the data are to choose."""
        raise NotImplementedError

    def _cells_to_fit(self, table: Table) -> Cells:
        return replace(table.adjusted_cells(), variance_covariates=())

    def _places(self, columns: Columns) -> Floats:
        return columns.intensity()

    def _variance_terms(self) -> dict[Any, VarianceTerm]:
        return {}

    def _prefers_spots(self) -> bool:
        """Whether a parameter is set that means something only for replicate spots."""
        return False

    def _store_curve(self, curve: Curve, *smoothness: Smoothness) -> None:
        self.knots_, self.variances_ = curve.knots, curve.variances
        self.rho_, self.rhos_ = curve.rho, curve.rho_at_knots()
        self.correlation_ = "intensity" if curve.rho_varies else "constant"
        self._smoothness = tuple(smoothness[0]), tuple(smoothness[-1])

    def _fit_table(self: Self, table: Table, settled: Settled | None = None) -> Self:
        check_choice("out_of_bounds", self.out_of_bounds, RULES)
        given = self._given_smoothness()
        if table.cells.x.min() == table.cells.x.max():
            raise ValueError(one_place(table.cells.x[0], self.follows_level))
        self.replicates_ = choose_replicates(
            table.cells, self.replicates, prefer_spots=self._prefers_spots()
        )
        self._count_rows(table)
        self.quantiles_ = quantiles_of(table.cells.x)
        by_array = self.replicates_ == "arrays"
        self._averaging = tuple(Averaging.learn(table.cells)) if by_array else None
        averaging = self._array_averaging()
        cells = self._cells_to_fit(table)
        cells = averaging.across_arrays(cells) if averaging else cells
        self._fit_cells(cells, table, settled or (given, given))
        return self

    def _array_averaging(self) -> Averaging | None:
        return None if self._averaging is None else Averaging(*self._averaging)

    def _predict_curve(self, values: Floats, x: Floats) -> Floats:
        return read_within_bounds(self.knots_, values, x, self.out_of_bounds)

    def _score_table(self, table: Table) -> float:
        cells = self.curve_.replicate_cells(table.adjusted_cells()).replicated()
        if len(cells) == 0:
            raise ValueError(
                f"No gene has two replicate {self.replicates_} here, so nothing can be scored. "
                + SPLIT_BY_GENE
            )
        return self.curve_.within_log_likelihood(cells) / cells.df


def refit(
    fitted: VarianceEstimator, table: Table, cells: Cells, width: float = 1.0, **params: Any
) -> VarianceEstimator:
    """A fit to these cells with the choices that `fitted` made, at a multiple of its width."""
    choices: dict[str, Any] = {"replicates": fitted.replicates_, "correlation": fitted.correlation_}
    choices |= {"per_array": False, **params}
    known = fitted.get_params()
    model = clone(fitted).set_params(**{name: choices[name] for name in choices if name in known})
    within, between = (
        Smoothness(amount * width**fitted._WIDTH_POWER, blend)
        for amount, blend in smoothness_of(fitted)
    )
    # The fit to the whole table has already said what there is to say about the data.
    with quietly():
        table = settled_for(fitted, table)
        return model._fit_table(replace(table, cells=cells), (within, between))


def smoothness_of(fitted: VarianceEstimator) -> list[Smoothness]:
    """That of the curves within and between arrays, which are one curve under one ρ."""
    return [Smoothness(*pair) for pair in fitted._smoothness]


def chose_smoothness(fitted: VarianceEstimator) -> bool:
    """Whether the data set the fit's smoothness, rather than a parameter."""
    return fitted._given_smoothness() is None
