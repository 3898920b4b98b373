"""Labelling spots from a GAL file: by their coordinates, or by the order of the rows."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from ..._data.table.names import fold
from ..._messages import option, warn
from .._text.files import file_error
from .._text.sheet import Sheet
from .._text.source import Source
from . import genepix
from .controls import is_control
from .scanner import identity, position

POSITION = ["block", "row", "column"]
_CLEAR_LEAD = 0.15


def find_gal(path: Path) -> Path:
    nearby = [p for p in path.parent.iterdir() if p.name.lower().endswith((".gal", ".gal.gz"))]
    if len(nearby) != 1:
        raise ValueError(
            f"{path} does not name its genes, and its folder has {len(nearby)} GAL files. Give "
            f"the array's GAL file as {option('gal')}."
        )
    return nearby[0]


def label_spots(
    spots: pd.DataFrame, path: Path, layout: pd.DataFrame, gal: Path, match: str | None
) -> pd.DataFrame:
    bare = spots.drop(columns=[name for name in layout if name in spots and name not in POSITION])
    if match == "order":
        if len(spots) != len(layout):
            raise ValueError(
                f"{path} has {len(spots)} spots and {gal} has {len(layout)}, so they cannot be "
                f"matched by order. Check the files, or pass {option('gal_match', 'position')}."
            )
        # The coordinates are then the layout's too.
        return bare.assign(**{name: layout[name].to_numpy() for name in layout})
    labelled = bare.merge(layout, how="left", on=POSITION, indicator=True)
    unknown = labelled["line"][labelled.pop("_merge") != "both"]
    if len(unknown):
        cure = f", or pass {option('gal_match', 'order')}" * (len(spots) == len(layout))
        raise file_error(
            path,
            unknown.iloc[0],
            f"{gal} has no entry for this spot's position. Check that it is this array's GAL "
            f"file{cure}.",
        )
    if len(spots) < len(layout):
        warn(f"{path} has {len(spots)} of the {len(layout)} spots in {gal}. It may be cut short.")
    return labelled


def disagreement(labelled: pd.DataFrame, path: Path, layout: pd.DataFrame, gal: Path) -> str | None:
    """A warning, if row order would name the spots otherwise than their coordinates did."""
    if len(labelled) != len(layout):
        return None
    n_different = np.count_nonzero(_ids(labelled) != _ids(layout))
    if n_different == 0:
        return None
    brightness = labelled.filter(["red", "green"]).sum(axis=1).rank(pct=True).to_numpy()
    evidence = [
        f"{clue} {_verdict(*(measure(brightness, labels) for labels in (labelled, layout)))}"
        for clue, measure in (("Blank spots", _blanks_are_dim), ("Replicates", _replicates_agree))
    ]
    return (
        f"The row order of {path} disagrees with its coordinates in {gal}, for {n_different:,} of "
        f"{len(layout):,} spots. They were named by coordinates; limma goes by row order. "
        f"{' '.join(evidence)} Choose with {option('gal_match', 'position')} or "
        f"{option('gal_match', 'order')}."
    )


def _ids(labels: pd.DataFrame) -> np.ndarray:
    return np.asarray(labels["id"].astype(object).fillna(""))


def _blanks_are_dim(brightness: np.ndarray, labels: pd.DataFrame) -> float:
    """1 if all spots without a gene are the dimmest, and 0 by chance."""
    blank = is_control(labels, "id", ()).to_numpy()
    return 1 - 2 * float(brightness[blank].mean()) if blank.sum() >= 5 else np.nan


def _replicates_agree(brightness: np.ndarray, labels: pd.DataFrame) -> float:
    """The correlation between spots of one gene."""
    gene = pd.Series(_ids(labels)).mask(is_control(labels, "id", ()).to_numpy())
    by_gene = pd.Series(brightness).groupby(gene)
    within = by_gene.var().dropna()
    return 1 - float(within.mean() / brightness.var()) if len(within) >= 5 else np.nan


def _verdict(by_position: float, by_order: float) -> str:
    if np.isnan(by_position + by_order):
        return "are too few to tell."
    if abs(by_position - by_order) < _CLEAR_LEAD:
        return "do not tell."
    return "suggest the coordinates." if by_position > by_order else "suggest the row order."


def read_gal(source: Source) -> pd.DataFrame:
    """A GenePix array list: the labels of each (block, row, column)."""
    for delimiter in source.delimiters[:3]:
        for number, cells in source.head(delimiter):
            if {"block", "row", "column", "id"} <= set(map(fold, cells)):
                sheet = Sheet(
                    source,
                    delimiter,
                    number,
                    keep=lambda name: bool(genepix.COLUMNS.fullmatch(name)),
                    typed_by_hand=True,
                )
                places = pd.DataFrame(position(sheet, "Block", "Row", "Column"))
                if places.duplicated().any():
                    row = places.duplicated().to_numpy().argmax()
                    raise sheet.error(row, "this position is listed twice. Keep one row for it.")
                return places.assign(**identity(sheet, ["ID"], ["Name", "ID"]))
    raise ValueError(
        f"{source.path}, line 1: this is not a GAL file, which has the columns Block, Row, Column "
        "and ID. Check the path."
    )
