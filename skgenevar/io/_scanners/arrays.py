"""From scanner files to one long table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..._data.table.genes import gene_means
from ..._data.table.names import DESIGN_PREFIX
from ..._data.table.values import warn_of_missing
from ..._messages import advice, is_number, listing, option, show, warn
from ..._parameters import check_choice
from .._text.damage import warn_if_damaged
from .._text.files import FilePath, file_error
from .._text.source import Source
from .controls import is_control
from .gal import POSITION, disagreement, find_gal, label_spots, read_gal
from .known import find_scanner
from .signals import count_missing, log_signal, replicate_numbers
from .targets import array_names, is_targets, read_targets

_NORMEXP_OFFSET = 50.0
_CHANNELS = ["red", "green", "red_background", "green_background"]
_STANDARD = ["gene", "replicate", "intensity", "log_ratio", "array"]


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
    targets = _targets(paths, encoding)
    layouts: dict[Path, pd.DataFrame] = {}
    frames, missing, doubt = [], Counter[str](), None
    for target in targets.to_dict("records"):
        path = target.pop("path")
        spots = _read_spots(path, encoding, signal, wavelengths)
        if gal is not None or "id" not in spots:
            gal_path = find_gal(path) if gal is None else Path(gal)
            if gal_path not in layouts:
                layouts[gal_path] = read_gal(Source(gal_path, encoding))
            # A file that names its own spots has vouched for their coordinates.
            unsure = gal_match is None and "id" not in spots
            spots = label_spots(spots, path, layouts[gal_path], gal_path, gal_match)
            if unsure and doubt is None:
                doubt = disagreement(spots, path, layouts[gal_path], gal_path)
        spots["gene"] = spots[gene].mask(is_control(spots, gene, controls))
        spots = spots.drop(columns="control", errors="ignore")
        missing.update(_add_values(spots, path, background, offset, min_flag))
        taken = set(spots) - {"array"}
        frames.append(
            spots.assign(**{DESIGN_PREFIX + k if k in taken else k: v for k, v in target.items()})
        )
    table = _combine(frames, targets)
    if doubt:
        warn(doubt)
    warn_of_missing(len(table), missing)
    origin = targets["path"].iloc[0] if len(targets) == 1 else "The scanner files"
    warn_if_damaged(table["gene"].to_numpy(), origin)
    return table


def _targets(paths: Any, encoding: str | None) -> pd.DataFrame:
    files = [Path(paths)] if isinstance(paths, str | PathLike) else [Path(each) for each in paths]
    if not files:
        raise ValueError("No files were given. Pass scanner files, or a targets file.")
    if len(files) == 1:
        source = Source(files[0], encoding)
        if find_scanner(source) is None and is_targets(source):
            return read_targets(source)
    repeated = [str(path) for path, n in Counter(file.resolve() for file in files).items() if n > 1]
    if repeated:
        raise ValueError(f"{listing(repeated)} is given twice. Give each array's file once.")
    return pd.DataFrame({"path": files, "array": array_names(files)})


def _read_spots(
    path: Path, encoding: str | None, signal: str | None, wavelengths: Any
) -> pd.DataFrame:
    source = Source(path, encoding)
    scanner = find_scanner(source)
    if scanner is None:
        raise file_error(
            path,
            1,
            "this is not a GenePix, Agilent or Spot file, nor a targets file with a FileName "
            "column. For a table of spots, "
            + advice("use read_table.", "give that one file alone."),
        )
    spots = scanner.spots(source, signal, wavelengths)
    repeated = spots["line"][spots.duplicated(POSITION)]
    if len(repeated):
        raise file_error(
            path, repeated.iloc[0], "this spot's position appears twice. Remove one row."
        )
    return spots


def _add_values(
    spots: pd.DataFrame, path: Path, method: str, offset: float, min_flag: int
) -> dict[str, int]:
    """Add `log_ratio` and, for two colours, `intensity`; count the missing spots by cause."""
    logs, inputs = [], []
    for colour in "red", "green":
        if colour in spots:
            signal = spots[colour].to_numpy()
            background = _background(spots, colour, path, method != "none")
            name = f"The {colour} signal in {path}"
            logs.append(log_signal(signal, background, name, offset, method == "normexp"))
            inputs += [signal, background]
    flagged = spots["flag"].to_numpy() < min_flag
    values = logs[0] - logs[1] if len(logs) == 2 else logs[0]
    spots["log_ratio"] = np.where(flagged, np.nan, values)
    if len(logs) == 2:
        spots["intensity"] = (logs[0] + logs[1]) / 2
    return count_missing(values, inputs, flagged)


def _background(spots: pd.DataFrame, colour: str, path: Path, subtract: bool) -> Any:
    name = f"{colour}_background"
    if spots[name].dtype == object:
        if subtract:
            raise ValueError(
                f"{path} has no background column for its {colour} channel. Export the file with "
                f"it, or pass {option('background', 'none')}."
            )
        spots[name] = np.nan
    return spots[name].to_numpy() if subtract else 0.0


def _combine(frames: list[pd.DataFrame], targets: pd.DataFrame) -> pd.DataFrame:
    two_colour = ["intensity" in frame for frame in frames]
    if len(set(two_colour)) > 1:
        one, two = (targets["path"].iloc[two_colour.index(kind)] for kind in (False, True))
        raise ValueError(f"{one} has one channel, but {two} has two. Read them separately.")
    table = pd.concat(frames, ignore_index=True).drop(columns="line")
    # Numbering by position gives a spot one label, whatever the order of a file's rows.
    table["replicate"] = replicate_numbers(table.sort_values(POSITION, kind="stable"))
    if not two_colour[0]:
        codes = pd.factorize(table["gene"])[0]
        table["intensity"] = gene_means(codes, table["log_ratio"].to_numpy()).copy()
        if "condition" not in table:
            table = table.rename(columns={"reference": "condition"})
    elif "condition" in table and "reference" not in table:
        warn(
            "The targets file names one sample for each two-colour array, so its groups are "
            "compared as if against a common reference. Add Cy3 and Cy5 columns to say otherwise."
        )
    samples = [name for name in ("condition", "reference") if name in table]
    first = [*_STANDARD, *samples, *_CHANNELS, *POSITION, "id", "name", "flag"]
    return table.reindex(columns=first + [name for name in table if name not in first])
