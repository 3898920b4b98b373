"""AnnData's .h5ad files."""

from pathlib import Path
from typing import Any

from ..._data.annotated_data import import_anndata

_HDF5 = b"\x89HDF\r\n\x1a\n"


def is_h5ad(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(len(_HDF5)) == _HDF5


def open_h5ad(path: Path) -> Any:
    anndata = import_anndata("Reading .h5ad")
    try:
        return anndata.read_h5ad(path)
    except Exception as error:  # anndata passes on whatever the HDF5 library raises.
        raise ValueError(
            f"{path} is cut short, or an HDF5 file of another kind than AnnData ({error}). Copy "
            "it again, or save its matrix as CSV."
        ) from None
