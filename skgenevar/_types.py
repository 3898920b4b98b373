"""The types of public arguments."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
from narwhals.stable.v2.typing import IntoFrame
from numpy.typing import ArrayLike


class Annotated(Protocol):
    """An `Experiment`, or AnnData."""

    @property
    def layers(self) -> Mapping[Any, Any]: ...


# A frame of any library, columns by name, rows by name, or a plain array read by position.
TableLike: TypeAlias = (
    pd.DataFrame
    | IntoFrame
    | Mapping[str, ArrayLike]
    | Sequence[Mapping[str, Any]]
    | ArrayLike
    | Annotated
)
ColumnNames: TypeAlias = str | Sequence[Hashable]
Seed: TypeAlias = int | np.random.RandomState | None
OneContrast: TypeAlias = str | Sequence[Hashable] | Mapping[Any, float]
ContrastLike: TypeAlias = OneContrast | Sequence[OneContrast]

Bandwidth: TypeAlias = float | Literal["auto"]
PriorDf: TypeAlias = float | Literal["auto"]
# One correlation, or a matrix with a row and a column for each replicate.
RhoLike: TypeAlias = float | pd.DataFrame | ArrayLike
KernelName: TypeAlias = Literal[
    "tricube",
    "epanechnikov",
    "biweight",
    "triweight",
    "triangular",
    "cosine",
    "uniform",
    "gaussian",
]
Aggregate: TypeAlias = Literal["pooled", "replicate", "array"]
XScale: TypeAlias = Literal["linear", "log"]
Replicates: TypeAlias = Literal["auto", "spots", "arrays"]
OutOfBounds: TypeAlias = Literal["clip", "nan", "raise"]
TestName: TypeAlias = Literal["moderated", "z", "t"]

# Genes × arrays.
MatrixLike: TypeAlias = pd.DataFrame | IntoFrame | ArrayLike
# The arrays' conditions: one for each by position, one for each by label, or one for all.
SampleNames: TypeAlias = Sequence[Hashable] | Mapping[Any, Hashable] | pd.Series | str
DesignLike: TypeAlias = pd.DataFrame | IntoFrame | SampleNames
