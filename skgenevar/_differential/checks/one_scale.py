"""The check that the groups are on one scale: that one is neither shifted nor stretched.

Each normalisation is tried, and the one that leaves most genes unchanged is advised. They are all
judged by that one measure, so following the advice never brings back what it mended.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core.arrays.quantiles import mean_quantiles, quantile_shifts
from ..._core.arrays.ratios import fit_ratios, linked_sets
from ..._core.linear.array_means import ArrayMeans
from ..._core.linear.estimates import estimate_contrasts, sampling_variance
from ..._core.segments import Segments
from ..._core.types import Floats
from ..._data.summary import ValueSummary
from ..._data.table.plausibility import warning_about_normalisation
from ..._design.contrasts import describe
from ..._messages import advice, listing
from ..._vocabulary import nouns
from .answer import MIN_GENES, Answer, Check

# Moving a typical gene's t by this much nearly doubles a test's size at 5%.
_CLEAR_MOVE = 0.6
# A normalisation must win by this many standard errors, which matters where genes are few.
_MIN_Z = 3.0


class _Scaled(NamedTuple):
    """The genes under one normalisation."""

    t: Floats  # (n_genes, n_contrasts), always over the standard errors of the fit.
    is_unchanged: Floats  # (n_genes,), from 0 to 1.

    def move_from(self, other: _Scaled) -> float:
        """Return how far a typical gene's t has moved. Over several contrasts, that moves F."""
        return float(np.median(np.sqrt(((self.t - other.t) ** 2).mean(axis=1))))

    def beats(self, other: _Scaled) -> bool:
        """Return whether this differs clearly from the other, and leaves more genes unchanged."""
        gain = self.is_unchanged - other.is_unchanged
        is_better = gain.mean() > _MIN_Z * gain.std() / np.sqrt(len(gain))
        return bool(is_better and self.move_from(other) > _CLEAR_MOVE)


class _Scaler:
    """The t statistics of a subset of the genes, under any normalisation of their values."""

    def __init__(self, answer: Answer) -> None:
        model = answer.fit.model
        self._linear_model = model.linear_model
        self._contrasts = model.contrast_matrix(answer.contrast)
        if answer.contrast.joint:
            _, singular_values, basis = np.linalg.svd(self._contrasts, full_matrices=False)
            self._contrasts = basis[singular_values > 1e-8 * singular_values[0]]

        estimates = estimate_contrasts(
            answer.log_values.subset, model.linear_model, self._contrasts
        )
        variances = model.variances.select(answer.log_values.is_in_subset)
        variance, _ = sampling_variance(estimates, variances)
        variance = variance.mean(axis=1, keepdims=True)
        self.is_tested = (variance[:, 0] > 0) & ~np.isnan(estimates.contrasts).any(axis=1)
        self._std_error = np.sqrt(variance[self.is_tested])
        self.t = estimates.contrasts[self.is_tested] / self._std_error

    def scaled(self, means: ArrayMeans) -> _Scaled:
        """Measure how near each gene is to no change, by a biweight kernel.

        Its half-width is the interquartile range of t. So if nearly all genes change, it is too
        wide to take one heap of changed genes for the unchanged ones.
        """
        estimates = estimate_contrasts(means, self._linear_model, self._contrasts)
        t = estimates.contrasts[self.is_tested] / self._std_error
        lower_quartile, upper_quartile = np.quantile(self.t, [0.25, 0.75], axis=0)
        bandwidth = upper_quartile - lower_quartile + 1e-9
        return _Scaled(t, np.maximum(1 - ((t / bandwidth) ** 2).mean(axis=1), 0) ** 2)


def check_one_scale(answer: Answer) -> Check:
    """Fail if unchanged genes differ between the groups. The figure is in standard errors."""
    table = answer.table
    normalisation = answer.normalisation
    if normalisation.column is not None:
        return Check.not_made("the size factors are taken as they were given")
    if normalisation.by_normalizers:
        message = warning_about_normalisation(table, answer.columns.columns, answer.small_subset)
        if message:
            return Check.failing(np.nan, message)
    looks_like_ratios = ValueSummary(answer.small_subset.y).look_like_log_ratios
    if not table.design.one_colour or (normalisation.by_normalizers and looks_like_ratios):
        return Check.passing(np.nan, f"Nothing says that the {nouns.samples} were not normalised.")

    subset = answer.log_values.subset
    scaler = _Scaler(answer)
    if len(scaler.t) < MIN_GENES:
        return Check.not_made(f"too few {nouns.genes}")
    # Normalising takes time, which well-centred data are spared.
    expression = Segments(subset.n_values).mean(subset.y)[scaler.is_tested]
    off_centre = _off_centre(scaler.t, expression)
    if off_centre < _CLEAR_MOVE / 2:
        return Check.passing(off_centre, "The commonest change is about 0.")

    as_given = scaler.scaled(subset)
    offsets = _ratio_offsets(subset)
    by_ratios = scaler.scaled(replace(subset, y=subset.y - offsets[subset.array]))
    if normalisation.by_normalizers:
        by_quantiles = scaler.scaled(_quantile_normalised(subset))
        if by_quantiles.beats(as_given) and by_quantiles.beats(by_ratios):
            move = by_quantiles.move_from(as_given)
            return Check.failing(move, _describe_stretch(move))
    move = by_ratios.move_from(as_given)
    if by_ratios.beats(as_given):
        return Check.failing(move, _describe_shift(answer, offsets, move))
    return Check.passing(move, f"Normalising would not leave clearly more {nouns.genes} unchanged.")


def _off_centre(t: Floats, expression: Floats) -> float:
    """Return the commonest t among the dim genes or among the bright, whichever is the larger.

    The commonest is the middle of the shortest interval that holds half of them.
    """
    largest = 0.0
    for genes in np.array_split(np.argsort(expression), 2):
        ordered = np.sort(t[genes], axis=0)
        half = len(ordered) // 2
        start = np.argmin(ordered[half:] - ordered[:-half], axis=0)
        modes = ordered[start + half // 2, np.arange(t.shape[1])]
        largest = max(largest, float(np.sqrt(np.mean(modes**2))))
    return largest


def _ratio_offsets(subset: ArrayMeans) -> Floats:
    """Return each unit's offset by ratio normalisation; zeros if some share no gene with others."""
    values = subset.small_subset().dense()
    is_in_use = ~np.isnan(values).all(axis=0)
    offsets = np.zeros(subset.n_arrays)
    if not linked_sets(~np.isnan(values[:, is_in_use])).any():
        offsets[is_in_use] = fit_ratios(values[:, is_in_use]).offsets
    return offsets


def _quantile_normalised(subset: ArrayMeans) -> ArrayMeans:
    """Give the values of every unit the same distribution."""
    order = np.lexsort([subset.y, subset.array])
    n_values = subset.genes_per_array()
    by_unit = np.split(subset.y[order], np.cumsum(n_values[n_values > 0])[:-1])
    target = mean_quantiles(by_unit, len(subset))
    y = subset.y.copy()
    y[order] -= np.concatenate(
        [np.interp(each, *quantile_shifts(each, target)) for each in by_unit]
    )
    return replace(subset, y=y)


def _describe_stretch(move: float) -> str:
    how = advice("with BetweenArrayNormalizer('quantile').", "with --normalize quantile.")
    return (
        "The groups are not on one scale: the commonest change differs between dim and bright "
        f"{nouns.genes}, as if one group's values were stretched. That moves a typical "
        f"{nouns.gene}'s t by {move:.2g}, and no offset mends it. Normalise the {nouns.samples} "
        f"{how}"
    )


def _describe_shift(answer: Answer, offsets: Floats, move: float) -> str:
    """Say which units lie high and which low, what that does, and how to mend it."""
    labels = answer.fit.units.labels
    middle = (offsets.max() + offsets.min()) / 2
    subject = "That" if answer.contrast.joint else f"For {describe(answer.contrast.label)}, that"
    if answer.normalisation.by_normalizers:
        how = advice("with BetweenArrayNormalizer('ratio').", "with --normalize ratio.")
        cure = f"Normalise the {nouns.samples} {how}"
    else:
        cure = (
            f"So many {nouns.genes} change that the size factors are in doubt. Give the design a "
            f"column 'size_factor', from {nouns.genes} that are known not to change."
        )
    return (
        f"The groups are not on one scale: the {nouns.genes} that change least lie higher on "
        f"{listing(labels[offsets > middle])} than on {listing(labels[offsets < middle])}. "
        f"{subject} moves a typical {nouns.gene}'s t by {move:.2g}, so unchanged {nouns.genes} "
        f"will be called. {cure}"
    )
