"""The table of shrunken fold changes."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.posterior.effect_bins import Evidence
from .._core.posterior.effects import fit_effect_prior, summarise
from .changes import Changes

COLUMNS = ("shrunk_log_fold_change", "probability", "shrunk_ci_low", "shrunk_ci_high")


def posterior_columns(
    changes: Changes, n_genes: int, level: float, threshold: float
) -> dict[str, Any]:
    if changes.contrast.joint:
        raise ValueError(
            "An F-test has no one fold change to shrink. Name one contrast, as in "
            "posterior(contrast=(a, b))."
        )
    profile, values = changes.profile(), np.full((n_genes, len(COLUMNS)), np.nan)
    tested = np.flatnonzero(~np.isnan(profile.changes[:, 0]))
    if len(tested):
        sd = np.sqrt(changes.unit_variance[tested])
        evidence = Evidence(profile.rows(tested), changes.df[tested], sd / np.median(sd))
        found = summarise(evidence, fit_effect_prior(evidence), threshold, level)
        reach = changes.reach()[tested]
        found[:, 0] = np.clip(found[:, 0], -reach, reach)
        found[:, 2] = np.where(found[:, 2] < -reach, -np.inf, np.minimum(found[:, 2], reach))
        found[:, 3] = np.where(found[:, 3] > reach, np.inf, np.maximum(found[:, 3], -reach))
        values[changes.model.gene[tested]] = found
    return dict(zip(COLUMNS, values.T, strict=True))
