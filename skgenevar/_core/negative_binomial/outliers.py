"""Capping single high counts, which would otherwise pass for a change of their whole group.

This is winsorising (Huber 1964), on the scale of √y, where the standard deviation is
√(s² (1 + φμ)) / 2. Each count has a cap of its own, so no array decides what happens to another.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..linear.linear_model import LinearModel
from ..types import Floats
from .counts import MIN_READS, Counts
from .fit import FINE_TOLERANCE, ROUGH_TOLERANCE, fit_from_log_counts
from .likelihood import CountFit
from .residuals import residual_strata

# In standard deviations. A cap this far out moves a mean by under 1%, even where the dispersion is
# 0.3. One at 1.5 would double the test's size at the 0.1% level.
_MAX_RESIDUAL = 2.5


def with_outliers_capped(fit: CountFit, model: LinearModel) -> CountFit:
    """Return the fit to the capped counts.

    An outlier would hide itself by raising its gene's mean and variance. So the first caps come
    from the fit to the log counts, at s² = 1. The final ones come from the fit under those caps,
    at the gene's own s² if that is larger.
    """
    is_high = fit.counts.counts > _caps(fit, np.ones(len(fit.counts)))
    genes = np.flatnonzero((is_high & fit.counts.in_use()).any(axis=1))
    if len(genes) == 0:
        return fit
    suspects = fit.select(genes)
    raw = suspects.counts
    suspects = replace(suspects, expression=fit_from_log_counts(suspects, model))
    suspects = _capped(suspects, raw, np.ones(len(genes))).maximised(model, ROUGH_TOLERANCE)

    strata = residual_strata(suspects, model, "deviance")
    multiplier = strata.rss_within / suspects.variance_scale / np.maximum(strata.df_within, 1)
    suspects = _capped(suspects, raw, np.maximum(multiplier, 1)).maximised(model, FINE_TOLERANCE)

    counts = fit.counts.counts.copy()
    counts[genes] = suspects.counts.counts
    expression = fit.expression.copy()
    expression[genes] = suspects.expression
    return replace(fit, counts=replace(fit.counts, counts=counts), expression=expression)


def _capped(fit: CountFit, raw: Counts, multiplier: Floats) -> CountFit:
    """Put the raw counts under the caps of this fit."""
    counts = replace(raw, counts=np.minimum(raw.counts, _caps(fit, multiplier)))
    return replace(fit, counts=counts)


def _caps(fit: CountFit, multiplier: Floats) -> Floats:
    """Return (√μ + c √(s² (1 + φμ)) / 2)² as (n_genes, n_arrays). `multiplier` is each s²."""
    expected = fit.expected_counts()
    variance = 1 + fit.dispersion_by_array() * expected
    variance *= multiplier[:, None]
    if fit.counts.weights is not None:
        variance /= np.where(fit.counts.in_use(), fit.counts.weights, 1)
    caps = (np.sqrt(expected) + _MAX_RESIDUAL * np.sqrt(variance) / 2) ** 2
    # A gene that has enough reads to be tested keeps enough.
    return np.maximum(caps, MIN_READS)
