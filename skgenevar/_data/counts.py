"""An experiment of counts: checking them as they come in, and their size factors and logarithms."""

from __future__ import annotations

from collections.abc import Hashable
from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from .._assumptions import assume
from .._core.negative_binomial.counts import Counts
from .._core.negative_binomial.size_factors import size_factors, with_new_size_factors
from .._core.types import Floats
from .._frames.names import COUNT, fold
from .._messages import advice, listing, option, show, warn
from .._vocabulary import nouns
from .experiment import (
    Experiment,
    array_frame,
    gene_codes,
    gene_frame,
    layer_matrices,
    require_values,
    value_matrix,
    with_changes,
)
from .summary import LEAST_POISSON_RATIO, poisson_ratio, row_step, spaced_rows

SUM_THE_CELLS = (
    "Cells of one sample are no replicates, and would give far too small p-values. Sum the counts "
    "by sample first (pseudobulk), as scanpy.get.aggregate does."
)

# The rows in which HTSeq and STAR sum up the reads that they gave to no gene.
_HTSEQ_ROWS = ("no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique")
_STAR_ROWS = ("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous")
_SUMMARY_ROWS = (*_HTSEQ_ROWS, *(f"__{name}" for name in _HTSEQ_ROWS), *_STAR_ROWS)

_SIZE_FACTOR_COLUMNS = ("size_factor", "size_factors", "sizefactor", "sizefactors")
_FEWEST_GENES_FOR_SIZE_FACTORS = 3
_ROWS_JUDGED = 4000
# Whole numbers are taken for rates only on stronger evidence than fractions are.
_LEAST_POISSON_RATIO_IF_WHOLE = 0.4
# Single cells come in at least this number, and have at most this many reads each.
_FEWEST_SINGLE_CELLS = 50
_MOST_READS_OF_A_SINGLE_CELL = 20_000


def as_counts(experiment: Experiment) -> Experiment:
    """Return the experiment as one of counts: checked, and with one row for each gene."""
    experiment = copy(experiment)
    experiment.kind = replace(experiment.kind, scale="counts", channels="one")
    experiment.layers = {}
    experiment = without_summary_rows(experiment)
    _check_counts(experiment)
    counts = value_matrix(experiment)
    for warning in warning_about_rates(counts), warning_about_single_cells(counts):
        if warning is not None:
            warn(warning)
    return _summed_by_gene(experiment)


def without_summary_rows(experiment: Experiment) -> Experiment:
    """Drop the rows in which a counting program sums up the reads of no gene."""
    labels = experiment.values.index
    if labels.dtype.kind != "O":
        return experiment
    is_summary = labels.isin(_SUMMARY_ROWS)
    if not is_summary.any():
        return experiment
    guess = f"{listing(labels[is_summary])} sum up the reads of no gene, and are left out."
    assume("Rows", guess, "To keep one, rename it.")
    return with_changes(
        experiment,
        values=value_matrix(experiment)[~is_summary],
        genes=gene_frame(experiment)[~is_summary],
        layers={name: layer[~is_summary] for name, layer in layer_matrices(experiment).items()},
    )


def _check_counts(experiment: Experiment) -> None:
    """Refuse counts that are missing, negative or infinite, and arrays with no reads."""
    counts = value_matrix(experiment)
    genes, arrays = experiment.values.axes
    if not (counts.min() >= 0 and np.isfinite(counts.max())):
        row, column = np.argwhere(~(np.isfinite(counts) & (counts >= 0)))[0]
        place = f"{show(genes[row])} on {show(arrays[column])}"
        if np.isnan(counts[row, column]):
            raise ValueError(
                f"{np.isnan(counts).sum():,} count(s) are missing, such as that of {place}. Write "
                f"0 where a {nouns.gene} has no read, and leave out a {nouns.gene} that was not "
                "counted everywhere."
            )
        raise ValueError(
            f"Counts cannot be negative or infinite, but that of {place} is "
            f"{counts[row, column]:g}. Give the raw counts, before any logarithm or correction."
        )
    totals = counts.sum(axis=0, where=genes.notna()[:, None])
    if not totals.all():
        raise ValueError(
            f"The sample(s) {listing(arrays[totals == 0])} have no reads. Leave them out."
        )


def _summed_by_gene(experiment: Experiment) -> Experiment:
    """Add the counts of rows that share a label to the first of them."""
    gene, labels = gene_codes(experiment)
    is_repeat = pd.Series(gene).duplicated().to_numpy() & (gene >= 0)
    if not is_repeat.any():
        return experiment
    repeated_labels = labels[np.unique(gene[is_repeat])]
    guess = f"The counts of rows that share a label are summed: {listing(repeated_labels, 4)}."
    how_to_overrule = "To test them apart, give each its own."
    assume("Rows", guess, how_to_overrule)
    warn(f"{guess} {how_to_overrule}")

    counts = value_matrix(experiment)
    sums = counts[~is_repeat]
    # Codes are in order of first appearance, so this is indexed by code.
    row_of_gene = np.flatnonzero(gene[~is_repeat] >= 0)
    np.add.at(sums, row_of_gene[gene[is_repeat]], counts[is_repeat])
    return with_changes(experiment, values=sums, genes=gene_frame(experiment)[~is_repeat])


def counts_of(experiment: Experiment) -> Counts:
    """Return the counts with their size factors.

    They are checked again, since the experiment's owner may have changed or cut it.
    """
    require_values(experiment)
    _check_counts(experiment)
    are_given = size_factor_column(array_frame(experiment)) is not None
    return Counts(value_matrix(experiment), _size_factors(experiment), has_given_factors=are_given)


def with_weights(counts: Counts, weights: Floats) -> Counts:
    """Return the counts with these (n_genes, n_arrays) precision weights.

    Only the weights' ratios matter, since Poisson's variance sets the scale. Counts of weight 0
    take no part in the size factors.
    """
    weighted = replace(counts, weights=weights / weights.mean(where=weights > 0))
    return weighted if weights.all() else with_new_size_factors(weighted)


def as_logs(experiment: Experiment, counts: Counts) -> Experiment:
    """Return the logarithms of the normalised counts, with the counts themselves as a layer.

    A gene's intensity is log2 of its mean count.
    """
    intensity = np.broadcast_to(counts.abundance()[:, None], counts.counts.shape)
    return with_changes(
        experiment,
        values=counts.log_counts(),
        layers=layer_matrices(experiment) | {"intensity": intensity, COUNT: counts.counts},
        kind=replace(experiment.kind, scale="log2"),
    )


def holds_counts(table: object) -> bool:
    """Return whether a long table's values are the logarithms of its column `count`.

    Unlike a mark in `attrs`, that survives a merge or a file.
    """
    if not isinstance(table, pd.DataFrame) or not {COUNT, "log_ratio", "array"} <= set(table):
        return False
    rows = table.iloc[:: row_step(len(table), _ROWS_JUDGED)]
    counts = pd.to_numeric(rows[COUNT], errors="coerce")
    logs = pd.to_numeric(rows["log_ratio"], errors="coerce")
    # On each array, the two must differ only by the logarithm of its size factor.
    offsets = (logs - np.log2(counts.clip(lower=0) + 0.5)).groupby(rows["array"], observed=True)
    return bool(counts.nunique() > 2 and ((offsets.max() - offsets.min()) < 1e-3).all())


def size_factor_column(design: pd.DataFrame) -> Hashable:
    """Return the label of the design's column of size factors, or None."""
    return next((label for label in design if fold(label) in _SIZE_FACTOR_COLUMNS), None)


def _size_factors(experiment: Experiment) -> Floats:
    """Return the design's size factors, or else estimate them; with a geometric mean of 1."""
    arrays = array_frame(experiment)
    label = size_factor_column(arrays)
    if label is None:
        counts = value_matrix(experiment)
        if np.count_nonzero(counts.any(axis=1)) < _FEWEST_GENES_FOR_SIZE_FACTORS:
            raise ValueError(
                f"So few {nouns.genes} cannot tell the samples' depths. Keep all the "
                f"{nouns.genes}, or give the design a column 'size_factor'."
            )
        is_gene = experiment.values.index.notna()
        return size_factors(counts if is_gene.all() else counts[is_gene])
    given = pd.to_numeric(arrays[label], errors="coerce").to_numpy(float, na_value=np.nan)
    is_invalid = ~(np.isfinite(given) & (given > 0))
    if is_invalid.any():
        raise ValueError(
            f"{show(label)} must be a number above 0, but is not for "
            f"{listing(arrays['array'][is_invalid])}. Correct it, or drop the column."
        )
    return given / np.exp(np.log(given).mean())


def warning_about_rates(counts: Floats) -> str | None:
    """Return a warning if genes × arrays that were given as counts look like something else.

    Rates such as TPM sum to a million, or scatter less than the counting of reads allows.
    """
    totals = counts.sum(axis=0)
    rows = spaced_rows(counts, _ROWS_JUDGED)
    if not (rows % 1).any():
        # Simulated or thinned counts may have exactly a million reads, but rounded rates do not.
        is_per_million = np.allclose(totals, 1e6, rtol=1e-3) and np.ptp(totals) > 0
        least_ratio = _LEAST_POISSON_RATIO_IF_WHOLE
    elif warning := _warning_about_thousands(counts):
        return warning
    else:
        is_per_million = np.allclose(totals, 1e6, rtol=0.02)
        least_ratio = LEAST_POISSON_RATIO

    if is_per_million:
        reason = "every sample sums to a million"
    elif poisson_ratio(rows) < least_ratio:
        reason = "the small ones scatter less than counts can"
    else:
        return None
    cure = advice("test the values on the log2 scale instead", "leave --counts out")
    return (
        f"The values look like TPM, FPKM or logarithms, not counts: {reason}. The p-values need "
        f"the raw counts. If you have none, {cure}."
    )


def _warning_about_thousands(counts: Floats) -> str | None:
    """Return a warning if a point that marks thousands seems to have been read as a decimal.

    An array then has no count of 1000 or more, its large counts are whole, and its fractions have
    three places and are above 1.
    """
    for array in np.flatnonzero(counts.max(axis=0) < 1000):
        column = counts[:, array]
        fractional = column[column % 1 > 0]
        large = column[column >= 100]
        has_three_places = np.allclose(fractional, fractional.round(3), rtol=0, atol=1e-9)
        large_are_whole = np.count_nonzero(large % 1 == 0) > 0.9 * len(large)
        if has_three_places and large_are_whole and len(fractional) and fractional.min() > 1:
            return (
                f"A sample has no count of 1000 or more, but some like {fractional[0]:.3f}. If "
                f"that point marks thousands, read the file with {option('decimal', ',')}."
            )
    return None


def warning_about_single_cells(counts: Floats) -> str | None:
    """Return a warning if the arrays are many, shallow and mostly zeros."""
    n_arrays = counts.shape[1]
    depth = np.median(counts.sum(axis=0))
    if n_arrays < _FEWEST_SINGLE_CELLS or depth > _MOST_READS_OF_A_SINGLE_CELL:
        return None
    if np.mean(counts == 0) < 0.5:
        return None
    return (
        f"The {n_arrays:,} samples look like single cells: most counts are 0, and a typical "
        f"one has {depth:,.0f} reads. {SUM_THE_CELLS}"
    )
