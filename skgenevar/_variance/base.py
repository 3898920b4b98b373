"""The steps of fitting that all variance estimators share."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, TypeVar

from numpy.typing import ArrayLike
from sklearn.base import clone

from .._core.cells import Cells
from .._core.curves.curve import Averaging, Curve
from .._core.smoothing.blend import Smoothness
from .._core.threads import one_blas_thread
from .._data.table import Table, choose_replicates
from .._data.table.doubts import doubt_of_channels
from .._data.table.probes import with_probes_settled
from .._data.table.values import quantiles_of
from .._messages import quietly, warn
from .._parameters import check_choice
from .._types import TableLike
from .advice import one_place
from .bounds import RULES
from .queries import CurveQueries
from .tables import intensity_use, prepare_table

Self = TypeVar("Self", bound="VarianceEstimator")


class Settled(NamedTuple):
    """The smoothness of the curves within and between arrays. None leaves it to the data."""

    within: Smoothness | None  # Under one ρ, that of the only curve.
    between: Smoothness | None
    with_spread: bool = True  # Whether more than the curve itself is wanted.


class VarianceEstimator(CurveQueries):
    """A curve σ²(x) through `knots_` and `variances_`, fitted to replicated spots."""

    # Weights describe the data, so under metadata routing they need not be asked for.
    __metadata_request__fit: ClassVar = {"sample_weight": True}

    covariates: Any
    replicates: str
    follows_level = False  # Whether x is a gene's level, and not its intensity.
    # A window's width is this root of the amount of smoothing.
    _WIDTH_POWER = 1

    def fit(
        self: Self, X: TableLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit the variance curve.

        Parameters
        ----------
        X : Experiment, AnnData, table of shape (n_spots, n_columns), or matrix like y
            The data; or, beside a matrix y, the intensities of its spots or genes.
        y : array of shape (n_spots,), (n_genes, n_replicates) or (n_genes, n_replicates, n_arrays)
            The log-ratios, if the table does not hold them.
        sample_weight : array like y, optional
            Precision weights: a spot's variance is σ²(x) over its weight, and 0 leaves it out.

        Returns
        -------
        self
        """
        table = self._encode(X, y, sample_weight, intensity_use(self))
        if self.replicates != "spots":
            table = with_probes_settled(table, may_summarise=not self._takes_spots())
        self.summarised_ = table.n_probes is not None
        self._fit_table(prepare_table(self, table))
        # A table that comes encoded has been looked at by whoever encoded it.
        columns = (
            table.array_columns
            if not isinstance(X, Table) and not table.design.conditions
            else None
        )
        if columns and (doubt := doubt_of_channels(table, columns.columns)):
            warn(doubt)
        return self

    def _fit_cells(self, cells: Cells, table: Table, smoothness: Settled) -> None:
        """Fit the curve, and pass it to `_store_curve`."""
        raise NotImplementedError

    def _given_smoothness(self) -> Smoothness | None:
        """Check the parameters of smoothing. None means that the data are to choose."""
        raise NotImplementedError

    def _cells_to_fit(self, table: Table) -> Cells:
        return replace(table.adjusted_cells(), variance_covariates=())

    def _prefers_spots(self) -> bool:
        """Whether a parameter is set that means something only for replicate spots."""
        return False

    def _takes_spots(self) -> bool:
        """Whether the parameters ask for a gene's rows on an array to be its replicates."""
        return self.replicates == "spots" or (self.replicates == "auto" and self._prefers_spots())

    def takes_spots(self) -> bool:
        return self._takes_spots()

    def refit_cells(
        self, table: Table, cells: Cells, width: float = 1.0, **params: Any
    ) -> VarianceEstimator:
        return refit(self, table, cells, width, **params)

    def _store_curve(self, curve: Curve, *smoothness: Smoothness) -> None:
        self.knots_, self.variances_, self.prior_df_ = curve.knots, curve.variances, curve.prior_df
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
        self.weighted_ = table.cells.weighted and not table.is_dispersion
        self.scale_ = "counts" if table.is_dispersion else "log2"
        self.quantiles_ = quantiles_of(table.cells.x)
        by_array = self.replicates_ == "arrays"
        self._averaging = tuple(Averaging.learn(table.cells)) if by_array else None
        averaging = self._array_averaging()
        cells = self._cells_to_fit(table)
        cells = averaging.across_arrays(cells) if averaging else cells
        with one_blas_thread():
            self._fit_cells(cells, table, settled or Settled(given, given))
        return self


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
        table = prepare_table(fitted, table)
        return model._fit_table(table.with_cells(cells), Settled(within, between, False))


def takes_spots(estimator: object) -> bool:
    return isinstance(estimator, VarianceEstimator) and estimator._takes_spots()


def smoothness_of(fitted: VarianceEstimator) -> list[Smoothness]:
    """That of the curves within and between arrays, which are one curve under one ρ."""
    return [Smoothness(*pair) for pair in fitted._smoothness]


def chose_smoothness(fitted: VarianceEstimator) -> bool:
    """Whether the data set the fit's smoothness, rather than a parameter."""
    return fitted._given_smoothness() is None
