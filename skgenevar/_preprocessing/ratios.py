"""Ratio normalisation of a long table, and the warning where another method disagrees with it."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._core.arrays.ratios import Ratios, fit_ratios, linked_sets, on_floor
from .._core.types import Floats, Ints, Labels
from .._data.table import Columns
from .._data.table.array_columns import trimmed_codes
from .._data.table.genes import PLACEHOLDERS
from .._messages import advice, listing, show, warn

ArrayRows = list[tuple[Hashable, Ints]]
_FEW_GENES = 100
_MANY_ON_A_FLOOR = 0.1
# In standard errors of a typical gene's change. It doubles the false calls at p < 0.001.
_CLEARLY_APART = 0.5


@dataclass(frozen=True)
class GeneMatrix:
    """Each gene's mean on each array that has a value."""

    values: Floats
    genes: Labels
    arrays: ArrayRows

    @classmethod
    def of(cls, columns: Columns, y: Floats, arrays: ArrayRows) -> GeneMatrix:
        gene, genes = columns.codes("gene")
        values = np.empty((len(genes), len(arrays)), order="F")
        for place, (_, rows) in enumerate(arrays):
            rows = rows[(gene[rows] >= 0) & ~np.isnan(y[rows])]
            count = np.bincount(gene[rows], minlength=len(genes))
            total = np.bincount(gene[rows], y[rows], len(genes))
            values[:, place] = total / np.where(count > 0, count, np.nan)
        named = ~pd.Index(genes).isin(PLACEHOLDERS)
        return cls(values if named.all() else values[named], genes[named], arrays)

    def ratios(self) -> Ratios:
        if (sets := linked_sets(~np.isnan(self.values))).any():
            apart = [label for (label, _), own in zip(self.arrays, sets, strict=True) if own]
            raise ValueError(
                f"Array(s) {listing(apart)} share no gene with {show(self.arrays[0][0])}, so no "
                "ratio can put them on one scale. Check that the arrays label their genes alike."
            )
        ratios = fit_ratios(self.values)
        share = on_floor(self.values).sum() / np.count_nonzero(~np.isnan(self.values))
        if share > _MANY_ON_A_FLOOR and np.ptp(ratios.offsets) > ratios.sd:
            warn(
                f"{share:.0%} of the values lie on their array's floor, as imputed ones or logged "
                "zeros do. The offsets come from the others, but move the floors apart, which "
                f"will pass for a change. {advice('Replace them with NaN', 'Empty those cells')}, "
                "or leave those genes out."
            )
        return ratios


def offset_from(
    genes: Labels, levels: Floats, columns: Columns, y: Floats, array: ArrayRows
) -> float:
    """That of one new array, against the steady genes' fitted levels."""
    own = GeneMatrix.of(columns, y, array)
    place = pd.Index(genes).get_indexer(own.genes)
    ratios = own.values[place >= 0, 0] - levels[place[place >= 0]]
    if np.isnan(ratios).all():
        raise ValueError(
            f"The new array {show(array[0][0])} has none of the genes that the normaliser goes by "
            f"({listing(genes, 3)}). Check its 'gene' labels, or fit the normaliser to all arrays."
        )
    return float(np.nanmedian(ratios))


def warn_if_apart(matrix: GeneMatrix, columns: Columns, method: str) -> None:
    """Of normalised values whose shared genes still differ between conditions, or else arrays."""
    values, seen = matrix.values, ~np.isnan(matrix.values)
    if len(values) < _FEW_GENES or linked_sets(seen).any():
        return
    group, names = (
        np.arange(len(matrix.arrays)),
        np.array([name for name, _ in matrix.arrays], object),
    )
    if "condition" in columns and len((named := trimmed_codes(columns["condition"]))[1]) > 1:
        codes, group = np.unique(
            named[0][[rows[0] for _, rows in matrix.arrays]], return_inverse=True
        )
        names = named[1][codes]
    ratios, size = fit_ratios(values), np.bincount(group)
    offset = np.bincount(group, ratios.offsets) / size
    high, low = offset.argmax(), offset.argmin()
    # Values that are missing at random move an array's median too, and no method can help that.
    lacking = 1 / seen.sum(axis=0).mean() - 1 / seen.any(axis=1).sum()
    by_chance = np.sqrt(np.nanvar(values) * max(lacking, 0) + ratios.sd**2 / len(ratios.genes))
    limit = max(_CLEARLY_APART * ratios.sd, (3 + np.log(len(size))) * 1.25 * by_chance)
    if offset[high] - offset[low] > limit * np.sqrt(1 / size[high] + 1 / size[low]) > 0:
        warn(
            f"After {method} normalisation, the genes that change least still lie "
            f"{offset[high] - offset[low]:.2g} higher (log2) in {show(names[high])} than in "
            f"{show(names[low])}, which will pass for a change. That happens where arrays lack "
            "different genes, or changes run one way. Use "
            + advice("BetweenArrayNormalizer('ratio').", "--normalize ratio.")
        )
