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

# Each private class that 0.2.0 or 0.3.0 saved: its record in format 4, and its renamed fields.
_OLD_RECORDS: dict[str, tuple[str, dict[str, str]]] = {
    "Design": ("design", {"samples": "conditions"}),
    "Term": ("term", {}),
    "ArrayMeans": ("array_means", {}),
    "LinearModel": (
        "linear_model",
        {"factors": "variance_factors", "loading": "subject_loading", "ratio": "subject_ratio"},
    ),
    "Variances": ("gene_variances", {"k": "subject_size"}),
    "MeanSquare": ("mean_square", {}),
    "Detection": (
        "detection",
        {
            "loss": "dropout",
            "excused": "excluded",
            "silent": "joint_dropouts",
            "blocks": "plexes",
            "presence": "exact_test",
        },
    ),
    "Counts": (
        "detection_counts",
        {"level": "expression", "tried": "n_trials", "seen": "n_observed"},
    ),
    "Presence": ("detection_rate_test", {"unit": "trial", "level": "expression"}),
    "Reads": ("counts", {"sizes": "size_factors"}),
    "CountLikelihood": (
        "count_fit",
        {
            "reads": "counts",
            "factors": "dispersion_factors",
            "unit": "variance_scale",
            "levels": "expression",
        },
    ),
}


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
        attributes = _convert_gene_test(attributes, parameters.get("missing"))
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


def _convert_gene_test(attributes: SavedState, missing: str | None) -> SavedState:
    """Replace a gene test's private objects by the dictionaries of format 4.

    Release 0.1.0 saved the results alone, and 0.2.0 saved no checks.
    """
    converted = dict(attributes)
    if "_model" in attributes:
        converted["_model"] = _convert_gene_model(attributes["_model"], missing)
        converted["detection_"] = _convert_record(attributes["detection_"])
    if "_checks" in attributes:
        converted["_checks"] = tuple(_convert_check(*check) for check in attributes["_checks"])
    return converted


def _convert_gene_model(old: OldRecord, missing: str | None) -> SavedState:
    """Convert the model. Its likelihood was told by which of its fields were set."""
    fields = {name: _convert_record(value) for name, value in vars(old).items()}
    if fields.get("counts") is not None:
        likelihood = {"record": "negative_binomial", "fit": fields["counts"]}
    elif missing == "informative":
        likelihood = {"record": "censored", "detection": fields["detection"]}
    else:
        likelihood = {"record": "gaussian"}
    n_arrays = fields.get("n_arrays")
    return {
        "record": "gene_model",
        "design": fields["design"],
        "genes": fields["gene"],
        "intensity": fields["intensity"],
        "n_arrays": vars(old)["means"].n_values if n_arrays is None else n_arrays,
        "means": fields["means"],
        "linear_model": fields["linear"],
        "variances": fields["variances"],
        "is_weighted": fields["weighted"],
        "likelihood": likelihood,
    }


def _convert_record(value: object) -> object:
    """Return an old private object, and those in its fields, as dictionaries of format 4."""
    if isinstance(value, tuple):
        return tuple(_convert_record(item) for item in value)
    if not isinstance(value, OldRecord):
        return value
    record_name, new_field_names = _OLD_RECORDS[type(value).__name__]
    converted: SavedState = {"record": record_name}
    for name, field in vars(value).items():
        converted[new_field_names.get(name, name)] = _convert_record(field)
    if record_name == "detection":
        converted["has_old_rules"] = True
    return converted


def _convert_check(name: str, figure: float, passed: bool, message: str) -> SavedState:
    """Give a check its status. In 0.3.0 only its message showed that it had not been made."""
    if not passed:
        status = "failed"
    elif message.startswith("Not checked"):
        status = "not checked"
    else:
        status = "passed"
    return {"record": "check", "name": name, "status": status, "figure": figure, "message": message}
