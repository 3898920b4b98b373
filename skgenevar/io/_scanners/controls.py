"""The spots of a scanner file that hold no gene."""

from collections.abc import Collection

import pandas as pd

from ..._data.table.genes import PLACEHOLDERS

_CONTROL_LABELS = ("empty", "blank", "control", "buffer", "h2o", "water", "3xssc")


def is_control(spots: pd.DataFrame, gene: str, controls: Collection[str]) -> pd.Series:
    """`gene` is the column that identifies genes, and `controls` are further labels."""
    extra = [controls] if isinstance(controls, str) else controls
    words = {*_CONTROL_LABELS, *(label.lower() for label in extra)}
    labels = {name: spots[name].astype(object).fillna("").str.lower() for name in ("id", "name")}
    marked = labels["id"].isin(words | {"-"}) | labels["name"].isin(words)
    # A placeholder in the other column says only that the gene has no name.
    marked |= labels[gene].isin(PLACEHOLDERS)
    return marked | spots["control"] if "control" in spots else marked
