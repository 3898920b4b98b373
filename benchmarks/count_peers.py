"""Real counts with changes thinned in, and the peers' tests of counts."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from r_limma import run_script
from real_data import DATA

PEERS = "edgeR", "voom", "DESeq2"
# Counts of genes × samples, and a design matrix whose last column is tested.
Problem = tuple[pd.DataFrame, np.ndarray]


def load_counts(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    folder = DATA / "counts" / name
    counts = pd.read_csv(folder / "counts.csv.gz", index_col=0)
    return counts, pd.read_csv(folder / "design.csv", index_col=0).loc[counts.columns]


def one_group(name: str) -> pd.DataFrame:
    """The samples of the largest condition, without those that the authors exclude."""
    counts, design = load_counts(name)
    if "bad_replicate" in design:
        design = design[design["bad_replicate"] == 0]
    return counts[design.index[design["condition"] == design["condition"].mode()[0]]]


def split(
    counts: pd.DataFrame, n: int, depth: float, share: float, seed: int
) -> tuple[pd.DataFrame, pd.Series]:
    """n against n, with the second group thinned to `depth`; and which genes were changed."""
    random = np.random.default_rng(seed)
    counts = counts.sample(2 * n, axis=1, random_state=seed).round().astype(int)
    changed = random.random(len(counts)) < share
    kept = 2 ** -(changed * (0.3 + random.exponential(0.7, len(counts))))
    is_second = np.arange(2 * n) >= n
    is_lowered = (random.random((len(counts), 1)) < 0.5) == is_second
    chance = np.where(is_lowered, kept[:, None], 1) * np.where(is_second, depth, 1)
    thinned = pd.DataFrame(random.binomial(counts, chance), counts.index, counts.columns)
    used = thinned.sum(axis=1) >= 10
    return thinned[used], pd.Series(changed, counts.index)[used]


def two_groups(counts: pd.DataFrame) -> Problem:
    n = counts.shape[1]
    return counts, np.c_[np.ones(n), np.arange(n) >= n // 2]


def run_peers(
    problems: list[Problem], peers: tuple[str, ...] = PEERS
) -> list[dict[str, pd.DataFrame]]:
    """Each peer's `log_fold_change`, `p_value` and `seconds`, for each problem."""
    with tempfile.TemporaryDirectory() as name:
        for i, (counts, design) in enumerate(problems, 1):
            counts.round().astype(int).to_csv(Path(name, f"counts{i}.csv"), index=False)
            pd.DataFrame(design).to_csv(Path(name, f"design{i}.csv"), index=False)
        run_script("counts.R", name, str(len(problems)), *peers)
        return [
            {
                peer: pd.read_csv(Path(name, f"{peer}{i}.out")).set_axis(counts.index)
                for peer in peers
            }
            for i, (counts, _) in enumerate(problems, 1)
        ]


def pydeseq2_seconds(counts: pd.DataFrame, groups: list[str]) -> float:
    from pydeseq2.dds import DeseqDataSet
    from pydeseq2.ds import DeseqStats

    start, sheet = time.perf_counter(), pd.DataFrame({"condition": groups}, counts.columns)
    data = DeseqDataSet(counts=counts.T, metadata=sheet, design="~condition", quiet=True)
    data.deseq2()
    DeseqStats(data, ["condition", groups[-1], groups[0]], quiet=True).summary()
    return time.perf_counter() - start
