"""The speed of this checkout and of earlier commits, beside limma's duplicateCorrelation."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import seconds, show
from r_limma import run_limma

import skgenevar as sg

ROOT = Path(__file__).parents[1]
ROUTES = {"CorrelatedGenewiseVariance": "correlation", "DifferentialExpression": "duplicates"}
N_TURNS = 5


def labelled() -> pd.DataFrame:
    design = {"rho": 0.5, "intensity_spread": 0.25, "prior_df": 6, "random_state": 0}
    table, _ = sg.datasets.make_microarray(20_000, **design)
    return table.assign(**{name: name + table[name].astype(str) for name in ("gene", "array")})


def time_in(folder: Path) -> list[float]:
    command, environment = [sys.executable, __file__, "--time"], {"PYTHONPATH": str(folder)}
    return json.loads(subprocess.check_output(command, env=os.environ | environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commits", nargs="*")
    parser.add_argument("--time", action="store_true", help=argparse.SUPPRESS)
    options, table = parser.parse_args(), labelled()
    if options.time:
        print([seconds(partial(getattr(sg, job)().fit, table), 5) for job in ROUTES])
        return
    with tempfile.TemporaryDirectory() as scratch:
        folders = {commit: Path(scratch, commit) for commit in options.commits}
        for commit, folder in folders.items():
            folder.mkdir()
            archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, "skgenevar"])
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        folders["this checkout"] = ROOT
        turns = [list(map(time_in, folders.values())) for _ in range(N_TURNS)]
    limma = run_limma(table)[1][list(ROUTES.values())].to_numpy()
    ratios = pd.DataFrame(limma / np.median(turns, axis=0), list(folders), list(ROUTES))
    show("limma ÷ ours, 20,000 genes × 3 spots × 4 arrays", ratios.reset_index(names="version"))


if __name__ == "__main__":
    main()
