"""The paper's comparisons of the z-test with the t-test, on any table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.base import BaseEstimator, clone

from .._core.types import Floats
from .._data.columns import read_columns
from .._data.table import encode
from .._parameters import check_fraction
from .._types import ColumnNames, ContrastLike, TableLike, TestName
from .estimator import DifferentialExpression
from .results import log_fold_limit

_LEVELS = (0.05, 0.01, 0.005, 0.001)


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
    levels: Sequence[float] = _LEVELS,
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
    counts = {
        (level, test): [
            int(((found["p_value"] < level) & (found["log_fold_change"].abs() > limit)).sum())
            for limit in limits
        ]
        for level in levels
        for test, found in results.items()
    }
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
    levels: Sequence[float] = _LEVELS,
) -> pd.DataFrame:
    """The gain in power of the z-test over the t-test (the paper's Table 7).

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
    both = results["t"]["p_value"].notna() & results["z"]["p_value"].notna()
    t, z = results["t"][both], results["z"][both]
    shift, df = z["statistic"].abs().to_numpy(), t["df"].to_numpy()
    gains = [
        {
            "theoretical": (_z_power(shift, level) - _t_power(shift, df, level)).mean(),
            "empirical": (z["p_value"] < level).mean() - (t["p_value"] < level).mean(),
        }
        for level in levels
    ]
    return pd.DataFrame(gains, index=pd.Index(levels, name="level"))


def _run_tests(
    table: Any, y: Any, model: DifferentialExpression, tests: Sequence[str], levels: Sequence[float]
) -> dict[str, pd.DataFrame]:
    for level in levels:
        check_fraction("Each level", level)
    encoded = encode(read_columns(table, y), intensity="optional")
    return {test: clone(model).set_params(test=test).fit(encoded).results_ for test in tests}


def _z_power(shift: Floats, level: float) -> Floats:
    critical = stats.norm.isf(level / 2)
    return stats.norm.sf(critical - shift) + stats.norm.sf(critical + shift)


def _t_power(shift: Floats, df: Floats, level: float) -> Floats:
    # t² is noncentral F, which covers both tails and stays stable at large shifts.
    critical = stats.t.isf(level / 2, df) ** 2
    with np.errstate(divide="ignore"):  # Older SciPy warns while giving the right value.
        return stats.ncf.sf(critical, 1, df, np.clip(shift**2, 1e-8, 1e8))
