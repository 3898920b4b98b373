"""The time and memory of this checkout over those of an earlier commit, measured in turn."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import seconds, show

import skgenevar as sg
from skgenevar._cli import main as run_command

ROOT = Path(__file__).parents[1]
N_GENES = 20_000
N_TURNS = 3
N_REPEATS = 3

Job = tuple[str, Callable[[], object]]


def spots(**design: object) -> pd.DataFrame:
    """Return simulated replicate spots, with text for labels."""
    table, _ = sg.datasets.make_microarray(
        N_GENES, intensity_spread=0.25, prior_df=6, random_state=0, **design
    )
    return table.assign(**{name: name + table[name].astype(str) for name in ("gene", "array")})


def matrix(n_arrays: int, scale: str = "log2") -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the values and the design of two groups of paired arrays."""
    random = np.random.default_rng(0)
    values = random.uniform(2, 14, (N_GENES, 1)) + random.normal(0, 0.3, (N_GENES, n_arrays))
    if scale == "counts":
        values = random.poisson(2**values)
    arrays = [f"s{number}" for number in range(n_arrays)]
    genes = pd.Index([f"g{number}" for number in range(N_GENES)], name="gene")
    design = pd.DataFrame(
        {"condition": np.arange(n_arrays) % 2, "pair": np.arange(n_arrays) // 2},
        pd.Index(arrays, name="array"),
    )
    return pd.DataFrame(values, genes, arrays), design


def fit_matrix(values: pd.DataFrame, design: pd.DataFrame, scale: str, **options: object) -> None:
    sg.DifferentialExpression(**options).fit(sg.io.Experiment(values, design, scale=scale))


def jobs(folder: Path) -> Iterator[Job]:
    """Yield each job's name and work. Its data are made first, and are not timed."""
    table = spots(rho=0.5)
    for name in "CorrelatedGenewiseVariance", "REMLGenewiseVariance", "DifferentialExpression":
        yield f"{name}, 3 spots × 4 arrays", partial(getattr(sg, name)().fit, table)
    yield "LoessNormalizer", partial(sg.LoessNormalizer().fit_transform, table)
    yield "A curve and ρ(x)", partial(sg.CorrelatedGenewiseVariance().fit, spots(rho=(0.1, 0.85)))

    yield "Test of 6 arrays", partial(fit_matrix, *matrix(6), "log2")
    yield "Test of 100 arrays", partial(fit_matrix, *matrix(100), "log2")
    yield "Test of 12 pairs", partial(fit_matrix, *matrix(24), "log2", subject="pair")
    yield "Test of 24 counts", partial(fit_matrix, *matrix(24, "counts"), "counts")
    proteins, _ = sg.datasets.make_proteomics(N_GENES // 4, random_state=0)
    informative = sg.DifferentialExpression(missing="informative")
    yield "Informative missing values", partial(informative.fit, proteins)
    yield "Their posterior", informative.posterior

    values, design = matrix(24)
    peptides = sg.io.Experiment(values.set_axis(np.arange(N_GENES) // 5), design)
    yield "ProbeSummarizer", partial(sg.ProbeSummarizer().fit_transform, peptides)

    table.to_csv(folder / "spots.csv", index=False)
    yield "Reading a long table", partial(sg.io.read, folder / "spots.csv")
    values, design = matrix(100)
    values.round(4).to_csv(folder / "matrix.csv")
    design.to_csv(folder / "design.csv")
    files = [str(folder / "matrix.csv"), "--design", str(folder / "design.csv")]
    command = ["select", "--quiet", *files, "--output", str(folder / "results")]
    yield "The command on 100 arrays", partial(run_command, command)


def measure_here() -> dict[str, tuple[float, int]]:
    """Return each job's least time and its peak of traced memory, in this process."""
    warnings.simplefilter("ignore")
    measured = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, work in jobs(Path(folder)):
            least_time = seconds(work, N_REPEATS)
            tracemalloc.start()
            work()
            _, peak = tracemalloc.get_traced_memory()
            tracemalloc.stop()
            measured[name] = (least_time, peak)
    return measured


def measure_in(source: Path) -> pd.DataFrame:
    """Measure the package in this folder, in a process of its own."""
    environment = os.environ | {"PYTHONPATH": str(source)}
    printed = subprocess.check_output([sys.executable, __file__], env=environment, text=True)
    measured = json.loads(printed.splitlines()[-1])
    return pd.DataFrame(measured, index=["time", "memory"]).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", help="without one, print this checkout's own figures")
    commit = parser.parse_args().commit
    if commit is None:
        print(json.dumps(measure_here()))
        return

    earlier = []
    current = []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, "skgenevar"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for _ in range(N_TURNS):
            earlier.append(measure_in(Path(folder)))
            current.append(measure_in(ROOT))
    ratios = current[0].copy()
    ratios[:] = np.min(current, axis=0) / np.min(earlier, axis=0)
    show(f"This checkout ÷ {commit}", ratios.reset_index(names="job"), "{:.2f}")


if __name__ == "__main__":
    main()
