"""AnnData objects, and their .h5ad files."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from .._messages import listing, option
from .._table.containers import as_array
from .annotations import safe_name
from .export import Export

_HDF5 = b"\x89HDF\r\n\x1a\n"


def is_h5ad(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(len(_HDF5)) == _HDF5


def open_h5ad(path: Path) -> Any:
    try:
        import anndata
    except ImportError:
        raise ImportError("Reading .h5ad needs anndata. Run: pip install anndata") from None
    try:
        return anndata.read_h5ad(path)
    except Exception as error:  # anndata passes on whatever the HDF5 library raises.
        raise ValueError(
            f"{path} is cut short, or an HDF5 file of another kind than AnnData ({error}). Copy "
            "it again, or save its matrix as CSV."
        ) from None


def export_of(adata: Any, layer: str | None) -> Export:
    if not all(hasattr(adata, name) for name in ("X", "obs", "var", "layers")):
        raise ValueError(f"Expected an AnnData object; got {type(adata).__name__}.")
    layers = [name for name in adata.layers if name is not None]
    matrix = adata.X if layer is None else adata.layers[layer] if layer in layers else None
    if matrix is None:
        what = "matrix X" if layer is None else f"layer {layer!r}"
        raise ValueError(
            f"The AnnData object has no {what}. Choose its {option('layer')} from: "
            f"{listing(layers) or 'none'}."
        )
    matrix = matrix.to_memory() if hasattr(matrix, "to_memory") else matrix
    values = np.array(matrix.toarray() if issparse(matrix) else as_array(matrix), dtype=float).T
    if values.size == 0:
        raise ValueError(
            "The AnnData object has no samples, or no genes. Check how it was filtered."
        )
    genes = adata.var.rename(columns=safe_name).reset_index(drop=True)
    genes.insert(0, "gene", np.asarray(adata.var.index, dtype=object))
    return Export("AnnData", values, genes, pd.DataFrame(adata.obs))
