"""Groups that are not on one scale."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core.arrays.ratios import fit_ratios, linked_sets
from ..._core.genes.statistics import error_variance, estimate
from ..._core.types import Floats
from ..._messages import advice
from ..._table.contrasts import describe
from ..._table.doubts import doubt_of_normalisation
from ..._table.values import looks_like_signals
from .answer import Answer, Check

_FEW_GENES = 100
_FARTHEST_MODE = 0.5
_WINDOW = 0.75


def check_scale(answer: Answer) -> Check:
    """Real changes move the median t when they run one way, but leave its mode at 0."""
    shifts = [(_mode(_t_values(answer, row)), row) for row in _rows(answer)]
    figure, row = max(shifts, key=lambda each: abs(each[0]))
    if doubt := doubt_of_normalisation(answer.table, answer.columns.columns, answer.sample):
        return Check(abs(figure), False, doubt)
    if len(answer.sample) < _FEW_GENES:
        return Check.skipped("too few genes")
    # The mode of n values is uncertain by about 1.5/√n.
    limit = _FARTHEST_MODE + max(3 * 1.5 / np.sqrt(len(answer.sample)) - 0.15, 0)
    if abs(figure) < limit or (cure := _cure(answer, row, figure)) is None:
        return Check(abs(figure), True, "The commonest change is about 0.")
    effect = answer.table.design.array_matrix() @ _on_columns(answer, row)
    higher = np.sign(figure) * (effect - effect.mean()) > 1e-9 * np.abs(effect).max()
    where = f", as if {answer.named(higher)} lay too high" * bool(higher.any())
    return Check(
        abs(figure),
        False,
        f"The groups are not on one scale: for {describe(answer.contrast.label)}, the commonest t "
        f"is {figure:.2g} and not 0{where}. Unchanged genes will be called. {cure}",
    )


def _rows(answer: Answer) -> Floats:
    """The contrasts; for several levels, the two that lie farthest apart."""
    fitted = answer.fitted
    rows = fitted.model.coordinates(answer.contrast)
    rows = rows[np.abs(rows).max(axis=1) > 1e-12]
    if not answer.contrast.among_levels or len(rows) == 1:
        return rows
    changes = estimate(fitted.sample, fitted.model.linear, rows).contrasts
    told = changes[~np.isnan(changes[:, 0])]
    if len(told) == 0:
        return rows[:1]
    levels, rows = np.c_[np.zeros(len(told)), told], np.vstack([0 * rows[0], rows])
    order = np.argsort(np.median(levels - levels.mean(axis=1, keepdims=True), axis=0))
    return rows[order[-1:]] - rows[order[:1]]


def _on_columns(answer: Answer, row: Floats) -> Floats:
    model = answer.fitted.model
    return row @ model.linear.design.T @ model.design.array_matrix()


def _t_values(answer: Answer, row: Floats, offsets: Floats | None = None) -> Floats:
    """Of the sampled genes, from their seen values less each array's offset."""
    fitted, sample = answer.fitted, answer.fitted.sample
    if offsets is not None:
        sample = replace(sample, y=sample.y - offsets[sample.array])
    found = estimate(sample, fitted.model.linear, row[None, :])
    variance = error_variance(found, fitted.model.variances.select(fitted.sampled))[0][:, 0]
    t = found.contrasts[:, 0] / np.sqrt(np.where(variance > 0, variance, np.nan))
    return t[~np.isnan(t)]


def _mode(t: Floats) -> float:
    """The peak of a kernel density, by mean shifts from the middle of the densest quarter."""
    if len(t) < 4:
        return 0.0
    t, quarter = np.sort(t), len(t) // 4
    mode = t[np.argmin(t[quarter:] - t[:-quarter]) + quarter // 2]
    for _ in range(15):
        weight = np.maximum(1 - ((t - mode) / (2.5 * _WINDOW)) ** 2, 0) ** 3
        mode = weight @ t / weight.sum()
    return float(mode)


def _cure(answer: Answer, row: Floats, mode: float) -> str | None:
    """None unless the steadiest genes agree that the arrays are shifted."""
    values = answer.fitted.sample.for_a_glance().dense()
    in_use = ~np.isnan(values).all(axis=0)
    offsets = np.zeros(len(in_use))
    if not answer.table.design.one_colour or not looks_like_signals(values):
        return None
    if linked_sets(~np.isnan(values[:, in_use])).any():
        return None
    offsets[in_use] = fit_ratios(values[:, in_use]).offsets
    if abs(_mode(_t_values(answer, row, offsets))) > abs(mode) / 2:
        return None
    return "Normalise them " + advice(
        "with BetweenArrayNormalizer('ratio').", "with --normalize ratio."
    )
