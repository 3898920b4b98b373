"""The public data sets, and null comparisons made from them."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

DATA = Path(os.environ.get("SKGENEVAR_DATA", Path(__file__).parents[2] / "shared" / "data"))
COMPARISONS = {
    "ramus, high": ("ramus", "25000amol", "12500amol"),
    "ramus, low": ("ramus", "5000amol", "2500amol"),
    "lfqbench": ("lfqbench", "A", "B"),
    "tmt_ecoli": ("tmt_ecoli", "ug15", "ug7.5"),
    "cptac": ("cptac", "C", "A"),
    "berg_peptides": ("berg_peptides", "fmol50", "fmol25"),
    "golden_spike": ("golden_spike", "S", "C"),
    "ups1": ("ups1", "A", "B"),
}


def require_data() -> None:
    if not DATA.is_dir():
        raise SystemExit(f"{DATA} is absent. Set SKGENEVAR_DATA; see docs/contributing.md.")


def load(name: str, table: str = "long", design: bool = True) -> pd.DataFrame:
    frame = pd.read_csv(DATA / name / f"{table}.csv.gz", dtype={"gene": str})
    return frame.merge(pd.read_csv(DATA / name / "design.csv"), on="array") if design else frame


def load_matrix(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The values, and the design indexed by their columns."""
    values = pd.read_csv(DATA / name / "expression.csv.gz", index_col=0)
    return values, pd.read_csv(DATA / name / "design.csv", index_col="array").loc[values.columns]


def spike_in(name: str, a: str, b: str) -> tuple[pd.DataFrame, Any, pd.DataFrame]:
    """The genes seen in the two groups, which arrays are in the first, and the truth."""
    if (DATA / name / "truth.csv").exists():
        values = pd.read_csv(DATA / name / "expression.csv.gz", index_col=0)
        group, truth = values.columns.str[0], pd.read_csv(DATA / name / "truth.csv", index_col=0)
    else:
        values, design = load_matrix(name)
        group, truth = design["condition"], pd.read_csv(DATA / name / "genes.csv.gz", index_col=0)
    used = np.isin(group, [a, b])
    values = values.loc[:, used].dropna(how="all")
    return values, np.asarray(group == a)[used], truth.loc[values.index]


def real_null(table: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Up to four differences between arrays of one group and dye direction."""
    random = np.random.default_rng(seed)
    pairs = []
    for _, arrays in table.drop_duplicates("array").groupby(["group", "Cy3", "Cy5"])["array"]:
        shuffled = random.permutation(arrays.to_numpy())
        pairs += zip(shuffled[::2], shuffled[1::2], strict=False)
    by_array = {
        label: spots.set_index(["gene", "replicate"])[["intensity", "log_ratio"]]
        for label, spots in table.groupby("array")
    }
    nulls = {}
    for number, index in enumerate(random.permutation(len(pairs))[:4]):
        first, second = (by_array[label] for label in pairs[index])
        nulls[f"pair{number}"] = pd.DataFrame(
            {
                "intensity": (first["intensity"] + second["intensity"]) / 2,
                "log_ratio": first["log_ratio"] - second["log_ratio"],
            }
        )
    return pd.concat(nulls, names=["array"]).reset_index()
