"""To and from AnnData, which is samples × genes."""

from __future__ import annotations

from collections.abc import Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from .._core.types import Floats
from .._frames.containers import as_array
from .._frames.labels import in_factor_order, label_text
from .._frames.names import safe_name
from .._messages import listing, option
from .counts import SUM_THE_CELLS
from .experiment import Experiment, array_frame, gene_frame, layer_matrices, value_matrix
from .export import Export
from .kind import Channels, Declared

if TYPE_CHECKING:
    from anndata import AnnData

# The key in `uns` under which this package says what it wrote: the `scale`, `is_ratio`, the
# `layers`, and as `keys` those columns of `var` that are the long table's `gene` and `replicate`.
_MARK = "skgenevar"
# More would not fit in memory as a dense matrix.
_MOST_SPARSE_SAMPLES = 10_000


def is_anndata(X: object) -> bool:
    """Return whether X is like AnnData, without importing that or loading a backed matrix."""
    return all(
        hasattr(type(X), name) or name in getattr(X, "__dict__", ())
        for name in ("X", "obs", "var", "layers")
    )


def import_anndata(job: str) -> ModuleType:
    """Import the optional library, or say that `job` needs it."""
    try:
        import anndata
    except ImportError:
        raise ImportError(f"{job} needs anndata. Run: pip install anndata") from None
    return anndata


def export_of(adata: AnnData, layer: str | None) -> Export:
    """Return the contents of a layer, or by default of X, as those of a file."""
    if not is_anndata(adata):
        raise ValueError(f"Expected an AnnData object; got {type(adata).__name__}.")
    values = _values_of(adata, layer)
    mark = _uns(adata).get(_MARK, {})
    genes = _genes_of(adata, list(mark.get("keys", ())))
    # The rest of the mark describes X, and no other layer.
    mark = mark if layer is None else {}
    layer_names = [name for name in mark.get("layers", ()) if name in adata.layers]
    return Export(
        "AnnData",
        values,
        genes,
        pd.DataFrame(adata.obs),
        declared=_declared(adata, layer, values, mark),
        author="skgenevar" if mark else "user",
        layers={name: _genes_by_arrays(adata.layers[name]) for name in layer_names},
    )


def _uns(adata: AnnData) -> Mapping[str, Any]:
    return getattr(adata, "uns", {})


def _values_of(adata: AnnData, layer: str | None) -> Floats:
    """Return a layer, or X, as dense genes × arrays."""
    layer_names = [name for name in adata.layers if name is not None]
    matrix = None
    if layer is None:
        matrix = adata.X
    elif layer in layer_names:
        matrix = adata.layers[layer]
    if matrix is None:
        lacking = "matrix X" if layer is None else f"layer {layer!r}"
        raise ValueError(
            f"The AnnData object has no {lacking}. Choose its {option('layer')} from: "
            f"{listing(layer_names) or 'none'}."
        )
    if issparse(matrix) and adata.n_obs > _MOST_SPARSE_SAMPLES:
        raise ValueError(
            f"The AnnData object has {adata.n_obs:,} sparse samples, which look like single cells. "
            + SUM_THE_CELLS
        )
    values = _genes_by_arrays(matrix)
    if values.size == 0:
        raise ValueError(
            "The AnnData object has no samples, or no genes. Check how it was filtered."
        )
    return values


def _genes_by_arrays(matrix: Any) -> Floats:
    """Return a dense copy of a matrix of samples × genes, which may be sparse or on disk."""
    matrix = matrix.to_memory() if hasattr(matrix, "to_memory") else matrix
    return np.array(matrix.toarray() if issparse(matrix) else as_array(matrix), dtype=float).T


def _genes_of(adata: AnnData, keys: list[str]) -> pd.DataFrame:
    """Return `gene` and the columns of `var`, of which only the `keys` keep a standard name."""
    genes = adata.var.rename(columns=lambda name: name if name in keys else safe_name(name))
    genes = genes.reset_index(drop=True)
    labels = genes.pop("gene") if "gene" in genes else adata.var.index
    genes.insert(0, "gene", np.asarray(labels, dtype=object))
    return genes


def _declared(
    adata: AnnData, layer: str | None, values: Floats, mark: Mapping[str, Any]
) -> Declared:
    """Return what scanpy's mark, or else this package's, says of the values."""
    channels: Channels | None = "two" if mark.get("is_ratio") else None
    log1p = _uns(adata).get("log1p")
    if log1p is not None:
        if layer is None or np.array_equal(values, _genes_by_arrays(adata.X), equal_nan=True):
            source = "The object has scanpy's mark of log1p"
            return Declared(channels=channels, base=log1p.get("base") or np.e, base_source=source)
        return Declared(base_doubt="scanpy's mark of log1p may be meant for this layer, and base e")
    if not mark:
        return Declared()
    if mark.get("scale") == "counts":
        return Declared(values="counts", channels=channels)
    return Declared(channels=channels, base=2, base_source="The object was written in log2")


def anndata_from_experiment(experiment: Experiment, results: object) -> AnnData:
    """Return a new AnnData object, with the columns of the results, if any, in `var`."""
    anndata = import_anndata("to_anndata")
    var = gene_frame(experiment)
    labels = var["gene"]
    if results is not None:
        by_row = _results_by_row(results, labels)
        var = var.drop(columns=by_row.columns, errors="ignore").join(by_row)
    # Labels that repeat or are missing cannot be the index, and stay in a column.
    if labels.notna().all() and labels.astype(str).is_unique:
        var = var.set_index("gene")
    obs = array_frame(experiment).set_index("array")
    adata = anndata.AnnData(obs=_storable(obs), var=_storable(var))
    _write_values(adata, experiment, [name for name in ("gene", "replicate") if name in var])
    return adata


def _results_by_row(results: object, labels: pd.Series) -> pd.DataFrame:
    """Return a test's results with a row for each label, and several contrasts side by side."""
    frame = getattr(results, "results_", results)
    if isinstance(frame, pd.DataFrame) and frame.index.names == ["contrast", "gene"]:
        frame = frame.unstack("contrast")
        # An .h5ad file reads a slash as a folder.
        frame.columns = [
            f"{name}, {contrast}".replace("/", "_") for name, contrast in frame.columns
        ]
    # AnnData's labels are text, whatever they were.
    texts = labels.map(label_text, na_action="ignore")
    if not isinstance(frame, pd.DataFrame) or not texts.isin(frame.index.map(label_text)).any():
        raise ValueError(
            "results must be a DifferentialExpression that was fitted to these genes, or a "
            "frame with their labels as its index."
        )
    return frame.rename(index=label_text).reindex(texts).reset_index(drop=True)


def anndata_like(adata: AnnData, experiment: Experiment, new_annotations: list[str]) -> AnnData:
    """Return a copy of the object that an experiment came from, with the experiment's values."""
    adata = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
    adata.uns.pop("log1p", None)
    for name in new_annotations:
        adata.var[name] = experiment.genes[name].to_numpy()
    _write_values(adata, experiment, list(adata.uns.get(_MARK, {}).get("keys", ())))
    return adata


def _write_values(adata: AnnData, experiment: Experiment, keys: list[str]) -> None:
    """Put the experiment's values and layers into the object, with the mark that describes them."""
    # Assigning over the old X would keep its type, which may be whole numbers.
    adata.X = None
    adata.X = np.array(value_matrix(experiment).T, order="C")
    for name, layer in layer_matrices(experiment).items():
        adata.layers[name] = np.array(layer.T, order="C")
    adata.uns[_MARK] = {
        "scale": experiment.scale,
        "is_ratio": experiment.kind.is_two_colour,
        "layers": list(experiment.layers),
        "keys": keys,
    }


def _storable(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame that an .h5ad file can hold: labels as text, and text as categories."""
    frame = frame.rename(columns=str).set_axis(frame.index.astype(str).astype(object))
    for name, column in frame.items():
        if column.dtype.kind == "O" and not isinstance(column.dtype, pd.CategoricalDtype):
            text = column.astype(object).map(str, na_action="ignore").astype(object)
            levels = pd.Index(in_factor_order(text.dropna().unique(), text), dtype=object)
            frame[name] = pd.Categorical(text, levels)
    return frame
