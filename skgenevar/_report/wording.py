"""Headings, captions and stored labels, in the nouns of the data.

The results keep the same column names and reasons for every kind of data. These tables give each
a template for `nouns.fill`, so that a reader of proteins is told of proteins.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from .._differential.contrast_tests import Outcome
from .._differential.results import REASONS
from .._vocabulary import nouns


class PictureKind(NamedTuple):
    """What the report says of one kind of picture."""

    alt_text: str
    caption: str  # How to read it.
    is_per_contrast: bool = False


# By the name of the picture's file.
PICTURES = {
    "curve": PictureKind(
        "Variance curve",
        "A few noisy {genes} lift the mean variance above a typical {gene}'s. Faint: few data.",
    ),
    "volcano": PictureKind(
        "Volcano plot",
        "Each point is a {gene}. Those above the dashed line pass the false discovery rate.",
        is_per_contrast=True,
    ),
    "heatmap": PictureKind(
        "Heat map",
        "These {genes} were chosen because the groups differ in them, so a clear split is no "
        "further evidence.",
        is_per_contrast=True,
    ),
    "gene": PictureKind(
        "Values of one {gene}",
        "A point for each {sample}. Any lines join the {samples} of one subject.",
    ),
    "ma": PictureKind(
        "MA plot",
        "Most {genes} should lie around 0 at every intensity. A bend points to normalisation.",
        is_per_contrast=True,
    ),
    "p_values": PictureKind(
        "Histogram of p-values",
        "Expect a flat histogram with a peak at 0. Other shapes suggest a wrong model.",
        is_per_contrast=True,
    ),
    "variance": PictureKind(
        "Variance curve",
        "The test draws each {gene}'s variance towards that of a typical {gene}, not the mean.",
    ),
    "variance_covariate": PictureKind(
        "Variance against a covariate",
        "How the variance changes with the covariate, at equal intensity.",
    ),
    "detection": PictureKind(
        "Detection curve",
        "The chance that a value is seen. Where it is high, a missing value is telling.",
    ),
    "validation": PictureKind(
        "Excess scatter of each {sample}",
        "{A_sample} beyond the dashed line scatters more than chance explains.",
    ),
    "distributions": PictureKind(
        "Distribution of each {sample}",
        "A failed {sample} stands out by its level, its spread or its missing values.",
    ),
    "components": PictureKind(
        "Principal components",
        "Similar {samples} lie close. One among another condition's may be swapped.",
    ),
}

# The columns of the report's table of genes, which puts first what a phone has room for.
GENE_HEADINGS = {
    "gene": "{gene}",
    "name": "name",
    "log_fold_change": "log2 change",
    "q_value": "q-value",
    "p_value": "p-value",
    "ci_low": "from",
    "ci_high": "to",
    "shrunk_log_fold_change": "shrunken",
    "probability": "probability",
    "mean_intensity": "intensity",
    "n_arrays": "{samples}",
    "n_peptides": "peptides",
    "confidence": "confidence",
    "description": "description",
    "note": "note",
}

# By the stored `reason`. Only one that holds a noun needs a template.
_REASON_TEMPLATES = {
    REASONS[Outcome.NO_USABLE_SPOT]: "no usable {spot}",
    REASONS[Outcome.NOT_ESTIMABLE]: "missing on the {samples} that the contrast needs",
    REASONS[Outcome.NO_REPLICATE]: "no replicate {sample}",
}


def heading(column: Hashable) -> Hashable:
    """Return a column's heading in the report. A column of the user's keeps its name."""
    if column == "array":
        return nouns.sample
    if column == "n_peptides" and nouns.gene != "protein":
        return "probes"
    if isinstance(column, str) and column in GENE_HEADINGS:
        return nouns.fill(GENE_HEADINGS[column])
    return column


def reason_text(reason: str) -> str:
    """Return how to show a value of the results' column `reason`."""
    return nouns.fill(_REASON_TEMPLATES[reason]) if reason in _REASON_TEMPLATES else reason
