"""Counts as they come in: what cannot be a count, and what hardly is one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._assumptions import assume
from .._core.negative_binomial.reads import Reads
from .._core.negative_binomial.sizes import size_factors
from .._core.types import Floats
from .._messages import advice, listing, option, show, warn
from .looks import LEAST_SCATTER, scatter_of_the_dimmest
from .parts import Parts
from .table.names import fold

# What HTSeq and STAR add to the genes: the reads that they gave to none.
_OF_HTSEQ = ("no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique")
_SUMMARY_ROWS = (
    *_OF_HTSEQ,
    *(f"__{name}" for name in _OF_HTSEQ),
    *("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"),
)
COUNT = "count"  # The long table's column.
_SIZE_FACTORS = ("size_factor", "size_factors", "sizefactor", "sizefactors")
_MANY_CELLS, _READS_OF_A_CELL = 50, 20_000
_ROWS_JUDGED, _FEWEST_GENES = 4000, 3
SUM_THE_CELLS = (
    "Cells of one sample are no replicates, and would give far too small p-values. Sum the counts "
    "by sample first (pseudobulk), as scanpy.get.aggregate does."
)


def without_summary_rows(parts: Parts) -> Parts:
    labels = parts.genes["gene"]
    if labels.dtype.kind != "O":
        return parts
    is_summary = labels.isin(_SUMMARY_ROWS)
    if not is_summary.any():
        return parts
    guess = f"{listing(labels[is_summary])} sum up the reads of no gene, and are left out."
    assume("Rows", guess, "To keep one, rename it.")
    kept = ~is_summary.to_numpy()
    return replace(parts, values=parts.values[kept], genes=parts.genes[kept].reset_index(drop=True))


def as_counts(parts: Parts) -> Parts:
    """Checked, with one row for each gene."""
    parts = replace(without_summary_rows(parts), scale="counts", is_ratio=False, layers={})
    genes = parts.genes.assign(gene=parts.genes["gene"].to_numpy()).reset_index(drop=True)
    parts = replace(parts, genes=genes, arrays=parts.arrays.reset_index(drop=True))
    check_counts(parts)
    for doubt in filter(None, (doubt_of_counts(parts.values), doubt_of_cells(parts.values))):
        warn(doubt)
    return _summed_by_gene(replace(parts, attrs=parts.attrs | {"one_colour": True}))


def check_counts(parts: Parts) -> None:
    counts, arrays = parts.values, parts.arrays["array"]
    totals = counts.sum(axis=0, where=parts.genes["gene"].notna().to_numpy()[:, None])
    if not (counts.min() >= 0 and np.isfinite(counts.max())):
        row, column = np.argwhere(~(np.isfinite(counts) & (counts >= 0)))[0]
        where = f"{show(parts.genes['gene'].iloc[row])} on {show(arrays.iloc[column])}"
        if np.isnan(counts[row, column]):
            raise ValueError(
                f"{np.isnan(counts).sum():,} count(s) are missing, such as that of {where}. Write "
                "0 where a gene has no read, and leave out a gene that was not counted everywhere."
            )
        raise ValueError(
            f"Counts cannot be negative or infinite, but that of {where} is "
            f"{counts[row, column]:g}. Give the raw counts, before any logarithm or correction."
        )
    if not totals.all():
        raise ValueError(
            f"The sample(s) {listing(arrays[totals == 0])} have no reads. Leave them out."
        )


def holds_counts(table: object) -> bool:
    """Whether a long table's values are those of its counts. That survives a merge, or a file."""
    if not isinstance(table, pd.DataFrame) or not {COUNT, "log_ratio", "array"} <= set(table):
        return False
    some = table.iloc[:: -(-len(table) // _ROWS_JUDGED) or 1]
    counts, logs = (pd.to_numeric(some[name], errors="coerce") for name in (COUNT, "log_ratio"))
    by_array = (logs - np.log2(counts.clip(lower=0) + 0.5)).groupby(some["array"], observed=True)
    return bool(counts.nunique() > 2 and ((by_array.max() - by_array.min()) < 1e-3).all())


def reads_of(parts: Parts) -> Reads:
    """They are checked again, since an experiment's owner may have changed or cut it."""
    if parts.values.size == 0:
        raise ValueError("The experiment has no genes, or no arrays. Check what was selected.")
    check_counts(parts)
    return Reads(parts.values, _sizes_of(parts))


def as_logs(parts: Parts, reads: Reads) -> Parts:
    """The logarithms of the normalised counts, with each gene's abundance for its intensity."""
    x = np.broadcast_to(reads.abundance()[:, None], reads.counts.shape)
    layers = parts.layers | {"intensity": x, COUNT: reads.counts}
    return replace(parts, values=reads.logs(), layers=layers)


def _sizes_of(parts: Parts) -> Floats:
    """The design's size factors, or else the genes' own; with a geometric mean of 1."""
    label = size_factor_column(parts.arrays)
    if label is None:
        if np.count_nonzero(parts.values.any(axis=1)) < _FEWEST_GENES:
            raise ValueError(
                "So few genes cannot tell the samples' depths. Keep all the genes, or give the "
                "design a column 'size_factor'."
            )
        is_gene = parts.gene_codes[0] >= 0
        return size_factors(parts.values if is_gene.all() else parts.values[is_gene])
    sizes = pd.to_numeric(parts.arrays[label], errors="coerce").to_numpy(float, na_value=np.nan)
    if (wrong := ~(np.isfinite(sizes) & (sizes > 0))).any():
        raise ValueError(
            f"{show(label)} must be a number above 0, but is none for "
            f"{listing(parts.arrays['array'][wrong])}. Correct it, or drop the column."
        )
    return sizes / np.exp(np.log(sizes).mean())


def size_factor_column(design: pd.DataFrame) -> object:
    return next((label for label in design if fold(label) in _SIZE_FACTORS), None)


def doubt_of_counts(counts: Floats) -> str | None:
    """Rates sum to a million, or scatter less than the counting of reads allows."""
    totals, sample = counts.sum(axis=0), counts[:: -(-len(counts) // _ROWS_JUDGED)]
    is_whole = not (sample % 1).any()
    if not is_whole and (doubt := _doubt_of_points(counts)):
        return doubt
    # Simulated or thinned counts may have exactly a million reads, but rounded rates do not.
    is_per_million = np.allclose(totals, 1e6, rtol=1e-3 if is_whole else 0.02)
    if is_per_million and not (is_whole and np.ptp(totals) == 0):
        why = "every sample sums to a million"
    elif scatter_of_the_dimmest(sample) < (0.4 if is_whole else LEAST_SCATTER):
        why = "the small ones scatter less than counts can"
    else:
        return None
    return (
        f"The values look like TPM, FPKM or logarithms, not counts: {why}. The p-values need the "
        "raw counts. If you have none, "
        + advice("test the values on the log2 scale instead.", "leave --counts out.")
    )


def _doubt_of_points(counts: Floats) -> str | None:
    """Taken for a decimal, 1.234 is small: so the large counts are whole, and none is under 1."""
    for column in np.flatnonzero(counts.max(axis=0) < 1000):
        own = counts[:, column]
        fractional, large = own[own % 1 > 0], own[own >= 100]
        has_three_places = np.allclose(fractional, fractional.round(3), rtol=0, atol=1e-9)
        are_whole = np.count_nonzero(large % 1 == 0) > 0.9 * len(large)
        if has_three_places and are_whole and len(fractional) and fractional.min() > 1:
            return (
                f"A sample has no count of 1000 or more, but some like {fractional[0]:.3f}. If "
                f"that point marks thousands, read the file with {option('decimal', ',')}."
            )
    return None


def doubt_of_cells(counts: Floats) -> str | None:
    depth = np.median(counts.sum(axis=0))
    if counts.shape[1] < _MANY_CELLS or depth > _READS_OF_A_CELL or np.mean(counts == 0) < 0.5:
        return None
    return (
        f"The {counts.shape[1]:,} samples look like single cells: most counts are 0, and a typical "
        f"one has {depth:,.0f} reads. {SUM_THE_CELLS}"
    )


def _summed_by_gene(parts: Parts) -> Parts:
    gene, labels = parts.gene_codes
    repeats = pd.Series(gene).duplicated().to_numpy() & (gene >= 0)
    if not repeats.any():
        return parts
    repeated = listing(labels[np.unique(gene[repeats])], 4)
    guess = f"The counts of rows that share a label are summed: {repeated}."
    assume("Rows", guess, "To test them apart, give each its own.")
    warn(f"{guess} To test them apart, give each its own.")
    values = parts.values[~repeats]
    first = pd.Series(np.arange(len(values)), gene[~repeats]).drop(-1, errors="ignore")
    np.add.at(values, first[gene[repeats]].to_numpy(), parts.values[repeats])
    return replace(parts, values=values, genes=parts.genes[~repeats].reset_index(drop=True))


warning_about_single_cells = doubt_of_cells  # TEMPORARY


warning_about_rates = doubt_of_counts  # TEMPORARY
