"""An experiment under the column names of its long table.

A matrix with one row for each gene is encoded directly, and needs none of those columns. They are
made only when a transformer, a covariate or replicate spots call for them.
"""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._core.types import Floats, Ints, Labels
from ..._frames.containers import as_array, repeated, tiled
from ..._frames.names import RAW_LOG_RATIO, SPOT_COLUMNS, column_called
from ..annotated_data import anndata_like
from ..counts import as_logs, counts_of
from ..experiment import (
    Experiment,
    array_frame,
    gene_codes,
    gene_frame,
    intensity_matrix,
    layer_matrices,
    replicate_labels,
    require_values,
    value_matrix,
    with_changes,
    with_intensity,
)
from ..from_matrix import weights_in_order
from .columns import Columns
from .wide import for_each_spot

if TYPE_CHECKING:
    from anndata import AnnData

# What a transformer adds with one value for each gene; anything else becomes a layer.
_ADDED_FOR_GENES = ("gene_z",)


class ExperimentColumns(Columns):
    """Its rows are the spots, one array after another, but `frame` has a row for each array.

    Parameters
    ----------
    experiment : Experiment
    sample_weight
        As the user passed it.
    adata : AnnData, optional
        The object that the experiment was made from.

    Attributes
    ----------
    values : (n_rows, n_arrays)
        In log2. For counts, they are the logarithms of the normalised counts.
    counts : Counts or None
    """

    def __init__(
        self, experiment: Experiment, sample_weight: ArrayLike | None, adata: AnnData | None = None
    ) -> None:
        arrays = array_frame(experiment)
        require_values(experiment)
        self.experiment = experiment
        self.counts = counts_of(experiment) if experiment.kind.is_counts else None
        self._in_log2 = experiment if self.counts is None else as_logs(experiment, self.counts)
        self.values = value_matrix(self._in_log2)
        self._layers = layer_matrices(self._in_log2)
        self._genes = gene_frame(experiment)
        self._n_rows, self._n_arrays = experiment.shape
        self._adata = adata
        self._made_columns: dict[Hashable, pd.Series] = {}
        super().__init__(arrays, None, sample_weight, standard_names_only=True)
        self.kind = experiment.kind

    @cached_property
    def gene_codes(self) -> tuple[Ints, Labels]:
        """The gene of each row of the matrix, with −1 for a control, and the genes' labels."""
        return gene_codes(self.experiment)

    @property
    def has_repeated_genes(self) -> bool:
        gene, labels = self.gene_codes
        return bool(np.count_nonzero(gene >= 0) > len(labels))

    @property
    def has_weights(self) -> bool:
        return self._given_weights is not None

    def __len__(self) -> int:
        return self.values.size

    def __contains__(self, name: str) -> bool:
        return name in SPOT_COLUMNS or name in self._genes or super().__contains__(name)

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self._made_columns:
            self._made_columns[name] = self._make_column(name)
        return self._made_columns[name]

    def _make_column(self, name: str) -> pd.Series:
        """Return one column of the long table."""
        if name == "gene":
            return pd.Series(pd.Categorical.from_codes(*self.codes("gene")))
        if name == "intensity":
            return _as_column(intensity_matrix(self._in_log2, self.gene_codes[0]))
        if name in self._layers:
            return _as_column(self._layers[name])
        if name == "log_ratio":
            return _as_column(self.values)
        if name == "replicate":
            return tiled(replicate_labels(self.experiment, self.gene_codes[0]), self._n_arrays)
        if name in self._genes:
            return tiled(self._genes[name], self._n_arrays)
        of_arrays = self.frame[name] if name in self.frame else super().__getitem__(name)
        return repeated(of_arrays, self._n_rows)

    def codes(self, name: str) -> tuple[Ints, Labels]:
        if name != "gene":
            return super().codes(name)
        gene, labels = self.gene_codes
        return np.tile(gene, self._n_arrays), labels

    def intensity(self) -> Floats:
        """Return each spot's intensity. Where that is its gene's mean, weight 0 takes no part."""
        of_all_spots = super().intensity()
        weights = self.given_weights()
        if weights is None or weights.all():
            return of_all_spots
        is_used = weights.reshape(self.values.shape, order="F") != 0
        used = with_changes(self._in_log2, values=np.where(is_used, self.values, np.nan))
        of_used_spots = intensity_matrix(used, self.gene_codes[0]).ravel(order="F")
        return np.where(np.isnan(of_used_spots), of_all_spots, of_used_spots)

    def has_log_ratios(self) -> bool:
        return True

    def raw_values(self) -> Floats | None:
        return self._layers.get(RAW_LOG_RATIO)

    def given_weights(self) -> Floats | None:
        """Return a weight for each spot, from a matrix of them, or one for each gene or array."""
        weights = self._given_weights
        if weights is None:
            return None
        if self._adata is not None and np.ndim(weights) == 2:
            if np.shape(weights) != (self._n_arrays, self._n_rows):
                raise ValueError("Beside AnnData, a matrix of sample_weight is samples × genes.")
            weights = weights.T if isinstance(weights, pd.DataFrame) else as_array(weights).T
        weights = weights_in_order(weights, self._in_log2)
        if np.shape(weights) == (len(self),):
            return self._weights_as_floats(weights)
        # Beside a square matrix, a plain vector is by gene.
        if np.shape(weights) == (self._n_arrays,) and self._n_arrays != self._n_rows:
            weights = np.reshape(weights, (1, -1))
        matrix = for_each_spot(weights, self.values.shape, "sample_weight")
        return self._weights_as_floats(matrix.reshape(self.values.shape).ravel(order="F"))

    @property
    def n_features(self) -> int:
        return self._n_arrays

    def labels(self) -> list[Hashable]:
        return list(dict.fromkeys([*SPOT_COLUMNS, *self.frame, *self._genes, *self._layers]))

    def given_labels(self) -> list[Hashable]:
        """Return the design's columns, the annotations and the layers."""
        experiment = self.experiment
        return list(dict.fromkeys([*experiment.design, *experiment.genes, *experiment.layers]))

    def column_called(self, name: Hashable) -> pd.Series | None:
        label = column_called(name, self.labels())
        return None if label is None else self[label]  # type: ignore[index]

    def sheet(self) -> Columns:
        return Columns(self.frame, standard_names_only=True)

    def on_rows(self, of_sheet: Ints) -> Ints:
        return np.repeat(of_sheet, self._n_rows)

    def of_genes(self, name: Hashable) -> pd.Series | None:
        return self._genes.get(column_called(name, self.labels()))

    def standardised(self) -> pd.DataFrame:
        """Return only the columns that a transformer may change."""
        names = ["intensity", "log_ratio"]
        if RAW_LOG_RATIO in self._layers:
            names.append(RAW_LOG_RATIO)
        return pd.DataFrame({name: self[name] for name in names}, copy=False)

    def restored(self, frame: pd.DataFrame) -> Experiment | AnnData:
        """Return what `standardised` gave, once it is changed, in the form that came in."""
        matrices = {
            name: column.to_numpy().reshape(self.values.shape, order="F")
            for name, column in frame.items()
        }
        values = matrices.pop("log_ratio")
        intensity = matrices.pop("intensity")
        annotations = {
            name: matrices.pop(name)[:, 0] for name in _ADDED_FOR_GENES if name in matrices
        }
        changed = with_changes(
            self.experiment,
            values=values,
            genes=self._genes.assign(**annotations),
            layers=self._layers | matrices,
        )
        changed = with_intensity(changed, intensity)
        if self._adata is None:
            return changed
        return anndata_like(self._adata, changed, list(annotations))


def _as_column(matrix: Floats) -> pd.Series:
    return pd.Series(matrix.ravel(order="F"), copy=False)
