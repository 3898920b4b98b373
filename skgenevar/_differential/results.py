"""The table of results: its columns, and its order."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._design.contrasts import describe
from .._messages import advice, is_number, plain, show
from .._parameters import check_fraction
from .changes import REASONS, Changes
from .pairs import is_stacked

_BOUNDS = np.array([None, "lower bound", "upper bound"], dtype=object)


def result_columns(
    changes: Changes, n_genes: int, level: float, threshold: float
) -> dict[str, Any]:
    model, tests = changes.model, changes.tests(level, threshold)
    tested, q_value = tests.fault < 0, np.full(len(tests.df), np.nan)
    q_value[tested] = stats.false_discovery_control(tests.p_value[tested])

    n_arrays = model.means.n_values if model.n_arrays is None else model.n_arrays

    def for_all_genes(values: Any, otherwise: Any = np.nan) -> Any:
        if len(values) == n_genes:
            return values.copy()
        column = np.full(n_genes, otherwise, dtype=values.dtype)
        column[model.gene] = values
        return column

    numbers = {
        "log_fold_change": tests.change,
        "mean_intensity": model.intensity,
        "std_error": tests.std_error,
        "ci_low": tests.low,
        "ci_high": tests.high,
        "statistic": tests.statistic,
        "df": tests.df,
        "p_value": tests.p_value,
        "q_value": q_value,
    }
    return {name: for_all_genes(values) for name, values in numbers.items()} | {
        "n_arrays": for_all_genes(n_arrays.astype(np.int64), 0),
        "reason": for_all_genes(
            np.array([*REASONS, None], dtype=object)[tests.fault], changes.left_out
        ),
        "bound": for_all_genes(_BOUNDS[tests.side.astype(int)], None),
    }


def results_frame(genes: Any, columns: dict[str, Any], contrast: Any) -> pd.DataFrame:
    frame = pd.DataFrame(columns, index=pd.Index(genes, name="gene"), copy=False)
    # Parquet stores these as JSON, in which a pair and a list look alike.
    frame.attrs.update(contrast=_storable(contrast), description=describe(contrast))
    return frame


def rank_genes(results: pd.DataFrame) -> pd.DataFrame:
    """Most significant first. The statistic orders p-values that underflow to zero."""
    keys = [-results["statistic"].abs(), results["p_value"]]
    if is_stacked(results):
        keys.append(pd.factorize(results.index.get_level_values("contrast"))[0])
    return results.iloc[np.lexsort(keys)]


def is_f_test(results: pd.DataFrame) -> bool:
    """Its change is the largest of several, and has no interval and no direction."""
    if "ci_low" not in results or results["p_value"].isna().all():
        return False
    return bool(results["ci_low"].isna().all())


def passing(
    results: pd.DataFrame, fdr: float | None, p_value: float | None, fold_change: float
) -> pd.Series:
    """Whether each gene passes every given limit; with neither of the first two, FDR 0.05."""
    keep = results["log_fold_change"].abs() >= log_fold_limit(fold_change)
    if fdr is None and p_value is None:
        fdr = 0.05
    for name, column, limit in ("fdr", "q_value", fdr), ("p_value", "p_value", p_value):
        if limit is not None:
            check_fraction(name, limit, allow_one=True)
            keep &= results[column] <= limit
    return keep


def log_fold_limit(fold_change: Any) -> float:
    if not is_number(fold_change) or not fold_change >= 1:
        raise ValueError(
            f"{advice('fold_change', 'A fold change')} must be 1 or more; got {show(fold_change)}. "
            "It is on the plain scale and applies both ways: pass 2 for a log2 change of ±1."
        )
    return float(np.log2(fold_change))


def _storable(label: Any) -> Any:
    if isinstance(label, dict):
        return {_storable(name): weight for name, weight in label.items()}
    if isinstance(label, tuple | list):
        return type(label)(map(_storable, label))
    return plain(label) if isinstance(plain(label), str | int | float) else str(label)
