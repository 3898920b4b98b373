"""From probes or peptides to genes."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base import TableEstimator
from .._core.probes.offsets import Probes, fit_probes, summarise, with_new_probes
from .._core.types import Bools, Floats, Ints, Labels
from .._data.annotated_data import anndata_of, is_anndata
from .._data.columns import MatrixColumns, read_columns
from .._data.experiment import Experiment, experiment_of
from .._data.from_table import has_one_value, parts_of_table
from .._data.levels import protein_column
from .._data.long import long_table
from .._data.parts import Parts
from .._data.table import Columns
from .._data.table.names import N_PEPTIDES, RAW_LOG_RATIO, column_called
from .._data.table.probes import PROBE_COLUMNS, probe_labels, warn_of_unlinked
from .._messages import show, warn
from .._saving import public
from .._types import TableLike


@public
class ProbeSummarizer(TransformerMixin, TableEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """One value for each gene and array, from its probes or peptides.

    Rows that share a gene's label are its probes. Each has an offset of its own, so a missing one
    does not shift its gene. They are weighed by a variance curve and by their own scatter, and
    outlying values are held down. The result has the form that was given, with `n_peptides`: the
    number of rows that were used. Rows with no gene are left out.

    Probes that fall into sets which share no array cannot be compared, and a warning says so.
    Such a gene gets no values, unless all but a few lone arrays are in one set.

    `transform` knows a probe by its gene and its `replicate` or `peptide`, or else by its order.
    It uses the stored offsets, so it works on a single new array. A probe that `fit` did not
    see gets its offset from the known ones; a gene with none of those is fitted anew.

    Attributes
    ----------
    offsets_ : ndarray of shape (n_probes,)
        With a mean of 0 in each gene; NaN for a probe that is not used.
    genes_, probes_ : ndarray of shape (n_probes,)
        The labels of those.
    probe_variances_ : ndarray of shape (n_probes,)
    knots_, variances_ : ndarray
        A typical probe's variance, against its mean.
    n_controls_ : int
        Rows with no gene.

    Examples
    --------
    >>> from skgenevar import ProbeSummarizer
    >>> from skgenevar.io import Experiment
    >>> peptides = Experiment([[20.0, 21.0, 22.0], [16.0, 17.0, None]], genes=["P1", "P1"])
    >>> ProbeSummarizer().fit_transform(peptides).values.round(3).to_numpy()
    array([[18., 19., 20.]])
    """

    def fit(self, X: TableLike, y: ArrayLike | None = None) -> ProbeSummarizer:
        """Learn the offsets and the curve, from an experiment or a long table."""
        self._fit(_parts(self._read(X, y)))
        return self

    def fit_transform(self, X: TableLike, y: ArrayLike | None = None) -> TableLike:
        """Fit, and return the genes' values."""
        parts = _parts(self._read(X, y))
        return _like(X, _summarised(parts, self._fit(parts)))

    def transform(self, X: TableLike) -> TableLike:
        """The genes' values. Bare intensities, on their way to `predict`, pass through."""
        check_is_fitted(self)
        if not (columns := read_columns(X)).has_log_ratios():
            return X
        parts = _parts(columns)
        values, gene, labels = _rows(parts)
        known = pd.MultiIndex.from_arrays([self.genes_, self.probes_])
        place = known.get_indexer(pd.MultiIndex.from_arrays(labels))
        self._check_probes(parts, labels[0], place >= 0)
        offsets, variances = self.offsets_[place], self.probe_variances_[place]
        has_value, curve = _has_value(values), (self.knots_, self.variances_)
        is_unknown = (place < 0) | self._was_empty[place]
        offsets[is_unknown] = np.nan
        if (is_new := is_unknown & has_value).any():
            offsets, variances = with_new_probes(
                values, gene, Probes(offsets, variances, *curve), is_new
            )
        _warn(parts, has_value, offsets)
        return _like(X, _summarised(parts, Probes(offsets, variances, *curve)))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "offsets_")

    def _check_probes(self, parts: Parts, genes: Labels, is_known: Bools) -> None:
        """Order tells which probe is which only among the very rows that were fitted."""
        surplus = (pd.Series(genes).value_counts() - pd.Series(self.genes_).value_counts()).dropna()
        is_known = is_known[pd.Index(genes).isin(surplus.index)]
        by_order = _probe_labels(parts) is None
        if len(surplus) and (not is_known.any() or (by_order and surplus.any())):
            raise ValueError(
                "These rows cannot be matched with those that were fitted. Name each row's probe "
                "in a column 'peptide' or 'replicate', both for fit and for transform."
            )

    def _fit(self, parts: Parts) -> Probes:
        values, gene, (self.genes_, self.probes_) = _rows(parts)
        probes, self._was_empty = fit_probes(values, gene), ~_has_value(values)
        self.offsets_, self.probe_variances_, self.knots_, self.variances_ = probes
        if len(np.unique(gene)) == len(gene) and (column := protein_column(parts.genes)):
            warn(f"No label has several rows to summarise. Label the rows by {show(column)}.")
        self.n_controls_ = len(parts.values) - len(values)
        _warn(parts, ~self._was_empty, self.offsets_)
        return probes


def _parts(columns: Columns) -> Parts:
    if columns.y_is_apart():
        raise ValueError(
            "The summary has fewer rows than y, so a pipeline could not pass that on. Put the "
            "values in a column 'log_ratio'."
        )
    if isinstance(columns, MatrixColumns):
        parts = columns.parts
    else:
        columns.codes("gene")  # Without it, the error says what a table is.
        frame = columns.renamed()
        named = (column_called(name, frame.columns) for name in ("replicate", *PROBE_COLUMNS))
        codes, label = probe_labels(columns), next(filter(None, named), None)
        parts = parts_of_table(frame.assign(replicate=codes if label is None else frame[label]))
        if label is not None:
            parts = replace(parts, genes=parts.genes.assign(replicate=parts.replicates()))
    if parts.scale == "counts":
        raise ValueError("Counts have one row for each gene already. Leave this step out.")
    return parts


def _rows(parts: Parts) -> tuple[Floats, Ints, tuple[Labels, Labels]]:
    """Of the rows that have a gene: the values, the gene's code, and the two labels."""
    gene, genes = parts.gene_codes
    if not (kept := gene >= 0).any() or np.isnan(parts.values[kept]).all():
        raise ValueError("No row has both a gene and a value. Check how the table was read.")
    probe = parts.replicates() if (own := _probe_labels(parts)) is None else own
    values = np.ascontiguousarray(parts.values[kept])
    return values, gene[kept], (genes[gene[kept]], probe.to_numpy()[kept])


def _probe_labels(parts: Parts) -> pd.Series | None:
    if "replicate" in parts.genes:
        return parts.replicates()
    gene = parts.gene_codes[0]
    named = (column_called(name, parts.genes.columns) for name in PROBE_COLUMNS)
    for own in (parts.genes[name] for name in named if name is not None):
        if not pd.DataFrame({0: gene, 1: own})[gene >= 0].duplicated().any():
            return own
    return None


def _has_value(values: Floats) -> Bools:
    return np.asarray(~np.isnan(values).all(axis=1))


def _warn(parts: Parts, has_value: Bools, offsets: Floats) -> None:
    gene, genes = parts.gene_codes
    is_used = ~np.isnan(offsets)
    warn_of_unlinked(genes, gene[gene >= 0], has_value & ~is_used, is_used)


def _summarised(parts: Parts, probes: Probes) -> Parts:
    codes, labels = parts.gene_codes
    kept, gene = codes >= 0, codes[codes >= 0]
    values = summarise(np.ascontiguousarray(parts.values[kept]), gene, len(labels), probes)
    rows, first = parts.genes[kept], np.unique(gene, return_index=True)[1]
    shared = [n for n in rows if n != "replicate" and has_one_value(rows[n], gene, first)]
    genes = rows[shared].iloc[first].reset_index(drop=True)
    genes[N_PEPTIDES] = np.bincount(gene[~np.isnan(probes.offsets)], minlength=len(labels))
    layers = {
        name: pd.DataFrame(layer[kept]).groupby(gene).mean().to_numpy()
        for name, layer in parts.layers.items()
        if name == "intensity"
    }
    if RAW_LOG_RATIO in parts.layers:
        layers[RAW_LOG_RATIO] = summarise(
            parts.layers[RAW_LOG_RATIO][kept], gene, len(labels), probes
        )
    attrs = {name: each for name, each in parts.attrs.items() if name != "probes"}
    return replace(parts, values=values, genes=genes, layers=layers, attrs=attrs)


def _like(X: TableLike, parts: Parts) -> TableLike:
    if isinstance(X, Experiment):
        return experiment_of(parts)
    return cast(TableLike, anndata_of(parts, None)) if is_anndata(X) else long_table(parts)
