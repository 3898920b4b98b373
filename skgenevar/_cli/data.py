"""What the command read: an experiment, or a long table where the file had a row for each spot."""

from __future__ import annotations

from argparse import Namespace
from typing import TypeAlias

import pandas as pd

from .._data.columns import vocabulary_for
from .._data.experiment import Experiment, parts_of
from .._data.table.names import RAW_LOG_RATIO
from .._vocabulary import SAMPLES, Vocabulary

Data: TypeAlias = Experiment | pd.DataFrame


def about_arrays(data: Data) -> pd.DataFrame:
    """The frame with the design's columns, which may be changed in place."""
    return data.design if isinstance(data, Experiment) else data


def about_genes(data: Data) -> pd.DataFrame:
    """A frame with `gene` and the annotations, in which a gene may have many rows."""
    return data.genes.reset_index() if isinstance(data, Experiment) else data


def each_array(data: Data) -> pd.DataFrame:
    """A row for each array that has a label."""
    if isinstance(data, Experiment):
        return data.design.reset_index()
    if "array" not in data:
        return data.iloc[:0]
    return data[~data["array"].duplicated()].dropna(subset="array")


def n_spots(data: Data) -> int:
    return data.values.size if isinstance(data, Experiment) else len(data)


def is_taken_as_normalised(data: Data) -> bool:
    if isinstance(data, Experiment):
        return RAW_LOG_RATIO not in data.layers and not is_counts(data)
    return RAW_LOG_RATIO not in data and data.attrs.get("format") != "scanner files"


def is_counts(data: Data) -> bool:
    return isinstance(data, Experiment) and data.scale == "counts"


def vocabulary(data: Data, options: Namespace) -> Vocabulary:
    """Spots and arrays are for what a scanner or GEO gave, and for tables of spots."""
    words = vocabulary_for(data)
    if isinstance(data, Experiment) and words.spot == "spot":
        parts = parts_of(data)
        is_of_arrays = parts.attrs.get("format", "").startswith(("GEO", "Illumina"))
        has_spots = parts.holds_ratios() or data.values.index.dropna().has_duplicates
        words = words if is_of_arrays or has_spots else SAMPLES
    arrays = each_array(data)
    groups = arrays.filter(["condition", "reference"]).to_numpy().ravel()
    columns = arrays.columns.difference(["gene", "array"], sort=False)
    return words.sparing([*groups, *columns, *options.inputs, options.design])
