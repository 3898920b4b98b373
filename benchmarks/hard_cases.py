"""The gene test where it is easily wrong: normalisation, proteins that are off, and tiny groups."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from common import option_parser, show, simulate
from real_data import COMPARISONS, DATA, load_matrix, require_data, spike_in

import skgenevar as sg


def called(values: pd.DataFrame, first: Any, method: str | None = None, **params: Any) -> pd.Series:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sg.DataWarning)
        table = sg.io.from_wide(values, condition=np.where(first, "a", "b"))
        table = sg.BetweenArrayNormalizer(method).fit_transform(table) if method else table
        return sg.DifferentialExpression(**params).fit(table).results_["q_value"] < 0.05


def false_calls() -> pd.DataFrame:
    rows = {}
    for label, (name, *groups) in COMPARISONS.items():
        values, first, truth = spike_in(name, *groups)
        design = pd.read_csv(DATA / name / "design.csv", index_col="array")
        values = values + (
            design["offset_removed"][values.columns] if "offset_removed" in design else 0
        )
        unchanged = values[~truth["is_de"].astype(bool)].dropna()
        by_truth = values - unchanged.sub(unchanged.mean(axis=1), axis=0).median()
        calls = {"by the truth": called(by_truth, first, missing="informative")}
        for method in "ratio", "median", "quantile":
            calls[method] = called(values, first, method, missing="informative")
        rows[label] = {
            key: int((own & ~truth["is_de"].astype(bool)).sum()) for key, own in calls.items()
        }
    frame = pd.DataFrame(rows)
    return frame.assign(all=frame.sum(axis=1)).reset_index(names="offsets")


def off_run(seed: int, values: pd.DataFrame, n: int, n_left: int) -> Any:
    values = values.sample(2 * n, axis=1, random_state=seed).copy()
    level = values.dropna().mean(axis=1)
    off = level[level > level.median()].sample(10, random_state=seed).index
    values.loc[off, values.columns[n_left:n]] = np.nan
    calls = called(values, np.arange(2 * n) < n, missing="informative")
    return calls[off].sum(), calls[off].sum() >= 8, calls.drop(off).sum()


def small_group_run(seed: int, values: pd.DataFrame) -> Any:
    values = values.sample(14, axis=1, random_state=seed)
    return [called(values, np.arange(14) < 2, weights=each).sum() for each in ("auto", "equal")]


def main() -> None:
    options = option_parser(__doc__).parse_args()
    require_data()
    show("False calls at q < 0.05", false_calls())
    values, design = load_matrix("csf")
    values = values.loc[:, design["condition"] == "control"]
    values -= values.dropna().median() - values.dropna().median().mean()
    n_runs, rows = 4 if options.quick else 100, []
    for n, n_left in (4, 0), (6, 0), (10, 0), (10, 1), (25, 1):
        runs = simulate("Off", off_run, n_runs, options.jobs, values=values, n=n, n_left=n_left)
        names = "found, of 10", "share of splits with 8 or more", "other calls"
        rows.append(
            {"split": f"{n} against {n}", "values left": n_left}
            | dict(zip(names, runs.mean(axis=0), strict=True))
        )
    show("Bright proteins that one group lacks", rows)
    runs = simulate("Two against twelve", small_group_run, 2 * n_runs, options.jobs, values=values)
    show(
        "False calls a split, 2 against 12",
        [dict(zip(("auto", "equal"), runs.mean(axis=0), strict=True))],
    )


if __name__ == "__main__":
    main()
