"""The paper's comparisons of the z-test with the t-test, on any table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.base import BaseEstimator, clone

from .._core.types import Floats
from .._data.inputs import read_columns
from .._data.table import encode
from .._parameters import check_fraction
from .._types import ColumnNames, ContrastLike, TableLike, TestName
from .estimator import DifferentialExpression
from .results import log_fold_limit

_SIGNIFICANCE_LEVELS = (0.05, 0.01, 0.005, 0.001)


def significance_counts(
    table: TableLike,
    *,
    y: ArrayLike | None = None,
    contrast: ContrastLike | None = None,
    covariates: ColumnNames | None = None,
    subject: str | None = None,
    estimator: BaseEstimator | None = None,
    tests: Sequence[TestName] = ("t", "z"),
    fold_changes: Sequence[float] = (1.5, 2, 4),
    levels: Sequence[float] = _SIGNIFICANCE_LEVELS,
) -> pd.DataFrame:
    """Count the genes that each test calls, by fold change and level (the paper's Table 6).

    Parameters
    ----------
    table, y
        A long table, with the log-ratios in it or in y.
    contrast, covariates, subject, estimator
        As for `DifferentialExpression`. With a `SIMEXVarianceRegressor`, this is the paper's
        Table 8 or 9.
    tests : sequence of {"t", "z", "moderated"}
    fold_changes, levels : sequences of float

    Returns
    -------
    DataFrame
        A row for each fold change, and a column for each (level, test): the genes above
        that fold change with a p-value below that level.

    Examples
    --------
    >>> from skgenevar import significance_counts
    >>> from skgenevar.datasets import make_microarray
    >>> counts = significance_counts(make_microarray(random_state=0)[0])
    >>> bool(counts.loc[2, (0.001, "z")] > counts.loc[2, (0.001, "t")])
    True
    """
    model = DifferentialExpression(
        contrast, covariates=covariates, subject=subject, estimator=estimator
    )
    results = _run_tests(table, y, model, tests, levels)
    limits = [log_fold_limit(fold_change) for fold_change in fold_changes]
    counts = {}
    for significance in levels:
        for test, genes in results.items():
            sizes = genes["log_fold_change"][genes["p_value"] < significance].abs()
            counts[significance, test] = [int((sizes > limit).sum()) for limit in limits]
    frame = pd.DataFrame(counts, index=pd.Index(fold_changes, name="fold_change"))
    return frame.rename_axis(columns=["level", "test"])


def power_gain(
    table: TableLike,
    *,
    y: ArrayLike | None = None,
    contrast: ContrastLike | None = None,
    covariates: ColumnNames | None = None,
    subject: str | None = None,
    estimator: BaseEstimator | None = None,
    levels: Sequence[float] = _SIGNIFICANCE_LEVELS,
) -> pd.DataFrame:
    """Return the gain in power of the z-test over the t-test (the paper's Table 7).

    Parameters
    ----------
    table, y, contrast, covariates, subject, estimator, levels
        As for `significance_counts`.

    Returns
    -------
    DataFrame
        A row for each level, in shares of the genes that both tests can test. `theoretical`
        is the mean difference in power if each gene's estimate were its true effect and the
        curve its true variance. `empirical` is the difference in the share of genes called.

    Examples
    --------
    >>> from skgenevar import power_gain
    >>> from skgenevar.datasets import make_microarray
    >>> gain = power_gain(make_microarray(n_changed=2000, random_state=0)[0])
    >>> gain.loc[0.001].round(1).tolist()
    [0.4, 0.4]
    """
    model = DifferentialExpression(
        contrast, covariates=covariates, subject=subject, estimator=estimator
    )
    results = _run_tests(table, y, model, ("t", "z"), levels)
    is_tested_by_both = results["t"]["p_value"].notna() & results["z"]["p_value"].notna()
    by_t = results["t"][is_tested_by_both]
    by_z = results["z"][is_tested_by_both]
    noncentrality = by_z["statistic"].abs().to_numpy()
    df = by_t["df"].to_numpy()
    gains = []
    for significance in levels:
        z_power = _z_power(noncentrality, significance)
        t_power = _t_power(noncentrality, df, significance)
        called_by_z = (by_z["p_value"] < significance).mean()
        called_by_t = (by_t["p_value"] < significance).mean()
        gains.append(
            {"theoretical": (z_power - t_power).mean(), "empirical": called_by_z - called_by_t}
        )
    return pd.DataFrame(gains, index=pd.Index(levels, name="level"))


def _run_tests(
    table: TableLike,
    y: ArrayLike | None,
    model: DifferentialExpression,
    tests: Sequence[str],
    significance_levels: Sequence[float],
) -> dict[str, pd.DataFrame]:
    """Return the results of each test. The table is encoded only once."""
    for significance in significance_levels:
        check_fraction("Each level", significance)
    encoded = encode(read_columns(table, y), intensity="optional")
    return {test: clone(model).set_params(test=test).fit(encoded).results_ for test in tests}


def _z_power(noncentrality: Floats, significance: float) -> Floats:
    """Return the power of a two-sided z-test whose statistic has this mean."""
    critical = stats.norm.isf(significance / 2)
    return stats.norm.sf(critical - noncentrality) + stats.norm.sf(critical + noncentrality)


def _t_power(noncentrality: Floats, df: Floats, significance: float) -> Floats:
    """Return the power of a two-sided t-test."""
    # t² is noncentral F, which covers both tails and stays stable at a large noncentrality.
    critical = stats.t.isf(significance / 2, df) ** 2
    with np.errstate(divide="ignore"):  # Older SciPy warns while giving the right value.
        return stats.ncf.sf(critical, 1, df, np.clip(noncentrality**2, 1e-8, 1e8))
