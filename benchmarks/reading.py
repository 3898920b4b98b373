"""The command's time and memory on a large matrix, and normalisation beside limma's."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import option_parser, show
from r_limma import run_normalisation
from real_data import DATA, load_matrix, require_data

import skgenevar as sg

BASELINE = "import sys, sklearn, pandas; pandas.read_csv(sys.argv[1])"


def measure(*arguments: Any, repeats: int) -> tuple[float, int]:
    """The least time and peak bytes of a fresh Python process."""
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{arguments} failed.")
        unit = 1 if sys.platform == "darwin" else 1024
        runs.append((time.perf_counter() - start, usage.ru_maxrss * unit))
    return min(seconds for seconds, _ in runs), min(peak for _, peak in runs)


def write_matrix(folder: Path, n_genes: int, n_arrays: int) -> None:
    """Row by row, because a child's peak memory starts from its parent's."""
    random, names = np.random.default_rng(0), [f"s{i}" for i in range(n_arrays)]
    row = ",".join(["gene%d", *["%.4f"] * n_arrays]) + "\n"
    with open(folder / "matrix.csv", "w") as file:
        file.write(",".join(["gene", *names]) + "\n")
        for gene in range(n_genes):
            spread = 0.3 * np.sqrt(4 / random.chisquare(6))
            file.write(row % (gene, *random.normal(random.uniform(6, 14), spread, n_arrays)))
    design = pd.DataFrame({"array": names, "condition": ["a", "b"] * (n_arrays // 2)})
    design.to_csv(folder / "design.csv", index=False)


def command(shapes: list[tuple[int, int]], repeats: int) -> None:
    # As pip does on installing, and did for the libraries.
    compileall.compile_dir(Path(sg.__file__).parent, quiet=1)
    rows = []
    for n_genes, n_arrays in shapes:
        with tempfile.TemporaryDirectory() as name:
            folder, n_values = Path(name), n_genes * n_arrays
            write_matrix(folder, n_genes, n_arrays)
            files = folder / "matrix.csv", "--design", folder / "design.csv", "--output", folder
            ours, peak = measure("-m", "skgenevar", "select", "-q", *files, repeats=repeats)
            theirs, _ = measure("-c", BASELINE, files[0], repeats=repeats)
        rows.append(
            {
                "genes × arrays": f"{n_genes:,} × {n_arrays:,}",
                "seconds": ours,
                "÷ scikit-learn and read_csv": ours / theirs,
                "peak bytes a value": round(peak / n_values),
            }
        )
    show("skgenevar select on a CSV matrix", rows)


def normalisation() -> None:
    rows = []
    for name in "csf", "ramus", "estrogen":
        values = load_matrix(name)[0].to_numpy(float)
        table = sg.BetweenArrayNormalizer("quantile").fit_transform(sg.io.from_wide(values))
        gap = table["log_ratio"].to_numpy() - run_normalisation("quantile", values).T.ravel()
        rows.append(["quantile", name, gap])
    spots = sg.io.read(DATA / "swirl/SwirlSample.txt", background="normexp", offset=50)
    channels = []
    for colour in "red", "green":
        net = (spots[colour] - spots[f"{colour}_background"]).to_numpy().reshape(4, -1).T
        channels.append(np.log2(run_normalisation("normexp", net) + 50).T.ravel())
    rows.append(["normexp", "swirl", spots["log_ratio"] - (channels[0] - channels[1])])
    summaries = [
        {"method": m, "data": d, "RMS": np.sqrt(np.nanmean(gap**2)), "largest": np.nanmax(abs(gap))}
        for m, d, gap in rows
    ]
    show("Differences from limma, in log2", summaries, "{:.1g}")


if __name__ == "__main__":
    quick = option_parser(__doc__).parse_args().quick
    require_data()
    shapes = [(20_000, 300), (20_000, 100), (20_000, 1_000), (200_000, 100)]
    command(shapes[:1] if quick else shapes, 1 if quick else 2)
    warnings.simplefilter("ignore", sg.DataWarning)
    normalisation()
