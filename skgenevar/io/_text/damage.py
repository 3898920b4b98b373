"""Signs that gene labels were damaged before they reached the file."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd

from ..._core.types import Labels
from ..._messages import listing, warn
from ..._vocabulary import nouns
from .numbers import is_error_value

_MONTH = r"(jan|feb|m[aä]r|mrz|apr|may|mai|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
# MARCH1 and SEPT2 are genes. These are what a spreadsheet makes of genes.
_CONVERTED_FORMS = (
    rf"\d{{1,2}}[-/. ] ?{_MONTH}([-/. ]\d{{2,4}})?",  # 1-Mar
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[- ]\d\d",  # Sep-02
    r"\d{4}-\d\d-\d\d([ t][\d:]+)?",  # 2020-03-01
    r"\d{1,2}[/.]\d{1,2}[/.]\d{4}",  # 3/1/2020
    r"\d[.,]\d+e\+\d+",  # 2.31E+13
)
_CONVERTED = re.compile("|".join(_CONVERTED_FORMS), re.IGNORECASE)
_SUMMARY_LABELS = ("total", "totals", "grand total", "sum", "mean", "average")


def warn_if_damaged(genes: Labels, origin: Path | str) -> None:
    """Warn of labels that became dates or error values, of a row of totals, and of R's NA."""
    n_rows_of = pd.Series(genes, dtype=object).value_counts(sort=False)
    converted = [label for label in n_rows_of.index if _CONVERTED.fullmatch(str(label))]
    if converted:
        warn(
            f"{origin}: the {nouns.gene} label(s) {listing(converted)} look like dates or numbers "
            f"that a spreadsheet made from gene names. Two {nouns.genes} can end up under one such "
            "label, as MARC1 and MARCH1 do under 1-Mar. Restore the names from the original file."
        )

    errors = [label for label in n_rows_of.index if is_error_value(str(label))]
    if errors:
        warn(
            f"{origin}: the {nouns.gene} label(s) {listing(errors)} are a spreadsheet's error "
            f"values, and rows that share one are read as one {nouns.gene}. Restore the names from "
            "the original file, or leave those fields empty."
        )

    last = genes[-1] if len(genes) > 0 else None
    if str(last).lower().rstrip(":") in _SUMMARY_LABELS and n_rows_of[last] == 1:
        warn(
            f"{origin}: the last row, {last!r}, is read as a {nouns.gene}. Remove it if it is not."
        )

    if n_rows_of.get("NA", 0) > 2 * n_rows_of.median():
        warn(
            f"{origin}: 'NA' is read as one {nouns.gene}, with {n_rows_of['NA']} rows. If it marks "
            f'control {nouns.spots}, leave those fields empty (in R, write the file with na="").'
        )
