"""Runs that are fractions of one sample."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._assumptions import assume
from ..._data.export import Export
from ..._design.sheet import DesignSheet
from ..._messages import option, warn

# The annotations of a run that together name its sample.
_SAMPLE_COLUMNS = ["condition", "BioReplicate"]


def sum_fractions(export: Export, sheet: DesignSheet | None) -> None:
    """Give each sample the sum of its fractions, unless the sheet takes the runs one by one."""
    runs = export.arrays
    if "fraction" not in runs or runs["fraction"].nunique() < 2:
        export.arrays = runs.drop(columns="fraction", errors="ignore")
        return
    samples = runs.reindex(columns=_SAMPLE_COLUMNS)
    sheet_names_runs = sheet is not None and sheet.match(list(runs.index), export.headers)[0] > 0
    if sheet_names_runs or samples.isna().any(axis=None):
        warn(
            "The runs are fractions, and each counts as a sample. To have them summed, give the "
            "report each run's condition and replicate, and name the samples as "
            f"condition_replicate in any {option('design')}."
        )
        return

    # A sample that was run twice keeps its two sets of fractions apart.
    n_earlier = runs.groupby([*_SAMPLE_COLUMNS, "fraction"], dropna=False).cumcount()
    suffixes = n_earlier.map(lambda n: f"_{n + 1}" if n > 0 else "")
    sample_of_run = samples.astype(str).agg("_".join, axis=1) + suffixes
    codes, sample_names = pd.factorize(sample_of_run)
    belongs_to_sample = np.eye(len(sample_names))[codes]
    sums = np.nan_to_num(export.values) @ belongs_to_sample

    export.values = np.where(sums > 0, sums, np.nan)
    export.headers = ()
    export.arrays = samples[~sample_of_run.duplicated()].set_axis(sample_names)
    guess = f"The {len(runs)} runs are fractions, and are summed to {len(sample_names)} samples."
    assume("Columns", guess, f"To keep them apart, name the runs in the {option('design')}.")
