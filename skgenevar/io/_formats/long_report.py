"""Reports with a row for each gene and array: Olink's, and any whose columns the caller names."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._assumptions import assume
from ..._core.types import Labels
from ..._data.annotations import safe_name
from ..._data.export import Export
from ..._data.from_table import has_one_value
from ..._messages import advice, listing, option, show, warn
from .._text.header import find_header
from .._text.sheet import Sheet
from .._text.source import Source
from .columns import as_numbers_where_all_are, column, find_table, header_key, labels
from .options import FormatOptions
from .vendor import has

_OLINK_CONTROL = (
    r"(?i)^(?:incubation|amplification|extension|detection|inc|det|ext) (?:control|ctrl)"
)


def read(source: Source, choices: FormatOptions) -> Export | None:
    if choices.columns is not None:
        return _read_named(source, choices, choices.columns)
    table = find_table(source, has("sampleid", "npx", one_of=("olinkid", "assay")))
    return None if table is None else _read_olink(Sheet(source, *table, decimal=choices.decimal))


def _read_named(source: Source, choices: FormatOptions, names: Sequence[str]) -> Export:
    if isinstance(names, str) or len(names) != 3:
        raise ValueError(
            f"{option('columns')} takes three names: of the genes', the arrays' and the values' "
            f"columns; got {show(names)}."
        )
    table = find_table(source, has(*map(header_key, names))) or find_header(source)
    sheet = Sheet(source, *table, decimal=choices.decimal)
    headers = [name if name in sheet.columns else column(sheet, header_key(name)) for name in names]
    if None in headers:
        lacking = show(names[headers.index(None)])
        raise sheet.error(
            None, f"there is no column {lacking}; it has {listing(sheet.columns, 30)}."
        )
    gene, array, value = map(str, headers)
    export = _pivot(
        "long report", sheet, sheet.labels(gene), sheet.labels(array), [gene, array, value]
    )
    export.takes, export.is_users_own = ("columns",), True
    export.headers = [f"{value} {name}" for name in export.arrays.index]
    return export


def _read_olink(sheet: Sheet) -> Export:
    used = [str(column(sheet, *keys)) for keys in (("olinkid", "assay"), ("sampleid",), ("npx",))]
    gene, array = (pd.Series(sheet.labels(name)) for name in used[:2])
    # Controls, and samples that bridge plates, are run on each plate under one name.
    plate, twice = labels(sheet, "plateid"), pd.DataFrame({0: gene, 1: array}).duplicated()
    on_plates = array.isin(array[twice]) & plate.notna()
    named, array = array, array.mask(on_plates, array + " " + plate.fillna(""))
    kind = labels(sheet, "sampletype", "sample type").fillna("sample").str.lower()
    is_control = (kind != "sample") | array.str.contains(r"(?i)^control[_ ]sample", na=False)
    export = _pivot("Olink NPX", sheet, gene, array.mask(is_control), used, is_control.to_numpy())
    export.base, export.base_source, export.one_colour = 2, "NPX is in log2", True
    genes = export.genes
    genes["name"] = (
        genes.pop(assay) if (assay := column(sheet, "assay")) in genes else genes["gene"]
    )
    control_assays = genes["name"].str.contains(_OLINK_CONTROL, na=False)
    if (assay_type := column(sheet, "assaytype")) in genes:
        control_assays |= genes[assay_type].str.contains("(?i)ctrl", na=False)
    genes["gene"] = genes["gene"].mask(control_assays)
    if is_control.any() or control_assays.any():
        done = (
            f"{named[is_control].nunique()} control sample(s) are left out, and "
            f"{control_assays.sum()} control assay(s) have no gene."
        )
        export.notes.append(done)
        assume("Rows", done, f"To keep them, name the file's {option('columns')} yourself.")
    quality = labels(sheet, "sampleqc", "qc warning").fillna("")
    if len(flagged := named[quality.str.contains("(?i)warn|fail") & ~is_control].unique()):
        warn(
            f"{sheet.path}: Olink's quality control flags the sample(s) {listing(flagged)}, on "
            f"some assays. To drop them, leave them out of the {option('design')}."
        )
    return export


def _pivot(
    kind: str,
    sheet: Sheet,
    gene_labels: Labels | pd.Series,
    array_labels: Labels | pd.Series,
    used: list[str],
    is_control: np.ndarray | bool = False,
) -> Export:
    """`used` are the headers of the genes, the arrays and the values."""
    y = sheet.numbers(used[2])
    sheet.warn_of_faults()
    is_labelled = pd.notna(np.asarray(gene_labels)) & pd.notna(np.asarray(array_labels))
    if n_lost := np.count_nonzero(~is_labelled & ~np.isnan(y) & np.logical_not(is_control)):
        warn(f"{sheet.path}: {n_lost:,} value(s) lack their {listing(used[:2])}, and are left out.")
    if not len(rows := np.flatnonzero(is_labelled)):
        raise sheet.error(None, f"no row has both {listing(used[:2])}. Check the columns.")
    (gene, genes), (array, arrays) = (
        pd.factorize(np.asarray(each, dtype=object)[rows]) for each in (gene_labels, array_labels)
    )
    values, y = np.full((len(genes), len(arrays)), np.nan), y[rows]
    seen = ~np.isnan(y)
    values[gene[seen], array[seen]] = y[seen]
    # A report may repeat a protein's value on the row of each of its peptides.
    if (differs := seen & (values[gene, array] != y)).any():
        first = differs.argmax()
        raise sheet.error(
            rows[first],
            f"{show(genes[gene[first]])} has different values of {used[2]!r} on "
            f"{show(arrays[array[first]])}. Choose {advice('columns', '--columns')} that have one "
            "for each gene and array.",
        )
    of_genes, of_arrays = {"gene": genes}, {}
    first_gene, first_array = (np.unique(each, return_index=True)[1] for each in (gene, array))
    for name in (name for name in sheet.columns if name not in used):
        cells = pd.Series(sheet.labels(name)[rows])
        if has_one_value(cells, array, first_array) and cells.nunique() > 1:
            of_arrays[name] = cells.to_numpy()[first_array]
        elif has_one_value(cells, gene, first_gene):
            of_genes[safe_name(name)] = cells.to_numpy()[first_gene]
    described = as_numbers_where_all_are(pd.DataFrame(of_arrays, pd.Index(arrays)))
    return Export(kind, values, pd.DataFrame(of_genes), described)
