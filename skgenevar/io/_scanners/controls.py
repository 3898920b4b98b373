"""The spots of a scanner file that hold no gene."""

from collections.abc import Collection

import pandas as pd

from ..._frames.labels import PLACEHOLDERS

_CONTROL_LABELS = ("empty", "blank", "control", "buffer", "h2o", "water", "3xssc")


def is_control(spots: pd.DataFrame, gene_column: str, controls: Collection[str] = ()) -> pd.Series:
    """Return whether each spot is a control or is empty.

    `gene_column` is "id" or "name", whichever identifies genes. `controls` are further labels.
    """
    if isinstance(controls, str):
        controls = [controls]
    control_labels = {*_CONTROL_LABELS, *(label.lower() for label in controls)}
    labels = {name: spots[name].astype(object).fillna("").str.lower() for name in ("id", "name")}
    is_marked = labels["id"].isin(control_labels | {"-"}) | labels["name"].isin(control_labels)
    # A placeholder in the other column says only that the gene has no name.
    is_marked |= labels[gene_column].isin(PLACEHOLDERS)
    if "control" in spots:
        is_marked |= spots["control"]
    return is_marked
