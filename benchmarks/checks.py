"""The checks of the answer on real data: the planted faults that they find, and their cost.

`trial.py` has their false alarms in null experiments. Run this with an earlier release on the
path to compare with that.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch
from zlib import crc32

import numpy as np
import pandas as pd
from common import option_parser, show
from null_experiments import Cohort, Null, in_groups, load_cohort, repeated
from numpy.random import Generator
from real_data import require_data

import skgenevar as sg

COHORTS = (
    ("leukaemia", "B_NEG"),
    ("csf", "control"),
    ("yeast48", "WT"),
    ("pickrell", "female"),
)
# Two groups that truly differ, and the sizes to draw of each. The last two pairs differ little.
DIFFERENT = (
    ("leukaemia", "T_NEG", "B_NEG", (4, 8, 20)),
    ("gene_sets", "ALL", "AML", (4, 8)),
    ("yeast48", "WT", "Snf2", (3, 6)),
    ("rnamix", "m100_0_0", "m0_100_0", (4,)),
    ("ramus", "50000amol", "500amol", (3,)),
    ("tmt_ecoli", "ug45", "ug7.5", (3,)),
    ("leukaemia", "B_BCR_ABL", "B_NEG", (8, 20)),
    ("csf", "AD", "control", (20,)),
)


def typical_sd(null: Null) -> float:
    """Return the median standard deviation of the log2 values, among well-counted genes."""
    values = null.values
    if null.is_counts:
        values = np.log2(values[values.min(axis=1) >= 20])
    return float(values.sub(values.mean()).std(axis=1).median())


def with_changes(null: Null, changes: Any, random: Generator) -> Null:
    """Add these changes, in typical standard deviations. Counts are thinned to have them."""
    changes = np.broadcast_to(changes * typical_sd(null), null.values.shape)
    if not null.is_counts:
        return replace(null, values=null.values + changes)
    share = np.exp2(changes - changes.max(axis=1, keepdims=True))
    return replace(null, values=0 * null.values + random.binomial(null.values.astype(int), share))


def noisy(null: Null, random: Generator) -> Null:
    changes = np.zeros(null.values.shape)
    changes[:, 0] = 5 * random.normal(size=len(changes))
    return with_changes(null, changes, random)


def copied(null: Null, random: Generator) -> Null:
    return replace(
        null, values=null.values.assign(**{null.design.index[0]: null.values.iloc[:, 1]})
    )


def undeclared(null: Null, n_repeats: Any, random: Generator, noise: float = 0.3) -> Null:
    null = repeated(null, n_repeats, random, noise)
    return replace(null, design=null.design[["condition"]], parameters={})


def all_repeated(null: Null, random: Generator) -> Null:
    return undeclared(null, np.full(len(null.design), 2), random)


def one_repeated(null: Null, random: Generator) -> Null:
    return undeclared(null, [2] + [1] * (len(null.design) - 1), random, noise=0.1)


def shallow_lanes(null: Null, random: Generator) -> Null | None:
    if not null.is_counts:
        return None
    thinned = 0 * null.values + random.binomial(null.values.astype(int), 0.05)
    return all_repeated(replace(null, values=thinned), random)


def one_sample_a_side(null: Null, random: Generator) -> Null:
    return undeclared(null.without(list(null.design.index[1:-1])), [3, 3], random, noise=0.03)


def two_people(null: Null, random: Generator) -> Null:
    null = repeated(null, np.full(len(null.design), 2), random)
    design = null.design.copy()
    design.loc[design.index[[1, 3]], "person"] = design["person"].iloc[[3, 1]].to_numpy()
    return replace(null, design=design)


def batch(null: Null, random: Generator, size: float) -> Null:
    is_second = np.arange(len(null.design)) % 2
    null = with_changes(
        null, size * np.outer(random.normal(size=len(null.values)), is_second), random
    )
    return replace(null, design=null.design.assign(batch=np.where(is_second, "y", "x")))


def shifted(null: Null, random: Generator) -> Null | None:
    shift = 0.8 * (null.design["condition"] == "b").to_numpy()
    return None if null.is_counts else with_changes(null, shift, random)


def stretched(null: Null, random: Generator) -> Null | None:
    if null.is_counts:
        return None
    deviations = null.values - null.values.median().median()
    return replace(null, values=null.values + 0.3 * deviations * (null.design["condition"] == "b"))


def unlogged(null: Null, random: Generator) -> Null | None:
    return None if null.is_counts else replace(null, values=2**null.values)


def unlogged_ratios(null: Null, random: Generator) -> Null | None:
    """Each value is a multiple of its gene's mean, in percent."""
    ratios = 100 * 2 ** null.values.sub(null.values.mean(axis=1), axis=0)
    return None if null.is_counts else replace(null, values=ratios)


def unlogged_shares(null: Null, random: Generator) -> Null | None:
    """Each value is a percentage of its sample's total."""
    signals = 2**null.values
    return None if null.is_counts else replace(null, values=100 * signals / signals.sum())


def logged_twice(null: Null, random: Generator) -> Null | None:
    return None if null.is_counts else replace(null, values=np.log2(null.values))


def nearly_empty(null: Null, random: Generator) -> Null | None:
    is_lost = np.zeros(null.values.shape, dtype=bool)
    is_lost[:, 0] = random.random(len(is_lost)) < 0.9
    return None if null.is_counts else replace(null, values=null.values.mask(is_lost))


# Each fault, with the checks that should find it. It gives None where it does not apply.
FAULTS: dict[str, tuple[str, Callable[[Null, Generator], Null | None]]] = {
    "a noisy sample": ("noisy array", noisy),
    "a copy": ("copied array", copied),
    "every sample in two lanes or runs": ("technical replicates", all_repeated),
    "the same, with a twentieth of the reads": ("technical replicates", shallow_lanes),
    "one sample in two": ("technical replicates", one_repeated),
    "one sample a side, in three": ("technical replicates|share called", one_sample_a_side),
    "a label on two people": ("subject labels", two_people),
    "an unused batch, 1.5 SD": ("omitted columns", partial(batch, size=1.5)),
    "an unused batch, 3 SD": ("omitted columns", partial(batch, size=3)),
    "a shifted group": ("one scale", shifted),
    "a stretched group": ("one scale", stretched),
    "unlogged values": ("log2 values", unlogged),
    "unlogged ratios": ("log2 values", unlogged_ratios),
    "unlogged shares": ("log2 values", unlogged_shares),
    "logged twice": ("log2 values", logged_twice),
    "a nearly empty sample": ("noisy array", nearly_empty),
}


def planted_faults(n_runs: int, seed: int) -> Iterator[tuple[str, str, str, Null]]:
    """Yield a row, a column, a check and an experiment of three to six a side."""
    for fault, (check, plant) in FAULTS.items():
        for name, group in COHORTS:
            for run in range(n_runs):
                random = np.random.default_rng([seed, crc32(fault.encode()), run])
                null = in_groups(load_cohort(name, group), [3 + run % 4] * 2, random)
                if (faulty := plant(null, random)) is not None:
                    yield fault, name, check, faulty


def two_real_groups(first: Cohort, second: Cohort, n: int, random: Generator) -> Null:
    values = pd.concat([first.values, second.values], axis=1, join="inner")
    chosen = [*random.permutation(first.values.columns)[:n]]
    chosen += [*random.permutation(second.values.columns)[:n]]
    values = values[chosen].dropna(how="all")
    values = values.sample(min(len(values), 3000), random_state=random)
    design = pd.DataFrame({"condition": np.repeat(["a", "b"], n)}, chosen)
    return Null(values, design, first.is_counts, {}, None if first.is_counts else "ratio")


def planted_swaps(n_runs: int, seed: int) -> Iterator[tuple[str, str, str, Null]]:
    """Yield the same for groups that truly differ, as labelled and with wrong labels."""
    for name, first, second, sizes in DIFFERENT:
        for n in sizes:
            for run in range(n_runs):
                random = np.random.default_rng([seed, crc32(first.encode()), n, run])
                true = two_real_groups(
                    load_cohort(name, first), load_cohort(name, second), n, random
                )
                one = ["b"] + ["a"] * (n - 1) + ["b"] * n
                designs = {
                    "as labelled": true.design,
                    "one wrong": true.design.assign(condition=one),
                    "two exchanged": true.design.assign(condition=[*one[:-1], "a"]),
                    "one, beside a dose": true.design.assign(
                        condition=one, dose=np.repeat([0, 10], n)
                    ),
                }
                for labels, design in designs.items():
                    row = f"{name}, {first} and {second}, {n} a side"
                    yield row, labels, "swapped array", replace(true, design=design)


def count_failures(experiments: Iterator[tuple[str, str, str, Null]]) -> pd.DataFrame:
    """Count the experiments in which their check fails, by row and column."""
    counts: dict[str, dict[str, int]] = {}
    for row, column, check, experiment in experiments:
        has_failed = not experiment.fit().checks_.loc[check.split("|"), "passed"].all()
        of_row = counts.setdefault(row, {})
        of_row[column] = of_row.get(column, 0) + has_failed
    return pd.DataFrame.from_dict(counts, "index").astype("Int64").rename_axis("").reset_index()


def cost(scale: str, n_arrays: int, missing: float) -> dict[str, Any]:
    """Return the least processor time of the checks, and of the rest of a fit."""
    from skgenevar._differential import estimator  # Release 0.3.0 lacks it.

    random = np.random.default_rng(0)
    y = random.uniform(4, 12, (20_000, 1)) + random.normal(0, 0.3, (20_000, n_arrays))
    y[random.random(y.shape) < missing] = np.nan
    design = pd.DataFrame({"condition": np.arange(n_arrays) % 2, "age": random.random(n_arrays)})
    data = sg.io.Experiment(random.poisson(2**y) if scale == "counts" else y, design, scale=scale)
    run_checks = estimator.run_checks
    of_checks = []
    of_fits = []

    def timed(answer: Any) -> Any:
        start = time.process_time()
        checks = run_checks(answer)
        of_checks.append(time.process_time() - start)
        return checks

    with patch.object(estimator, "run_checks", timed):
        for _ in range(9):
            start = time.process_time()
            sg.DifferentialExpression().fit(data)
            of_fits.append(time.process_time() - start)
    share = min(of_checks) / (min(of_fits) - min(of_checks))
    row = {"values": scale, "arrays": n_arrays, "missing": missing}
    return row | {"checks, ms": 1000 * min(of_checks), "checks ÷ the rest": share}


def main() -> None:
    parser = option_parser(__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--no-cost", action="store_true", help="as a run on 0.3.0 needs")
    options = parser.parse_args()
    require_data()
    warnings.simplefilter("ignore", sg.DataWarning)
    n_runs = 2 if options.quick else 12
    show(f"Faults found, of {n_runs}", count_failures(planted_faults(n_runs, options.seed)))
    show(f"Swaps reported, of {n_runs}", count_failures(planted_swaps(n_runs, options.seed)))
    if not options.no_cost:
        cases = ("log2", 6, 0.0), ("log2", 100, 0.0), ("log2", 12, 0.1), ("counts", 12, 0.0)
        show("Cost, on 20,000 genes", [cost(*case) for case in cases])


if __name__ == "__main__":
    main()
