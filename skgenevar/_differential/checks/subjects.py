"""One subject label on what look like two people."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._core.linear.distances import mean_squares, standardised
from ..._messages import listing, show
from .answer import FEW_GENES, Answer, Check

# Only where a subject's arrays are clearly correlated can a stranger among them be told.
_CLEARLY_ALIKE, _STRANGER = 0.4, 0.25


def check_subjects(answer: Answer) -> Check:
    subject = answer.arrays.subject
    if subject is None:
        return Check.skipped("there are no subjects")
    residuals = standardised(answer.values.residuals * answer.table.design.orientation())
    distance, shared = mean_squares(residuals)
    size = np.nansum(residuals**2, axis=0) / np.maximum(np.diag(shared), 1) + 1e-300
    correlation = (size[:, None] + size - distance) / (2 * np.sqrt(size[:, None]) * np.sqrt(size))
    same = subject[:, None] == subject
    compared = same & (shared >= FEW_GENES) & ~np.eye(len(subject), dtype=bool)
    if not compared.any() or (alike := np.quantile(correlation[compared], 0.75)) < _CLEARLY_ALIKE:
        return Check.skipped("a subject's arrays are not alike enough to tell a stranger")
    limit = _STRANGER * alike - 2 / np.sqrt(np.maximum(shared, 1))
    person = connected_components(same & ~(compared & (correlation < limit)), directed=False)[1]
    figure = float(correlation[compared].min() / alike)
    split = [each for each in np.unique(subject) if np.ptp(person[subject == each]) > 0]
    if not split:
        return Check(figure, True, "The arrays of each subject look like one person's.")
    own = subject == split[0]
    first = own & (person == person[own][0])
    name = answer.arrays.subject_name
    labels = answer.columns.read(name, "subject")[np.isin(subject, split)].unique()
    return Check(
        figure,
        False,
        f"In {show(name)}, the label(s) {listing(labels)} each seem to mark two people: for one, "
        f"{answer.named(first)} and {answer.named(own & ~first)} are no more alike than strangers. "
        "Give each person a label of their own, also where groups number their people anew.",
    )
