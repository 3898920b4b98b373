"""Checking `rho`, `correlation` and `prior_df`, for the estimators that have them."""

from typing import Any, Literal

import numpy as np

from .._core.cells import Cells
from .._core.curves.correlations import Rho
from .._core.curves.moments import lowest_rho, rho_bounds
from .._core.curves.varying_rho import intensities_are_alike
from .._data.table import Table
from .._messages import advice, is_number, listing, option, show, warn
from .._parameters import check_choice
from .._types import RhoLike
from .rho_matrix import checked_matrix

Correlation = Literal["auto", "constant", "intensity"]
# With independent intensities and ρ up to 0.8, noise alone leaves fewer spots without a root.
_MOST_WITHOUT_ROOT = 0.25


class RhoArguments:
    rho: RhoLike | None
    correlation: Correlation
    replicates_: str

    def _prefers_spots(self) -> bool:
        is_zero = self.rho is None or (is_number(self.rho) and self.rho == 0)
        return not is_zero or self.correlation == "intensity"

    def _resolve_rho(self, cells: Cells, table: Table) -> tuple[Rho | None, str]:
        """The known ρ, or None; and its model, which is "auto" only if the data are to decide."""
        rho: Rho | None
        if self.rho is None or np.isscalar(self.rho):
            rho = _checked_rho(self.rho, cells, self.replicates_)
        elif self.replicates_ == "arrays":
            raise ValueError(_not_for_arrays("The matrix rho"))
        else:
            self.correlations_, self.replicate_labels_ = checked_matrix(self.rho, table)
            rho = self.correlations_
        return rho, _checked_correlation(self.correlation, rho, self.replicates_)


def positive_or_rule(name: str, value: Any, rules: tuple[str, ...]) -> Any:
    if isinstance(value, str) and value in rules:
        return value
    if not is_number(value) or not value > 0:
        raise ValueError(
            f"{name} must be {listing(rules)} or a positive number; got {show(value)}."
        )
    return float(value)


def given_prior_df(prior_df: object) -> float | None:
    """None if it is to be learned."""
    checked = positive_or_rule("prior_df", prior_df, ("auto",))
    return None if checked == "auto" else float(checked)


def rho_needs_arrays() -> str:
    return (
        "Estimating rho (ρ) needs two arrays that make the same comparison, or a given value. "
        "Add arrays, and an 'array' column that tells them apart"
        f"{advice(' (or a third axis of Y)', '')}, or give {option('rho')}."
    )


def copied_arrays() -> str:
    return (
        "A gene's means are equal on all arrays, so nothing tells how rho follows the intensity. "
        f"Check that the arrays are not copies, or pass {option('correlation', 'constant')}."
    )


def _checked_correlation(correlation: Any, rho: Rho | None, replicates: str) -> str:
    check_choice("correlation", correlation, ("auto", "constant", "intensity"))
    if rho is None:
        return str(correlation)
    if correlation == "intensity" and replicates == "arrays":
        raise ValueError(
            f"{option('correlation', 'intensity')} is about replicate spots on one array, but the "
            "replicates here are independent arrays. Leave it out."
        )
    if correlation == "intensity":
        raise ValueError(
            f"{option('correlation', 'intensity')} estimates rho at each intensity, but rho is "
            f"given as {rho if is_number(rho) else 'a matrix'}. Leave one of them out."
        )
    return "constant"


def _checked_rho(rho: Any, cells: Cells, replicates: str) -> float | None:
    """The given ρ, checked against the cells; None if it is to be estimated."""
    largest = int(cells.spots.sizes.max())
    if rho is not None and not (is_number(rho) and lowest_rho(largest) < rho < 1):
        raise ValueError(
            f"rho must lie strictly between {lowest_rho(largest):.4g} and 1 for {largest} "
            f"replicates; got {show(rho)}. Leave it out to estimate it."
        )
    if replicates == "spots":
        return None if rho is None else float(rho)
    if rho:
        raise ValueError(_not_for_arrays(option("rho", rho)))
    return 0.0


def _not_for_arrays(what: str) -> str:
    return (
        f"{what} is a correlation between spots on one array, but the replicates here are "
        "independent arrays. Leave it out"
        + advice("; or, if a matrix's columns are replicate spots, pass it as fit(X, Y).", ".")
    )


def check_marginal(rho: Rho | None, correlation: str, cells: Cells) -> None:
    clashes = {
        "correlation='intensity'": correlation == "intensity",
        "a matrix for rho": isinstance(rho, np.ndarray),
        "sample_weight": cells.weighted,
    }
    for name in filter(clashes.get, clashes):
        raise ValueError(
            f"The marginal correction has one rho and one weight for all spots, so it cannot go "
            f"with {name}. Leave one of them out."
        )


def warn_if_no_root(share: float, cells: Cells) -> None:
    if share == 0 or (share <= _MOST_WITHOUT_ROOT and not intensities_are_alike(cells)):
        return
    cause = (
        "It assumes that a gene's spots have independent intensities, and here they are similar"
        if intensities_are_alike(cells)
        else "That happens where rho is high, or the spots are few"
    )
    warn(
        f"The marginal correction has no real root at {100 * share:.2g}% of the spots, where the "
        f"curve is held at its least value. {cause}; use correction='observed'."
    )


def warn_if_rho_at_bound(rho: float, cells: Cells) -> None:
    largest = int(cells.spots.sizes.max())
    low, high = rho_bounds(largest)
    if not low + 1e-9 < rho < high - 1e-9:
        warn(
            f"The estimate of rho stopped at {rho:.4g}, the limit for a gene with {largest} spots "
            f"on an array. Check that the spots are separate measurements, or give {option('rho')}."
        )
