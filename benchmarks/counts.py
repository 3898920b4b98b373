"""The test of counts beside edgeR, voom and DESeq2: ranking, size, fold changes and speed."""

import tracemalloc
import warnings
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from common import option_parser, seconds, show, simulate
from count_peers import (
    PEERS,
    load_counts,
    one_group,
    pydeseq2_seconds,
    run_peers,
    split,
    two_groups,
)
from real_data import DATA, require_data
from scipy.stats import false_discovery_control
from sklearn.metrics import average_precision_score

import skgenevar as sg

ROWS = list(product((3, 12), (1, 0.1)))


def halves(counts: pd.DataFrame) -> list[str]:
    return ["a"] * (counts.shape[1] // 2) + ["b"] * (counts.shape[1] - counts.shape[1] // 2)


def ours(counts: pd.DataFrame, design: Any = None, **params: Any) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sg.DataWarning)
        data = sg.io.Experiment(
            counts, halves(counts) if design is None else design, scale="counts"
        )
        return sg.DifferentialExpression(**params).fit(data).results_


def precision(changed: pd.Series, results: pd.DataFrame) -> float:
    return average_precision_score(changed, -results["p_value"][changed.index].fillna(1).rank())


def false_calls(changed: pd.Series, results: pd.DataFrame) -> int:
    p_value = results["p_value"].dropna()
    q_value = pd.Series(false_discovery_control(p_value), p_value.index)
    return int(((q_value < 0.05) & ~changed).sum())


def ranking(n_runs: int) -> None:
    groups, rows = [one_group(name) for name in ("yeast48", "pickrell")], {}
    for n, depth in ROWS:
        splits = [split(own, n, depth, 0.1, seed) for own in groups for seed in range(n_runs)]
        peers, scores = run_peers([two_groups(counts) for counts, _ in splits]), []
        for (counts, changed), found in zip(splits, peers, strict=True):
            found = {"ours": ours(counts), **found}
            scores.append(
                [[precision(changed, r), false_calls(changed, r)] for r in found.values()]
            )
        rows[f"{n} against {n}" + ", one a tenth as deep" * (depth < 1)] = np.mean(scores, axis=0)
    rows["mean"] = np.mean(list(rows.values()), axis=0)
    cells = [[name, *(f"{a:.3f}, {b:.0f}" for a, b in own)] for name, own in rows.items()]
    show("Average precision, false calls", pd.DataFrame(cells, columns=["design", "ours", *PEERS]))


def known_truth() -> None:
    rows = []
    for name, first, second in ("seqc", "B", "A"), ("pickrell", "female", "male"):
        counts, design = load_counts(name)
        truth = pd.read_csv(DATA / "counts" / name / "truth.csv", index_col=0, dtype={"gene": str})
        truth = truth[truth["basis"] == "taqman"] if name == "seqc" else truth
        chosen = [design.index[design["condition"] == each][:12] for each in (first, second)]
        counts = counts[[*chosen[0], *chosen[1]]].rename(str)
        counts = counts[counts.sum(axis=1) >= 10]
        truth = truth[truth.index.isin(counts.index) & truth["changed"].isin([0, 1])]
        found = {"ours": ours(counts), **run_peers([two_groups(counts)])[0]}
        rows.append({"data": name} | {k: precision(truth["changed"], r) for k, r in found.items()})
    show("Average precision against a known truth", rows, "{:.3f}")


def sizes(results: pd.DataFrame) -> list[float]:
    return [100 * np.mean(results["p_value"].dropna() < level) for level in (0.05, 0.001)]


def size_run(seed: int, counts: pd.DataFrame, n: int, depth: float) -> list[float]:
    return sizes(ours(split(counts, n, depth, 0, seed)[0]))


def size(n_runs: int, jobs: int) -> None:
    rows = []
    for name in "yeast48", "pickrell", "rnamix":
        counts, row = one_group(name), {"data": name}
        for n, depth in ROWS:
            runs = simulate(name, size_run, n_runs, jobs, counts=counts, n=n, depth=depth)
            row[f"{n} a side" + ", shallow" * (depth < 1)] = "{:.2f} / {:.3f}".format(*runs.mean(0))
        rows.append(row)
    show("Null genes rejected at 5% / 0.1%", rows)


def fold_changes() -> None:
    rows = []
    for name, role, column in ("airway", "subject", "cell"), ("pasilla", "covariates", "type"):
        counts, design = load_counts(name)
        counts, treated = counts[counts.sum(axis=1) >= 10], design["condition"] == "treated"
        matrix = np.c_[pd.get_dummies(design[column]), treated].astype(float)
        edger = run_peers([(counts, matrix)], ("edgeR",))[0]["edgeR"]["log_fold_change"]
        contrast = "treated", design["condition"][~treated].iloc[0]
        found = ours(counts, design, contrast=contrast, **{role: column})["log_fold_change"]
        rows.append({"data": name, "r": found[counts.mean(axis=1) >= 50].corr(edger)})
    show("Correlation with edgeR's fold changes, at a mean of 50 reads or more", rows, "{:.4f}")


def speed() -> None:
    people, rows = load_counts("pickrell")[0], []
    people = people.loc[people.sum(axis=1).nlargest(20_000).index]
    for n in 6, 24:
        counts = people.iloc[:, :n]
        peers = run_peers([two_groups(counts)] * 2)
        times = {name: min(each[name]["seconds"].iloc[0] for each in peers) for name in PEERS}
        times["PyDESeq2"] = pydeseq2_seconds(counts, halves(counts))
        own = seconds(lambda counts=counts: ours(counts), 5)
        rows.append({"samples": n, "seconds": own} | {k: t / own for k, t in times.items()})
    show("20,000 genes: each peer's time over ours", rows)
    rows, random = [], np.random.default_rng(0)
    for n in 50, 500:
        counts = pd.DataFrame(random.poisson(people.to_numpy()[:, random.integers(69, size=n)]))
        own = seconds(lambda counts=counts: ours(counts), 2)
        tracemalloc.start()
        ours(counts)
        rows.append({"samples": n, "seconds": own, "MB": tracemalloc.get_traced_memory()[1] >> 20})
        tracemalloc.stop()
    show("Growth, and extra peak memory", rows)


def main() -> None:
    parser = option_parser(__doc__)
    parts = "ranking", "truth", "size", "changes", "speed"
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    require_data()
    steps = {
        "ranking": lambda: ranking(1 if options.quick else 4),
        "truth": known_truth,
        "size": lambda: size(4 if options.quick else 30, options.jobs),
        "changes": fold_changes,
        "speed": speed,
    }
    for name in options.only:
        steps[name]()


if __name__ == "__main__":
    main()
