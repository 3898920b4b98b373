"""A matrix as plain parts, and what is settled about its values as they come in."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._assumptions import assume
from .._core.types import Floats, Ints, Labels
from .._messages import advice, warn
from .table.genes import gene_means
from .table.names import DESIGN_PREFIX
from .table.ordering import factorize
from .table.values import LARGEST_LOG2, stand_ins, warn_if_unlogged, warn_of_missing

STANDARD = ("gene", "replicate", "intensity", "log_ratio", "array")


@dataclass(frozen=True)
class Parts:
    values: Floats
    genes: pd.DataFrame  # `gene`, and whatever else describes a row.
    arrays: pd.DataFrame  # `array`, and the design.
    layers: dict[str, Floats] = field(default_factory=dict)
    is_ratio: bool = False  # Whether a file says that the values are log-ratios.
    scale: str = "log2"
    assumptions: list[Any] = field(default_factory=list)
    attrs: dict[str, Any] = field(default_factory=dict)  # The long table's.

    @classmethod
    def of_frames(
        cls, values: pd.DataFrame, genes: pd.DataFrame, design: pd.DataFrame, **others: Any
    ) -> Parts:
        taken = {*STANDARD, *genes}
        design = design.rename(columns=lambda n: f"{DESIGN_PREFIX}{n}" if n in taken else n)
        genes, arrays = genes.reset_index(drop=True), design.reset_index(drop=True)
        genes.insert(0, "gene", values.index.array)
        arrays.insert(0, "array", values.columns.array)
        return cls(values.to_numpy(float), genes, arrays, **others)

    @cached_property
    def gene_codes(self) -> tuple[Ints, Labels]:
        return factorize(self.genes["gene"])

    def replicates(self) -> pd.Series:
        """The label of each row among those of its gene."""
        if "replicate" in self.genes:
            return self.genes["replicate"]
        gene = self.gene_codes[0]
        return pd.Series(gene).groupby(gene).cumcount() + 1

    def holds_ratios(self) -> bool:
        return self.is_ratio or (
            "reference" in self.arrays and self.arrays["reference"].count() > 0
        )

    def intensity(self) -> Floats:
        """Unless they were given, each gene's mean; and for log-ratios, missing."""
        if "intensity" in self.layers:
            return self.layers["intensity"]
        if self.holds_ratios():
            return np.broadcast_to(np.nan, self.values.shape)
        return gene_means(self.gene_codes[0], self.values)

    def with_intensity(self, x: Floats) -> Parts:
        """The intensities are kept only if they say more than the values do."""
        bare = replace(
            self, layers={n: each for n, each in self.layers.items() if n != "intensity"}
        )
        if np.isnan(x).all():
            return replace(bare, is_ratio=True)
        if np.allclose(x, bare.intensity(), rtol=0, atol=1e-9, equal_nan=True):
            return bare
        return replace(bare, layers={"intensity": x, **bare.layers})


def checked(parts: Parts, *, is_logged: bool = False, are_signals: bool = False) -> Parts:
    """Without false values, and with a warning of unlikely ones. `is_logged` is the user's word."""
    y, (lowest, highest) = _without_false_values(parts.values, "values")
    layers = dict(parts.layers)
    if "intensity" in layers:
        layers["intensity"] = _without_false_values(layers["intensity"], "intensity")[0]
    elif not parts.holds_ratios():
        if highest > LARGEST_LOG2 and not is_logged:
            warn_if_unlogged(y, "values")
        if lowest < 0 and not are_signals and not parts.attrs.get("one_colour"):
            _warn_if_ratios(y)
    genes = parts.genes.assign(gene=parts.genes["gene"].to_numpy()).reset_index(drop=True)
    arrays = parts.arrays.reset_index(drop=True)
    return replace(parts, values=y, genes=genes, arrays=arrays, layers=layers)


def _warn_if_ratios(y: Floats) -> None:
    if 0.4 * y.size < np.count_nonzero(y < 0) < 0.7 * y.size:
        warn(
            "About half of the values are negative, like log-ratios, whose mean is no "
            "intensity. For two-colour data name each array's reference"
            + advice(", and pass intensity too if you have it.", " in the design.")
        )


def _without_false_values(values: Floats, name: str) -> tuple[Floats, tuple[float, float]]:
    """The values, with infinities and stand-ins such as 0 as missing; and their range before."""
    extremes = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if np.isinf(extremes).any():
        infinite = np.isinf(values)
        warn_of_missing(infinite.size, {"with an infinite value": int(infinite.sum())})
        return _without_false_values(np.where(infinite, np.nan, values), name)
    for stand_in in stand_ins(values, extremes):
        is_stand_in = values == stand_in
        what = "zeros" if stand_in == 0 else f"entries of {stand_in:g}"
        warn(
            f"{is_stand_in.sum():,} {what} lie far from all other {name}, so they are taken for "
            f"missing. To confirm it, {advice('replace them with NaN', 'empty those cells')}."
        )
        assume(
            "Rows",
            f"The {what} are missing, since they lie far from all other {name}.",
            "To keep them, give a long table.",
        )
        values = np.where(is_stand_in, np.nan, values)
    return values, extremes
