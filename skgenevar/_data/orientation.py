"""Whether a matrix has its samples in rows."""

from __future__ import annotations

import pandas as pd

from .._assumptions import assume
from .._design.roles import group_columns
from .._design.sheet import DesignSheet
from .._messages import advice, listing, warn
from .table.names import fold, standard_name

_SAMPLE_LABELS = ("sample", "samples", "sample_id", "sampleid", "sample_name", "array", "patient")
_OF_SAMPLES = (
    *("age", "sex", "bmi", "weight", "dose", "time", "day", "batch", "plate", "lane", "patient"),
    *("subject", "donor", "replicate", "condition", "group", "class", "label", "target"),
)
_MOST_SAMPLES = 20_000
_TIMES_AS_WIDE = 5


def has_samples_in_rows(
    values: pd.DataFrame, others: pd.DataFrame, design: DesignSheet | None, *, by_look: bool
) -> bool:
    """The design decides. `others` are the columns of text; `by_look` allows a guess."""
    n_rows, n_columns = values.shape
    overrule = f"If they are columns, name those in {advice('a design', '--design')}."
    if design is not None:
        if isinstance(values.index, pd.RangeIndex) or n_rows > _MOST_SAMPLES:
            return False
        if values.columns.isin(design.frame.index).all() or len(design.lists(list(values))) > 1:
            return False
        if 2 * len(design.lists(list(values.index))) <= max(min(n_rows, len(design.frame)), 2):
            return False
        assume("Orientation", "The samples are rows, since the sheet names those.", overrule)
        return True
    if not by_look or n_columns <= n_rows:
        return False
    signs = [label for label in others if standard_name(label) == "condition"]
    signs += group_columns(others)
    if fold(values.index.name) in _SAMPLE_LABELS:
        signs.append(values.index.name)
    if signs:
        guess = f"The samples are taken to be rows, by the column(s) {listing(signs)}."
        assume("Orientation", guess, overrule)
        warn(f"{guess} Each other column of numbers is then a gene. {overrule}")
    elif n_columns > _TIMES_AS_WIDE * n_rows > _TIMES_AS_WIDE:
        warn(
            f"The matrix has {n_rows:,} genes and {n_columns:,} arrays. If its rows are the "
            f"samples, name them in {advice('a design', '--design')}."
        )
    return bool(signs)


def turned(
    values: pd.DataFrame, text: pd.DataFrame, design: DesignSheet | None
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Genes × arrays; what describes the arrays; and the genes' annotations, which are none."""
    shared = [] if design is None else [label for label in values if label in design.frame]
    own = [label for label in values if str(label).lower() in _OF_SAMPLES and label not in shared]
    if own:
        guess = f"{listing(own)} describe the samples, by their names, and are no genes."
        assume("Columns", guess, "To test one as a gene, rename it.")
    genes = values.drop(columns=[*shared, *own]).T
    return genes, pd.concat([text, values[own]], axis=1), genes.iloc[:, :0]
