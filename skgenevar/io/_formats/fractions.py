"""Runs that are fractions of one sample."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._assumptions import assume
from ..._data.export import Export
from ..._design.sheet import DesignSheet
from ..._messages import option, warn

_SAMPLE = ["condition", "BioReplicate"]


def sum_fractions(export: Export, design: DesignSheet | None) -> None:
    """Each sample gets the sum of its fractions, unless the sheet takes the runs one by one."""
    runs = export.arrays
    if "fraction" not in runs or runs["fraction"].nunique() < 2:
        export.arrays = runs.drop(columns="fraction", errors="ignore")
        return
    keys = runs.reindex(columns=_SAMPLE)
    names_runs = design is not None and design.match(list(runs.index), export.headers)[0] > 0
    if names_runs or keys.isna().any(axis=None):
        warn(
            "The runs are fractions, and each counts as a sample. To have them summed, give the "
            "report each run's condition and replicate, and name the samples as "
            f"condition_replicate in any {option('design')}."
        )
        return
    # A sample that was run twice keeps its two sets of fractions apart.
    repeat = runs.groupby([*_SAMPLE, "fraction"], dropna=False).cumcount()
    names = keys.astype(str).agg("_".join, axis=1) + repeat.map(lambda k: f"_{k + 1}" * bool(k))
    codes, samples = pd.factorize(names)
    sums = np.nan_to_num(export.values) @ np.eye(len(samples))[codes]
    export.values, export.headers = np.where(sums > 0, sums, np.nan), ()
    export.arrays = keys[~names.duplicated()].set_axis(samples)
    guess = f"The {len(runs)} runs are fractions, and are summed to {len(samples)} samples."
    assume("Columns", guess, f"To keep them apart, name the runs in the {option('design')}.")
