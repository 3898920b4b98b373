"""To and from AnnData, which is samples × genes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from .._core.types import Floats
from .._messages import listing, option
from .annotations import safe_name
from .counts import SUM_THE_CELLS
from .export import Export
from .parts import Parts
from .table.containers import as_array
from .table.names import label_text
from .table.samples import in_order

# The key in `uns` under which we say what we wrote.
_MARK = "skgenevar"
# More would not fit in memory as a dense matrix.
_MOST_SPARSE_SAMPLES = 10_000


def is_anndata(X: object) -> bool:
    return all(
        hasattr(type(X), name) or name in getattr(X, "__dict__", ())
        for name in ("X", "obs", "var", "layers")
    )


def import_anndata(job: str) -> Any:
    try:
        import anndata
    except ImportError:
        raise ImportError(f"{job} needs anndata. Run: pip install anndata") from None
    return anndata


def export_of(adata: Any, layer: str | None) -> Export:
    if not is_anndata(adata):
        raise ValueError(f"Expected an AnnData object; got {type(adata).__name__}.")
    layers = [name for name in adata.layers if name is not None]
    matrix = adata.X if layer is None else adata.layers[layer] if layer in layers else None
    if matrix is None:
        what = "matrix X" if layer is None else f"layer {layer!r}"
        raise ValueError(
            f"The AnnData object has no {what}. Choose its {option('layer')} from: "
            f"{listing(layers) or 'none'}."
        )
    if issparse(matrix) and adata.n_obs > _MOST_SPARSE_SAMPLES:
        raise ValueError(
            f"The AnnData object has {adata.n_obs:,} sparse samples, which look like single cells. "
            + SUM_THE_CELLS
        )
    values = _by_gene(matrix)
    if values.size == 0:
        raise ValueError(
            "The AnnData object has no samples, or no genes. Check how it was filtered."
        )
    ours = getattr(adata, "uns", {}).get(_MARK, {})
    # Our own `var` has `gene` and `replicate` only where the index cannot stand for them.
    genes = adata.var.rename(
        columns=lambda name: name if name in list(ours.get("keys", ())) else safe_name(name)
    )
    genes = genes.reset_index(drop=True)
    labels = genes.pop("gene") if "gene" in genes else adata.var.index
    genes.insert(0, "gene", np.asarray(labels, dtype=object))
    export = Export("AnnData", values, genes, pd.DataFrame(adata.obs), is_users_own=True)
    if (logged := getattr(adata, "uns", {}).get("log1p")) is not None:
        export.base = logged.get("base") or np.e
        export.base_source = "The object has scanpy's mark of log1p"
        if layer is not None and not np.array_equal(values, _by_gene(adata.X), equal_nan=True):
            export.base = None
            export.base_source = "scanpy's mark of log1p may be meant for this layer, and base e"
    elif ours and layer is None and ours.get("scale") == "counts":
        export.is_counts = True
    elif ours and layer is None:
        export.base, export.base_source = 2, "The object was written in log2"
    if ours and layer is None:
        export.is_ratio, export.has_roles = bool(ours["is_ratio"]), True
        export.layers = {n: _by_gene(adata.layers[n]) for n in ours["layers"] if n in layers}
    return export


def anndata_of(parts: Parts, results: object) -> Any:
    anndata = import_anndata("to_anndata")
    var, labels = parts.genes.copy(), parts.genes["gene"]
    if results is not None:
        found = getattr(results, "results_", results)
        if isinstance(found, pd.DataFrame) and found.index.names == ["contrast", "gene"]:
            found = found.unstack("contrast")
            found.columns = [
                f"{name}, {contrast}".replace("/", "_") for name, contrast in found.columns
            ]
        # AnnData's labels are text, whatever they were.
        names = labels.map(label_text, na_action="ignore")
        if not isinstance(found, pd.DataFrame) or not names.isin(found.index.map(label_text)).any():
            raise ValueError(
                "results must be a DifferentialExpression that was fitted to these genes, or a "
                "frame with their labels as its index."
            )
        found = found.rename(index=label_text).reindex(names).reset_index(drop=True)
        var = var.drop(columns=found.columns, errors="ignore").join(found)
    if labels.notna().all() and labels.astype(str).is_unique:
        var = var.set_index("gene")
    adata = anndata.AnnData(obs=_storable(parts.arrays.set_index("array")), var=_storable(var))
    return _fill(adata, parts, [name for name in ("gene", "replicate") if name in var])


def with_parts(adata: Any, parts: Parts, new_of_genes: list[str]) -> Any:
    """A copy of the object that these parts came from, with their values."""
    adata = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
    adata.uns.pop("log1p", None)
    for name in new_of_genes:
        adata.var[name] = parts.genes[name].to_numpy()
    return _fill(adata, parts, list(adata.uns.get(_MARK, {}).get("keys", ())))


def _fill(adata: Any, parts: Parts, keys: list[str]) -> Any:
    # Assigning to X would keep its type, which may be whole numbers.
    adata.X = None
    adata.X = np.array(parts.values.T, order="C")
    for name, layer in parts.layers.items():
        adata.layers[name] = np.array(layer.T, order="C")
    mark = {"scale": parts.scale, "is_ratio": parts.is_ratio, "layers": list(parts.layers)}
    adata.uns[_MARK] = mark | {"keys": keys}
    return adata


def _by_gene(matrix: Any) -> Floats:
    matrix = matrix.to_memory() if hasattr(matrix, "to_memory") else matrix
    return np.array(matrix.toarray() if issparse(matrix) else as_array(matrix), dtype=float).T


def _storable(frame: pd.DataFrame) -> pd.DataFrame:
    """An .h5ad file takes text for labels, and missing text only in a categorical."""
    frame = frame.rename(columns=str).set_axis(frame.index.astype(str).astype(object))
    for name, column in frame.items():
        if column.dtype.kind == "O" and not isinstance(column.dtype, pd.CategoricalDtype):
            text = column.astype(object).map(str, na_action="ignore").astype(object)
            levels = pd.Index(in_order(text.dropna().unique(), text), dtype=object)
            frame[name] = pd.Categorical(text, levels)
    return frame
