"""The layout of a user's matrix: which columns hold values, and whether the samples are rows."""

from __future__ import annotations

import pandas as pd

from .._assumptions import assume
from .._design.roles import group_columns
from .._design.sheet import DesignSheet
from .._frames.names import fold, standard_name
from .._messages import advice, listing, warn
from .._vocabulary import nouns

# Columns of numbers that describe the genes, and are no arrays.
_NUMERIC_ANNOTATIONS = (
    *("n_peptides", "peptides", "peptide_count", "n_psms", "psms", "psm_count"),
    *("length", "gene_length", "genelength", "effective_length", "efflength", "width", "chr"),
    *("chrom", "chromosome", "start", "end", "strand", "gc", "entrez", "entrezid", "entrez_id"),
)
# If the samples are rows: the names of their labels' column, and of numbers that are no genes.
_SAMPLE_LABELS = ("sample", "samples", "sample_id", "sampleid", "sample_name", "array", "patient")
_SAMPLE_DESCRIPTIONS = (
    *("age", "sex", "bmi", "weight", "dose", "time", "day", "batch", "plate", "lane", "patient"),
    *("subject", "donor", "replicate", "condition", "group", "class", "label", "target"),
)
# More rows than this are never samples.
_MOST_SAMPLES = 20_000
# A matrix with this many times more columns than rows gets a warning.
_TIMES_AS_WIDE = 5


def split_annotations(
    frame: pd.DataFrame, sheet: DesignSheet | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the columns of values, indexed by gene, and the columns that describe the genes."""
    if frame.shape[1] < 2 or _holds_values_alone(frame):
        return frame, frame.iloc[:, :0]
    listed = [] if sheet is None else sheet.lists(list(frame.columns))
    unlisted = [place for place, label in enumerate(frame.columns) if label not in listed]
    gene = _gene_column(frame, unlisted)
    annotations = [
        place for place in unlisted if place != gene and _is_annotation(frame.iloc[:, place])
    ]
    if gene is None and not annotations:
        return frame, frame.iloc[:, :0]
    arrays = [place for place in range(frame.shape[1]) if place not in (gene, *annotations)]
    values = frame.iloc[:, arrays]
    if gene is not None:
        values = values.set_axis(pd.Index(frame.iloc[:, gene]))
    return values, frame.iloc[:, annotations]


def _holds_values_alone(frame: pd.DataFrame) -> bool:
    """Return whether all columns are numbers, and none is named like a label or an annotation."""
    if not all(dtype.kind in "fiu" for dtype in set(frame.dtypes)):
        return False
    return not any(
        standard_name(label) == "gene" or fold(label) in _NUMERIC_ANNOTATIONS for label in frame
    )


def _gene_column(frame: pd.DataFrame, candidates: list[int]) -> int | None:
    """Return the place of the column of gene labels, or None if they are in the index."""
    called_gene = [place for place in candidates if standard_name(frame.columns[place]) == "gene"]
    if called_gene and standard_name(frame.index.name) != "gene":
        return called_gene[0]
    # Filtering or sorting leaves a frame's row numbers in its index, where they name nothing.
    is_numbered = frame.index.dtype.kind in "iu" and frame.index.name is None
    if not is_numbered:
        return None
    if 0 in candidates and frame.iloc[:, 0].dtype.kind in "OUS":
        return 0
    return next((place for place in candidates if _is_text(frame.iloc[:, place])), None)


def _is_annotation(column: pd.Series) -> bool:
    return fold(column.name) in _NUMERIC_ANNOTATIONS or _is_text(column)


def _is_text(column: pd.Series) -> bool:
    """Return whether most entries are no numbers. A few words among numbers are only faults."""
    if column.dtype.kind in "fiu":
        return False
    entries = column.dropna().astype(str)
    n_numbers = int(pd.to_numeric(entries, errors="coerce").notna().sum())
    return 2 * n_numbers < len(entries)


def sheet_names_the_rows(values: pd.DataFrame, sheet: DesignSheet) -> bool:
    """Return whether the samples are rows, because the sheet lists those and not the columns."""
    n_rows = len(values)
    if isinstance(values.index, pd.RangeIndex) or n_rows > _MOST_SAMPLES:
        return False
    if values.columns.isin(sheet.frame.index).all() or len(sheet.lists(list(values))) > 1:
        return False
    n_listed_rows = len(sheet.lists(list(values.index)))
    if n_listed_rows < 2 or 2 * n_listed_rows <= min(n_rows, len(sheet.frame)):
        return False
    assume("Orientation", "The samples are rows, since the sheet names those.", _if_columns())
    return True


def rows_look_like_samples(values: pd.DataFrame, annotations: pd.DataFrame) -> bool:
    """Return whether a wide matrix has a column, such as 'group', that only samples would have."""
    n_rows, n_columns = values.shape
    if n_columns <= n_rows:
        return False
    signs = [label for label in annotations if standard_name(label) == "condition"]
    signs += group_columns(annotations)
    if fold(values.index.name) in _SAMPLE_LABELS:
        signs.append(values.index.name)
    if signs:
        guess = f"The samples are taken to be rows, by the column(s) {listing(signs)}."
        assume("Orientation", guess, _if_columns())
        warn(f"{guess} Each other column of numbers is then a {nouns.gene}. {_if_columns()}")
    elif n_rows > 1 and n_columns > _TIMES_AS_WIDE * n_rows:
        warn(
            f"The matrix has {n_rows:,} {nouns.genes} and {n_columns:,} {nouns.samples}. If its "
            f"rows are the samples, name them in {advice('a design', '--design')}."
        )
    return bool(signs)


def _if_columns() -> str:
    return f"If they are columns, name those in {advice('a design', '--design')}."


def transposed(
    values: pd.DataFrame, annotations: pd.DataFrame, sheet: DesignSheet | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return samples × genes as genes × arrays, and the columns that describe the samples."""
    in_sheet = [] if sheet is None else [label for label in values if label in sheet.frame]
    descriptions = [
        label
        for label in values
        if str(label).lower() in _SAMPLE_DESCRIPTIONS and label not in in_sheet
    ]
    if descriptions:
        guess = f"{listing(descriptions)} describe the samples, by their names, and are no genes."
        assume("Columns", guess, "To test one as a gene, rename it.")
    by_gene = values.drop(columns=[*in_sheet, *descriptions]).T
    return by_gene, pd.concat([annotations, values[descriptions]], axis=1)
