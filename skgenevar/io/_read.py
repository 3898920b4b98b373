"""The public readers: any supported file, or AnnData, to an experiment or the long table."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from .._assumptions import as_sentences, recording
from .._choices import SCALES
from .._data.annotated_data import export_of
from .._data.experiment import Experiment
from .._data.from_export import ReadOptions, experiment_from_export
from .._data.long_table import long_table
from .._parameters import check_choice
from ._any import read_any
from ._text.files import FilePath

if TYPE_CHECKING:
    from anndata import AnnData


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
    columns: Sequence[str] | None = None,
    gene: Literal["id", "name", "protein", "peptide"] | None = None,
    controls: Iterable[str] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    categorical: bool = False,
    **scanner_options: Any,
) -> pd.DataFrame:
    """Read any supported file to the long table. It does not normalise.

    The format is recognised from the content: a long table, a matrix, a GEO series matrix, data
    set or family file, a proteomics, Olink or Illumina export, a GCT or .h5ad file, scanner files
    or their targets file. Your arguments come first, then your design, then what the file states,
    and only then the look of the values.

    Parameters
    ----------
    path : path, or the paths of several scanner files
    design : path or data frame, optional
        A sample sheet, with a row for each array under its header or a part of that; or an SDRF.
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
    columns : three column names, optional
        Those of the genes, the arrays and the values, in a report with a row for each.
    gene : {"id", "name", "protein", "peptide"}, optional
        The label that identifies a gene; by default the ID. In a table of peptides it is by
        default the protein, except in DIA-NN's precursor matrix, where it is the precursor.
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
        ``attrs["format"]`` names the format, ``attrs["notes"]`` lists what was done, and
        ``attrs["assumptions"]`` each guess, with its evidence and the way to overrule it.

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
    data = read_any(
        path,
        design,
        condition=condition,
        log=log,
        base=base,
        ratio=ratio,
        quantity=quantity,
        platform=platform,
        layer=layer,
        columns=columns,
        gene=gene,
        controls=controls,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        keeps_rows=True,
        **scanner_options,
    )
    return long_table(data, categorical=categorical) if isinstance(data, Experiment) else data


def read_experiment(
    path: FilePath | Iterable[FilePath],
    design: FilePath | pd.DataFrame | None = None,
    *,
    scale: Literal["log2", "counts"] | None = None,
    **options: Any,
) -> Experiment:
    """Read any supported file to an `Experiment`, which is quicker and smaller than a long table.

    Parameters
    ----------
    path, design, **options
        As for `read`. A long table, or scanner files, become a matrix of spots × arrays. Counts
        may also be a file for each sample, or the folder of those; for STAR's, `strand` is
        "unstranded", "forward" or "reverse", by default as the counts show. Peptides are by
        default labelled by their protein, in every format.
    scale : {"log2", "counts"}, optional
        By default counts stay counts, where the format or the values show that they are.

    Returns
    -------
    Experiment
    """
    if scale is not None:
        check_choice("scale", scale, SCALES)
    data = read_any(path, design, scale=scale, **options)
    return data if isinstance(data, Experiment) else Experiment.from_table(data)


def from_anndata(
    adata: AnnData,
    layer: str | None = None,
    *,
    condition: str | None = None,
    log: bool | None = None,
    base: float | None = None,
) -> pd.DataFrame:
    """Make a long table from an AnnData object of samples × genes.

    Parameters
    ----------
    adata : AnnData
        Its `obs` is the design, and the columns of its `var` ride along.
    layer : str, optional
        By default `X`.
    condition, log, base
        As for `read`. scanpy's mark of `log1p` states the base.

    Returns
    -------
    DataFrame
    """
    options = ReadOptions(condition=condition, log=log, base=base)
    with recording() as assumptions:
        experiment = experiment_from_export(export_of(adata, layer), options)
    experiment.assumptions = as_sentences(assumptions)
    return experiment.to_table()
