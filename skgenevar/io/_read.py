"""The one door: any supported file, or an AnnData object, to the long table."""

from __future__ import annotations

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from .._matrix.annotated_data import export_of, is_h5ad, open_h5ad
from .._matrix.assemble import assemble, describe_long
from .._matrix.export import Export
from .._messages import check_choice, option
from .._sheets.design import DesignSheet
from ._cells.rows import Source
from ._cells.text import FilePath
from ._formats import read_export
from ._formats.export import Choices
from ._formats.table import read_design, read_plain
from ._scanners.arrays import read_arrays
from ._scanners.known import find_scanner
from ._scanners.targets import is_targets

if TYPE_CHECKING:
    from anndata import AnnData

_SCANNER_OPTIONS = ("gal", "gal_match", "background", "offset", "signal", "wavelengths", "min_flag")
_MATRIX_OPTIONS = ("log", "base", "ratio", "quantity", "platform", "layer")


def read(
    path: FilePath | Iterable[FilePath],
    design: FilePath | pd.DataFrame | None = None,
    *,
    condition: str | None = None,
    log: bool | None = None,
    base: float | None = None,
    ratio: Literal["ch1/ch2", "ch2/ch1", "Cy5/Cy3", "Cy3/Cy5"] | None = None,
    quantity: str | None = None,
    platform: str | None = None,
    layer: str | None = None,
    gene: Literal["id", "name"] | None = None,
    controls: Iterable[str] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    categorical: bool = False,
    **scanner_options: Any,
) -> pd.DataFrame:
    """Read any supported file to the long table. It does not normalise.

    The format is recognised from the content: a long table, a matrix, a GEO series matrix, data
    set or family file, an export of MaxQuant, DIA-NN, FragPipe, Proteome Discoverer or Illumina,
    an .h5ad file, scanner files or their targets file.

    Parameters
    ----------
    path : path, or the paths of several scanner files
    design : path or data frame, optional
        A sample sheet, with a row for each array under its short name or its whole header.
    condition : str, optional
        The per-array column, of the file or the design, that names the groups.
    log : bool, optional
        Whether to take log2 of a matrix. By default it is taken if the values look unlogged.
    base : float, optional
        The base of a matrix's logarithms, if it is not 2.
    ratio : {"ch1/ch2", "ch2/ch1", "Cy5/Cy3", "Cy3/Cy5"}, optional
        Which way GEO's two-colour values run; by default the first, with a warning.
    quantity : str, optional
        A proteomics export's kind of values, such as "lfq", "intensity", "ibaq" or "reporter".
    platform : str, optional
        Needed if a GEO file has several.
    layer : str, optional
        Of an .h5ad file; by default its X.
    gene : {"id", "name"}, optional
        The label that identifies a gene; by default the ID.
    controls : collection of str, optional
        Labels that are no genes.
    sheet, encoding, decimal
        As for `read_table`.
    categorical : bool, default=False
        Store a matrix's labels as categories, which halves the table's memory.
    **scanner_options
        As for `read_arrays`.

    Returns
    -------
    DataFrame
        ``attrs["format"]`` names the format, and ``attrs["notes"]`` lists what was done.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "proteinGroups.txt")
    ...     _ = path.write_text("Protein IDs,LFQ intensity a,LFQ intensity b\\nP1,1024,0\\n")
    ...     table = read(path)
    >>> table[["gene", "array", "log_ratio"]]
      gene array  log_ratio
    0   P1     a       10.0
    1   P1     b        NaN
    """
    if unknown := set(scanner_options) - set(_SCANNER_OPTIONS):
        raise TypeError(f"read() got an unexpected keyword argument {min(unknown)!r}")
    if gene is not None:
        check_choice("gene", gene, ("id", "name"))
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    matrix_options = (log, base, ratio, quantity, platform, layer)
    given: dict[str, Any] = (
        dict(zip(_MATRIX_OPTIONS, matrix_options, strict=True)) | scanner_options
    )
    given = {name: each for name, each in given.items() if each is not None}
    paths = [Path(path)] if isinstance(path, str | PathLike) else [Path(each) for each in path]
    arrays, controls = _design_of(design, encoding), _as_list(controls)

    found: Export | pd.DataFrame | None = None
    if len(paths) == 1 and is_h5ad(paths[0]):
        found = export_of(open_h5ad(paths[0]), given.pop("layer", None))
    elif len(paths) == 1:
        found = _open(
            Source(paths[0], encoding, sheet), Choices(decimal, quantity, platform), arrays
        )

    if isinstance(found, Export):
        _refuse(given, ("log", "base", *found.takes, *["ratio"] * found.is_ratio), found.kind)
        return assemble(found, arrays, condition, log, base, ratio, gene, controls, categorical)
    if found is not None:
        _refuse(given | {"gene": gene}, (), "a long table")
        return describe_long(found, "long table", arrays, condition, controls)
    _refuse(given | {"sheet": sheet, "decimal": decimal}, _SCANNER_OPTIONS, "scanner files")
    spots = read_arrays(paths, gene=gene or "id", controls=controls, encoding=encoding, **given)
    return describe_long(spots, "scanner files", arrays, condition, [])


def from_anndata(
    adata: AnnData,
    layer: str | None = None,
    *,
    condition: str | None = None,
    log: bool | None = None,
) -> pd.DataFrame:
    """Make a long table from an AnnData object of samples × genes.

    Parameters
    ----------
    adata : AnnData
        Its `obs` is the design, and the columns of its `var` ride along.
    layer : str, optional
        By default `X`.
    condition, log
        As for `read`.

    Returns
    -------
    DataFrame
    """
    return assemble(export_of(adata, layer), None, condition, log)


def _open(
    source: Source, choices: Choices, design: DesignSheet | None
) -> Export | pd.DataFrame | None:
    """A matrix's export, a long table, or None for what `read_arrays` reads."""
    if find_scanner(source) is not None:
        return None
    if (export := read_export(source, choices)) is not None:
        return export
    return None if is_targets(source) else read_plain(source, choices.decimal, design)


def _design_of(design: Any, encoding: str | None) -> DesignSheet | None:
    if isinstance(design, str | PathLike):
        return read_design(design, encoding)
    return None if design is None else DesignSheet(design)


def _as_list(controls: Iterable[str]) -> list[str]:
    return [controls] if isinstance(controls, str) else list(controls)


def _refuse(given: dict[str, Any], applicable: Iterable[str], kind: str) -> None:
    for name, value in given.items():
        if value is not None and name not in applicable:
            raise ValueError(f"{option(name)} does not apply to this input ({kind}). Leave it out.")
