"""Reading the gene test's arguments against its table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._core.types import Ints
from .._data.table import Table
from .._data.table.array_columns import public_name
from .._data.table.names import N_PEPTIDES
from .._design.contrasts import Contrast, names_in
from .._design.covariates import covariate_names
from .._design.design import UNNAMED
from .._messages import advice, listing, option, show
from .._variance.tables import variance_covariates_of
from .pairs import PAIRS
from .results import log_fold_limit

_GENES_FOR_A_TERM = 20


def settle_terms(
    table: Table, covariates: Any, contrast: Any, dye_effect: Any, subject: str | None
) -> Table:
    """The table with its covariates. A column that the contrast names is one of them."""
    if not isinstance(dye_effect, bool | np.bool_):
        raise ValueError(f"dye_effect must be True or False; got {show(dye_effect)}.")
    if dye_effect and (table.design.one_colour or not table.design.conditions):
        raise ValueError(
            "A dye effect needs two-colour arrays, with dye swaps shown by 'condition' and "
            f"'reference'. Add those columns, or leave out {option('dye_effect')}."
        )
    columns = table.array_columns
    tested = [
        name
        for name in names_in(contrast, table.design)
        if columns and columns.find(name) is not None and not name == subject == PAIRS
    ]
    names = [*covariate_names(covariates), *tested]
    return table.with_covariates(names, dye_effect=bool(dye_effect), slopes=tested)


def with_variance_covariates(table: Table, names: Any, estimator: Any) -> Table:
    """The table with the test's variance covariates, and those of its estimator."""
    own = covariate_names(names, "variance_covariates")
    if names is None and table.n_probes is not None:
        counts = table.n_probes[table.n_probes > 0]
        if np.count_nonzero(counts != np.median(counts)) >= _GENES_FOR_A_TERM:
            own = [N_PEPTIDES]
    return table.with_variance_covariates([*own, *variance_covariates_of(estimator)])


def subject_codes(table: Table, subject: Any) -> Ints | None:
    """Each array's subject; None if no two arrays share one."""
    if subject is None or table.array_columns is None:
        return None
    if np.ndim(subject) > 0:
        raise ValueError(
            "subject must be the name of one column. Add the subjects to the table as a column, "
            "and name it here."
        )
    codes = pd.factorize(table.array_columns.read(subject, "subject"))[0]
    return None if codes.max() + 1 == len(codes) else codes


def check_contrast(contrast: Contrast, fold_change: Any, table: Table | None = None) -> None:
    if log_fold_limit(fold_change) > 0 and contrast.joint:
        raise ValueError(
            "A threshold on the fold change applies to one contrast, not to an F-test. Test the "
            f"contrasts one by one, or leave out {advice('fold_change', '--test-fold-change')}."
        )
    if (
        table is not None
        and contrast.label == UNNAMED
        and table.one_colour
        and not table.design.conditions
    ):
        if table.reads is not None:
            raise ValueError(
                "No 'condition' column puts the arrays in groups, so there is nothing to compare. "
                f"Add it {advice('to the design', 'with --design')}.{_other_columns(table)}"
            )
        raise ValueError(
            "The values look like one-colour signals, not log-ratios, and no 'condition' column "
            "puts the arrays in groups, so every gene would merely differ from 0. Add 'condition' "
            f"{advice('for each array', 'with --design or --condition')}; "
            "if they are log-ratios after all, add "
            f"'reference' too.{_other_columns(table)}"
        )


def _other_columns(table: Table) -> str:
    columns = table.array_columns.others(()) if table.array_columns else ()
    groups = [public_name(label) for label, values in columns if not values.is_unique]
    return f" These columns put them in groups: {listing(groups, 12)}." if groups else ""
