"""AnnData's .h5ad files."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ..._data.annotated_data import import_anndata

if TYPE_CHECKING:
    from anndata import AnnData

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"


def is_h5ad(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(len(_HDF5_MARK)) == _HDF5_MARK


def open_h5ad(path: Path) -> AnnData:
    """Read an AnnData object, or say why the file is none."""
    anndata = import_anndata("Reading .h5ad")
    try:
        return anndata.read_h5ad(path)
    except Exception as error:  # anndata passes on whatever the HDF5 library raises.
        raise ValueError(
            f"{path} is cut short, or an HDF5 file of another kind than AnnData ({error}). Copy "
            "it again, or save its matrix as CSV."
        ) from None
