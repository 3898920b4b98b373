"""What the benchmark scripts share: options, parallel runs with progress, and tables."""

import argparse
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from skgenevar.datasets import Truth

GRID = np.linspace(6, 16, 101)
SPREADS = {"independent": None, "clustered": 0.25}


def option_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="few runs, for a rough look")
    parser.add_argument("--jobs", type=int, default=-1, help="joblib workers; default: all cores")
    return parser


def simulate(label: str, run: Callable[..., Any], n_runs: int, jobs: int, **design: Any) -> Any:
    """Stack run(seed, **design) over the seeds, on whichever joblib backend is active."""
    results = []
    # The Dask backend has no ordered generator, so progress is shown between rounds.
    with Parallel(n_jobs=jobs) as parallel:
        for seeds in np.array_split(np.arange(n_runs), -(-n_runs // 100)):
            results += parallel(delayed(_quietly)(run, int(seed), design) for seed in seeds)
            print(f"\r{label}: {len(results)}/{n_runs}", end="", file=sys.stderr, flush=True)
    print(file=sys.stderr)
    return np.array(results)


def _quietly(run: Callable[..., Any], seed: int, design: dict[str, Any]) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The marginal correction has no real root")
        # In a real null, arrays that share an artefact take it with either sign.
        warnings.filterwarnings("ignore", ".* look dye-swapped")
        warnings.filterwarnings("ignore", "Missing values follow the intensity")
        return run(seed, **design)


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def integrate(values: Any) -> Any:
    """The paper's density-weighted mean over the grid, times 1000."""
    return 1000 * np.average(values, axis=-1, weights=Truth.density(GRID))


def squared_error(curves: Any) -> Any:
    return integrate((curves - Truth.variance(GRID)) ** 2)


def show(title: str, rows: Any, number: str = "{:.3g}") -> None:
    """Print a Markdown table."""
    frame = pd.DataFrame(rows)
    print(f"\n### {title}\n")
    lines = [list(map(str, frame.columns)), ["---"] * frame.shape[1]]
    for row in frame.itertuples(index=False):
        lines.append([_cell(value, number) for value in row])
    print("\n".join("| " + " | ".join(line) + " |" for line in lines), flush=True)


def _cell(value: Any, number: str) -> str:
    if pd.isna(value):
        return "n/a"
    return number.format(value) if isinstance(value, float) else str(value)
