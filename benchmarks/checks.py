"""The checks of the answer on real data: false alarms, planted faults, and their cost."""

import warnings
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import option_parser, seconds, show, simulate
from real_data import load_matrix, require_data

import skgenevar as sg
from skgenevar._differential.checks import run_checks

GROUPS = {"leukaemia": "B_NEG", "csf": "control"}
DIFFERENT = {
    "leukaemia": ("T_NEG", "B_NEG"),
    "ramus": ("50000amol", "500amol"),
    "tmt_ecoli": ("ug45", "ug7.5"),
}


def checked(
    values: pd.DataFrame, first: int, normalise: bool = True, **design: Any
) -> pd.DataFrame:
    """The checks of the first arrays against the others. A `subject` may be given."""
    sheet = pd.DataFrame(
        {"condition": np.where(np.arange(values.shape[1]) < first, "a", "b"), **design}
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sg.DataWarning)
        table = sg.io.from_wide(values.to_numpy(), design=sheet)
        table = sg.BetweenArrayNormalizer("ratio").fit_transform(table) if normalise else table
        model = sg.DifferentialExpression(missing="informative", subject=next(iter(design), None))
        return model.fit(table).checks_


def split_run(seed: int, values: pd.DataFrame, n: int) -> Any:
    return ~checked(values.sample(2 * n, axis=1, random_state=seed), n)["passed"]


def planted_run(seed: int, values: pd.DataFrame) -> Any:
    random, clean = np.random.default_rng(seed), values.sample(8, axis=1, random_state=seed)
    clean = clean - clean.dropna().median() + clean.dropna().median().mean()
    noise = clean.std(axis=1).median() * random.normal(size=clean.shape)
    noisy, copied, twice = clean.copy(), clean.copy(), clean.iloc[:, np.arange(8) // 2] + noise / 5
    noisy.iloc[:, 0] += 5 * noise[:, 0]
    copied.iloc[:, 0] = clean.iloc[:, 1]
    strangers = twice.copy()
    strangers.iloc[:, 1] = clean.iloc[:, 7]
    faults = {
        "noisy array": checked(noisy, 4),
        "copied array": checked(copied, 4),
        "technical replicates": checked(twice, 4),
        "subject labels": checked(strangers, 4, subject=list("ppqqrrss")),
        "one scale": checked(clean + np.repeat([0.8 * noise.std(), 0], 4), 4, normalise=False),
        "log2 values": checked(2**clean, 4, normalise=False),
    }
    return [not checks.loc[name, "passed"] for name, checks in faults.items()]


def swap_run(seed: int, first: pd.DataFrame, second: pd.DataFrame) -> Any:
    """One array under the other condition, and then two that were exchanged."""
    a, b = (
        each.sample(min(8, each.shape[1]), axis=1, random_state=seed) for each in (first, second)
    )
    both, n = pd.concat([a, b], axis=1), a.shape[1]
    exchanged = both.iloc[:, [n, *range(1, n), 0, *range(n + 1, both.shape[1])]]
    cases = checked(both, n), checked(both, n + 1), checked(exchanged, n)
    return [not checks.loc["swapped array", "passed"] for checks in cases]


def cost(door: Any, n_arrays: int, missing: float) -> dict[str, Any]:
    random = np.random.default_rng(0)
    y = random.uniform(6, 14, (20_000, 1)) + random.normal(0, 0.3, (20_000, n_arrays))
    y[random.random(y.shape) < missing] = np.nan
    table = door(y, design=pd.DataFrame({"condition": np.arange(n_arrays) % 2}))
    where, spent = "skgenevar._differential.estimator.run_checks", []

    def timed(answer: Any) -> Any:
        done = []
        spent.append(seconds(lambda: done.append(run_checks(answer)), 1))
        return done[0]

    with patch(where, timed):
        whole = seconds(lambda: sg.DifferentialExpression().fit(table), 9)
    return {
        "from": door.__name__,
        "arrays": n_arrays,
        "missing": missing,
        "checks ÷ the rest": min(spent) / (whole - min(spent)),
    }


def main() -> None:
    options = option_parser(__doc__).parse_args()
    require_data()
    n_runs, alarms, found, swaps = 10 if options.quick else 200, [], [], []
    for name, group in GROUPS.items():
        values, design = load_matrix(name)
        values = values.loc[:, design["condition"] == group]
        names = checked(values.iloc[:, :6], 3).index
        for n in 3, 8:
            runs = simulate(name, split_run, n_runs, options.jobs, values=values, n=n)
            by_check = ", ".join(
                f"{each} {k}" for each, k in zip(names, runs.sum(axis=0), strict=True) if k
            )
            alarms.append(
                {
                    "data": name,
                    "split": f"{n} against {n}",
                    "any": runs.any(axis=1).sum(),
                    "by check": by_check,
                }
            )
        runs = simulate(name, planted_run, n_runs // 10, options.jobs, values=values)
        faults = "noisy", "copied", "technical replicates", "two people", "shifted", "unlogged"
        found.append({"data": name} | dict(zip(faults, runs.sum(axis=0), strict=True)))
    for name, groups in DIFFERENT.items():
        values, design = load_matrix(name)
        first, second = (values.loc[:, design["condition"] == group] for group in groups)
        runs = simulate(name, swap_run, n_runs // 10, options.jobs, first=first, second=second)
        swaps.append(
            {"data": name} | dict(zip(("as labelled", "one", "two"), runs.sum(axis=0), strict=True))
        )
    show(f"False alarms in {n_runs} random splits", alarms)
    show(f"Planted faults found, of {n_runs // 10}", found)
    show(f"Swaps reported, of {n_runs // 10}", swaps)
    doors, cases = (sg.io.from_wide, sg.io.Experiment), ((6, 0.0), (100, 0.0), (12, 0.1))
    show("Cost, on 20,000 genes", [cost(door, *case) for door in doors for case in cases])


if __name__ == "__main__":
    main()
