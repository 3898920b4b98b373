"""Running R's limma on a long table or a matrix."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

ROUTES = {
    "plain": "limma, plain",
    "duplicates": "limma, duplicateCorrelation",
    "averaged": "limma, averaged spots",
    "trend": "limma, averaged spots with trend",
}


def matrices(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """limma's M and A: a row for each gene and replicate, and a column for each array."""
    wide = table.pivot(index=["gene", "replicate"], columns="array")
    return wide["log_ratio"], wide["intensity"]


def run_script(name: str, *arguments: Any) -> None:
    if shutil.which("Rscript") is None:
        raise SystemExit(
            "This needs R's limma. On Debian: apt-get install r-bioc-limma r-cran-statmod"
        )
    script = Path(__file__).with_name(name)
    done = subprocess.run(["Rscript", script, *arguments], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"limma failed:\n{done.stderr}")


def run_design(
    values: Any,
    design: Any,
    contrasts: Any,
    block: Any = None,
    n_tables: int = 1,
    repeats: int = 1,
    prior: str = "trend",
) -> tuple[pd.DataFrame, float]:
    """limma's test of each of the stacked matrices, and the seconds that the last took.

    `prior` is "plain", "trend", or "robust", which has the trend too.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.asarray(values, dtype=float).tofile(folder / "values.bin")
        for stem, matrix in {"design": design, "contrasts": contrasts, "block": block}.items():
            if matrix is not None:
                pd.DataFrame(np.asarray(matrix, dtype=float)).to_csv(
                    folder / f"{stem}.csv", header=False, index=False
                )
        run_script("limma_design.R", folder, str(n_tables), str(repeats), prior)
        return pd.read_csv(folder / "results.out"), float((folder / "seconds.out").read_text())


def run_limma(table: pd.DataFrame, design: Any = None) -> tuple[dict[str, pd.DataFrame], pd.Series]:
    """Each route's results by gene, and the seconds of computation. Genes have equal spots."""
    m, a = matrices(table[["gene", "replicate", "array", "intensity", "log_ratio"]])
    genes = m.index.unique("gene")
    spots = len(m) // len(genes)
    routes = [route for route in ROUTES if spots > 1 or route != "duplicates"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for stem, values in {
            "M": m,
            "A": a,
            "design": np.ones(m.shape[1]) if design is None else design,
        }.items():
            pd.DataFrame(values).to_csv(
                folder / f"{stem}.csv", header=False, index=False, na_rep="NA"
            )
        run_script("limma.R", folder, str(spots), *routes)
        results = {
            ROUTES[route]: pd.read_csv(folder / f"{route}.out").set_axis(genes) for route in routes
        }
        return results, pd.read_csv(folder / "seconds.out").iloc[0]


def run_normalisation(method: str, values: Any) -> Any:
    """limma's "quantile" or "normexp" correction of a matrix's columns."""
    with tempfile.TemporaryDirectory() as name:
        given, result = Path(name, "in.csv"), Path(name, "out.csv")
        pd.DataFrame(values).to_csv(given, header=False, index=False, na_rep="NA")
        run_script("limma_normalise.R", method, given, result)
        return pd.read_csv(result).to_numpy()
