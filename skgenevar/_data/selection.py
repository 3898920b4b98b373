"""Which rows or columns of a matrix a key picks."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._compat.callers import called_by_scikit_learn
from .._core.types import Ints
from .._messages import listing


def places_of(key: object, labels: pd.Index, what: str) -> Ints:
    """Whole numbers are labels where the labels are such, except in scikit-learn's splits."""
    every = np.arange(len(labels))
    if key is Ellipsis:
        return every
    if isinstance(key, slice):
        is_by_label = isinstance(key.start, str) or isinstance(key.stop, str)
        return every[labels.slice_indexer(key.start, key.stop, key.step) if is_by_label else key]
    if isinstance(key, pd.Series) and key.dtype.kind == "b" and not key.index.equals(labels):
        if not (key.index.is_unique and labels.dropna().isin(key.index).all()):
            raise ValueError(
                f"The mask is not labelled by {what}, so its order is in doubt. Make it from the "
                "experiment's own design or genes, or pass a plain array."
            )
        key = key.reindex(labels, fill_value=False)
    chosen = np.atleast_1d(np.asarray(sorted(key) if isinstance(key, set) else key))
    if chosen.dtype.kind == "b" and len(chosen) != len(labels):
        raise ValueError(f"The mask has {len(chosen)} entries, for {len(labels)} {what}s.")
    by_position = labels.dtype.kind not in "iuf" or called_by_scikit_learn("utils")
    if chosen.dtype.kind == "b" or (chosen.dtype.kind in "iu" and by_position):
        return every[chosen]
    places = labels.get_indexer_for(chosen)
    if (places < 0).any():
        raise KeyError(f"There is no {what} {listing(chosen[~pd.Index(chosen).isin(labels)])}.")
    return places
