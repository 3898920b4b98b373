"""Peptide counts, informative missing values and the posterior, beside limma, DEqMS and proDA."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from common import option_parser, seconds, show, simulate
from designs import sizes
from joblib import Parallel, delayed
from proteomics_peers import PEERS, run_peer
from real_data import COMPARISONS, load_matrix, require_data, spike_in
from scipy.stats import false_discovery_control
from sklearn.metrics import average_precision_score

import skgenevar as sg

COHORTS = {
    "leukaemia, T against B": ("leukaemia", "T_NEG", "B_NEG"),
    "leukaemia, BCR/ABL": ("leukaemia", "B_BCR_ABL", "B_NEG"),
    "csf": ("csf", "AD", "control"),
}
LEVELS = (0.05, 0.01, 0.001)
POSTERIOR = "ours, by posterior"


def fit(values: pd.DataFrame, first: Any, counts: Any = None, missing: str = "informative") -> Any:
    values = values if counts is None else values.assign(n_peptides=counts)
    table = sg.io.from_wide(values, condition=np.where(first, "a", "b"))
    covariates = None if counts is None else "n_peptides"
    model = sg.DifferentialExpression(("a", "b"), variance_covariates=covariates, missing=missing)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sg.DataWarning)
        return model.fit(table)


def compare(name: str, a: str, b: str, peers: list[str]) -> pd.DataFrame:
    """For each method: average precision, on all genes and on limma's, and the calls."""
    values, first, truth = spike_in(name, a, b)
    counts, changed = truth.get("n_peptides"), truth["is_de"].to_numpy(bool)
    model = fit(values, first, counts)
    p_values = {
        "ours, plain": fit(values, first, missing="ignore").results_["p_value"],
        "ours, with counts": fit(values, first, counts, "ignore").results_["p_value"],
        "ours, and missing values": model.results_["p_value"],
        POSTERIOR: 1 - model.posterior()["probability"],
    } | {peer: run_peer(peer, values, first, counts)[0] for peer in peers}
    by_limma, rows = ~np.isnan(p_values["limma, trend"]), {}
    for method, given in p_values.items():
        if given is None:
            continue
        p, called = np.asarray(given), np.zeros(len(changed), dtype=bool)
        called[~np.isnan(p)] = false_discovery_control(p[~np.isnan(p)]) < 0.05
        score = -np.nan_to_num(p, nan=2)
        rows[method] = {
            "all": average_precision_score(changed, score),
            "limma's": average_precision_score(changed[by_limma], score[by_limma]),
            "calls": f"{(called & changed).sum()} / {(called & ~changed).sum()}",
        }
    return pd.DataFrame(rows).T.reindex(list(p_values))


def spike_ins(peers: list[str], jobs: int) -> None:
    runs = Parallel(jobs)(delayed(compare)(*each, peers) for each in COMPARISONS.values())
    found = pd.concat(dict(zip(COMPARISONS, runs, strict=True)), axis=1).rename_axis("method")
    for genes in "all", "limma's":
        precision = found.xs(genes, axis=1, level=1).astype(float)
        precision["mean"] = precision.mean(axis=1, skipna=False)
        show(f"Average precision on {genes} genes", precision.reset_index(), "{:.3f}")
    calls = found.xs("calls", axis=1, level=1).drop(POSTERIOR)
    show("True / false calls at q < 0.05", calls.reset_index())


def centred(values: pd.DataFrame) -> pd.DataFrame:
    return values - values.median() + values.median().mean()


def split_run(seed: int, values: pd.DataFrame, first: Any) -> Any:
    chosen = centred(values.sample(len(first), axis=1, random_state=seed))
    return [fit(chosen, first, missing=m).results_["p_value"] for m in ("informative", "ignore")]


def null_run(seed: int, **design: Any) -> Any:
    table = sg.datasets.make_proteomics(5000, n_changed=0, random_state=seed, **design)[0]
    values = table.pivot(index="gene", columns="array", values="log_ratio")
    counts = table.groupby("gene")["n_peptides"].first()
    first = values.columns.isin(table.query("condition == 'treated'")["array"])
    return [fit(values, first, counts, m).results_["p_value"] for m in ("informative", "ignore")]


def nulls(n_runs: int, jobs: int) -> list[dict[str, Any]]:
    values, design = load_matrix("csf")
    controls, runs = values.loc[:, design["condition"] == "control"], {}
    for n, m in (3, 3), (3, 8), (20, 20):
        first, name = np.arange(n + m) < n, f"csf, {n} against {m}"
        runs[name] = simulate(name, split_run, n_runs, jobs, values=controls, first=first)
    for name, steepness in {"at random": 0, "by intensity": 1.5, "below a sharp limit": 50}.items():
        for share in 0.1, 0.25, 0.4:
            options = {"n_samples": (3, 3), "steepness": steepness, "share_missing": share}
            runs[f"{share:.0%} missing {name}"] = simulate(
                name, null_run, n_runs // 5, jobs, **options
            )
    return [
        {"data": name} | sizes("informative", p[:, 0], LEVELS) | sizes("ignore", p[:, 1], LEVELS)
        for name, p in runs.items()
    ]


def cohort_run(seed: int, a: pd.DataFrame, b: pd.DataFrame) -> list[float]:
    """Four against four, judged by the fold changes among the other samples."""
    drawn = [each.sample(4, axis=1, random_state=seed) for each in (a, b)]
    others = [each.drop(columns=own.columns) for each, own in zip((a, b), drawn, strict=True)]
    model = fit(pd.concat(drawn, axis=1), np.arange(8) < 4)
    genes = model.results_.join(model.posterior())
    genes["plain"] = drawn[0].mean(axis=1) - drawn[1].mean(axis=1)
    genes["elsewhere"] = others[0].mean(axis=1) - others[1].mean(axis=1)
    genes = genes.dropna(subset=["plain", "elsewhere"])
    figures = [
        np.sqrt(((genes[name] - genes["elsewhere"]) ** 2).mean())
        for name in ("plain", "shrunk_log_fold_change")
    ]
    for top in genes.nsmallest(100, "p_value"), genes.nlargest(100, "probability"):
        kept = (np.sign(top["plain"]) * top["elsewhere"]).mean()
        figures += [kept, kept / top["plain"].abs().mean()]
    return figures


def cohorts(n_runs: int, jobs: int) -> list[dict[str, Any]]:
    rows = []
    for label, (name, *groups) in COHORTS.items():
        values, design = load_matrix(name)
        a, b = (centred(values).loc[:, design["condition"] == group] for group in groups)
        runs = simulate(label, cohort_run, n_runs, jobs, a=a, b=b)
        plain, shrunk, *kept = runs.mean(axis=0)
        rows.append(
            {"data": label, "RMS, plain": plain, "RMS, shrunken": shrunk}
            | {"draws where shrunken is closer": f"{np.mean(runs[:, 1] < runs[:, 0]):.0%}"}
            | {"top 100 by p-value": "{:.3f} ({:.0%})".format(*kept[:2])}
            | {"by posterior": "{:.3f} ({:.0%})".format(*kept[2:])}
        )
    return rows


def speed(n_proteins: int) -> list[dict[str, Any]]:
    table = sg.datasets.make_proteomics(n_proteins, n_samples=(6, 6), random_state=0)[0]
    full = sg.DifferentialExpression(variance_covariates="n_peptides", missing="informative")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sg.DataWarning)
        plain = seconds(lambda: sg.DifferentialExpression().fit(table), 7)
    ours = seconds(lambda: full.fit(table).posterior(), 7)
    values = table.pivot(index="gene", columns="array", values="log_ratio").dropna(how="all")
    first = values.columns.isin(table.query("condition == 'treated'")["array"])
    proda = run_peer("pyproda", values, first, None)[1]
    return [{"seconds": ours, "÷ our plain test": ours / plain, "pyproda ÷ ours": proda / ours}]


def main() -> None:
    options = option_parser(__doc__).parse_args()
    require_data()
    n_runs = 5 if options.quick else 100
    spike_ins([name for name in PEERS if name != "pyproda" or not options.quick], options.jobs)
    show("Null genes rejected, %", nulls(n_runs, options.jobs), "{:.2f}")
    show("Four against four", cohorts(n_runs // 2, options.jobs), "{:.3f}")
    show("With counts, missing values and the posterior", speed(300 if options.quick else 10_000))


if __name__ == "__main__":
    main()
