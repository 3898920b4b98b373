"""`Experiment`, the one form of a matrix, and the package's functions to make and read one.

The modules that convert to and from other forms all build on this one. So the class's own methods
import them only when they are called.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, NoReturn, TypeAlias, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._assumptions import as_sentences, recording
from .._choices import SCALES
from .._compat.migrations import FORMAT_VERSION, SavedState
from .._compat.old_experiments import migrate_experiment
from .._core.types import Floats, Ints, Labels
from .._frames.codes import factorize
from .._frames.names import DESIGN_PREFIX, SPOT_COLUMNS
from .._messages import listing
from .._parameters import check_choice
from .._types import DesignLike, MatrixLike, TableLike
from .._version import __version__
from .._vocabulary import PEPTIDES, nouns
from .kind import DataKind, Scale
from .origin import Origin
from .selection import places_of

if TYPE_CHECKING:
    from anndata import AnnData
    from sklearn.base import BaseEstimator

Key: TypeAlias = slice | Hashable | ArrayLike

_MOST_CONDITIONS_SHOWN = 8


class Experiment:
    """A genes × arrays matrix, with its sample sheet and its genes' annotations.

    Whatever takes a long table takes an experiment too, with the same results, and sooner.
    ``experiment[genes, arrays]`` takes a part of it, by labels or masks; and by positions, in a
    slice or where the labels are no whole numbers.

    Parameters
    ----------
    values : data frame or array of shape (n_genes, n_arrays), or AnnData
        As for `from_wide`. AnnData is samples × genes, and is read as by `from_anndata`.
    design : data frame, or the arrays' conditions, optional
        A row for each array, as for `from_wide`.
    genes : data frame, or the rows' labels, optional
        Annotations, such as `name` and `n_peptides`. They are matched to a frame by label.
    scale : {"log2", "counts"}, default="log2"
        Counts are raw, and may be fractional. A column `size_factor` of the design gives their
        size factors. AnnData is taken for counts if its values show it.

    Attributes
    ----------
    values : DataFrame of shape (n_genes, n_arrays)
        A row with no label is a control, and rows that share one are replicate spots.
    design, genes : DataFrame
        With a row for each column, and for each row, of `values`. You may add columns.
    layers : dict of DataFrame
        Other matrices like `values`: a two-colour `intensity`, or what a transformer added.
    scale : str
    assumptions : list of str
        What was guessed in reading it.

    Examples
    --------
    >>> import pandas as pd
    >>> values = pd.DataFrame({"a": [7.0, 9.0], "b": [7.5, None]}, index=["TP53", "MYC"])
    >>> Experiment(values, ["control", "treated"])
    Experiment of 2 genes × 2 arrays, log2, 25% missing
      conditions: control (1), treated (1)
    """

    __module__ = "skgenevar.io"  # Pickle then names the public class.

    values: pd.DataFrame
    design: pd.DataFrame
    genes: pd.DataFrame
    layers: dict[str, pd.DataFrame]
    assumptions: list[str]
    # These two are for the package's own use.
    kind: DataKind
    origin: Origin

    def __init__(
        self,
        values: MatrixLike | AnnData,
        design: DesignLike | None = None,
        genes: pd.DataFrame | Sequence[Hashable] | pd.Index | None = None,
        scale: Literal["log2", "counts"] = "log2",
    ) -> None:
        from .annotated_data import export_of, is_anndata
        from .from_export import ReadOptions, experiment_from_export
        from .from_matrix import experiment_from_matrix

        check_choice("scale", scale, SCALES)
        if is_anndata(values) and (design is not None or genes is not None):
            raise ValueError("AnnData has its design in obs and its genes in var. Put them there.")
        with recording() as assumptions:
            if is_anndata(values):
                # The default scale leaves it open whether AnnData holds counts.
                options = ReadOptions(scale=None if scale == "log2" else scale)
                made = experiment_from_export(export_of(values, None), options)
            else:
                made = experiment_from_matrix(values, design, genes, scale)
        vars(self).update(vars(made))
        self.assumptions = as_sentences(assumptions)

    @classmethod
    def from_table(cls, table: TableLike) -> Experiment:
        """Make the matrix of a long table, with a row for each gene and replicate.

        A column goes to `design` if it has one value on each array, to `genes` if it has one for
        each row, and otherwise to `layers`.
        """
        from .from_table import experiment_from_table

        return experiment_from_table(table)

    def to_table(self) -> pd.DataFrame:
        """Return the long table, with one array after another.

        Counts go in its `count`, and `log_ratio` is then log2((count + ½) / size factor).
        """
        from .long_table import long_table

        return long_table(self)

    def to_anndata(self, results: BaseEstimator | pd.DataFrame | None = None) -> AnnData:
        """Return an AnnData object of samples × genes, with the design in `obs`.

        Parameters
        ----------
        results : fitted DifferentialExpression, or a frame by gene such as its results, optional
            Its columns go into `var`.
        """
        from .annotated_data import anndata_from_experiment

        return anndata_from_experiment(self, results)

    @property
    def scale(self) -> str:
        """Either "log2" or "counts"."""
        return self.kind.scale

    @scale.setter
    def scale(self, scale: str) -> None:
        check_choice("scale", scale, SCALES)
        self.kind = replace(self.kind, scale=cast(Scale, scale))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of genes and arrays."""
        return self.values.shape

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, key: Key | tuple[Key, Key]) -> Experiment:
        _require_aligned(self)
        genes, arrays = key if isinstance(key, tuple) else (key, slice(None))
        rows = places_of(genes, self.values.index, "gene")
        columns = places_of(arrays, self.values.columns, "array")
        part = copy(self)
        part.values = self.values.iloc[rows, columns].copy()
        part.design = self.design.iloc[columns].copy()
        part.genes = self.genes.iloc[rows].copy()
        part.layers = {
            name: layer.iloc[rows, columns].copy() for name, layer in self.layers.items()
        }
        part.assumptions = list(self.assumptions)
        return part

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise ValueError(
            "An Experiment is genes × arrays, where scikit-learn's own estimators take samples × "
            "genes. Pass them experiment.values.T."
        )

    def __repr__(self) -> str:
        vocabulary = PEPTIDES if self.kind.rows_are_probes else self.kind.vocabulary
        n_genes, n_arrays = self.shape
        title = (
            f"Experiment of {n_genes:,} {vocabulary.gene}s × {n_arrays:,} {vocabulary.array}s, "
            f"{self.scale}"
        )
        missing_share = self.values.isna().to_numpy().mean() if self.values.size else 0
        if missing_share:
            percent = float(f"{100 * missing_share:.2g}")
            title += f", {percent:g}% missing"

        lines = [title]
        if "condition" in self.design:
            sizes = self.design["condition"].value_counts(sort=False)
            groups = [f"{name} ({size})" for name, size in sizes.items() if size]
            if len(groups) > _MOST_CONDITIONS_SHOWN:
                groups[_MOST_CONDITIONS_SHOWN:] = ["..."]
            lines.append(f"conditions: {', '.join(groups)}")
        contents = {
            "design": self.design.columns.drop("condition", errors="ignore"),
            "genes": self.genes.columns,
            "layers": list(self.layers),
        }
        lines += [f"{name}: {listing(labels)}" for name, labels in contents.items() if len(labels)]
        return "\n  ".join(lines)

    def __getstate__(self) -> SavedState:
        """Return a versioned dictionary that names no private class, as for the estimators."""
        attributes = dict(vars(self))
        kind = attributes.pop("kind")
        origin = attributes.pop("origin")
        return {
            "format_version": FORMAT_VERSION,
            "written_by": __version__,
            "kind": dict(vars(kind)),
            "origin": dict(vars(origin)),
            "attributes": attributes,
        }

    def __setstate__(self, state: SavedState) -> None:
        state = migrate_experiment(state)
        vars(self).update(state["attributes"])
        self.kind = DataKind(**state["kind"])
        self.origin = Origin(**state["origin"])


# Making an experiment.


def new_experiment(
    values: Floats,
    genes: pd.DataFrame,
    arrays: pd.DataFrame,
    *,
    layers: dict[str, Floats] | None = None,
    kind: DataKind | None = None,
    origin: Origin | None = None,
    assumptions: Sequence[str] = (),
) -> Experiment:
    """Make an experiment of these matrices, with no checks and no copies.

    `genes` has the rows' labels in a column `gene`, and `arrays` the columns' in `array`.
    """
    gene_labels = pd.Index(genes["gene"], tupleize_cols=False)
    array_labels = pd.Index(arrays["array"], tupleize_cols=False)
    experiment = Experiment.__new__(Experiment)
    experiment.values = pd.DataFrame(values, gene_labels, array_labels, copy=False)
    experiment.design = arrays.drop(columns="array").set_axis(array_labels)
    experiment.genes = genes.drop(columns="gene").set_axis(gene_labels)
    experiment.layers = {
        name: pd.DataFrame(layer, gene_labels, array_labels, copy=False)
        for name, layer in (layers or {}).items()
    }
    experiment.assumptions = list(assumptions)
    experiment.kind = kind or DataKind()
    experiment.origin = origin or Origin()
    return experiment


def with_changes(
    experiment: Experiment,
    *,
    values: Floats | None = None,
    genes: pd.DataFrame | None = None,
    layers: dict[str, Floats] | None = None,
    kind: DataKind | None = None,
) -> Experiment:
    """Return a new experiment that differs in what is given, as for `new_experiment`."""
    return new_experiment(
        value_matrix(experiment) if values is None else values,
        gene_frame(experiment) if genes is None else genes,
        array_frame(experiment),
        layers=layer_matrices(experiment) if layers is None else layers,
        kind=kind or experiment.kind,
        origin=experiment.origin,
        assumptions=experiment.assumptions,
    )


def with_intensity(experiment: Experiment, intensity: Floats) -> Experiment:
    """Return the experiment with these intensities, as a layer only if the values lack them."""
    result = copy(experiment)
    result.layers = {name: layer for name, layer in result.layers.items() if name != "intensity"}
    if np.isnan(intensity).all() and not result.kind.is_one_colour:
        # Only log-ratios have no intensity.
        result.kind = replace(result.kind, channels="two")
    elif not np.allclose(intensity, intensity_matrix(result), rtol=0, atol=1e-9, equal_nan=True):
        layer = pd.DataFrame(intensity, *result.values.axes, copy=False)
        result.layers = {"intensity": layer, **result.layers}
    return result


def with_plain_labels(genes: pd.DataFrame) -> pd.DataFrame:
    """Return a frame of genes whose labels are no categorical or other extension type."""
    return genes.assign(gene=genes["gene"].to_numpy())


# Reading an experiment. Its owner may change it at any time, so nothing here is cached.


def value_matrix(experiment: Experiment) -> Floats:
    """Return the values as floats, usually as a read-only view."""
    return experiment.values.to_numpy(float)


def layer_matrices(experiment: Experiment) -> dict[str, Floats]:
    """Return the layers as floats, usually as read-only views."""
    _require_aligned(experiment)
    return {name: np.asarray(layer, dtype=float) for name, layer in experiment.layers.items()}


def gene_frame(experiment: Experiment) -> pd.DataFrame:
    """Return the annotations, with the rows' labels in a first column `gene`."""
    _require_aligned(experiment)
    genes = experiment.genes.reset_index(drop=True)
    genes.insert(0, "gene", experiment.values.index.array)
    return genes


def array_frame(experiment: Experiment) -> pd.DataFrame:
    """Return the design, with the columns' labels in a first column `array`.

    A column is prefixed if the long table has another of its name.
    """
    _require_aligned(experiment)
    taken = {*SPOT_COLUMNS, *experiment.genes}
    arrays = experiment.design.rename(
        columns=lambda name: f"{DESIGN_PREFIX}{name}" if name in taken else name
    )
    arrays = arrays.reset_index(drop=True)
    arrays.insert(0, "array", experiment.values.columns.array)
    return arrays


def gene_codes(experiment: Experiment) -> tuple[Ints, Labels]:
    """Return each row's gene as a code, which is −1 for a control, and the genes' labels."""
    return factorize(pd.Series(experiment.values.index.array, copy=False))


def replicate_labels(experiment: Experiment, gene: Ints | None = None) -> pd.Series:
    """Return the label of each row among those of its gene; by default 1, 2, and so on.

    A caller that has the rows' codes from `gene_codes` may pass them, to save time.
    """
    if "replicate" in experiment.genes:
        return experiment.genes["replicate"].reset_index(drop=True)
    gene = gene_codes(experiment)[0] if gene is None else gene
    return pd.Series(gene).groupby(gene).cumcount() + 1


def holds_ratios(experiment: Experiment) -> bool:
    """Return whether the values are log-ratios, by their kind or by the design as it now is."""
    design = experiment.design
    has_references = "reference" in design and design["reference"].count() > 0
    return bool(experiment.kind.is_two_colour or has_references)


def intensity_matrix(experiment: Experiment, gene: Ints | None = None) -> Floats:
    """Return the layer `intensity`. Without it, that is each gene's mean, or for log-ratios NaN.

    `gene` is as for `replicate_labels`.
    """
    if "intensity" in experiment.layers:
        return layer_matrices(experiment)["intensity"]
    if holds_ratios(experiment):
        return np.broadcast_to(np.nan, experiment.shape)
    gene = gene_codes(experiment)[0] if gene is None else gene
    return gene_means(gene, value_matrix(experiment))


def gene_means(gene: Ints, values: Floats) -> Floats:
    """Return one-colour intensities: each gene's mean in all its places, and a control's own value.

    `values` is a column or a matrix, with a row for each code in `gene`. The result has its shape,
    and may be a read-only view.
    """
    rows = values.reshape(len(gene), -1)
    is_present = ~np.isnan(rows)
    row_sums = rows.sum(axis=1) if is_present.all() else np.where(is_present, rows, 0.0).sum(axis=1)
    # Adding 1 to the codes gives the controls a bin too.
    with np.errstate(invalid="ignore"):
        means = np.bincount(gene + 1, row_sums) / np.bincount(gene + 1, is_present.sum(axis=1))
    intensity = np.broadcast_to(means[gene + 1][:, None], rows.shape)
    if gene.min() < 0:
        intensity = np.where(gene[:, None] < 0, rows, intensity)
    return intensity.reshape(values.shape)


def require_values(experiment: Experiment) -> None:
    """Refuse an experiment of which nothing is left."""
    if experiment.values.size == 0:
        raise ValueError(
            f"The experiment has no {nouns.genes}, or no {nouns.samples}. Check what was selected."
        )


def _require_aligned(experiment: Experiment) -> None:
    """Refuse an experiment whose frames no longer have the same labels."""
    values = experiment.values
    axes = [(experiment.design.index, values.columns), (experiment.genes.index, values.index)]
    for layer in experiment.layers.values():
        axes += zip(pd.DataFrame(layer).axes, values.axes, strict=True)
    if not all(labels.equals(value_labels) for labels, value_labels in axes):
        raise ValueError(
            "The experiment's design, genes or layers no longer line up with its values: they must "
            "be frames with the same labels. Take a part with experiment[genes, arrays], or make "
            "a new Experiment(values, design)."
        )
