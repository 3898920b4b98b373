"""Which rows or columns of an experiment a key picks."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._compat.callers import called_by_scikit_learn
from .._core.types import Ints
from .._messages import listing


def places_of(key: object, labels: pd.Index, noun: str) -> Ints:
    """Return the positions that a slice, a mask, labels or positions pick.

    Whole numbers are labels if the labels are numbers, except in scikit-learn's splits. `noun`
    names an entry of `labels` in errors.
    """
    all_places = np.arange(len(labels))
    if key is Ellipsis:
        return all_places
    if isinstance(key, slice):
        if isinstance(key.start, str) or isinstance(key.stop, str):
            return all_places[labels.slice_indexer(key.start, key.stop, key.step)]
        return all_places[key]
    if isinstance(key, pd.Series) and key.dtype.kind == "b":
        key = _mask_in_order(key, labels, noun)

    chosen = np.atleast_1d(np.asarray(sorted(key) if isinstance(key, set) else key))
    if chosen.dtype.kind == "b":
        if len(chosen) != len(labels):
            raise ValueError(f"The mask has {len(chosen)} entries, for {len(labels)} {noun}s.")
        return all_places[chosen]
    labels_are_numbers = labels.dtype.kind in "iuf"
    if chosen.dtype.kind in "iu" and (not labels_are_numbers or called_by_scikit_learn("utils")):
        return all_places[chosen]
    places = labels.get_indexer_for(chosen)
    if (places < 0).any():
        raise KeyError(f"There is no {noun} {listing(chosen[~pd.Index(chosen).isin(labels)])}.")
    return places


def _mask_in_order(mask: pd.Series, labels: pd.Index, noun: str) -> pd.Series:
    """Return a labelled mask in the order of the labels. A row with no label is not picked."""
    if mask.index.equals(labels):
        return mask
    if not (mask.index.is_unique and labels.dropna().isin(mask.index).all()):
        raise ValueError(
            f"The mask is not labelled by {noun}, so its order is in doubt. Make it from the "
            "experiment's own design or genes, or pass a plain array."
        )
    return mask.reindex(labels, fill_value=False)
