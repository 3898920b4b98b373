"""Tests of whether normalisation left a systematic bias on an array."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from .._choices import METHODS
from .._core.arrays.scatter_tests import (
    Terms,
    Verdict,
    against_other_arrays,
    paper_test,
    yardstick_test,
)
from .._core.cells import Cells
from .._core.curves.curve import Curve
from .._core.curves.moments import scatter
from .._core.smoothing.smoother import density
from .._core.types import Ints
from .._data.columns import read_columns
from .._data.table import Table, encode
from .._messages import advice, listing, warn
from .._parameters import check_choice
from .._types import TableLike
from .._variance.base import VarianceEstimator, refit
from .._variance.correlated import CorrelatedGenewiseVariance
from .._variance.tables import intensity_use, with_axes_of
from .._variance.unwrap import check_estimator

_MAX_REFITS = 10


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
        It is cloned and fitted; by default `CorrelatedGenewiseVariance`.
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
    encoded = replicated_spots(
        encode(read_columns(table, y), intensity=intensity_use(estimator)), estimator
    )
    cells, n_arrays = encoded.cells, len(encoded.arrays)
    n_genes = np.bincount(cells.array, minlength=n_arrays)
    if method == "calibrated" and not prefit and np.count_nonzero(n_genes) < 2:
        raise ValueError(
            "The calibrated test judges an array by the others, so it needs two arrays. "
            + advice("For one, pass an estimator fitted to others, with prefit=True.", "Add one.")
        )
    fitted = _check_prefit(estimator) if prefit else fit_yardstick(estimator, encoded, method)
    with np.errstate(divide="ignore", invalid="ignore"):
        if method == "paper":
            verdict = paper_test(_paper_terms(fitted, cells).totals(cells.array, n_arrays))
        elif prefit:
            verdict = against_curve(fitted, cells, cells.array, n_arrays)
        else:
            verdict = _leave_arrays_out(fitted, encoded)
    frame = verdict_frame(verdict, pd.Index(encoded.arrays, name="array"))
    if not n_genes.all():
        frame[n_genes == 0] = np.nan
        warn(f"Array(s) {listing(encoded.arrays[n_genes == 0])} have no replicate spots to test.")
    return frame.assign(
        n_genes=n_genes,
        t4_ratio=np.where(n_genes > 0, verdict.ratio[3], np.nan),
        p4_adjusted=np.minimum(frame["p4"] * frame["p4"].count(), 1),
    )


def replicated_spots(table: Table, estimator: Any = None) -> Table:
    if table.cells.df == 0:
        raise ValueError(
            "The validation test needs genes that are spotted more than once on an array, and "
            "this table has none. Check that replicate spots share one 'gene' label; without "
            "them, judge normalisation from an MA plot."
        )
    table = with_axes_of(estimator, table)
    return table.with_cells(table.cells.replicated())


def fit_yardstick(estimator: Any, table: Table, method: str) -> VarianceEstimator:
    if estimator is None:
        # The calibrated test needs only (1 − ρ)σ², which the spots tell whatever ρ is.
        unknown = method == "calibrated" and scatter(table.cells) is None
        estimator = CorrelatedGenewiseVariance(rho=0.0 if unknown else None)
    if check_estimator(estimator).replicates == "arrays":
        raise ValueError(_NEEDS_SPOTS)
    return clone(estimator).set_params(replicates="spots").fit(table)


def against_curve(fitted: VarianceEstimator, cells: Cells, group: Ints, n_groups: int) -> Verdict:
    """Test groups of cells against a curve that was fitted elsewhere."""
    totals = Terms.of(cells, fitted.curve_.expected_squares(cells)).totals(group, n_groups)
    own_df = totals.expected[0]
    return yardstick_test(totals, totals.variance * own_df / fitted.df_)


def verdict_frame(verdict: Verdict, index: pd.Index) -> pd.DataFrame:
    values = np.vstack([verdict.statistic, verdict.p_value, verdict.ratio[0]])
    names = [f"{letter}{number}" for letter in "tp" for number in (1, 2, 3, 4)]
    return pd.DataFrame(values.T, index=index, columns=[*names, "scatter_ratio"])


_NEEDS_SPOTS = "The validation test needs a curve for spots. Give the estimator replicates='spots'."


def _check_prefit(estimator: Any) -> VarianceEstimator:
    check_is_fitted(check_estimator(estimator))
    if estimator.replicates_ != "spots":
        raise ValueError(_NEEDS_SPOTS)
    return estimator


def _paper_terms(fitted: VarianceEstimator, cells: Cells) -> Terms:
    spots, weight = cells.spots, density(cells.x, cells.x)
    gene_variance = spots.sum(weight * fitted.curve_.variance(cells.x)) / spots.sum(weight)
    return Terms.of(cells, spots.spread(gene_variance * (1 - 1 / spots.size)))


def _leave_arrays_out(fitted: VarianceEstimator, table: Table) -> Verdict:
    cells, n_arrays = table.cells, len(table.arrays)
    # Many arrays are held out in groups, dealt by their scatter so that labels play no part.
    scatters = np.bincount(cells.array, cells.spots.sum_of_squares(cells.y), n_arrays)
    fold = np.argsort(np.argsort(scatters)) % _MAX_REFITS
    statistic, p_value, ratio = np.full((3, 4, n_arrays), np.nan)
    for held_out in np.unique(fold[cells.array]):
        own = fold == held_out
        tested = own[cells.array]
        others = _refit_within(fitted, table, cells.select(~tested))
        terms = Terms.of(cells, others.expected_squares(cells))
        verdict = against_other_arrays(terms, cells, tested, n_arrays)
        statistic[:, own], p_value[:, own] = verdict.statistic[:, own], verdict.p_value[:, own]
        ratio[:, own] = verdict.ratio[:, own]
    return Verdict(statistic, p_value, ratio)


def _refit_within(fitted: VarianceEstimator, table: Table, cells: Cells) -> Curve:
    """A curve for the scatter within these cells, which may all be of one array."""
    if not fitted.curve_.rho_varies:
        is_given = fitted.get_params().get("rho") is not None
        return refit(fitted, table, cells, **({} if is_given else {"rho": fitted.rho_})).curve_
    # Under ρ(x) that scatter is as at ρ = 0. As genes of their own, cells tell nothing else.
    apart = replace(cells, gene=np.arange(len(cells)))
    return refit(fitted, table, apart, rho=0.0, correlation="constant").curve_
