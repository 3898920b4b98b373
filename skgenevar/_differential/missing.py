"""Whether, and how, a gene test reads missing values as low ones."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from .._core.linear.array_means import ArrayMeans
from .._core.missing.blocks import find_blocks, silent_blocks, units_and_strata
from .._core.missing.detection import Detection
from .._core.missing.detection_fit import fit_detection
from .._core.missing.presence import Presence
from .._core.segments import Segments
from .._core.types import Bools, Floats
from .._data.table import Table
from .._messages import option
from .units import Units

Missing = Literal["ignore", "informative"]


class MissingValues:
    """Missing values say nothing."""

    def check(self, table: Table) -> None:
        """Refuse a table that cannot be read this way."""

    def incomplete(self, seen: ArrayMeans) -> Bools | None:
        """The genes that may get a variance prior of their own."""
        return None

    def learn(
        self, seen: ArrayMeans, used: ArrayMeans, units: Units, level: Floats
    ) -> Detection | None:
        """`seen` has the values of weight 0 too, and `level` is each gene's intensity, or NaN."""
        return None


class InformativeValues(MissingValues):
    """A missing value is likely to be a low one."""

    def check(self, table: Table) -> None:
        if table.reads is not None:
            raise ValueError(
                f"Counts have no missing values: a zero is a count. Leave {option('missing')} out."
            )
        if not table.one_colour:
            raise ValueError(
                f"{option('missing', 'informative')} is for one-colour signals, where a missing "
                "value suggests a low one. A missing log-ratio does not say which sample was low. "
                f"Pass {option('missing', 'ignore')}; or, if these are signals, give each array a "
                "'condition' and no 'reference'."
            )

    def incomplete(self, seen: ArrayMeans) -> Bools | None:
        return seen.incomplete()

    def learn(
        self, seen: ArrayMeans, used: ArrayMeans, units: Units, level: Floats
    ) -> Detection | None:
        if not seen.incomplete().any():
            return None
        own_level, group = Segments(seen.n_values).mean(seen.y), units.design.comparison
        # Loess centres each gene's signals on 0, and leaves their level in the intensity.
        offset = level - own_level if own_level.std() < level.std() / 2 else np.zeros(len(seen))
        detection = fit_detection(seen, group, offset)
        blocks = find_blocks(seen, own_level + offset)
        batches = [term.levels() for term in units.design.terms if term.unit is None]
        named = batches if units.subject is None else [*batches, units.subject]
        unit, stratum = units_and_strata(blocks, batches, units.subject, group)
        in_use = detection.counts.in_use
        return replace(
            detection,
            excused=None
            if len(seen.y) == len(used.y)
            else np.setdiff1d(seen.slots(), used.slots()),
            silent=silent_blocks(blocks, named, group),
            blocks=tuple(blocks),
            presence=Presence(
                unit, np.where(in_use, stratum, -1), group, (own_level + offset).round(9)
            ),
        )


MISSING_VALUES = {"ignore": MissingValues(), "informative": InformativeValues()}


def seen_means(table: Table, means: ArrayMeans) -> ArrayMeans:
    """The same genes and arrays with their values of weight 0, which are not missing."""
    if table.all_seen is None:
        return means
    used, seen = table.cells, table.all_seen
    seen = seen.select(np.isin(seen.gene, used.gene) & np.isin(seen.array, used.array))
    return ArrayMeans.of(seen, seen.genes(), means.n_arrays)
