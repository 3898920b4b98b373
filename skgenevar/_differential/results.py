"""The table of results: its columns, its order, and the limits that select genes from it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from .._core.types import Labels
from .._design.contrasts import describe
from .._messages import advice, is_number, listing, plain, show
from .._parameters import check_fraction
from .contrast_tests import ContrastTest, Outcome
from .pairs import is_stacked

FEW_READS = "too few reads"
# The column `reason`. Programs compare with these words, so they are the same for all data.
# Only the last is followed by the names of columns.
REASONS = {
    Outcome.TESTED: None,
    Outcome.NO_USABLE_SPOT: "no usable spot",
    Outcome.NOT_ESTIMABLE: "missing on the arrays that the contrast needs",
    Outcome.NO_REPLICATE: "no replicate array",
    Outcome.NO_VARIANCE: "identical replicates",
    Outcome.TOO_FEW_READS: FEW_READS,
    Outcome.LOST_WITH_A_PLEX: "missing from a whole plex or batch",
}
# The column `bound`, indexed by 0, 1 and −1.
_BOUNDS = np.array([None, "lower bound", "upper bound"], dtype=object)


def result_columns(
    test: ContrastTest, n_genes: int, confidence: float, threshold: float
) -> dict[str, NDArray[np.generic]]:
    """Run the test, and return the columns of `results_` for all `n_genes` of the table."""
    model = test.model
    statistics = test.statistics(confidence, threshold)
    is_tested = statistics.outcome == Outcome.TESTED
    q_value = np.full(len(is_tested), np.nan)
    q_value[is_tested] = stats.false_discovery_control(statistics.p_value[is_tested])
    reasons = np.array([REASONS[outcome] for outcome in Outcome], dtype=object)
    reasons[Outcome.LOST_WITH_A_PLEX] += f", as declared by {listing(test.plex_columns)}"

    def for_all_genes(
        values: NDArray[np.generic], outside_model: object = np.nan
    ) -> NDArray[np.generic]:
        if len(values) == n_genes:
            return values.copy()
        column = np.full(n_genes, outside_model, dtype=values.dtype)
        column[model.genes] = values
        return column

    columns = {
        "log_fold_change": for_all_genes(statistics.change),
        "mean_intensity": for_all_genes(model.intensity),
        "std_error": for_all_genes(statistics.std_error),
        "ci_low": for_all_genes(statistics.ci_low),
        "ci_high": for_all_genes(statistics.ci_high),
        "statistic": for_all_genes(statistics.statistic),
        "df": for_all_genes(statistics.df),
        "p_value": for_all_genes(statistics.p_value),
        "q_value": for_all_genes(q_value),
        "n_arrays": for_all_genes(model.n_arrays.astype(np.int64), 0),
        "reason": for_all_genes(reasons[statistics.outcome], REASONS[test.outcome_outside_model]),
    }
    if test.reports_bounds:
        columns["bound"] = for_all_genes(_BOUNDS[statistics.bound.astype(int)], None)
    return columns


def results_frame(
    genes: Labels | pd.Index, columns: Mapping[str, NDArray[np.generic]], contrast: object
) -> pd.DataFrame:
    """Return the columns as a frame by gene, with the contrast's label in its `attrs`."""
    frame = pd.DataFrame(columns, index=pd.Index(genes, name="gene"), copy=False)
    # Parquet stores `attrs` as JSON, in which a pair and a list look alike. The words do not.
    frame.attrs.update(contrast=_as_json_types(contrast), description=describe(contrast))
    return frame


def rank_genes(results: pd.DataFrame) -> pd.DataFrame:
    """Sort the most significant first. The statistic orders p-values that underflow to zero."""
    keys = [-results["statistic"].abs(), results["p_value"]]
    if is_stacked(results):
        contrast_codes, _ = pd.factorize(results.index.get_level_values("contrast"))
        keys.append(contrast_codes)
    return results.iloc[np.lexsort(keys)]


def is_f_test(results: pd.DataFrame) -> bool:
    """Return whether these are the results of an F-test, which has p-values but no intervals."""
    if "ci_low" not in results or results["p_value"].isna().all():
        return False
    return bool(results["ci_low"].isna().all())


def passes_limits(
    results: pd.DataFrame, fdr: float | None, p_value: float | None, fold_change: float
) -> pd.Series:
    """Mark the genes that pass every given limit. With neither `fdr` nor `p_value`, FDR is 0.05."""
    passes = results["log_fold_change"].abs() >= log_fold_limit(fold_change)
    if fdr is None and p_value is None:
        fdr = 0.05
    if fdr is not None:
        check_fraction("fdr", fdr, allow_one=True)
        passes &= results["q_value"] <= fdr
    if p_value is not None:
        check_fraction("p_value", p_value, allow_one=True)
        passes &= results["p_value"] <= p_value
    return passes


def log_fold_limit(fold_change: object) -> float:
    """Check a limit on the fold change, and return its log2."""
    if not is_number(fold_change) or not fold_change >= 1:
        raise ValueError(
            f"{advice('fold_change', 'A fold change')} must be 1 or more; got {show(fold_change)}. "
            "It is on the plain scale and applies both ways: pass 2 for a log2 change of ±1."
        )
    return float(np.log2(fold_change))


def _as_json_types(label: object) -> object:
    """Return a contrast's label with every name as text or a number."""
    if isinstance(label, dict):
        return {_as_json_types(name): weight for name, weight in label.items()}
    if isinstance(label, tuple | list):
        return type(label)(map(_as_json_types, label))
    name = plain(label)
    return name if isinstance(name, str | int | float) else str(label)
