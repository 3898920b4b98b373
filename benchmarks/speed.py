"""Speed beside R's limma and pylimma, and growth in time and memory. Only computation is timed."""

import sys
import time
import tracemalloc
import warnings
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from common import option_parser, seconds, show
from r_limma import matrices, run_design, run_limma

import skgenevar as sg
from skgenevar.datasets import make_microarray

JOBS = (sg.CorrelatedGenewiseVariance, sg.DifferentialExpression, sg.REMLGenewiseVariance)


def labelled(
    n_genes: int, n_arrays: int = 4, n_replicates: int = 3, rho: Any = 0.5
) -> pd.DataFrame:
    design = {"rho": rho, "intensity_spread": 0.25, "prior_df": 6, "random_state": 0}
    table, _ = make_microarray(n_genes, n_arrays=n_arrays, n_replicates=n_replicates, **design)
    for name, count in ("gene", n_genes), ("array", n_arrays):
        table[name] = np.array([f"{name}{i:07}" for i in range(count)], dtype=object)[table[name]]
    return table


def bytes_per_row(job: Any, table: pd.DataFrame) -> int:
    tracemalloc.start()
    job().fit(table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return round(peak / len(table))


def pylimma_seconds(table: pd.DataFrame) -> dict[str, float]:
    if find_spec("pylimma") is None:
        print("pylimma is not installed, so its column is empty.", file=sys.stderr)
        return {}
    import pylimma

    m, design = matrices(table)[0].to_numpy(), np.ones((4, 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = time.perf_counter()
        rho = pylimma.duplicate_correlation(m, design, ndups=3)["consensus_correlation"]
        correlation = time.perf_counter() - start
        pylimma.e_bayes(pylimma.lm_fit(m, design, ndups=3, correlation=rho))
        duplicates = time.perf_counter() - start
        averaged = seconds(
            lambda: pylimma.e_bayes(pylimma.lm_fit(m.reshape(-1, 3, 4).mean(axis=1), design))
        )
    return {"correlation": correlation, "duplicates": duplicates, "averaged": averaged}


def against_peers(n_genes: int, rho: Any) -> None:
    table = labelled(n_genes, rho=rho)
    limma, pylimma = run_limma(table)[1], pylimma_seconds(table)
    ours = {job: seconds(partial(job().fit, table)) for job in JOBS}
    pairs = [
        (sg.CorrelatedGenewiseVariance, "correlation", "duplicateCorrelation"),
        (sg.REMLGenewiseVariance, "correlation", "duplicateCorrelation"),
        (sg.DifferentialExpression, "duplicates", "duplicateCorrelation, lmFit, eBayes"),
        (sg.DifferentialExpression, "averaged", "lmFit, eBayes on averaged spots"),
        (sg.DifferentialExpression, "trend", "the same with a trend"),
    ]
    rows = [
        {
            "ours": job.__name__,
            "seconds": ours[job],
            "peer's route": name,
            "limma ÷ ours": limma[route] / ours[job],
            "pylimma ÷ ours": pylimma.get(route, np.nan) / ours[job],
        }
        for job, route, name in pairs
    ]
    show(f"{n_genes:,} genes × 3 spots × 4 arrays, ρ = {rho}", rows)


def from_matrices(n_genes: int) -> None:
    """From a labelled frame to `results_`, beside limma's trend test."""
    cases = {
        "100 arrays": (100, 0.0, None),
        "6 arrays": (6, 0.0, None),
        "100 arrays, 5% missing": (100, 0.05, None),
        "6 arrays, 5% missing": (6, 0.05, None),
        "24 arrays of 12 subjects": (24, 0.0, "subject"),
    }
    rows, random = [], np.random.default_rng(0)
    for name, (n_arrays, missing, subject) in cases.items():
        noise = random.normal(size=(n_genes, n_arrays))
        if subject:
            noise += random.normal(size=(n_genes, n_arrays // 2)).repeat(2, axis=1)
        y = random.uniform(6, 14, (n_genes, 1)) + noise / np.sqrt(random.chisquare(6, (n_genes, 1)))
        y[random.random(y.shape) < missing] = np.nan
        values = pd.DataFrame(y).rename(index="gene{}".format, columns="array{}".format)
        treated, subjects = np.arange(n_arrays) >= n_arrays // 2, np.arange(n_arrays) // 2
        design = pd.DataFrame({"condition": np.where(treated, "drug", "control")}, values.columns)
        design = design.assign(subject=subjects) if subject else design
        ours, by_table = (
            seconds(partial(test_matrix, door, values, design, subject), 5)
            for door in (sg.io.Experiment, sg.io.from_wide)
        )
        matrix, block = np.c_[np.ones(n_arrays), treated], subjects if subject else None
        limma = run_design(y, matrix, [0, 1], block, repeats=1 if subject else 5)[1]
        times = {"data": name, "seconds": ours, "limma's": limma}
        rows.append(times | {"ours ÷ limma": ours / limma, "by the long table": by_table / limma})
    show(f"A matrix of {n_genes:,} genes", rows)


def test_matrix(door: Any, values: pd.DataFrame, design: pd.DataFrame, subject: str | None) -> Any:
    return sg.DifferentialExpression(subject=subject).fit(door(values, design=design)).results_


def prediction() -> None:
    model = sg.CorrelatedGenewiseVariance().fit(labelled(2000))
    x, rows = np.random.default_rng(0).uniform(6, 16, 10**6), []
    for order, at in {"random": x, "sorted": np.sort(x)}.items():
        ours = seconds(partial(model.predict, at), 9)
        interp = seconds(partial(np.interp, at, model.knots_, model.variances_), 9)
        rows.append({"order": order, "seconds": ours, "ours ÷ numpy.interp": ours / interp})
    show("predict on a million intensities", rows)


def growth(n_genes: int) -> None:
    orders = {
        "by gene": lambda table: table,
        "by array": lambda table: table.sort_values("array", kind="stable"),
        "shuffled": lambda table: table.sample(frac=1, random_state=0),
    }
    sources = labelled(n_genes), labelled(10 * n_genes), labelled(n_genes, 40)
    rows = []
    for order, arrange in orders.items():
        tables = [arrange(table) for table in sources]
        rows += [{"rows": order, "more": "genes"}, {"rows": order, "more": "arrays"}]
        for job in JOBS:
            print(f"{job.__name__}, rows {order}", file=sys.stderr)
            # The sizes take turns, so that a drift in the machine's speed falls on all alike.
            turns = [[seconds(partial(job().fit, table), 1) for table in tables] for _ in range(3)]
            small, *large = np.median(turns, axis=0)
            for row, taken, table in zip(rows[-2:], large, tables[1:], strict=True):
                memory = bytes_per_row(job, table)
                row[job.__name__] = f"{taken / small:.1f}×, {taken:.1f} s, {memory} B"
    show(f"From {12 * n_genes:,} rows to ten times as many: time ratio, time, bytes a row", rows)


def one_large_cell(n_genes: int) -> None:
    warnings.filterwarnings("ignore", "The gene label")
    pairs = labelled(n_genes, n_replicates=2)
    both = pd.concat([pairs, labelled(1, n_replicates=1000).assign(gene="large")])
    tables = {"pairs only": pairs, "and one gene of 1,000 spots": both}
    rows = [
        {"table": name} | {job.__name__: bytes_per_row(job, table) for job in JOBS}
        for name, table in tables.items()
    ]
    show(f"Extra peak bytes a row, {n_genes:,} genes", rows)


def ragged(n_genes: int) -> None:
    """Each gene on 6 of 1,000 arrays, where a dense matrix would take 1,333 bytes a row."""
    table = labelled(n_genes, 6, 1)
    first = np.random.default_rng(0).integers(1000, size=n_genes).repeat(6)
    table["array"] = (first + np.arange(len(table)) % 6) % 1000
    table["condition"] = table["array"] % 2
    warnings.filterwarnings("ignore", "The values look like log-ratios")
    memory = bytes_per_row(sg.DifferentialExpression, table)
    show(f"{n_genes:,} genes, each on 6 of 1,000 arrays", [{"extra peak bytes a row": memory}])


def main() -> None:
    quick = option_parser(__doc__).parse_args().quick
    for rho in 0.5, (0.1, 0.85):
        against_peers(1000 if quick else 20_000, rho)
    from_matrices(1000 if quick else 20_000)
    prediction()
    growth(2000 if quick else 83_334)
    one_large_cell(5000 if quick else 100_000)
    ragged(5000 if quick else 100_000)


if __name__ == "__main__":
    main()
