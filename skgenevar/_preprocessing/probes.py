"""From probes or peptides to genes."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base import TableEstimator
from .._core.probes.offsets import ProbeCurve, ProbeFit, fit_probes, summarise, with_new_probes
from .._core.probes.order import contradicts_offsets, row_fingerprints
from .._core.types import Bools, Floats, Ints, Labels
from .._data.annotated_data import is_anndata
from .._data.experiment import (
    Experiment,
    gene_codes,
    gene_frame,
    layer_matrices,
    replicate_labels,
    value_matrix,
    with_changes,
)
from .._data.gene_labels import protein_column
from .._data.inputs import read_columns
from .._data.table import Columns
from .._data.table.experiment_columns import ExperimentColumns
from .._data.table.probes import PROBE_COLUMNS, probe_labels, warn_of_unlinked
from .._frames.codes import has_one_value
from .._frames.names import N_PEPTIDES, RAW_LOG_RATIO, column_called
from .._messages import show, warn
from .._saving import public
from .._types import TableLike
from .._vocabulary import nouns

_LABEL_THE_PROBES = (
    "Name each row's probe in a column 'peptide' or 'replicate', both for fit and for transform."
)


@public
class ProbeSummarizer(TransformerMixin, TableEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Summarise each gene's probes or peptides as one value on each array.

    Rows that share a gene's label are its probes. Each has an offset of its own, so a missing one
    does not shift its gene. They are weighed by a variance curve and by their own scatter, and
    outlying values are held down. The result has the form that was given, with `n_peptides`: the
    number of rows that were used. Rows with no gene are left out.

    Probes that fall into sets which share no array cannot be compared, and a warning says so.
    Such a gene gets no values, unless all but a few lone arrays are in one set.

    `transform` knows a probe by its gene and its `replicate` or `peptide`. Without those, it knows
    the very rows that were fitted by their values, and others by their order; it refuses them if
    their levels show that the order has changed. It uses the stored offsets, so it works on a
    single new array. A probe that `fit` did not see gets its offset from the known ones; a gene
    with none of those is fitted anew.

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

    _fingerprints: Floats | None = None  # Release 0.3.0 saved none.

    def fit(self, X: TableLike, y: ArrayLike | None = None) -> ProbeSummarizer:
        """Learn the offsets and the curve, from an experiment or a long table."""
        self._fit(_Probes.from_columns(self._read(X, y)))
        return self

    def fit_transform(self, X: TableLike, y: ArrayLike | None = None) -> TableLike:
        """Fit, and return the genes' values."""
        probes = _Probes.from_columns(self._read(X, y))
        return _in_form_of(X, probes.summarised(self._fit(probes)))

    def transform(self, X: TableLike) -> TableLike:
        """Return the genes' values. Bare intensities, on their way to `predict`, pass through."""
        check_is_fitted(self)
        columns = read_columns(X)
        if not columns.has_log_ratios():
            return X
        probes = _Probes.from_columns(columns)
        positions = self._positions_by_values(probes)
        is_matched_by_values = positions is not None
        if positions is None:
            positions = self._fitted_positions(probes)
        is_unknown = (positions < 0) | self._was_empty[positions]
        fit = ProbeFit(
            offsets=np.where(is_unknown, np.nan, self.offsets_[positions]),
            variances=self.probe_variances_[positions],
            curve=ProbeCurve(self.knots_, self.variances_),
        )
        may_be_reordered = probes.are_numbered() and not is_matched_by_values
        if may_be_reordered and contradicts_offsets(probes.values, probes.gene, fit):
            raise ValueError(
                "These rows are not in the order in which they were fitted: their levels go "
                f"against the stored offsets. {_LABEL_THE_PROBES}"
            )
        is_new = is_unknown & probes.has_value()
        if is_new.any():
            fit = with_new_probes(probes.values, probes.gene, fit, is_new)
        probes.warn_of_unused(fit)
        return _in_form_of(X, probes.summarised(fit))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "offsets_")

    def _fit(self, probes: _Probes) -> ProbeFit:
        """Fit the probes, and store what was learned."""
        fit = fit_probes(probes.values, probes.gene)
        self.genes_ = probes.genes[probes.gene]
        self.probes_ = probes.labels
        self.offsets_ = fit.offsets
        self.probe_variances_ = fit.variances
        self.knots_ = fit.curve.knots
        self.variances_ = fit.curve.variances
        self.n_controls_ = int(np.count_nonzero(~probes.has_gene))
        self._was_empty = ~probes.has_value()
        self._fingerprints = row_fingerprints(probes.values) if probes.are_numbered() else None

        if len(np.unique(probes.gene)) == len(probes.gene):
            column = protein_column(gene_frame(probes.experiment))
            if column:
                warn(f"No label has several rows to summarise. Label the rows by {show(column)}.")
        probes.warn_of_unused(fit)
        return fit

    def _positions_by_values(self, probes: _Probes) -> Ints | None:
        """Return each probe's position among the fitted ones, if all have a fitted row's values."""
        if self._fingerprints is None or not probes.are_numbered():
            return None
        fitted = _unique_index(self.genes_, self._fingerprints)
        given = _unique_index(probes.genes[probes.gene], row_fingerprints(probes.values))
        positions = fitted.get_indexer(given)
        return positions if positions.min() >= 0 else None

    def _fitted_positions(self, probes: _Probes) -> Ints:
        """Return each probe's position among the fitted ones, or −1 if it is new."""
        genes = probes.genes[probes.gene]
        fitted = pd.MultiIndex.from_arrays([self.genes_, self.probes_])
        positions = fitted.get_indexer(pd.MultiIndex.from_arrays([genes, probes.labels]))

        # For each gene that was fitted too: how many more rows it has now.
        extra_rows = pd.Series(genes).value_counts() - pd.Series(self.genes_).value_counts()
        extra_rows = extra_rows.dropna()
        is_of_fitted_gene = pd.Index(genes).isin(extra_rows.index)
        none_matches = is_of_fitted_gene.any() and (positions[is_of_fitted_gene] < 0).all()
        # Order identifies a probe only if its gene has the very rows that were fitted.
        order_misleads = probes.are_labelled_by_order and extra_rows.any()
        if none_matches or order_misleads:
            raise ValueError(
                f"These rows cannot be matched with those that were fitted. {_LABEL_THE_PROBES}"
            )
        return positions


@dataclass(frozen=True)
class _Probes:
    """The rows of an experiment that have a gene."""

    experiment: Experiment
    has_gene: Bools  # (n_rows,): which of the experiment's rows these are.
    values: Floats  # (n_probes, n_arrays)
    gene: Ints  # (n_probes,) positions in `genes`.
    genes: Labels
    labels: Labels  # (n_probes,): what tells a probe from the others of its gene.
    are_labelled_by_order: bool

    @classmethod
    def from_columns(cls, columns: Columns) -> _Probes:
        """Read the probes from any input, which must have some with values."""
        experiment = _as_experiment(columns)
        if experiment.kind.is_counts:
            raise ValueError(
                f"Counts have one row for each {nouns.gene} already. Leave this step out."
            )
        gene, genes = gene_codes(experiment)
        has_gene = gene >= 0
        values = np.ascontiguousarray(value_matrix(experiment)[has_gene])
        if np.isnan(values).all():
            raise ValueError(
                f"No row has both a {nouns.gene} and a value. Check how the table was read."
            )
        given_labels = _given_labels(gene_frame(experiment), gene)
        labels = replicate_labels(experiment) if given_labels is None else given_labels
        return cls(
            experiment=experiment,
            has_gene=has_gene,
            values=values,
            gene=gene[has_gene],
            genes=genes,
            labels=labels.to_numpy()[has_gene],
            are_labelled_by_order=given_labels is None,
        )

    def are_numbered(self) -> bool:
        """Return whether the labels are whole numbers, which may only have counted off the rows."""
        return pd.api.types.infer_dtype(self.labels) == "integer"

    def has_value(self) -> Bools:
        """Mark the probes that have a value on some array."""
        return np.asarray(~np.isnan(self.values).all(axis=1))

    def warn_of_unused(self, fit: ProbeFit) -> None:
        """Warn of probes that have values, but that no shared array links to their gene."""
        is_used = ~np.isnan(fit.offsets)
        warn_of_unlinked(self.genes, self.gene, self.has_value() & ~is_used, is_used)

    def summarised(self, fit: ProbeFit) -> Experiment:
        """Return the experiment with one row for each gene."""
        n_genes = len(self.genes)
        probe_layers = layer_matrices(self.experiment)
        layers = {}
        if "intensity" in probe_layers:
            intensities = pd.DataFrame(probe_layers["intensity"][self.has_gene])
            layers["intensity"] = intensities.groupby(self.gene).mean().to_numpy()
        if RAW_LOG_RATIO in probe_layers:
            raw_values = probe_layers[RAW_LOG_RATIO][self.has_gene]
            layers[RAW_LOG_RATIO] = summarise(raw_values, self.gene, n_genes, fit)

        annotations = self._shared_annotations()
        annotations[N_PEPTIDES] = np.bincount(self.gene[~np.isnan(fit.offsets)], minlength=n_genes)
        return with_changes(
            self.experiment,
            values=summarise(self.values, self.gene, n_genes, fit),
            genes=annotations,
            layers=layers,
            kind=replace(self.experiment.kind, rows=None),
        )

    def _shared_annotations(self) -> pd.DataFrame:
        """Return a row for each gene, with the columns on which each gene's probes agree."""
        annotations = gene_frame(self.experiment)[self.has_gene]
        _, first_rows = np.unique(self.gene, return_index=True)
        shared = [
            name
            for name in annotations
            if name != "replicate" and has_one_value(annotations[name], self.gene, first_rows)
        ]
        return annotations[shared].iloc[first_rows].reset_index(drop=True)


def _unique_index(genes: Labels, fingerprints: Floats) -> pd.MultiIndex:
    """Return an index of the rows, in which those that are alike are counted off."""
    rows = pd.DataFrame({"gene": pd.factorize(genes)[0], "fingerprint": fingerprints})
    repeat = rows.groupby(["gene", "fingerprint"]).cumcount()
    return pd.MultiIndex.from_arrays([genes, fingerprints, repeat])


def _as_experiment(columns: Columns) -> Experiment:
    """Return the input as a matrix with a row for each probe."""
    if columns.y_is_apart():
        raise ValueError(
            "The summary has fewer rows than y, so a pipeline could not pass that on. Put the "
            "values in a column 'log_ratio'."
        )
    if isinstance(columns, ExperimentColumns):
        return columns.experiment

    columns.codes("gene")  # If there is no such column, this raises the clearest error.
    frame = columns.renamed()
    inferred_labels = probe_labels(columns)
    label_columns = _columns_called(("replicate", *PROBE_COLUMNS), frame)
    if not label_columns:
        return Experiment.from_table(frame.assign(replicate=inferred_labels))
    experiment = Experiment.from_table(frame.assign(replicate=frame[label_columns[0]]))
    # The user's labels are kept even if they merely count off, so that order is not relied on.
    annotations = gene_frame(experiment).assign(replicate=replicate_labels(experiment))
    return with_changes(experiment, genes=annotations)


def _given_labels(annotations: pd.DataFrame, gene: Ints) -> pd.Series | None:
    """Return `replicate`, or else the first column of probes that is unique within genes."""
    if "replicate" in annotations:
        return annotations["replicate"]
    for name in _columns_called(PROBE_COLUMNS, annotations):
        pairs = pd.DataFrame({"gene": gene, "label": annotations[name]})
        if not pairs[gene >= 0].duplicated().any():
            return annotations[name]
    return None


def _columns_called(names: Iterable[str], frame: pd.DataFrame) -> list[Hashable]:
    """Return the frame's own spelling of each of these columns that it has."""
    labels = [column_called(name, frame.columns) for name in names]
    return [label for label in labels if label is not None]


def _in_form_of(X: TableLike, experiment: Experiment) -> TableLike:
    """Return the experiment as itself, as AnnData or as a long table, whichever X is."""
    if isinstance(X, Experiment):
        return experiment
    if is_anndata(X):
        return cast(TableLike, experiment.to_anndata())
    return experiment.to_table()
