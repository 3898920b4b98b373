"""The gene table as data for the report's script."""

from __future__ import annotations

import json

import pandas as pd

from ..terminal import printable

_HEADINGS = {
    "gene": "gene",
    "name": "name",
    "contrast": "contrast",
    "log_fold_change": "log2 change",
    "ci_low": "from",
    "ci_high": "to",
    "p_value": "p-value",
    "q_value": "q-value",
    "shrunk_log_fold_change": "shrunken change",
    "probability": "probability",
    "mean_intensity": "intensity",
    "n_arrays": "arrays",
    "bound": "bound",
    "confidence": "confidence",
    "reason": "not tested",
}
# JSON has no word for infinity, but a browser reads a number that is too large as that.
_NOT_FINITE = {"nan": "null", "inf": "1e999", "-inf": "-1e999"}


def genes_as_json(genes: pd.DataFrame) -> str:
    """Column by column, and to six digits, which keeps the file small enough to mail."""
    if genes["contrast"].nunique() == 1:
        genes = genes.drop(columns="contrast")
    columns = [
        f'{{"heading":"{heading}","values":{_values(genes[name], name in ("gene", "name"))}}}'
        for name, heading in _HEADINGS.items()
        if name in genes and genes[name].notna().any()
    ]
    text = (
        f'{{"selected":{_values(genes["selected"].astype(int))},"columns":[{",".join(columns)}]}}'
    )
    # No label can then end the script element that holds it.
    return text.replace("<", r"\u003c")


def _values(column: pd.Series, is_label: bool = False) -> str:
    if is_label or column.dtype.kind not in "fi":
        labels = [None if pd.isna(label) else printable(label) for label in column]
        return json.dumps(labels, separators=(",", ":"))
    numbers = (f"{value:.6g}" for value in column.tolist())
    return "[" + ",".join(_NOT_FINITE.get(number, number) for number in numbers) + "]"
