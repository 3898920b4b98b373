"""The checks of the answer, summed up alike for the terminal, the report and the workbook."""

from __future__ import annotations

import pandas as pd

from .._differential.checks import check_title
from .._vocabulary import nouns


def summarise_checks(checks: pd.DataFrame, warnings: list[str]) -> list[str]:
    """Return a sentence that counts the checks by status, and one on what they cannot see.

    It never says that all is well: a check may not have been made, and other warnings still stand.
    """
    status = checks["status"]
    counts = []
    failed = [check_title(name) for name in checks.index[status == "failed"]]
    if failed:
        counts.append(f"{len(failed)} failed ({', '.join(failed)})")
    counts.append(f"{(status == 'passed').sum()} passed")
    n_not_checked = (status == "not checked").sum()
    if n_not_checked:
        counts.append(f"{n_not_checked} not checked")

    tally = ", ".join(counts)
    if failed:
        tally += "; see the warnings"
    elif warnings:
        tally += f", but see the {len(warnings)} warning(s)"
    blind_spots = (
        "No check can see an unrecorded batch or other cause that goes with the conditions, or a "
        f"wrong label among {nouns.samples} that look alike."
    )
    return [f"{tally}.", blind_spots]
