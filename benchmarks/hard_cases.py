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


def listed_with(values: pd.DataFrame, design: pd.DataFrame, covariates: Any = None) -> pd.Series:
    test = sg.DifferentialExpression(covariates=covariates, missing="informative")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sg.DataWarning)
        return test.fit(sg.io.Experiment(values, design)).results_["q_value"] < 0.05


def split_in_two(values: pd.DataFrame, n: int, seed: int) -> tuple[pd.DataFrame, Any, Any]:
    """Return n random samples a side, their sheet, and the bright complete proteins, shuffled."""
    values = values.sample(2 * n, axis=1, random_state=seed).dropna(how="all")
    design = pd.DataFrame({"condition": np.repeat(["a", "b"], n)}, values.columns)
    level = values.dropna().mean(axis=1)
    return values, design, level[level > level.median()].sample(frac=1, random_state=seed).index


def both_ways_run(seed: int, values: pd.DataFrame, n_off: int) -> Any:
    """Half of the planted proteins are off in each group."""
    values, design, bright = split_in_two(values, 6, seed)
    off = bright[:n_off]
    values.loc[off[::2], values.columns[:6]] = np.nan
    values.loc[off[1::2], values.columns[6:]] = np.nan
    calls = listed_with(values, design)
    return calls[off].sum(), calls.drop(off).sum()


def confounder_run(seed: int, values: pd.DataFrame, coding: str) -> Any:
    """Twenty proteins are off at a site that has nine of one group's ten, and one of the other's.

    An "unrelated number" is no confounder: the proteins are then off in one group.
    """
    values, design, bright = split_in_two(values, 10, seed)
    random = np.random.default_rng(seed)
    site = np.array([1] * 9 + [0, 1] + [0] * 9)
    design["site"] = {
        "text": np.array(["x", "y"])[site],
        "0/1": site,
        "continuous": site + random.normal(0, 0.1, 20),
        "unrelated number": random.normal(size=20),
    }[coding]
    is_off = np.arange(20) < 10 if coding == "unrelated number" else site == 1
    values.loc[bright[:20], is_off] = np.nan
    return listed_with(values, design, "site")[bright[:20]].sum()


def shallow_run(seed: int, values: pd.DataFrame) -> Any:
    """One group loses up to 60% of its values, the more the dimmer they are."""
    values, design, _ = split_in_two(values, 10, seed)
    chance = 0.6 * (1 - values.mean(axis=1).rank(pct=True).to_numpy()[:, None])
    is_lost = np.random.default_rng(seed).random(values.shape) < chance * (np.arange(20) < 10)
    return listed_with(values.mask(is_lost).dropna(how="all"), design).sum()


def show_gaps(values: pd.DataFrame, n_runs: int, jobs: int) -> None:
    rows = []
    for n_off in 60, 120, 240:
        runs = simulate("Both ways", both_ways_run, n_runs, jobs, values=values, n_off=n_off)
        found, others = runs.mean(axis=0)
        rows.append({"planted": n_off, "found": found, "other calls": others})
    show("Proteins that are off in either group, 6 against 6", rows)
    listed = {
        coding: simulate(coding, confounder_run, n_runs, jobs, values=values, coding=coding).mean()
        for coding in ("text", "0/1", "continuous", "unrelated number")
    }
    show("Of 20 proteins that are off, those listed, by the covariate in the model", [listed])
    calls = simulate("Shallow", shallow_run, n_runs, jobs, values=values)
    show("False calls a split if one group is shallow, 10 against 10", [{"calls": calls.mean()}])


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
    show_gaps(values, n_runs // 4, options.jobs)
    runs = simulate("Two against twelve", small_group_run, 2 * n_runs, options.jobs, values=values)
    show(
        "False calls a split, 2 against 12",
        [dict(zip(("auto", "equal"), runs.mean(axis=0), strict=True))],
    )


if __name__ == "__main__":
    main()
