"""The check for an array that resembles another condition more than its own."""

from __future__ import annotations

import numpy as np

from ..._core.linear.linear_model import orthonormal_basis
from ..._core.linear.wrong_labels import LabelledArrays, Suspect
from ..._core.types import Floats, Ints
from ..._design.design import Design
from ..._frames.names import public_name
from ..._messages import listing, option, show
from ..._vocabulary import nouns
from ..plexes import declares_batches
from .answer import MIN_GENES, Answer, Check
from .technical_replicates import are_mostly_repeats

# This is the rate of false alarms between groups that barely stand apart. Where they do not differ,
# or differ clearly, it is far lower.
_SIGNIFICANCE = 0.05


def check_swapped_array(answer: Answer) -> Check:
    """Fail if an array lies with another condition, while the others keep to their own.

    The figure is the likeliest suspect's position, from 0 at its own condition to 1 at the other.
    """
    obstacle = _obstacle(answer)
    if obstacle is not None:
        return Check.not_made(obstacle)
    accounts = _accounts(answer)
    suspects = _clearest(answer, accounts)
    if suspects:
        return Check.failing(suspects[0].position, _describe(answer, suspects))
    return Check.passing(
        accounts[0][0].position if accounts else np.nan,
        f"No {nouns.sample} lies nearer to another condition than chance or a batch can explain.",
    )


def swapped_arrays(answer: Answer) -> list[int]:
    """Return the arrays that the check would name."""
    if _obstacle(answer) is not None:
        return []
    return [suspect.array for suspect in _clearest(answer, _accounts(answer))]


def _obstacle(answer: Answer) -> str | None:
    """Return the reason why the check cannot be made, if there is one."""
    units = np.unique(np.column_stack([answer.table.design.comparison, _subjects(answer)]), axis=0)
    n_subjects = np.bincount(units[:, 0])
    has_replicates = n_subjects.max() > 2 and np.count_nonzero(n_subjects > 1) > 1
    if not has_replicates or len(answer.values.observed) < MIN_GENES:
        return f"it takes two conditions with replicates, and enough {nouns.genes}"
    if are_mostly_repeats(answer.neighbours):
        return f"the {nouns.samples} come in repeats, which set any few apart"
    return None


def _subjects(answer: Answer) -> Ints:
    subject = answer.arrays.subject
    return np.arange(len(answer.arrays.labels)) if subject is None else subject


def _accounts(answer: Answer) -> list[list[Suspect]]:
    design = answer.table.design
    return LabelledArrays(
        answer.values.observed,
        design.comparison,
        _subjects(answer),
        design.incidence,
        _covariates(design),
    ).accounts()


def _clearest(answer: Answer, accounts: list[list[Suspect]]) -> list[Suspect]:
    """Return the longest list whose suspects are all significant, or an empty one.

    Bonferroni's bound allows for the choice among all arrays. It is not needed if a column puts
    just these arrays in the other groups, since that names them beforehand. But a column whose
    name says that it is a batch explains them.
    """
    for suspects in reversed(accounts):
        columns = _columns_that_agree(answer, suspects)
        if any(map(declares_batches, columns)):
            return []
        n_choices = 1 if columns else len(answer.arrays.labels)
        if all(n_choices * suspect.p_value < _SIGNIFICANCE for suspect in suspects):
            return suspects
    return []


def _covariates(design: Design) -> Floats:
    """Return the covariates' columns; or none, if one array alone tells them from the conditions.

    They would then take up whatever that array's label is at odds with.
    """
    covariates = design.covariate_matrix()
    if not design.terms:
        return covariates
    matrix = design.array_matrix()
    leverage = (orthonormal_basis(matrix) ** 2).sum(axis=1)
    has_replicates = np.bincount(design.comparison)[design.comparison] > 1
    n_conditions = design.incidence.shape[1]

    def n_estimable(rows: Floats) -> int:
        """Count the combinations of conditions that these rows tell from the covariates."""
        rank = orthonormal_basis(rows).shape[1]
        return rank - orthonormal_basis(rows[:, n_conditions:]).shape[1]

    for array in np.flatnonzero(has_replicates & (leverage > 1 - 1e-8)):
        if n_estimable(np.delete(matrix, array, axis=0)) < n_estimable(matrix):
            return covariates[:, :0]
    return covariates


def _describe(answer: Answer, suspects: list[Suspect]) -> str:
    """Name the suspects and any column that sides with the data, and say what to do."""
    design = answer.table.design
    sentences = []
    for suspect in suspects:
        sentences.append(
            f"{nouns.sample.title()} {answer.list_arrays([suspect.array])} resembles "
            f"{_name(design, suspect.resembles)} more than its own "
            f"{_name(design, design.comparison[suspect.array])}."
        )
    sentences.append(
        f"Confirm the identity of such {nouns.a_sample} from the records, or from markers that you "
        "knew beforehand. Change its label only if that shows it to be wrong: relabelling or "
        "dropping it for its values alone creates false calls."
    )
    columns = _columns_that_agree(answer, suspects)
    if columns:
        sentences.append(
            f"The column(s) {listing(columns)} group the {nouns.samples} as their values do. If "
            "that is the treatment, the label is wrong, and adjusting for the column would empty "
            f"the list. If it is a mere batch, call it 'batch' and add it to "
            f"{option('covariates')}."
        )
    return " ".join(sentences)


def _columns_that_agree(answer: Answer, suspects: list[Suspect]) -> list[object]:
    """Return the columns that are constant in each group once the suspects have changed groups."""
    group = answer.table.design.comparison
    relabelled = group.copy()
    for suspect in suspects:
        relabelled[suspect.array] = suspect.resembles
    return [
        public_name(label)
        for label, values in answer.columns.others(())
        if values.groupby(relabelled).nunique().max() == 1 < values.groupby(group).nunique().max()
    ]


def _name(design: Design, comparison: int) -> str:
    """Name a comparison by its one or two conditions."""
    codes = np.flatnonzero(design.incidence[comparison])
    return " against ".join(show(design.conditions[code]) for code in codes) or "self against self"
