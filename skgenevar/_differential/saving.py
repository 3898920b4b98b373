"""A fitted gene test as plain values and arrays, for the format that `_saving.py` describes."""

from __future__ import annotations

from dataclasses import fields, is_dataclass

import pandas as pd

from .._compat.migrations import SavedState
from .._core.linear.array_means import ArrayMeans
from .._core.linear.linear_model import LinearModel
from .._core.linear.prior import MeanSquare
from .._core.linear.statistics import Variances
from .._core.missing.detection import Counts, Detection
from .._core.missing.presence import Presence
from .._core.negative_binomial.likelihood import CountLikelihood
from .._core.negative_binomial.reads import Reads
from .._design.covariates import Term
from .._design.design import Design
from .model import GeneModel
from .results import results_frame

# The fields of each record that are records themselves.
_NESTED: dict[type, dict[str, type]] = {
    GeneModel: {
        "design": Design,
        "means": ArrayMeans,
        "linear": LinearModel,
        "variances": Variances,
        "detection": Detection,
        "counts": CountLikelihood,
    },
    Design: {"terms": Term},
    Variances: {"within": MeanSquare, "between": MeanSquare},
    Detection: {"counts": Counts, "presence": Presence},
    CountLikelihood: {"reads": Reads},
}


def to_plain(attributes: SavedState) -> SavedState:
    attributes.pop("_changes", None)
    if "results_" in attributes:
        frame = attributes["results_"]
        columns = {name: frame[name].to_numpy() for name in frame}
        attributes["results_"] = (frame.index.to_numpy(), columns)
    for name in "_model", "detection_":
        if name in attributes:
            attributes[name] = _as_dictionary(attributes[name])
    return attributes


def from_plain(attributes: SavedState) -> SavedState:
    if "results_" not in attributes:
        return attributes
    genes, columns = attributes["results_"]
    results = results_frame(genes, columns, attributes["contrast_"]).copy()
    if isinstance(attributes["contrast_"], str) and isinstance(genes[0], tuple):
        results.index = pd.MultiIndex.from_tuples(genes, names=["contrast", "gene"])
        results.attrs = {}
    attributes["results_"] = results
    if "_model" in attributes:
        attributes["_model"] = _as_record(GeneModel, attributes["_model"])
        attributes["detection_"] = _as_record(Detection, attributes["detection_"])
    return attributes


def _as_dictionary(value: object) -> object:
    if is_dataclass(value):
        return {each.name: _as_dictionary(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, tuple):
        return tuple(_as_dictionary(each) for each in value)
    return value


def _as_record(kind: type, saved: SavedState | tuple[SavedState, ...] | None) -> object:
    if saved is None:
        return None
    if isinstance(saved, tuple):
        return tuple(_as_record(kind, each) for each in saved)
    nested = _NESTED.get(kind, {})
    values = {}
    for name, value in saved.items():
        name = "conditions" if name == "samples" else name
        values[name] = _as_record(nested[name], value) if name in nested else value
    return kind(**values)
