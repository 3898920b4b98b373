"""Signs that gene labels were damaged before they reached the file."""

import re
from typing import Any

import pandas as pd

from ..._core.types import Labels
from ..._messages import listing, warn

_MONTH = r"(jan|feb|m[aä]r|mrz|apr|may|mai|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
# MARCH1 and SEPT2 are genes; 1-Mar, Sep-02 and 2,31E+13 are what a spreadsheet makes of genes.
_CONVERTED = re.compile(
    rf"\d{{1,2}}[-/. ] ?{_MONTH}([-/. ]\d{{2,4}})?"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[- ]\d\d"
    r"|\d{4}-\d\d-\d\d([ t][\d:]+)?|\d{1,2}[/.]\d{1,2}[/.]\d{4}|\d[.,]\d+e\+\d+",
    re.IGNORECASE,
)
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")


def warn_if_damaged(genes: Labels, origin: Any) -> None:
    counts = pd.Series(genes, dtype=object).value_counts(sort=False)
    converted = [label for label in counts.index if _CONVERTED.fullmatch(str(label))]
    if converted:
        warn(
            f"{origin}: the gene label(s) {listing(converted)} look like dates or numbers that a "
            "spreadsheet made from gene names. Two genes can end up under one such label, as "
            "MARC1 and MARCH1 do under 1-Mar. Restore the names from the original file."
        )
    if len(genes) and str(genes[-1]).lower().rstrip(":") in _SUMMARIES and counts[genes[-1]] == 1:
        warn(f"{origin}: the last row, {genes[-1]!r}, is read as a gene. Remove it if it is not.")
    if counts.get("NA", 0) > 2 * counts.median():
        warn(
            f"{origin}: 'NA' is read as one gene, with {counts['NA']} rows. If it marks control "
            'spots, leave those cells empty (in R, write the file with na="").'
        )
