"""TEMPORARY: old names."""

# ruff: noqa
from ..summary import LARGEST_LOG2 as LARGEST_LOG2  # TEMPORARY
from ..summary import quantiles_of as quantiles_of  # TEMPORARY
from ..value_checks import warn_if_unlogged as warn_if_unlogged  # TEMPORARY
from ..value_checks import warn_of_missing as warn_of_missing  # TEMPORARY
from ..value_checks import missing_value_codes as stand_ins  # TEMPORARY
from ..summary import ValueSummary


def looks_like_log_ratios(values):  # type: ignore[no-untyped-def]  # TEMPORARY
    return ValueSummary(values).look_like_log_ratios
