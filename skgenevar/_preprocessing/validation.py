"""Tests of whether normalisation left a systematic bias on an array.

The yardstick is the variance curve that an array's scatter is judged against.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from .._choices import METHODS
from .._core.arrays.scatter_tests import (
    ScatterSums,
    ScatterTest,
    against_other_arrays,
    paper_test,
    yardstick_test,
)
from .._core.cells import Cells
from .._core.curves.curve import Curve
from .._core.curves.moments import scatter
from .._core.smoothing.local_linear import density
from .._core.types import Ints
from .._data.inputs import read_columns
from .._data.table import Table, encode
from .._messages import advice, listing, warn
from .._parameters import check_choice
from .._types import TableLike
from .._variance.base import VarianceEstimator
from .._variance.correlated import CorrelatedGenewiseVariance
from .._variance.tables import intensity_use, with_predictors_of
from .._variance.unwrap import check_estimator, frozen_curve
from .._vocabulary import nouns

_MAX_FOLDS = 10
_NEEDS_SPOTS = "The validation test needs a curve for spots. Give the estimator replicates='spots'."


def validation_test(
    table: TableLike,
    method: Literal["calibrated", "paper"] = "calibrated",
    *,
    y: ArrayLike | None = None,
    estimator: BaseEstimator | None = None,
    prefit: bool = False,
) -> pd.DataFrame:
    """Test each array for more scatter among replicate spots than the variance curve allows.

    A bias that differs between a gene's spots, such as a spatial one, adds such scatter. T1
    and T2 sum squared and absolute residuals over their expected size; T3 and T4 are the
    standardised excess of the unweighted sums. T4 is the most stable. Only genes spotted more
    than once on an array take part.

    Parameters
    ----------
    table : long table
    method : {"calibrated", "paper"}, default="calibrated"
        "calibrated" allows for the spots' correlation, judges each array by the other arrays,
        and allows for that yardstick's error. A fault that all arrays share goes unseen.
        "paper" is the published test, whose p-values pile up at 1 if spots are correlated.
    y : array of shape (n_spots,), optional
        The log-ratios, if the table does not hold them.
    estimator : variance estimator, optional
        It is cloned and fitted; by default `CorrelatedGenewiseVariance`. A `FrozenEstimator` is
        used as it is, as with `prefit`.
    prefit : bool, default=False
        Use the estimator as already fitted, to other arrays. One array can then be tested.

    Returns
    -------
    DataFrame
        Indexed by array: `t1` to `t4`, their upper-tail p-values `p1` to `p4`,
        `scatter_ratio` (T1 over its expectation, a ratio of variances) and `n_genes`. Judge an
        array by `p4_adjusted`, which allows for the number of arrays (Bonferroni). With thousands
        of genes a trivial excess is significant, so read `t4_ratio` too: the observed over the
        expected absolute scatter, which is what T4 tests.

    Examples
    --------
    >>> from skgenevar import validation_test
    >>> from skgenevar.datasets import make_microarray
    >>> table, _ = make_microarray(rho=0.6, random_state=0)
    >>> table.loc[(table["array"] == 2) & (table["replicate"] == 0), "log_ratio"] += 0.3
    >>> (validation_test(table)["p4_adjusted"] < 0.05).tolist()
    [False, False, True, False]
    """
    check_choice("method", method, METHODS)
    frozen = frozen_curve(estimator)
    if frozen is not None:
        estimator = frozen
        prefit = True
    encoded = encode(read_columns(table, y), intensity=intensity_use(estimator))
    encoded = replicated_spots(encoded, estimator)
    cells = encoded.cells
    n_arrays = len(encoded.arrays)
    n_genes = np.bincount(cells.array, minlength=n_arrays)
    if method == "calibrated" and not prefit and np.count_nonzero(n_genes) < 2:
        cure = advice("For one, pass an estimator fitted to others, with prefit=True.", "Add one.")
        raise ValueError(
            f"The calibrated test judges {nouns.a_sample} by the others, so it needs two "
            f"{nouns.samples}. {cure}"
        )

    fitted = check_prefit(estimator) if prefit else fit_yardstick(estimator, encoded, method)
    # An array with no replicate spots gives 0 / 0.
    with np.errstate(divide="ignore", invalid="ignore"):
        if method == "paper":
            test = paper_test(_paper_sums(fitted, cells).totals(cells.array, n_arrays))
        elif prefit:
            test = against_curve(fitted, cells, cells.array, n_arrays)
        else:
            test = _leave_arrays_out(fitted, encoded)

    results = results_frame(test, pd.Index(encoded.arrays, name="array"))
    is_untested = n_genes == 0
    if is_untested.any():
        results[is_untested] = np.nan
        warn(
            f"{nouns.sample.capitalize()}(s) {listing(encoded.arrays[is_untested])} have no "
            f"replicate {nouns.spots} to test."
        )
    return results.assign(
        n_genes=n_genes,
        t4_ratio=np.where(is_untested, np.nan, test.ratio[3]),
        p4_adjusted=np.minimum(results["p4"] * results["p4"].count(), 1),
    )


def replicated_spots(table: Table, estimator: BaseEstimator | None = None) -> Table:
    """Return the table's cells of two or more spots, with what the estimator's curve needs."""
    if table.cells.df == 0:
        raise ValueError(
            f"The validation test needs {nouns.genes} that are measured more than once on "
            f"{nouns.a_sample}, and this table has none. Check that replicate {nouns.spots} share "
            "one 'gene' label; without them, judge normalisation from an MA plot."
        )
    table = with_predictors_of(estimator, table)
    return table.with_cells(table.cells.replicated())


def fit_yardstick(estimator: BaseEstimator | None, table: Table, method: str) -> VarianceEstimator:
    """Fit a clone of the estimator, or the default one, to the table's replicate spots."""
    if estimator is None:
        # The calibrated test needs only (1 − ρ)σ², so it can do without an estimate of ρ.
        fixes_rho = method == "calibrated" and scatter(table.cells) is None
        estimator = CorrelatedGenewiseVariance(rho=0.0 if fixes_rho else None)
    if check_estimator(estimator).replicates == "arrays":
        raise ValueError(_NEEDS_SPOTS)
    return clone(estimator).set_params(replicates="spots").fit(table)


def against_curve(
    fitted: VarianceEstimator, cells: Cells, group: Ints, n_groups: int
) -> ScatterTest:
    """Test groups of cells against a curve that was fitted elsewhere."""
    sums = ScatterSums.from_cells(cells, fitted.curve_.expected_squares(cells))
    totals = sums.totals(group, n_groups)
    # The curve is an estimate like the totals, but on its own degrees of freedom.
    return yardstick_test(totals, totals.variance * totals.df / fitted.df_)


def results_frame(test: ScatterTest, index: pd.Index) -> pd.DataFrame:
    """Return the statistics, their p-values and T1's ratio, with a row for each tested group."""
    values = np.vstack([test.statistic, test.p_value, test.ratio[0]])
    names = ["t1", "t2", "t3", "t4", "p1", "p2", "p3", "p4", "scatter_ratio"]
    return pd.DataFrame(values.T, index=index, columns=names)


def check_prefit(estimator: BaseEstimator | None) -> VarianceEstimator:
    """Return the estimator, which must have been fitted to replicate spots."""
    fitted = check_estimator(estimator)
    check_is_fitted(fitted)
    if fitted.replicates_ != "spots":
        raise ValueError(_NEEDS_SPOTS)
    return fitted


def _paper_sums(fitted: VarianceEstimator, cells: Cells) -> ScatterSums:
    """Return the sums as the paper has them: with uncorrelated spots, and one σ² for each cell.

    That σ² is the curve's mean over the cell's spots, weighted by the density of intensities.
    """
    spots = cells.spots
    weights = density(cells.x, cells.x)
    variances = spots.sum(weights * fitted.curve_.variance(cells.x)) / spots.sum(weights)
    return ScatterSums.from_cells(cells, spots.repeat(variances * (1 - 1 / spots.size)))


def _leave_arrays_out(fitted: VarianceEstimator, table: Table) -> ScatterTest:
    """Test each fold of arrays against the other arrays, under a curve that is fitted to those."""
    cells = table.cells
    n_arrays = len(table.arrays)
    # The arrays are dealt into folds by the rank of their scatter, so that labels play no part.
    sums_of_squares = np.bincount(cells.array, cells.spots.sum_of_squares(cells.y), n_arrays)
    ranks = np.argsort(np.argsort(sums_of_squares))
    fold_of_array = ranks % _MAX_FOLDS

    statistic, p_value, ratio = np.full((3, 4, n_arrays), np.nan)
    for fold in np.unique(fold_of_array[cells.array]):
        in_fold = fold_of_array == fold
        is_tested = in_fold[cells.array]
        curve = _refit_within_cells(fitted, table, cells.select(~is_tested))
        sums = ScatterSums.from_cells(cells, curve.expected_squares(cells))
        test = against_other_arrays(sums, cells, is_tested, n_arrays)
        statistic[:, in_fold] = test.statistic[:, in_fold]
        p_value[:, in_fold] = test.p_value[:, in_fold]
        ratio[:, in_fold] = test.ratio[:, in_fold]
    return ScatterTest(statistic, p_value, ratio)


def _refit_within_cells(fitted: VarianceEstimator, table: Table, cells: Cells) -> Curve:
    """Return a curve for the scatter within these cells, which may all be of one array."""
    if fitted.curve_.rho_varies:
        # Under ρ(x), that scatter is as at ρ = 0. Each cell becomes a gene of its own, so that the
        # scatter between arrays plays no part.
        separate_cells = replace(cells, gene=np.arange(len(cells)))
        return fitted.refit_cells(table, separate_cells, rho=0.0, correlation="constant").curve_
    if fitted.get_params().get("rho") is None:
        return fitted.refit_cells(table, cells, rho=fitted.rho_).curve_
    return fitted.refit_cells(table, cells).curve_
