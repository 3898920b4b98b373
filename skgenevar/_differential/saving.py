"""A fitted gene test as plain values and arrays, for the format that `_saving.py` describes.

Each record below is saved as a dictionary of its fields. So a class may be renamed or moved
freely, but a change to its fields needs a step in `_compat/migrations.py`.

A record is a dataclass or a NamedTuple. Its fields hold plain values, arrays, other records, or
tuples, lists and dictionaries of those. Any other class of this package is refused at saving.
"""

from __future__ import annotations

from dataclasses import fields, is_dataclass
from inspect import signature

import pandas as pd

from .._compat.migrations import SavedState
from .._core.linear.array_means import ArrayMeans
from .._core.linear.estimates import GeneVariances
from .._core.linear.linear_model import LinearModel
from .._core.linear.prior import MeanSquare
from .._core.missing.detection import Detection, DetectionCounts
from .._core.missing.exact_test import DetectionRateTest
from .._core.negative_binomial.counts import Counts
from .._core.negative_binomial.likelihood import CountFit
from .._design.covariates import Term
from .._design.design import Design
from .checks import Check
from .contrast_tests import ContrastTest
from .families import LIKELIHOODS
from .model import GeneModel
from .results import results_frame

# The name under which each record is saved. These names must not change.
_RECORDS: dict[str, type] = {
    "gene_model": GeneModel,
    "design": Design,
    "term": Term,
    "array_means": ArrayMeans,
    "linear_model": LinearModel,
    "gene_variances": GeneVariances,
    "mean_square": MeanSquare,
    "detection": Detection,
    "detection_counts": DetectionCounts,
    "detection_rate_test": DetectionRateTest,
    "counts": Counts,
    "count_fit": CountFit,
    "check": Check,
    **LIKELIHOODS,
}
_NAMES = {record: name for name, record in _RECORDS.items()}
_DICTIONARY = "dictionary"  # In place of a record's name, for a field that is a dict.
_ATTRIBUTES_WITH_RECORDS = ("_model", "_checks", "detection_")


def to_plain(attributes: SavedState) -> SavedState:
    """Return the attributes of a `DifferentialExpression` without private classes or frames."""
    # The test of the fitted contrast is a cache, which is rebuilt from the model when needed.
    saved = {
        name: value for name, value in attributes.items() if not isinstance(value, ContrastTest)
    }
    for name in _ATTRIBUTES_WITH_RECORDS:
        if name in saved:
            saved[name] = _encode(saved[name])
    if "results_" in saved:
        results = saved["results_"]
        columns = {name: results[name].to_numpy() for name in results}
        saved["results_"] = (results.index.to_numpy(), columns)
    return saved


def from_plain(saved: SavedState) -> SavedState:
    """Rebuild what `to_plain` was given."""
    attributes = dict(saved)
    for name in _ATTRIBUTES_WITH_RECORDS:
        if name in saved:
            attributes[name] = _decode(saved[name])
    if "results_" in saved:
        index, columns = saved["results_"]
        results = results_frame(index, columns, saved["contrast_"]).copy()
        holds_all_pairs = isinstance(saved["contrast_"], str) and isinstance(index[0], tuple)
        if holds_all_pairs:
            results.index = pd.MultiIndex.from_tuples(index, names=["contrast", "gene"])
            results.attrs = {}
        attributes["results_"] = results
    return attributes


def _encode(value: object) -> object:
    """Return a record as a dictionary of its fields, with its name under the key "record"."""
    kind = type(value)
    if kind in _NAMES:
        encoded = {name: _encode(getattr(value, name)) for name in _field_names(kind)}
        return {"record": _NAMES[kind], **encoded}
    if kind.__module__.startswith("skgenevar."):
        raise TypeError(
            f"{kind.__name__} cannot be saved, since the file would depend on its private path. "
            "Make it a dataclass, and list it in LIKELIHOODS if it is a likelihood, or else in "
            "_RECORDS of _differential/saving.py."
        )
    if isinstance(value, dict):
        return {"record": _DICTIONARY, "items": _encode(tuple(value.items()))}
    if type(value) is tuple or type(value) is list:
        return type(value)(_encode(item) for item in value)
    return value


def _field_names(record: type) -> list[str]:
    """Return the fields of a record, which must be all that its constructor needs and sets."""
    if is_dataclass(record) and all(field.init for field in fields(record)):
        return [field.name for field in fields(record)]
    if issubclass(record, tuple) and hasattr(record, "_fields"):
        return list(signature(record).parameters)
    raise TypeError(
        f"{record.__name__} cannot be saved, since it could not be rebuilt from its fields. Make "
        "it a dataclass whose constructor takes every field."
    )


def _decode(value: object) -> object:
    """Invert `_encode`."""
    if isinstance(value, dict):
        if value["record"] == _DICTIONARY:
            return {_decode(key): _decode(item) for key, item in value["items"]}
        decoded = {name: _decode(field) for name, field in value.items() if name != "record"}
        return _RECORDS[value["record"]](**decoded)
    if type(value) is tuple or type(value) is list:
        return type(value)(_decode(item) for item in value)
    return value
