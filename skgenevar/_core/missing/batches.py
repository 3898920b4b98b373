"""What the declared plexes and subjects mean for missing values.

That a plex lacks a protein is one event, and says nothing of how the conditions in it differ.
Every array of codes here has the shape (n_units,), and −1 stands for no plex.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..linear.linear_model import indicator_matrix
from ..types import Bools, Floats, Ints


def plex_of_units(plex: Ints, unit: Ints) -> Ints:
    """Return each unit's plex from those of its arrays. Each combination of plexes is one."""
    has_plex = plex >= 0
    is_in = np.zeros((unit.max() + 1, plex.max() + 2), dtype=bool)
    is_in[unit[has_plex], plex[has_plex]] = True
    _, combination = np.unique(is_in, axis=0, return_inverse=True)
    return np.where(is_in.any(axis=1), combination.ravel(), -1)


def joint_dropout_sets(plexes: Sequence[Ints], subject: Ints | None, group: Ints) -> Bools:
    """Mark, as (n_sets, n_units), the sets that say nothing of a gene if all their units lack it.

    They are the plexes, and the subjects that hold several conditions. A covariate's levels need no
    set, since its coefficients account for them. `group` is −1 for a unit that is not in use.
    """
    sets = [members for codes in plexes for members in _sets(codes, group)]
    if subject is not None:
        sets += [members for members in _sets(subject, group) if np.ptp(group[members]) > 0]
    return np.array(sets, dtype=bool).reshape(len(sets), len(group))


def trials_and_strata(
    groupings: Sequence[Ints], covariates: Floats, group: Ints
) -> tuple[Ints, Ints, Floats | None]:
    """Return each unit's trial, stratum and slopes, for the exact test of detection rates.

    A trial is a set of units that counts as one observation. A subject or a plex is one trial if
    it lies within one condition, and otherwise a stratum. `covariates` is (n_units, n_columns).
    A column with two values makes strata, whether it was a factor or a number. The
    others are returned as slopes. A unit that is not in use has the stratum −1.
    """
    trial: Ints = np.arange(len(group))
    keys = np.zeros((len(group), len(groupings) + 1), dtype=int)
    for column, codes in enumerate(groupings):
        for number, members in enumerate(_sets(codes, group), start=1):
            if np.ptp(group[members]) > 0:
                keys[members, column] = number
            else:
                trial[np.isin(trial, trial[members])] = trial[members].min()
    _, trial = np.unique(trial, return_inverse=True)

    # A trial's units must agree, so each gets their mean.
    is_in_trial = indicator_matrix(trial)
    averaging = is_in_trial / is_in_trial.sum(axis=0) @ is_in_trial.T
    in_use = group >= 0
    n_values = [len(np.unique(column.round(9))) for column in covariates[in_use].T]
    is_binary = np.array(n_values) <= 2
    columns = averaging @ covariates
    slopes = columns[:, ~is_binary]
    # One that reaches across several subjects or plexes is in none of their strata.
    keys = np.where(np.isclose(averaging @ keys**2, (averaging @ keys) ** 2), keys, 0)
    _, stratum = np.unique(np.c_[keys, columns[:, is_binary].round(9)], axis=0, return_inverse=True)
    return trial, np.where(in_use, stratum.ravel(), -1), slopes if slopes.size else None


def _sets(codes: Ints, group: Ints) -> list[Bools]:
    """Mark the units in use of each code that has several."""
    sets = [(codes == code) & (group >= 0) for code in range(codes.max() + 1)]
    return [members for members in sets if members.sum() > 1]
