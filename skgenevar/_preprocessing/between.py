"""Normalisation between arrays."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

import numpy as np
import pandas as pd

from .._choices import BETWEEN_ARRAYS
from .._core.arrays.quantiles import mean_quantiles, quantile_shifts
from .._core.arrays.ratios import RatioFit, fit_ratios, linked_sets, on_floor
from .._core.types import Floats, Ints, Labels
from .._data.experiment import gene_means
from .._data.table import Columns
from .._data.value_checks import warn_if_unlogged
from .._frames.codes import trimmed_codes
from .._frames.labels import PLACEHOLDERS
from .._messages import advice, listing, show, warn
from .._parameters import check_parameters, one_of
from .._saving import public
from .._vocabulary import nouns
from .base import TableTransformer
from .normalization import (
    RowsByLabel,
    defer_correction,
    require_rows,
    rows_by_array,
    take_witnesses,
    warn_of_reused_labels,
    witnesses_differ,
    write_normalised,
)

# Some values, and what is subtracted at each. One point gives all values the same shift.
Shifts: TypeAlias = tuple[Floats, Floats]

_MAX_SHARE_ON_FLOORS = 0.1
_MIN_GENES_TO_COMPARE = 100
# In standard errors of a typical gene's change. It doubles the false calls at p < 0.001.
_HARMFUL_OFFSET = 0.5
# The standard error of a normal median, over that of the mean: about √(π/2).
_MEDIAN_ERROR_FACTOR = 1.25


@public
class BetweenArrayNormalizer(TableTransformer):
    """Put the arrays' `log_ratio` on one scale.

    It is meant for one-colour values, and assumes that most genes do not change. Missing values
    stay missing. An `intensity` that was the gene's mean is its new mean. The values before
    normalisation are kept in `raw_log_ratio`.

    `transform` knows an array by its label: one seen in `fit` gets its stored correction, and a
    new one is brought to the fitted target.

    Parameters
    ----------
    method : {"median", "quantile", "ratio"}, default="median"
        "ratio" is the one to use: it takes each array's offset from the half of the genes that
        change least. The others give all arrays the same median, or the same distribution, of the
        values that they have, rows with no gene included. They go wrong where a group lacks more
        values or changes run one way, and warn if they leave the shared genes apart.

    Attributes
    ----------
    target_ : ndarray
        The mean of the arrays' medians or quantiles; or the expression of `steady_genes_`.
    steady_genes_ : ndarray
        For "ratio": the genes that the offsets come from; or of a file of peptides, the peptides.
    arrays_ : list
    shifts_ : list of (values, shifts)
        What is taken off each array, linearly between the values.

    Examples
    --------
    >>> from skgenevar import BetweenArrayNormalizer
    >>> from skgenevar.io import from_wide
    >>> table = from_wide([[5.0, 8.0], [7.0, 9.0], [9.0, 13.0]])
    >>> BetweenArrayNormalizer(method="quantile").fit_transform(table)["log_ratio"].tolist()
    [6.5, 8.0, 11.0, 6.5, 8.0, 11.0]
    """

    _constraints: ClassVar = {"method": one_of(BETWEEN_ARRAYS)}

    shifts_: list[Shifts]
    _by_probe = False  # As in the models that release 0.3.0 saved.

    def __init__(self, method: Literal["median", "quantile", "ratio"] = "median") -> None:
        self.method = method

    def _fit_apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        check_parameters(self, self._constraints)
        x = columns.intensity()
        y = columns.log_ratio()
        require_rows(columns)
        arrays = rows_by_array(columns)
        warn_if_unlogged(y, "'log_ratio'")
        used = {label: rows for label, rows in arrays.items() if not np.isnan(y[rows]).all()}
        if len(used) < 2:
            raise ValueError(
                f"Normalising between {nouns.samples} needs two with values, and the table has "
                f"{len(used)}. Check its 'array' column, or skip this step."
            )

        self.arrays_ = list(used)
        self._by_probe = columns.kind.rows_are_probes and "replicate" in columns
        if self.method == "ratio":
            matrix = _GeneMatrix.from_columns(columns, y, used, self._by_probe)
            fit = _fit_checked_ratios(matrix)
            self.target_ = fit.expression
            self.steady_genes_ = matrix.genes[fit.steady_genes]
            self.shifts_ = [_constant_shift(offset) for offset in fit.offsets]
            del matrix
        else:
            self.target_ = self._fit_target(y, used, max(map(len, arrays.values())))
            self.shifts_ = [self._shifts_to_target(columns, y, *array) for array in used.items()]
        self._witnesses = [take_witnesses(columns, rows, x, y) for rows in used.values()]
        self._normalise(columns, frame, arrays)

        if self.method != "ratio" and "gene" in columns:
            y = frame["log_ratio"].to_numpy()
            normalised = _GeneMatrix.from_columns(columns, y, used, self._by_probe)
            _warn_if_offsets_remain(normalised, columns, self.method)

    def _apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        require_rows(columns)
        arrays = rows_by_array(columns)
        y = columns.log_ratio()
        witnesses = dict(zip(self.arrays_, self._witnesses, strict=True))
        reused_labels = [
            label
            for label, rows in arrays.items()
            if label in witnesses and witnesses_differ(witnesses[label], columns, rows, y, y)
        ]
        warn_of_reused_labels(reused_labels)
        self._normalise(columns, frame, arrays)

    def _pass_through(self, columns: Columns, frame: pd.DataFrame) -> None:
        if "gene" not in columns:
            return
        require_rows(columns)
        fitted_shifts = dict(zip(self.arrays_, self.shifts_, strict=True))
        correction = np.full(len(frame), np.nan)
        for label, rows in rows_by_array(columns).items():
            # A quantile's shift depends on the value, so it is unknown without y.
            if self.method != "quantile" and label in fitted_shifts:
                _, shifts = fitted_shifts[label]
                correction[rows] = shifts[0]
        defer_correction(frame, correction)

    def _fit_target(self, y: Floats, arrays: RowsByLabel, n_quantiles: int) -> Floats:
        """Return the mean of the arrays' medians, or of their quantiles."""
        by_array = [_without_nan(y[rows]) for rows in arrays.values()]
        if self.method == "median":
            return np.mean([np.median(values) for values in by_array], keepdims=True)
        return mean_quantiles(by_array, n_quantiles)

    def _shifts_to_target(self, columns: Columns, y: Floats, label: Hashable, rows: Ints) -> Shifts:
        """Return the shifts that bring one array to `target_`."""
        if self.method == "median":
            return _constant_shift(np.median(_without_nan(y[rows])) - self.target_[0])
        if self.method == "quantile":
            return quantile_shifts(_without_nan(y[rows]), self.target_)

        matrix = _GeneMatrix.from_columns(columns, y, {label: rows}, self._by_probe)
        positions = pd.Index(self.steady_genes_).get_indexer(matrix.genes)
        is_steady = positions >= 0
        log_ratios = matrix.values[is_steady, 0] - self.target_[positions[is_steady]]
        if np.isnan(log_ratios).all():
            raise ValueError(
                f"The new {nouns.sample} {show(label)} has none of the {nouns.genes} that the "
                f"normaliser goes by ({listing(self.steady_genes_, 3)}). Check its 'gene' labels, "
                f"or fit the normaliser to all {nouns.samples}."
            )
        return _constant_shift(float(np.nanmedian(log_ratios)))

    def _normalise(self, columns: Columns, frame: pd.DataFrame, arrays: RowsByLabel) -> None:
        """Subtract each array's fitted shifts, or new ones if `fit` did not see it."""
        y = columns.log_ratio()
        fitted_shifts = dict(zip(self.arrays_, self.shifts_, strict=True))
        normalised = np.full(len(y), np.nan)
        for label, rows in arrays.items():
            if np.isnan(y[rows]).all():
                continue
            shifts = fitted_shifts.get(label) or self._shifts_to_target(columns, y, label, rows)
            normalised[rows] = y[rows] - np.interp(y[rows], *shifts)

        n_lost = np.count_nonzero(np.isnan(normalised) & ~np.isnan(y))
        if n_lost:
            warn(
                f"{n_lost} {nouns.spot}(s) lack their 'array', so their 'log_ratio' is now missing."
            )
        if "gene" in columns:
            # An intensity that was the gene's mean becomes its new mean.
            gene, _ = columns.codes("gene")
            if np.allclose(frame["intensity"], gene_means(gene, y), equal_nan=True):
                frame["intensity"] = gene_means(gene, normalised).copy()
        write_normalised(columns, frame, y, normalised)


@dataclass(frozen=True)
class _GeneMatrix:
    """Each gene's mean on each of some arrays."""

    values: Floats  # (n_genes, n_arrays), with NaN.
    genes: Labels
    arrays: RowsByLabel

    @classmethod
    def from_columns(
        cls, columns: Columns, y: Floats, arrays: RowsByLabel, by_probe: bool
    ) -> _GeneMatrix:
        """Average y over each gene's spots. Placeholders, such as "empty", are no genes.

        `by_probe` takes each probe for a gene, since their mean would shift when one is missing.
        """
        gene, genes = columns.codes("gene")
        is_gene = ~pd.Index(genes).isin(PLACEHOLDERS)
        if by_probe:
            probe, probes = columns.codes("replicate")
            has_labels = (gene >= 0) & (probe >= 0)
            pairs = np.where(has_labels, gene.astype(np.int64) * len(probes) + probe, -1)
            gene = np.full(len(pairs), -1)
            gene[has_labels], pairs = pd.factorize(pairs[has_labels])
            of_gene, of_probe = np.divmod(pairs, len(probes))
            is_gene = is_gene[of_gene]
            labels = map("{}: {}".format, genes[of_gene], probes[of_probe])
            genes = np.array(list(labels), dtype=object)
        values = np.empty((len(genes), len(arrays)), order="F")
        for array, rows in enumerate(arrays.values()):
            rows = rows[(gene[rows] >= 0) & ~np.isnan(y[rows])]
            n_spots = np.bincount(gene[rows], minlength=len(genes))
            totals = np.bincount(gene[rows], y[rows], len(genes))
            values[:, array] = totals / np.where(n_spots > 0, n_spots, np.nan)
        return cls(values if is_gene.all() else values[is_gene], genes[is_gene], arrays)


def _fit_checked_ratios(matrix: _GeneMatrix) -> RatioFit:
    """Fit the offsets. Refuse arrays that share no gene, and warn if floors will move apart."""
    sets = linked_sets(~np.isnan(matrix.values))
    if sets.any():
        labels = list(matrix.arrays)
        unlinked = [labels[array] for array in np.flatnonzero(sets)]
        raise ValueError(
            f"{nouns.sample.capitalize()}(s) {listing(unlinked)} share no {nouns.gene} with "
            f"{show(labels[0])}, so no ratio can put them on one scale. Check that the "
            f"{nouns.samples} label their {nouns.genes} alike."
        )
    fit = fit_ratios(matrix.values)
    share_on_floors = on_floor(matrix.values).sum() / np.count_nonzero(~np.isnan(matrix.values))
    if share_on_floors > _MAX_SHARE_ON_FLOORS and np.ptp(fit.offsets) > fit.sd:
        cure = advice("Replace them with NaN", "Empty those cells")
        warn(
            f"{share_on_floors:.0%} of the values lie on their {nouns.sample}'s floor, as imputed "
            "ones or logged zeros do. The offsets come from the others, but move the floors apart, "
            f"which will pass for a change. {cure}, or leave those {nouns.genes} out."
        )
    return fit


def _warn_if_offsets_remain(normalised: _GeneMatrix, columns: Columns, method: str) -> None:
    """Warn if the steady genes still differ between conditions, or else between arrays."""
    values = normalised.values
    seen = ~np.isnan(values)
    if len(values) < _MIN_GENES_TO_COMPARE or linked_sets(seen).any():
        return
    group, names = _groups_of_arrays(columns, normalised.arrays)
    fit = fit_ratios(values)
    sizes = np.bincount(group)
    offsets = np.bincount(group, fit.offsets) / sizes
    highest = offsets.argmax()
    lowest = offsets.argmin()
    difference = offsets[highest] - offsets[lowest]

    # Values that are missing at random move an array's median too, and no method can help that.
    # A mean of n values drawn from N has the variance σ² (1/n − 1/N).
    sampling_factor = max(1 / seen.sum(axis=0).mean() - 1 / seen.any(axis=1).sum(), 0)
    error = np.sqrt(np.nanvar(values) * sampling_factor + fit.sd**2 / len(fit.steady_genes))
    # The extremes of more groups lie further apart by chance.
    chance_limit = (3 + np.log(len(sizes))) * _MEDIAN_ERROR_FACTOR * error
    limit = max(_HARMFUL_OFFSET * fit.sd, chance_limit)
    limit *= np.sqrt(1 / sizes[highest] + 1 / sizes[lowest])
    if difference > limit > 0:
        cure = advice("BetweenArrayNormalizer('ratio')", "--normalize ratio")
        warn(
            f"After {method} normalisation, the {nouns.genes} that change least still lie "
            f"{difference:.2g} higher (log2) in {show(names[highest])} than in "
            f"{show(names[lowest])}, which will pass for a change. That happens where "
            f"{nouns.samples} lack different {nouns.genes}, or changes run one way. Use {cure}."
        )


def _groups_of_arrays(columns: Columns, arrays: RowsByLabel) -> tuple[Ints, Labels]:
    """Return each array's group, and the groups' names: the conditions, or else the arrays."""
    if "condition" in columns:
        codes, conditions = trimmed_codes(columns["condition"])
        if len(conditions) > 1:
            first_rows = [rows[0] for rows in arrays.values()]
            used_codes, group = np.unique(codes[first_rows], return_inverse=True)
            return group, conditions[used_codes]
    return np.arange(len(arrays)), np.array(list(arrays), object)


def _constant_shift(shift: float) -> Shifts:
    return np.zeros(1), np.array([shift])


def _without_nan(values: Floats) -> Floats:
    return values[~np.isnan(values)]
