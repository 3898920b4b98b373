"""Which rows or columns of a matrix a key picks."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._core.types import Ints
from .._messages import listing


def places_of(key: object, labels: pd.Index, what: str) -> Ints:
    """Whole numbers are positions, as scikit-learn needs, unless they come as a pandas index."""
    every = np.arange(len(labels))
    if key is Ellipsis or isinstance(key, slice):
        return every[key]
    if isinstance(key, pd.Series) and key.dtype.kind == "b" and not key.index.equals(labels):
        is_labelled = key.index.is_unique and labels.isin(key.index).all()
        key = key.reindex(labels) if is_labelled else key
    chosen = np.atleast_1d(np.asarray(key))
    if chosen.dtype.kind == "b" and len(chosen) != len(labels):
        raise ValueError(f"The mask has {len(chosen)} entries, for {len(labels)} {what}s.")
    if chosen.dtype.kind in "biu" and not isinstance(key, pd.Index):
        return every[chosen]
    places = labels.get_indexer_for(chosen)
    if (places < 0).any():
        raise KeyError(f"There is no {what} {listing(chosen[~pd.Index(chosen).isin(labels)])}.")
    return places
