"""Olink's long table of NPX values, with a row for each assay and sample."""

from __future__ import annotations

import pandas as pd

from ..._assumptions import assume
from ..._data.export import Export
from ..._data.kind import Declared
from ..._messages import listing, option, warn
from .._text.source import Source
from .._text.table import FileTable
from .columns import find_column, header_with, read_labels, require_column
from .named_columns import LongColumns, pivot
from .options import FormatOptions

_ASSAY_KEYS = ("olinkid", "assay")
_CONTROL_SAMPLE = r"(?i)^control[_ ]sample"
_CONTROL_ASSAY = (
    r"(?i)^(?:incubation|amplification|extension|detection|inc|det|ext) (?:control|ctrl)"
)


def read(source: Source, options: FormatOptions) -> Export | None:
    """Return the values without control samples and assays, or None for another format."""
    header = source.header_where(header_with("sampleid", "npx", one_of=_ASSAY_KEYS))
    if header is None:
        return None
    table = FileTable(source, header, decimal=options.decimal)
    columns = LongColumns(
        gene=require_column(table.names, *_ASSAY_KEYS),
        array=require_column(table.names, "sampleid"),
        value=require_column(table.names, "npx"),
    )
    assays = pd.Series(table.labels(columns.gene))
    samples = pd.Series(table.labels(columns.array))
    arrays = _name_arrays(table, assays, samples)
    sample_types = read_labels(table, "sampletype", "sample type").fillna("sample").str.lower()
    is_control = (sample_types != "sample") | arrays.str.contains(_CONTROL_SAMPLE, na=False)

    export = pivot(
        "Olink NPX",
        table,
        columns,
        assays.to_numpy(object),
        arrays.mask(is_control).to_numpy(object),
        is_left_out=is_control.to_numpy(),
    )
    export.declared = Declared(channels="one", base=2, base_source="NPX is in log2")
    n_control_assays = _describe_assays(table, export.genes)
    if is_control.any() or n_control_assays > 0:
        note = (
            f"{samples[is_control].nunique()} control sample(s) are left out, and "
            f"{n_control_assays} control assay(s) have no gene."
        )
        export.notes.append(note)
        how_to_overrule = f"To keep them, name the file's {option('columns')} yourself."
        assume("Rows", note, how_to_overrule, note=note)
    _warn_of_quality(table, samples, is_control)
    return export


def _name_arrays(table: FileTable, assays: pd.Series, samples: pd.Series) -> pd.Series:
    """Add the plate to the names of controls and bridging samples, which are on each plate."""
    plates = read_labels(table, "plateid")
    is_repeat = pd.DataFrame({"assay": assays, "sample": samples}).duplicated()
    is_on_several_plates = samples.isin(samples[is_repeat]) & plates.notna()
    return samples.mask(is_on_several_plates, samples + " " + plates.fillna(""))


def _describe_assays(table: FileTable, genes: pd.DataFrame) -> int:
    """Name the assays, take the gene from those that are controls, and return their number."""
    name_column = find_column(table.names, "assay")
    genes["name"] = genes.pop(name_column) if name_column in genes else genes["gene"]
    is_control = genes["name"].str.contains(_CONTROL_ASSAY, na=False)
    type_column = find_column(table.names, "assaytype")
    if type_column in genes:
        is_control |= genes[type_column].str.contains("(?i)ctrl", na=False)
    genes["gene"] = genes["gene"].mask(is_control)
    return int(is_control.sum())


def _warn_of_quality(table: FileTable, samples: pd.Series, is_control: pd.Series) -> None:
    """Name the samples that Olink's quality control flags."""
    verdicts = read_labels(table, "sampleqc", "qc warning").fillna("")
    flagged = samples[verdicts.str.contains("(?i)warn|fail") & ~is_control].unique()
    if len(flagged) > 0:
        warn(
            f"{table.path}: Olink's quality control flags the sample(s) {listing(flagged)}, on "
            f"some assays. To drop them, leave them out of the {option('design')}."
        )
