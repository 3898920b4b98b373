"""The check that the groups are on one scale: that one is neither shifted nor stretched."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core.arrays.ratios import fit_ratios, linked_sets
from ..._core.linear.array_means import ArrayMeans
from ..._core.linear.estimates import estimate_contrasts, sampling_variance
from ..._core.types import Floats
from ..._data.summary import ValueSummary
from ..._data.table.plausibility import warning_about_normalisation
from ..._design.contrasts import describe
from ..._messages import advice, listing
from ..._vocabulary import nouns
from .answer import Answer, Check

_MIN_GENES = 100
# Shifts in a typical gene's t: the first is worth a closer look, and the second is a fault.
_SUSPECT_SHIFT = 0.25
_CLEAR_SHIFT = 0.6
# A shift is uncertain by at least this share of the interquartile range of t.
_MIN_UNCERTAINTY = 0.25
# One group is stretched if dim and bright genes differ by this many standard errors.
_CLEAR_STRETCH = 3.0
_MODE_BANDWIDTH = 2.0
_N_MEAN_SHIFTS = 6


def check_one_scale(answer: Answer) -> Check:
    """Fail if unchanged genes differ between the groups. The figure is in standard errors."""
    table = answer.table
    if answer.normalisation.is_fitted:
        return Check.passing(np.nan, "The size factors put the samples on one scale.")
    message = warning_about_normalisation(table, answer.columns.columns, answer.small_subset)
    if message:
        return Check.failing(np.nan, message)
    if not table.design.one_colour or ValueSummary(answer.small_subset.y).look_like_log_ratios:
        return Check.passing(np.nan, f"Nothing says that the {nouns.samples} were not normalised.")

    genes = answer.fit.model.genes[answer.log_values.is_in_subset]
    change = answer.results["log_fold_change"].to_numpy()[genes]
    std_error = answer.results["std_error"].to_numpy()[genes]
    intensity = answer.results["mean_intensity"].to_numpy()[genes]
    if answer.contrast.joint:
        t = _t_statistics(answer, answer.log_values.subset)
    else:
        t = (change / std_error)[:, None]
    is_tested = ~np.isnan(t).any(axis=1)
    if is_tested.sum() < _MIN_GENES:
        return Check.not_made(f"too few {nouns.genes}")

    if answer.normalisation.by_normalizers:
        stretch = _check_stretch(change[is_tested], std_error[is_tested], intensity[is_tested])
        if stretch is not None:
            return stretch
    return _check_shift(answer, t[is_tested])


def _check_stretch(change: Floats, std_error: Floats, intensity: Floats) -> Check | None:
    """Return a failure if the commonest change differs between dim and bright genes."""
    if np.isnan(std_error + intensity).any():
        return None
    dim, _, _, bright = np.array_split(np.argsort(intensity), 4)
    dim_lower, dim_upper = np.quantile(change[dim], [0.25, 0.75])
    bright_lower, bright_upper = np.quantile(change[bright], [0.25, 0.75])
    middle_halves_overlap = max(dim_lower, bright_lower) < min(dim_upper, bright_upper)
    if middle_halves_overlap:
        return None

    typical_error = max(np.median(std_error[dim]), np.median(std_error[bright]))
    dim_mode = _mode(change[dim] / typical_error)
    bright_mode = _mode(change[bright] / typical_error)
    if abs(bright_mode - dim_mode) < _CLEAR_STRETCH:
        return None
    how = advice("with BetweenArrayNormalizer('quantile').", "with --normalize quantile.")
    return Check.failing(
        abs(bright_mode - dim_mode),
        f"The groups are not on one scale: the commonest change is {dim_mode * typical_error:.2g} "
        f"among the dimmest {nouns.genes} and {bright_mode * typical_error:.2g} among the "
        "brightest, as if one group's values were stretched. No offset mends that. Normalise the "
        f"{nouns.samples} {how}",
    )


def _check_shift(answer: Answer, t: Floats) -> Check:
    """Fail if the (n_genes, n_contrasts) t are off centre, and normalising would centre them.

    Real changes that run one way move the median t too. So the verdict rests on the offsets that
    the genes which change least would give the arrays.
    """
    subset = answer.log_values.subset
    centres = np.array([[np.median(column), _mode(column)] for column in t.T])
    # Over several contrasts, the root mean square is what moves F.
    off_centre = float(np.sqrt((centres**2).mean(axis=0)).max())
    offsets = None if off_centre < _SUSPECT_SHIFT else _ratio_offsets(subset)
    if offsets is None:
        return Check.passing(off_centre, "The commonest change is about 0.")

    normalised = replace(subset, y=subset.y - offsets[subset.array])
    shifts = np.nanmedian(_t_statistics(answer, subset) - _t_statistics(answer, normalised), axis=0)
    shift = float(np.sqrt(np.mean(shifts**2)))
    # The offsets are uncertain if genes are few, or if nearly all change and none marks the zero.
    lower_quartile, upper_quartile = np.quantile(t, [0.25, 0.75])
    uncertainty = (upper_quartile - lower_quartile) * max(6 / np.sqrt(len(t)), _MIN_UNCERTAINTY)
    is_small = shift < max(_CLEAR_SHIFT, uncertainty)
    would_not_centre = (shifts @ centres).max() / len(shifts) < _SUSPECT_SHIFT * shift
    if is_small or would_not_centre:
        return Check.passing(
            shift, f"The {nouns.genes} that change least agree on the {nouns.samples}' scale."
        )
    return Check.failing(shift, _describe_shift(answer, offsets, shift))


def _describe_shift(answer: Answer, offsets: Floats, shift: float) -> str:
    """Say which units lie high and which low, what that does, and how to mend it."""
    labels = answer.fit.units.labels
    middle = (offsets.max() + offsets.min()) / 2
    subject = "That" if answer.contrast.joint else f"For {describe(answer.contrast.label)}, that"
    if answer.normalisation.by_normalizers:
        how = advice("with BetweenArrayNormalizer('ratio').", "with --normalize ratio.")
        cure = f"Normalise the {nouns.samples} {how}"
    else:
        cure = "Unless that is meant, drop the design's size factors."
    return (
        f"The groups are not on one scale: the {nouns.genes} that change least lie higher on "
        f"{listing(labels[offsets > middle])} than on {listing(labels[offsets < middle])}. "
        f"{subject} moves a typical {nouns.gene}'s t by {shift:.2g}, so unchanged {nouns.genes} "
        f"will be called. {cure}"
    )


def _t_statistics(answer: Answer, subset: ArrayMeans) -> Floats:
    """Return t as (n_genes, n_contrasts), with several contrasts made orthonormal."""
    model = answer.fit.model
    contrasts = model.contrast_matrix(answer.contrast)
    if answer.contrast.joint:
        _, singular_values, basis = np.linalg.svd(contrasts, full_matrices=False)
        contrasts = basis[singular_values > 1e-8 * singular_values[0]]
    estimates = estimate_contrasts(subset, model.linear_model, contrasts)
    variances = model.variances.select(answer.log_values.is_in_subset)
    variance, _ = sampling_variance(estimates, variances)
    if answer.contrast.joint:
        variance = variance.mean(axis=1, keepdims=True)
    return estimates.contrasts / np.sqrt(np.where(variance > 0, variance, np.nan))


def _mode(values: Floats) -> float:
    """Return the peak of a biweight kernel density, by mean shifts from the densest quarter."""
    values = np.sort(values)
    quarter = len(values) // 4
    densest_start = np.argmin(values[quarter:] - values[:-quarter])
    mode = values[densest_start + quarter // 2]
    for _ in range(_N_MEAN_SHIFTS):
        start, stop = np.searchsorted(values, [mode - _MODE_BANDWIDTH, mode + _MODE_BANDWIDTH])
        near = values[start:stop]
        weights = (1 - ((near - mode) / _MODE_BANDWIDTH) ** 2) ** 2 + 1e-12
        mode = np.average(near, weights=weights)
    return float(mode)


def _ratio_offsets(subset: ArrayMeans) -> Floats | None:
    """Return each unit's offset by ratio normalisation; None if some share no gene with others."""
    values = subset.small_subset().dense()
    is_in_use = ~np.isnan(values).all(axis=0)
    if linked_sets(~np.isnan(values[:, is_in_use])).any():
        return None
    offsets = np.zeros(subset.n_arrays)
    offsets[is_in_use] = fit_ratios(values[:, is_in_use]).offsets
    return offsets
