"""A matrix under the columns of its long table, which are made only if they are asked for."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.types import Floats, Ints, Labels
from .._vocabulary import ARRAYS, Vocabulary
from .annotated_data import is_anndata, with_parts
from .counts import as_logs, holds_counts, reads_of
from .experiment import Experiment, experiment_of, parts_of, words_of
from .kind import DataKind
from .labelled import aligned
from .long import repeated, tiled
from .parts import STANDARD, Parts
from .table import Columns
from .table.columns import PlainMatrix
from .table.containers import as_array
from .table.names import RAW_LOG_RATIO, column_called
from .table.weights import weights_of
from .table.wide import spread_over


def read_columns(
    X: object,
    y: object = None,
    sample_weight: ArrayLike | None = None,
    *,
    fitted_shape: tuple[int, ...] | None = None,
) -> Columns:
    """The one door for whatever a caller passes as a table."""
    if not is_matrix(X):
        return Columns(X, y, sample_weight, fitted_shape=fitted_shape)
    if y is not None:
        raise ValueError(
            f"An {type(X).__name__} holds its own values and groups, so leave y out. The groups go "
            "in a column 'condition' of its design, or obs."
        )
    parts = parts_of(as_experiment(X))
    return (CountColumns if parts.scale == "counts" else MatrixColumns)(X, parts, sample_weight)


def with_its_counts(X: object) -> object:
    """The long table of counts holds them beside their logarithms, and a fit needs them."""
    return Experiment.from_table(X) if holds_counts(X) else X


def vocabulary_for(X: object) -> Vocabulary:
    """An experiment knows what its rows and columns are; a long table is one of spots."""
    return words_of(X) if isinstance(X, Experiment) else ARRAYS


def is_matrix(X: object) -> bool:
    return isinstance(X, Experiment) or is_anndata(X)


def as_experiment(X: Any) -> Experiment:
    return X if isinstance(X, Experiment) else Experiment(X)


def intensities_of(X: object) -> Floats:
    """The intensities of a table, a single column, a vector or a number."""
    return read_columns(X).intensity()


class MatrixColumns(Columns):
    """Its rows are the spots, one array after another. `frame` has a row for each array."""

    def __init__(self, X: object, parts: Parts, sample_weight: ArrayLike | None) -> None:
        self._source, self.parts, self._weights = X, parts, sample_weight
        self._n_rows, self._n_arrays = self.parts.values.shape
        if self.parts.values.size == 0:
            raise ValueError("The experiment has no genes, or no arrays. Check what was selected.")
        self._made: dict[Hashable, pd.Series] = {}
        super().__init__(self.parts.arrays, settled=True)
        self.says_one_colour = bool(self.parts.attrs.get("one_colour"))
        self.says_probes = bool(self.parts.attrs.get("probes"))

    def __len__(self) -> int:
        return self.parts.values.size

    def __contains__(self, name: str) -> bool:
        return name in STANDARD or name in self.parts.genes or super().__contains__(name)

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self._made:
            self._made[name] = self._make(name)
        return self._made[name]

    @property
    def experiment(self) -> Experiment:
        return experiment_of(self.parts)

    @property
    def kind(self) -> DataKind:
        return self.experiment.kind

    @property
    def n_features(self) -> int:
        return self._n_arrays

    def labels(self) -> list[Hashable]:
        parts = self.parts
        return list(dict.fromkeys([*STANDARD, *parts.arrays, *parts.genes, *parts.layers]))

    def sheet(self) -> Columns:
        return Columns(self.frame, settled=True)

    def on_rows(self, of_sheet: Ints) -> Ints:
        return np.repeat(of_sheet, self._n_rows)

    def plain_matrix(self) -> PlainMatrix | None:
        parts, (gene, genes) = self.parts, self.parts.gene_codes
        has_repeats = np.count_nonzero(gene >= 0) > len(genes)
        if (
            has_repeats
            or self._weights is not None
            or {"intensity", "replicate"} & {*parts.layers, *parts.genes}
        ):
            return None
        return PlainMatrix(parts.values, gene, genes, not parts.holds_ratios())

    def codes(self, name: str) -> tuple[Ints, Labels]:
        if name != "gene":
            return super().codes(name)
        gene, genes = self.parts.gene_codes
        return np.tile(gene, self._n_arrays), genes

    def column_called(self, name: Hashable) -> pd.Series | None:
        label = column_called(name, self.labels())
        return None if label is None else self[label]

    def of_genes(self, name: Hashable) -> pd.Series | None:
        return self.parts.genes.get(column_called(name, self.labels()))

    def raw_values(self) -> Floats | None:
        return self.parts.layers.get(RAW_LOG_RATIO)

    def given_weights(self) -> Floats | None:
        if self._weights is None:
            return None
        weights: object = self._weights
        if is_anndata(self._source) and np.ndim(self._weights) == 2:
            if np.shape(self._weights) != self.parts.values.shape[::-1]:
                raise ValueError("Beside AnnData, a matrix of sample_weight is samples × genes.")
            weights = weights.T if isinstance(weights, pd.DataFrame) else as_array(weights).T
        weights, shape = aligned(weights, self.parts, "sample_weight"), self.parts.values.shape
        if np.shape(weights) != (len(self),):
            if np.shape(weights) == shape[1:] != shape[:1]:
                weights = np.reshape(weights, (1, -1))
            weights = spread_over(weights, shape, "sample_weight").reshape(shape).ravel(order="F")
        return self.numbers(pd.Series(weights), "sample_weight", "Give such spots a finite weight.")

    def has_log_ratios(self) -> bool:
        return True

    def standardised(self) -> pd.DataFrame:
        """The columns that a transformer may change."""
        names = ["intensity", "log_ratio", *{RAW_LOG_RATIO} & set(self.parts.layers)]
        return pd.DataFrame({name: self[name] for name in names}, copy=False)

    def restored(self, frame: pd.DataFrame) -> object:
        """What `standardised` gave, once it is changed, in the form that came in."""
        parts = self.parts
        made = {
            name: column.to_numpy().reshape(parts.values.shape, order="F")
            for name, column in frame.items()
        }
        values, x = made.pop("log_ratio"), made.pop("intensity")
        of_genes = {name: made.pop(name)[:, 0] for name in {"gene_z"} & set(made)}
        changed: Parts = replace(
            parts, values=values, genes=parts.genes.assign(**of_genes), layers=parts.layers | made
        ).with_intensity(x)
        if isinstance(self._source, Experiment):
            return experiment_of(changed)
        return with_parts(self._source, changed, list(of_genes))

    def _make(self, name: str) -> pd.Series:
        parts = self.parts
        if name == "gene":
            return pd.Series(pd.Categorical.from_codes(*self.codes("gene")))
        if name in ("intensity", "log_ratio", *parts.layers):
            own = parts.intensity() if name == "intensity" else parts.layers.get(name, parts.values)
            return pd.Series(own.ravel(order="F"), copy=False)
        if name == "replicate" or name in parts.genes:
            own = parts.replicates() if name == "replicate" else parts.genes[name]
            return tiled(own, self._n_arrays)
        own = self.frame[name] if name in self.frame else super().__getitem__(name)
        return repeated(own, self._n_rows)


class CountColumns(MatrixColumns):
    """Its values are the logarithms of normalised counts, and a fit gets the counts too."""

    def __init__(self, X: object, parts: Parts, sample_weight: ArrayLike | None) -> None:
        self._reads = reads_of(parts)
        super().__init__(X, as_logs(parts, self._reads), sample_weight)

    def plain_matrix(self) -> PlainMatrix:
        (gene, genes), reads = self.parts.gene_codes, self._reads
        if np.count_nonzero(gene >= 0) > len(genes):
            raise ValueError("Counts have one row for each gene. Make a new Experiment of them.")
        if self._weights is not None and (own := weights_of(self, self.log_ratio())) is not None:
            reads = replace(reads, weights=own.reshape(reads.counts.shape, order="F"))
        reads = reads if gene.min() >= 0 else reads.rows(gene >= 0)
        return PlainMatrix(self.parts.values, gene, genes, True, reads)
