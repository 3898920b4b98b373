"""Bringing the state of a saved estimator up to the current format.

Releases 0.1.0 to 0.3.0 saved an estimator's `__dict__` as it was, with no version number. They
count as formats 1 to 3. To change the format, raise `FORMAT_VERSION` and add a step to `migrate`.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np

from .._version import __version__
from .old_paths import OldRecord

FORMAT_VERSION = 4

# Saved values are of many types, which only the key tells.
SavedState: TypeAlias = dict[str, Any]


def migrate(
    state: SavedState, class_names: Collection[str], parameter_names: Collection[str]
) -> SavedState:
    """Return the state in the current format, which `_saving.py` describes.

    `class_names` are those of the estimator's class and its bases.
    """
    if "format_version" not in state:
        state = _from_unversioned(state, class_names, parameter_names)
    require_known_format(state)
    return state


def require_known_format(state: SavedState) -> None:
    """Refuse what a later release saved, whose keys may mean something else."""
    if state["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"This was saved by skgenevar {state.get('written_by', 'of a later release')} in "
            f"format version {state['format_version']}, which is newer than the format "
            f"{FORMAT_VERSION} that skgenevar {__version__} reads. Upgrade skgenevar to load it."
        )


def _from_unversioned(
    old: SavedState, class_names: Collection[str], parameter_names: Collection[str]
) -> SavedState:
    """Turn the `__dict__` that releases 0.1.0 to 0.3.0 saved into format 4."""
    parameters = {name: value for name, value in old.items() if name in parameter_names}
    attributes = {name: value for name, value in old.items() if name not in parameter_names}
    is_fitted_curve = "variances_" in attributes and "rho_" in attributes
    if is_fitted_curve:
        attributes = _complete_curve(attributes, class_names)
    if "DifferentialExpression" in class_names and "results_" in attributes:
        attributes = _convert_gene_test(attributes)
    return {"format_version": 4, "parameters": parameters, "frames": {}, "attributes": attributes}


def _complete_curve(attributes: SavedState, class_names: Collection[str]) -> SavedState:
    """Add the attributes of a variance curve that came after 0.1.0 or 0.2.0."""
    defaults = {
        "correlation_": "constant",
        "rhos_": np.full(len(attributes["knots_"]), attributes["rho_"]),
        "prior_df_": np.inf,
        "scale_": "log2",
    }
    if "REMLGenewiseVariance" in class_names:
        defaults["variance_terms_"] = {}
    return defaults | attributes


def _convert_gene_test(attributes: SavedState) -> SavedState:
    """Replace the private objects of a gene test by dictionaries. 0.1.0 saved only the results."""
    return {name: _fields_of(value) for name, value in attributes.items()}


def _fields_of(value: object) -> object:
    """Return an old private object as a dictionary of its fields, and so on for those."""
    if isinstance(value, OldRecord):
        return {name: _fields_of(field) for name, field in vars(value).items()}
    if isinstance(value, tuple) and any(isinstance(each, OldRecord) for each in value):
        return tuple(_fields_of(each) for each in value)
    return value
