"""Whether, and how, a gene test reads missing values as low ones."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from ..._core.genes.array_means import ArrayMeans
from ..._core.genes.detection import Detection, shares_missing
from ..._core.genes.detection_fit import fit_detection
from ..._core.segments import Segments
from ..._core.types import Bools, Floats
from ..._messages import option, warn
from ..._table import Table
from .curves import is_one_colour

Missing = Literal["ignore", "informative"]


class MissingValues:
    """Missing values say nothing."""

    def check(self, table: Table) -> None:
        """Refuse a table that cannot be read this way."""

    def incomplete(self, table: Table, means: ArrayMeans) -> Bools | None:
        """The genes that may get a variance prior of their own."""
        return None

    def learn(self, table: Table, used: ArrayMeans, intensity: Floats) -> Detection | None:
        return None


class InformativeValues(MissingValues):
    """A missing value is likely to be a low one."""

    def check(self, table: Table) -> None:
        if not is_one_colour(table):
            raise ValueError(
                f"{option('missing', 'informative')} is for one-colour signals, where a missing "
                "value suggests a low one. A missing log-ratio does not say which sample was low. "
                f"Pass {option('missing', 'ignore')}; or, if these are signals, give each array a "
                "'condition' and no 'reference'."
            )

    def incomplete(self, table: Table, means: ArrayMeans) -> Bools | None:
        return seen_means(table, means).incomplete()

    def learn(self, table: Table, used: ArrayMeans, intensity: Floats) -> Detection | None:
        """None if no value is missing."""
        means = seen_means(table, used)
        if not means.incomplete().any():
            return None
        own_level = Segments(means.n_values).mean(means.y)
        # Loess centres each gene's signals on 0, and leaves their level in the intensity.
        is_centred = table.has_intensity and own_level.std() < intensity.std() / 2
        offset = intensity - own_level if is_centred else np.zeros(len(means))
        detection = fit_detection(means, table.design.comparison, offset)
        if means is used:
            return detection
        return replace(detection, excused=np.setdiff1d(means.slots(), used.slots()))


MISSING_VALUES = {"ignore": MissingValues(), "informative": InformativeValues()}


def seen_means(table: Table, means: ArrayMeans) -> ArrayMeans:
    """The same genes and arrays with their values of weight 0, which are not missing."""
    if table.all_seen is None:
        return means
    used, seen = table.cells, table.all_seen
    seen = seen.select(np.isin(seen.gene, used.gene) & np.isin(seen.array, used.array))
    return ArrayMeans.of(seen, seen.genes(), means.n_arrays)


def suggest_informative(table: Table, means: ArrayMeans, intensity: Floats) -> None:
    means = seen_means(table, means)
    if len(means.y) == len(means) * means.n_arrays or not is_one_colour(table):
        return
    level = intensity if table.has_intensity else Segments(means.n_values).mean(means.y)
    if shares := shares_missing(means, level):
        warn(
            f"Missing values follow the intensity: {shares[0]:.0%} are missing in the dimmest "
            f"third of the genes, and {shares[1]:.0%} in the brightest. Ignoring them understates "
            "changes, and skips genes that one group lacks. To read them as low values, pass "
            f"{option('missing', 'informative')}."
        )
