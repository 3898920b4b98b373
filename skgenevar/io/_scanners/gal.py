"""Labelling spots from a GAL file: by their coordinates, or by the order of the rows."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.types import Floats, Labels
from ..._frames.names import fold
from ..._messages import option, warn
from .._text.files import file_error
from .._text.source import Header, Source
from .._text.table import FileTable
from .controls import is_control
from .genepix import GENEPIX, read_position
from .scanner import POSITION, read_spot_labels

# A clue favours one way of matching if its score, at most 1, is ahead by this much.
_CLEAR_LEAD = 0.15
# A clue needs at least this many blank spots, or genes with replicates.
_MIN_CASES = 5


def find_gal(path: Path) -> Path:
    """Return the one GAL file in the folder of a scanner's file."""
    in_folder = path.parent.iterdir()
    gal_files = [file for file in in_folder if file.name.lower().endswith((".gal", ".gal.gz"))]
    if len(gal_files) != 1:
        raise ValueError(
            f"{path} does not name its genes, and its folder has {len(gal_files)} GAL files. Give "
            f"the array's GAL file as {option('gal')}."
        )
    return gal_files[0]


class GalFile:
    """A GenePix array list, which gives the labels of each block, row and column."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path = path
        source = Source(path, encoding)
        table = FileTable(
            source, _find_header(source), keep=GENEPIX.columns.fullmatch, rows_may_end_early=True
        )
        positions = pd.DataFrame(read_position(table))
        is_repeat = positions.duplicated().to_numpy()
        if is_repeat.any():
            message = "this position is listed twice. Keep one row for it."
            raise table.error(message, is_repeat.argmax())
        self._layout = positions.assign(**read_spot_labels(table, ["ID"], ["Name", "ID"]))

    def label_by_order(self, spots: pd.DataFrame, path: Path) -> pd.DataFrame:
        """Return the spots of the file at `path`, with the labels and positions of our rows."""
        layout = self._layout
        if len(spots) != len(layout):
            raise ValueError(
                f"{path} has {len(spots)} spots and {self.path} has {len(layout)}, so they cannot "
                f"be matched by order. Check the files, or pass {option('gal_match', 'position')}."
            )
        columns = {name: layout[name].to_numpy() for name in layout}
        return self._without_labels(spots).assign(**columns)

    def label_by_position(self, spots: pd.DataFrame, path: Path) -> pd.DataFrame:
        """Return the spots of the file at `path`, each with the labels of its position."""
        layout = self._layout
        labelled = self._without_labels(spots).merge(
            layout, how="left", on=POSITION, indicator=True
        )
        unknown_lines = labelled["line"][labelled.pop("_merge") != "both"]
        if len(unknown_lines) > 0:
            cure = "Check that it is this array's GAL file"
            if len(spots) == len(layout):
                cure += f", or pass {option('gal_match', 'order')}"
            message = f"{self.path} has no entry for this spot's position. {cure}."
            raise file_error(path, unknown_lines.iloc[0], message)
        if len(spots) < len(layout):
            warn(
                f"{path} has {len(spots)} of the {len(layout)} spots in {self.path}. It may be cut "
                "short."
            )
        return labelled

    def warning_about_order(self, labelled: pd.DataFrame, path: Path) -> str | None:
        """Return a warning if row order would name the spots otherwise than their positions did."""
        layout = self._layout
        if len(labelled) != len(layout):
            return None
        n_different = np.count_nonzero(_ids(labelled) != _ids(layout))
        if n_different == 0:
            return None
        brightness = labelled.filter(["red", "green"]).sum(axis=1).rank(pct=True).to_numpy()
        blanks = _verdict(_score_blanks(brightness, labelled), _score_blanks(brightness, layout))
        replicates = _verdict(
            _score_replicates(brightness, labelled), _score_replicates(brightness, layout)
        )
        return (
            f"The row order of {path} disagrees with its coordinates in {self.path}, for "
            f"{n_different:,} of {len(layout):,} spots. They were named by coordinates; limma goes "
            f"by row order. Blank spots {blanks}. Replicates {replicates}. Choose with "
            f"{option('gal_match', 'position')} or {option('gal_match', 'order')}."
        )

    def _without_labels(self, spots: pd.DataFrame) -> pd.DataFrame:
        """Return the spots without any labels of their own that ours replace."""
        labels = [name for name in self._layout if name in spots and name not in POSITION]
        return spots.drop(columns=labels)


def _find_header(source: Source) -> Header:
    """Return the header under a GAL file's records of its blocks."""
    for delimiter in source.program_delimiters:
        for line, fields in source.head(delimiter):
            if {*POSITION, "id"} <= set(map(fold, fields)):
                return Header(delimiter, line, fields)
    message = (
        "this is not a GAL file, which has the columns Block, Row, Column and ID. Check the path."
    )
    raise file_error(source.path, 1, message)


def _ids(labels: pd.DataFrame) -> Labels:
    return np.asarray(labels["id"].astype(object).fillna(""))


def _score_blanks(brightness: Floats, labels: pd.DataFrame) -> float:
    """Return 1 if the spots without a gene are the dimmest, and 0 by chance.

    `brightness` is each spot's rank, as a share.
    """
    is_blank = is_control(labels, "id").to_numpy()
    if is_blank.sum() < _MIN_CASES:
        return np.nan
    return 1 - 2 * float(brightness[is_blank].mean())


def _score_replicates(brightness: Floats, labels: pd.DataFrame) -> float:
    """Return the correlation in brightness between the spots of one gene."""
    genes = pd.Series(_ids(labels)).mask(is_control(labels, "id").to_numpy())
    variances_within = pd.Series(brightness).groupby(genes).var().dropna()
    if len(variances_within) < _MIN_CASES:
        return np.nan
    return 1 - float(variances_within.mean() / brightness.var())


def _verdict(score_by_position: float, score_by_order: float) -> str:
    """Return what a clue says, as the end of a sentence."""
    if np.isnan(score_by_position + score_by_order):
        return "are too few to tell"
    if abs(score_by_position - score_by_order) < _CLEAR_LEAD:
        return "do not tell"
    if score_by_position > score_by_order:
        return "suggest the coordinates"
    return "suggest the row order"
