"""The one inner form of a matrix."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._assumptions import recording
from .._choices import SCALES
from .._core.types import Floats, Ints, Labels
from .._messages import listing
from .._parameters import check_choice
from .._types import DesignLike, MatrixLike, TableLike
from .._vocabulary import PEPTIDES, Vocabulary, vocabulary_of
from .annotated_data import anndata_of, export_of, is_anndata
from .assemble import Wishes, assemble
from .from_table import parts_of_table
from .kind import DataKind
from .labelled import parts_of_matrix
from .long import long_table
from .origin import Origin, kind_in, origin_in, write_attrs
from .parts import Parts
from .selection import places_of

if TYPE_CHECKING:
    from anndata import AnnData

Key = slice | Hashable | ArrayLike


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

    def __init__(
        self,
        values: MatrixLike | AnnData,
        design: DesignLike | None = None,
        genes: pd.DataFrame | Sequence[Hashable] | pd.Index | None = None,
        scale: Literal["log2", "counts"] = "log2",
    ) -> None:
        check_choice("scale", scale, SCALES)
        if is_anndata(values) and (design is not None or genes is not None):
            raise ValueError("AnnData has its design in obs and its genes in var. Put them there.")
        with recording() as assumptions:
            if is_anndata(values):
                parts = assemble(
                    export_of(values, None), Wishes(scale=None if scale == "log2" else scale)
                )
            else:
                parts = parts_of_matrix(values, design, genes, scale)
        self._hold(replace(parts, assumptions=assumptions))

    @classmethod
    def from_table(cls, table: TableLike) -> Experiment:
        """The matrix of a long table, with a row for each gene and replicate.

        A column goes to `design` if it has one value on each array, to `genes` if it has one for
        each row, and otherwise to `layers`.
        """
        return experiment_of(parts_of_table(table))

    def to_table(self) -> pd.DataFrame:
        """The long table, with one array after another.

        Counts go in its `count`, and `log_ratio` is then log2((count + ½) / size factor).
        """
        return long_table(parts_of(self))

    def to_anndata(self, results: BaseEstimator | pd.DataFrame | None = None) -> AnnData:
        """An AnnData object of samples × genes, with the design in `obs`.

        Parameters
        ----------
        results : fitted DifferentialExpression, or a frame by gene such as its results, optional
            Its columns go into `var`.
        """
        return anndata_of(parts_of(self), results)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of genes and arrays."""
        return self.values.shape

    @property  # TEMPORARY
    def kind(self) -> DataKind:
        """What the values are."""
        kind = replace(kind_in(self._attrs), scale=self.scale)  # type: ignore[arg-type]
        if self._attrs.get("format", "").startswith(("GEO", "Illumina")):
            kind = replace(kind, assay="microarray")
        return replace(kind, channels="two") if self._is_ratio else kind

    @property  # TEMPORARY
    def origin(self) -> Origin:
        """The file's format, and the reader's notes."""
        return origin_in(self._attrs)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, key: Key | tuple[Key, Key]) -> Experiment:
        parts_of(self)  # The frames must still line up.
        genes, arrays = key if isinstance(key, tuple) else (key, slice(None))
        rows = places_of(genes, self.values.index, "gene")
        columns = places_of(arrays, self.values.columns, "array")
        part = copy(self)
        part.values = self.values.iloc[rows, columns].copy()
        part.design, part.genes = self.design.iloc[columns].copy(), self.genes.iloc[rows].copy()
        part.layers = {name: each.iloc[rows, columns].copy() for name, each in self.layers.items()}
        part.assumptions, part._attrs = list(self.assumptions), deepcopy(self._attrs)
        return part

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise ValueError(
            "An Experiment is genes × arrays, where scikit-learn's own estimators take samples × "
            "genes. Pass them experiment.values.T."
        )

    def __repr__(self) -> str:
        missing = self.values.isna().to_numpy().mean() if self.values.size else 0
        lines = [f"Experiment of {len(self):,} genes × {self.shape[1]:,} arrays, {self.scale}"]
        lines[0] = (PEPTIDES if self._attrs.get("probes") else words_of(self))(
            lines[0]
        ) + f", {float(f'{100 * missing:.2g}'):g}% missing" * bool(missing)
        if "condition" in self.design:
            sizes = self.design["condition"].value_counts(sort=False)
            groups = [f"{name} ({size})" for name, size in sizes.items() if size]
            lines.append(f"conditions: {', '.join(groups[:8])}{', ...' * (len(groups) > 8)}")
        design = self.design.columns.drop("condition", errors="ignore")
        others = {"design": design, "genes": self.genes.columns, "layers": list(self.layers)}
        lines += [f"{name}: {listing(labels)}" for name, labels in others.items() if len(labels)]
        return "\n  ".join(lines)

    def _hold(self, parts: Parts) -> None:
        genes = pd.Index(parts.genes["gene"], tupleize_cols=False)
        arrays = pd.Index(parts.arrays["array"], tupleize_cols=False)
        self.values = pd.DataFrame(parts.values, genes, arrays, copy=False)
        self.design = parts.arrays.drop(columns="array").set_axis(arrays)
        self.genes = parts.genes.drop(columns="gene").set_axis(genes)
        self.layers = {
            name: pd.DataFrame(layer, genes, arrays, copy=False)
            for name, layer in parts.layers.items()
        }
        self.scale, self.assumptions = parts.scale, list(map(str, parts.assumptions))
        self._is_ratio, self._attrs = parts.is_ratio, deepcopy(parts.attrs)


def experiment_of(parts: Parts) -> Experiment:
    experiment = Experiment.__new__(Experiment)
    experiment._hold(parts)
    return experiment


def words_of(experiment: Experiment) -> Vocabulary:
    groups = experiment.design.get("condition", ())
    return vocabulary_of(experiment._attrs, experiment.scale).sparing(set(groups))


def parts_of(experiment: Experiment) -> Parts:
    """What it holds now, which its owner may have changed."""
    values, design, genes = experiment.values, experiment.design, experiment.genes
    matched = [(design.index, values.columns), (genes.index, values.index)]
    for layer in experiment.layers.values():
        matched += zip(pd.DataFrame(layer).axes, values.axes, strict=True)
    if not all(own.equals(labels) for own, labels in matched):
        raise ValueError(
            "The experiment's design, genes or layers no longer line up with its values: they must "
            "be frames with the same labels. Take a part with experiment[genes, arrays], or make "
            "a new Experiment(values, design)."
        )
    return Parts.of_frames(
        values,
        genes,
        design,
        layers={name: np.asarray(layer, dtype=float) for name, layer in experiment.layers.items()},
        is_ratio=experiment._is_ratio,
        scale=experiment.scale,
        assumptions=experiment.assumptions,
        attrs=experiment._attrs,
    )


from .table.genes import gene_means as gene_means  # noqa  # TEMPORARY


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
    """Make an experiment with no checks. `genes` has a column `gene`, and `arrays` an `array`."""
    kind = kind or DataKind()
    attrs = write_attrs(kind, origin or Origin())
    rest = (kind.is_two_colour, kind.scale, list(assumptions), attrs)
    return experiment_of(Parts(values, genes, arrays, layers or {}, *rest))  # type: ignore[arg-type]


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


def value_matrix(experiment: Experiment) -> Floats:
    return experiment.values.to_numpy(float)


def layer_matrices(experiment: Experiment) -> dict[str, Floats]:
    return parts_of(experiment).layers


def gene_frame(experiment: Experiment) -> pd.DataFrame:
    return parts_of(experiment).genes


def array_frame(experiment: Experiment) -> pd.DataFrame:
    return parts_of(experiment).arrays


def gene_codes(experiment: Experiment) -> tuple[Ints, Labels]:
    return parts_of(experiment).gene_codes


def replicate_labels(experiment: Experiment) -> pd.Series:
    return parts_of(experiment).replicates()


def holds_ratios(experiment: Experiment) -> bool:
    return parts_of(experiment).holds_ratios()
