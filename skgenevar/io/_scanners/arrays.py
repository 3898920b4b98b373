"""From scanner files to one long table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from ..._core.types import Floats
from ..._data.experiment import gene_means
from ..._data.value_checks import warn_of_missing
from ..._frames.names import DESIGN_PREFIX
from ..._messages import advice, is_number, listing, option, show, warn
from ..._parameters import check_choice
from .._text.damage import warn_if_damaged
from .._text.files import FilePath, file_error
from .._text.source import Source
from .controls import is_control
from .gal import GalFile, find_gal
from .known import find_scanner
from .scanner import POSITION, ChannelOptions
from .signals import count_missing, log_signal
from .targets import array_names, is_targets, read_targets

_NORMEXP_OFFSET = 50.0
_CHANNEL_COLUMNS = ["red", "green", "red_background", "green_background"]
_STANDARD_COLUMNS = ["gene", "replicate", "intensity", "log_ratio", "array"]


def read_arrays(
    paths: FilePath | Iterable[FilePath],
    gal: FilePath | None = None,
    *,
    gal_match: Literal["position", "order"] | None = None,
    background: Literal["subtract", "normexp", "none"] = "subtract",
    offset: float | None = None,
    signal: Literal["mean", "median", "processed"] | None = None,
    wavelengths: Sequence[int] | None = None,
    gene: Literal["id", "name"] = "id",
    controls: Collection[str] = (),
    min_flag: int = 0,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read GenePix, Agilent Feature Extraction or Spot files, gzipped or not.

    The format is recognised from the content. Spots that are flagged, unreadable or not above
    background get a missing log-ratio, and a warning counts them. Control and empty spots get
    a missing `gene`. For one-colour files, `log_ratio` is the log2 signal and `intensity` is
    the gene's mean of it.

    Parameters
    ----------
    paths : path, or iterable of paths
        Scanner files, or one limma-style targets file, whose `FileName`, `Cy5` and `Cy3`
        columns supply the paths, `condition` and `reference`.
    gal : path, optional
        A GAL file that labels the spots by position. Spot files need one; by default it is
        the one .gal file in their folder.
    gal_match : {"position", "order"}, optional
        Match spots to the GAL file by their coordinates, or row by row as limma does. By
        default it is by position, with a warning if the two disagree.
    background : {"subtract", "normexp", "none"}, default="subtract"
        "normexp" takes the signal less its background for an exponential signal plus normal
        noise, and gives each spot its expected signal, which is always positive.
    offset : float, optional
        Added to each corrected signal, to damp dim spots' ratios: by default 50 under
        "normexp", and otherwise 0.
    signal : {"mean", "median", "processed"}, optional
        The foreground. The default is limma's: the median for Agilent, otherwise the mean. A file
        that lacks it gives the other, with a warning.
        "processed" is Agilent's own, already free of background.
    wavelengths : sequence of int, optional
        GenePix channels, red first. By default red is the longer of two.
    gene : {"id", "name"}, default="id"
        The label that identifies a gene.
    controls : collection of str, optional
        Further IDs or names of control spots.
    min_flag : int, default=0
        Spots with a lower flag are missing. GenePix has −100 for bad, −75 for absent and −50
        for not found; bad Agilent and Spot spots get −100.
    encoding : str, optional
        As for `read_table`.

    Returns
    -------
    DataFrame
        One row per spot, in file order: the standard columns, the raw `red`, `green`,
        `red_background` and `green_background`, then `block`, `row`, `column`, `id`, `name`,
        `flag`, and the targets file's other columns.
    """
    check_choice("background", background, ("subtract", "normexp", "none"))
    if offset is None:
        offset = _NORMEXP_OFFSET if background == "normexp" else 0.0
    if not is_number(offset) or not 0 <= offset < np.inf:
        raise ValueError(f"{option('offset')} must be 0 or more; got {show(offset)}.")
    check_choice("gene", gene, ("id", "name"))
    if signal is not None:
        check_choice("signal", signal, ("mean", "median", "processed"))
    if gal_match is not None:
        check_choice("gal_match", gal_match, ("position", "order"))

    targets = _find_targets(paths, encoding)
    labeller = _Labeller(gal, gal_match, encoding)
    frames = []
    n_missing: Counter[str] = Counter()
    for target in targets.to_dict("records"):
        path = target.pop("path")
        spots = _read_spots(path, encoding, ChannelOptions(signal, wavelengths))
        spots = labeller.label(spots, path)
        spots["gene"] = spots[gene].mask(is_control(spots, gene, controls))
        spots = spots.drop(columns="control", errors="ignore")
        n_missing.update(_add_values(spots, path, background, offset, min_flag))
        frames.append(_with_target(spots, target))

    table = _combine(frames, list(targets["path"]))
    if labeller.warning is not None:
        warn(labeller.warning)
    warn_of_missing(len(table), n_missing)
    origin = targets["path"].iloc[0] if len(targets) == 1 else "The scanner files"
    warn_if_damaged(table["gene"].to_numpy(), origin)
    return table


class _Labeller:
    """Labels the spots of one file after another, and reads each GAL file only once."""

    def __init__(self, gal: FilePath | None, gal_match: str | None, encoding: str | None) -> None:
        self._gal = gal
        self._gal_match = gal_match
        self._encoding = encoding
        self._gal_files: dict[Path, GalFile] = {}
        # About the first file whose row order disagrees with its coordinates.
        self.warning: str | None = None

    def label(self, spots: pd.DataFrame, path: Path) -> pd.DataFrame:
        """Return the spots with labels from the GAL file, if one is given or is needed."""
        has_own_labels = "id" in spots
        if has_own_labels and self._gal is None:
            return spots
        gal_path = find_gal(path) if self._gal is None else Path(self._gal)
        if gal_path not in self._gal_files:
            self._gal_files[gal_path] = GalFile(gal_path, self._encoding)
        gal_file = self._gal_files[gal_path]
        if self._gal_match == "order":
            return gal_file.label_by_order(spots, path)

        labelled = gal_file.label_by_position(spots, path)
        # A file that names its own spots has vouched for their coordinates.
        if self._gal_match is None and not has_own_labels and self.warning is None:
            self.warning = gal_file.warning_about_order(labelled, path)
        return labelled


def _find_targets(paths: FilePath | Iterable[FilePath], encoding: str | None) -> pd.DataFrame:
    """Return a row for each array, with its `path` and `array`, and what a targets file adds."""
    files = [Path(paths)] if isinstance(paths, str | PathLike) else [Path(path) for path in paths]
    if not files:
        raise ValueError("No files were given. Pass scanner files, or a targets file.")
    if len(files) == 1:
        source = Source(files[0], encoding)
        if find_scanner(source) is None and is_targets(source):
            return read_targets(source)
    n_times_given = Counter(file.resolve() for file in files)
    repeated = [str(path) for path, n_times in n_times_given.items() if n_times > 1]
    if repeated:
        raise ValueError(f"{listing(repeated)} is given twice. Give each array's file once.")
    return pd.DataFrame({"path": files, "array": array_names(files)})


def _read_spots(path: Path, encoding: str | None, options: ChannelOptions) -> pd.DataFrame:
    """Return the spots of one scanner's file."""
    scanner_file = find_scanner(Source(path, encoding))
    if scanner_file is None:
        cure = advice("use read_table", "give that one file alone")
        message = (
            "this is not a GenePix, Agilent or Spot file, nor a targets file with a FileName "
            f"column. For a table of spots, {cure}."
        )
        raise file_error(path, 1, message)
    spots = scanner_file.read_spots(options)
    repeated_lines = spots["line"][spots.duplicated(POSITION)]
    if len(repeated_lines) > 0:
        message = "this spot's position appears twice. Remove one row."
        raise file_error(path, repeated_lines.iloc[0], message)
    return spots


def _add_values(
    spots: pd.DataFrame, path: Path, method: str, offset: float, min_flag: int
) -> dict[str, int]:
    """Add `log_ratio` and, for two colours, `intensity`. Count the missing spots by cause.

    `method` is that of correcting for the background.
    """
    logs = []
    inputs = []
    for colour in ("red", "green"):
        if colour in spots:
            signal = spots[colour].to_numpy()
            background = _take_background(spots, colour, path, is_needed=method != "none")
            name = f"The {colour} signal in {path}"
            logs.append(log_signal(signal, background, name, offset, method == "normexp"))
            inputs += [signal, background]

    is_two_colour = len(logs) == 2
    values = logs[0] - logs[1] if is_two_colour else logs[0]
    is_flagged = spots["flag"].to_numpy() < min_flag
    spots["log_ratio"] = np.where(is_flagged, np.nan, values)
    if is_two_colour:
        spots["intensity"] = (logs[0] + logs[1]) / 2
    return count_missing(values, inputs, is_flagged)


def _take_background(
    spots: pd.DataFrame, colour: str, path: Path, *, is_needed: bool
) -> Floats | float:
    """Return the background to subtract. One that the file lacks becomes NaN among the spots."""
    name = f"{colour}_background"
    is_lacking = spots[name].dtype == object  # The scanner gave None.
    if is_lacking and is_needed:
        raise ValueError(
            f"{path} has no background column for its {colour} channel. Export the file with it, "
            f"or pass {option('background', 'none')}."
        )
    if is_lacking:
        spots[name] = np.nan
    return spots[name].to_numpy() if is_needed else 0.0


def _with_target(spots: pd.DataFrame, target: dict[str, object]) -> pd.DataFrame:
    """Return the spots with their array's row of the targets. Names that clash get a prefix."""
    columns = {}
    for name, value in target.items():
        clashes = name in spots and name != "array"
        columns[DESIGN_PREFIX + name if clashes else name] = value
    return spots.assign(**columns)


def _combine(frames: list[pd.DataFrame], paths: list[Path]) -> pd.DataFrame:
    """Join the arrays' spots in one table, with the standard columns first."""
    is_two_colour = ["intensity" in frame for frame in frames]
    if len(set(is_two_colour)) > 1:
        raise ValueError(
            f"{paths[is_two_colour.index(False)]} has one channel, but "
            f"{paths[is_two_colour.index(True)]} has two. Read them separately."
        )
    table = pd.concat(frames, ignore_index=True).drop(columns="line")
    table["replicate"] = _number_replicates(table)

    if not is_two_colour[0]:
        gene_codes, _ = pd.factorize(table["gene"])
        table["intensity"] = gene_means(gene_codes, table["log_ratio"].to_numpy()).copy()
        if "condition" not in table:
            table = table.rename(columns={"reference": "condition"})
    elif "condition" in table and "reference" not in table:
        warn(
            "The targets file names one sample for each two-colour array, so its groups are "
            "compared as if against a common reference. Add Cy3 and Cy5 columns to say otherwise."
        )

    conditions = [name for name in ("condition", "reference") if name in table]
    first = [*_STANDARD_COLUMNS, *conditions, *_CHANNEL_COLUMNS, *POSITION, "id", "name", "flag"]
    others = [name for name in table if name not in first]
    return table.reindex(columns=first + others)


def _number_replicates(table: pd.DataFrame) -> pd.Series:
    """Return 1, 2, ... for the spots of each gene on each array.

    Numbering by position gives a spot one label, whatever the order of a file's rows.
    """
    by_position = table.sort_values(POSITION, kind="stable")
    return by_position.groupby(["array", "gene"], dropna=False, sort=False).cumcount() + 1
