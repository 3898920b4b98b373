"""Groups that are not on one scale."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core.arrays.ratios import fit_ratios, linked_sets
from ..._core.linear.array_means import ArrayMeans
from ..._core.linear.statistics import error_variance, estimate
from ..._core.types import Floats
from ..._data.counts import size_factor_column
from ..._data.table.doubts import doubt_of_normalisation
from ..._data.table.values import looks_like_log_ratios
from ..._design.contrasts import describe
from ..._messages import advice, listing
from .answer import Answer, Check

_FEW_GENES = 100
# In a typical gene's standard errors: what is worth a closer look, and what is a fault.
_SUSPECT, _CLEAR = 0.25, 0.6
_STRETCHED = 3.0
_LEAST_DOUBT = 0.25  # Of a shift, in interquartile ranges of t.
_WINDOW = 2.0


def check_scale(answer: Answer) -> Check:
    """Real changes that run one way move the median t too, so the steadiest genes decide."""
    if answer.table.reads is not None and size_factor_column(answer.columns.columns.frame) is None:
        return Check(np.nan, True, "The size factors put the samples on one scale.")
    if doubt := doubt_of_normalisation(answer.table, answer.columns.columns, answer.glance):
        return Check(np.nan, False, doubt)
    if not answer.table.design.one_colour or looks_like_log_ratios(answer.glance.y):
        return Check(np.nan, True, "Nothing says that the arrays were not normalised.")
    genes = answer.fitted.model.gene[answer.fitted.sampled]
    change, error, level = (
        answer.results[name].to_numpy()[genes]
        for name in ("log_fold_change", "std_error", "mean_intensity")
    )
    t = (
        _t_values(answer, answer.fitted.sample)
        if answer.contrast.joint
        else (change / error)[:, None]
    )
    told = ~np.isnan(t).any(axis=1)
    if told.sum() < _FEW_GENES:
        return Check.skipped("too few genes")
    are_logs = answer.table.reads is None
    stretch = _check_stretch(change[told], error[told], level[told]) if are_logs else None
    return stretch or _check_shift(answer, t[told])


def _check_stretch(change: Floats, error: Floats, level: Floats) -> Check | None:
    if np.isnan(error + level).any():
        return None
    dim, *_, bright = np.array_split(np.argsort(level), 4)
    unit = max(np.median(error[dim]), np.median(error[bright]))
    lower, upper = np.transpose([np.quantile(change[own], [0.25, 0.75]) for own in (dim, bright)])
    if lower.max() < upper.min():  # Their middle halves overlap.
        return None
    low, high = (_mode(change[own] / unit) for own in (dim, bright))
    if abs(high - low) < _STRETCHED:
        return None
    return Check(
        abs(high - low),
        False,
        f"The groups are not on one scale: the commonest change is {low * unit:.2g} among the "
        f"dimmest genes and {high * unit:.2g} among the brightest, as if one group's values were "
        "stretched. No offset mends that. Normalise the arrays "
        + advice("with BetweenArrayNormalizer('quantile').", "with --normalize quantile."),
    )


def _check_shift(answer: Answer, t: Floats) -> Check:
    sample, centres = (
        answer.fitted.sample,
        np.array([[np.median(each), _mode(each)] for each in t.T]),
    )
    # Over several contrasts, the root mean square is what moves F.
    off_centre = float(np.sqrt((centres**2).mean(axis=0)).max())
    if off_centre < _SUSPECT or (offsets := _ratio_offsets(sample)) is None:
        return Check(off_centre, True, "The commonest change is about 0.")
    normalised = replace(sample, y=sample.y - offsets[sample.array])
    shifts = np.nanmedian(_t_values(answer, sample) - _t_values(answer, normalised), axis=0)
    shift = float(np.sqrt(np.mean(shifts**2)))
    # The offsets are uncertain if genes are few, or if nearly all change and none marks the zero.
    doubt = np.diff(np.quantile(t, [0.25, 0.75]))[0] * max(6 / np.sqrt(len(t)), _LEAST_DOUBT)
    if shift < max(_CLEAR, doubt) or (shifts @ centres).max() / len(shifts) < _SUSPECT * shift:
        return Check(shift, True, "The genes that change least agree on the arrays' scale.")
    labels, middle = answer.fitted.units.labels, (offsets.max() + offsets.min()) / 2
    cure = "Normalise the arrays " + advice(
        "with BetweenArrayNormalizer('ratio').", "with --normalize ratio."
    )
    if answer.table.reads is not None:
        cure = "Unless that is meant, drop the design's size factors."
    which = "That" if answer.contrast.joint else f"For {describe(answer.contrast.label)}, that"
    high, low = (listing(labels[side]) for side in (offsets > middle, offsets < middle))
    return Check(
        shift,
        False,
        f"The groups are not on one scale: the genes that change least lie higher on {high} than "
        f"on {low}. {which} moves a typical gene's t by "
        f"{shift:.2g}, so unchanged genes will be called. {cure}",
    )


def _t_values(answer: Answer, sample: ArrayMeans) -> Floats:
    """Genes × contrasts, from the seen values. Several contrasts are made orthonormal."""
    model, rows = answer.fitted.model, answer.fitted.model.coordinates(answer.contrast)
    if answer.contrast.joint:
        _, sizes, rows = np.linalg.svd(rows, full_matrices=False)
        rows = rows[sizes > 1e-8 * sizes[0]]
    found = estimate(sample, model.linear, rows)
    variance = error_variance(found, model.variances.select(answer.fitted.sampled))[0]
    if answer.contrast.joint:
        variance = variance.mean(axis=1, keepdims=True)
    return found.contrasts / np.sqrt(np.where(variance > 0, variance, np.nan))


def _mode(t: Floats) -> float:
    """The peak of a kernel density, by mean shifts from the middle of the densest quarter."""
    t, quarter = np.sort(t), len(t) // 4
    mode = t[np.argmin(t[quarter:] - t[:-quarter]) + quarter // 2]
    for _ in range(6):
        near = t[slice(*np.searchsorted(t, [mode - _WINDOW, mode + _WINDOW]))]
        mode = np.average(near, weights=(1 - ((near - mode) / _WINDOW) ** 2) ** 2 + 1e-12)
    return float(mode)


def _ratio_offsets(sample: ArrayMeans) -> Floats | None:
    values = sample.for_a_glance().dense()
    in_use, offsets = ~np.isnan(values).all(axis=0), np.zeros(sample.n_arrays)
    if linked_sets(~np.isnan(values[:, in_use])).any():
        return None
    offsets[in_use] = fit_ratios(values[:, in_use]).offsets
    return offsets
