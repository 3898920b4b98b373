"""Reading the gene test's arguments against its table."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from .._core.types import Ints
from .._data.table import Table
from .._design.contrasts import Contrast, names_in
from .._design.covariates import covariate_names
from .._design.design import UNNAMED
from .._frames.names import N_PEPTIDES, public_name
from .._messages import advice, listing, option
from .._types import ColumnNames, ContrastLike
from .._variance.tables import variance_covariates_of
from .._vocabulary import nouns
from .pairs import PAIRS
from .results import log_fold_limit

# The number of probes becomes a variance covariate if this many genes have an unusual one.
_MIN_GENES_FOR_A_COVARIATE = 20


def with_covariates(
    table: Table,
    covariates: ColumnNames | None,
    contrast: ContrastLike | None,
    dye_effect: bool,
    subject: Hashable,
) -> Table:
    """Return the table with its covariates. A column that the contrast names is one of them."""
    if dye_effect and (table.design.one_colour or not table.design.conditions):
        raise ValueError(
            "A dye effect needs two-colour arrays, with dye swaps shown by 'condition' and "
            f"'reference'. Add those columns, or leave out {option('dye_effect')}."
        )
    columns = table.array_columns
    tested = []
    for name in names_in(contrast, table.design):
        # With subject="pairs", the contrast "pairs" still means all pairs of conditions.
        means_all_pairs = name == PAIRS and subject == PAIRS
        if columns is not None and columns.find(name) is not None and not means_all_pairs:
            tested.append(name)
    names = [*covariate_names(covariates), *tested]
    return table.with_covariates(names, dye_effect=bool(dye_effect), slopes=tested)


def with_variance_covariates(
    table: Table, names: ColumnNames | None, estimator: BaseEstimator | None
) -> Table:
    """Return the table with the test's variance covariates, and those of its estimator."""
    covariates = covariate_names(names, "variance_covariates")
    if names is None and table.n_probes is not None:
        n_probes = table.n_probes[table.n_probes > 0]
        if np.count_nonzero(n_probes != np.median(n_probes)) >= _MIN_GENES_FOR_A_COVARIATE:
            covariates = [N_PEPTIDES]
    return table.with_variance_covariates([*covariates, *variance_covariates_of(estimator)])


def subject_codes(table: Table, subject: Hashable) -> Ints | None:
    """Return the code of each array's subject, or None if no two arrays share one."""
    if subject is None or table.array_columns is None:
        return None
    if pd.api.types.is_list_like(subject):
        raise ValueError(
            "subject must be the name of one column. Add the subjects to the table as a column, "
            "and name it here."
        )
    codes, labels = pd.factorize(table.array_columns.read(subject, "subject"))
    return None if len(labels) == len(codes) else codes


def check_threshold(contrast: Contrast, fold_change: float) -> None:
    """Refuse a threshold on the fold change in an F-test."""
    if log_fold_limit(fold_change) > 0 and contrast.joint:
        raise ValueError(
            "A threshold on the fold change applies to one contrast, not to an F-test. Test the "
            f"contrasts one by one, or leave out {advice('fold_change', '--test-fold-change')}."
        )


def require_groups(contrast: Contrast, table: Table) -> None:
    """Refuse to test one-colour values against 0, which every gene would differ from."""
    if contrast.label != UNNAMED or not table.kind.is_one_colour or table.design.conditions:
        return
    no_groups = f"'condition' column puts the {nouns.samples} in groups"
    if table.kind.is_counts:
        message = (
            f"No {no_groups}, so there is nothing to compare. Add it "
            f"{advice('to the design', 'with --design')}."
        )
    else:
        how = advice(f"for each {nouns.sample}", "with --design or --condition")
        message = (
            f"The values look like one-colour signals, not log-ratios, and no {no_groups}, so "
            f"every {nouns.gene} would merely differ from 0. Add 'condition' {how}; if they are "
            "log-ratios after all, add 'reference' too."
        )
    other_columns = table.array_columns.others(()) if table.array_columns else ()
    candidates = [public_name(label) for label, values in other_columns if not values.is_unique]
    if candidates:
        message += f" These columns put them in groups: {listing(candidates, 12)}."
    raise ValueError(message)
