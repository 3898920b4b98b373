"""The check for one subject label on what look like two people."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.stats import median_abs_deviation

from ..._core.linear.distances import mean_squared_differences, standardise_genes
from ..._core.types import Floats
from ..._messages import listing, show
from ..._vocabulary import nouns
from .answer import MIN_GENES, Answer, Check

# Two arrays are strangers if their correlation is below this share of the usual one in a subject.
# The check fails if some fall short of the usual one by this many standard deviations of true
# strangers' correlations. Genes move together, so their number would not tell how far chance goes.
_SHARE_FOR_STRANGERS = 0.25
_MIN_Z = 4.0


def check_subject_labels(answer: Answer) -> Check:
    """Fail if a subject's arrays fall into sets that are no more alike than strangers.

    The figure is the least correlation within a subject, over the usual one.
    """
    subject = answer.arrays.subject
    if subject is None:
        return Check.not_made("there are no subjects")
    correlation, n_shared = _correlations(answer)
    same_subject = subject[:, None] == subject
    is_known = (n_shared >= MIN_GENES) & ~np.eye(len(subject), dtype=bool)
    is_compared = is_known & same_subject
    too_unlike = f"a subject's {nouns.samples} are not alike enough to tell a stranger"
    if not is_compared.any() or not (is_known & ~same_subject).any():
        return Check.not_made(too_unlike)

    # On Fisher's scale, chance moves all correlations alike.
    fisher_z = np.arctanh(np.clip(correlation, -0.999, 0.999))
    usual = np.quantile(correlation[is_compared], 0.75)
    by_chance = median_abs_deviation(fisher_z[is_known & ~same_subject], scale="normal")
    clearly_less = np.tanh(np.quantile(fisher_z[is_compared], 0.75) - _MIN_Z * by_chance)
    if clearly_less < 0:
        return Check.not_made(too_unlike)

    are_strangers = is_compared & (correlation < _SHARE_FOR_STRANGERS * usual)
    _, person = connected_components(same_subject & ~are_strangers, directed=False)
    figure = correlation[is_compared].min() / usual
    split_subjects = [code for code in np.unique(subject) if np.ptp(person[subject == code]) > 0]
    least_correlation = correlation[is_compared & (person[:, None] != person)].min(initial=1)
    if least_correlation >= clearly_less:
        return Check.passing(figure, f"The {nouns.samples} of each subject look like one person's.")

    in_example = subject == split_subjects[0]
    is_first_person = in_example & (person == person[in_example][0])
    name = answer.arrays.subject_name
    labels = answer.columns.read(name, "subject")[np.isin(subject, split_subjects)].unique()
    return Check.failing(
        figure,
        f"In {show(name)}, the label(s) {listing(labels)} each seem to mark two people: for one, "
        f"{answer.list_arrays(is_first_person)} and "
        f"{answer.list_arrays(in_example & ~is_first_person)} are no more alike than strangers. "
        "Give each person a label of their own, also where groups number their people anew.",
    )


def _correlations(answer: Answer) -> tuple[Floats, Floats]:
    """Return the correlation of every two arrays' residuals, and the genes that they share."""
    residuals = standardise_genes(answer.values.residuals * answer.table.design.orientation())
    mean_squared_difference, n_shared = mean_squared_differences(residuals)
    variance = np.nansum(residuals**2, axis=0) / np.maximum(np.diag(n_shared), 1) + 1e-300
    twice_covariance = variance[:, None] + variance - mean_squared_difference
    return twice_covariance / (2 * np.sqrt(variance[:, None]) * np.sqrt(variance)), n_shared
