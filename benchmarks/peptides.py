"""From peptides to proteins, beside median polish and directLFQ: ranking, size and speed."""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import option_parser, seconds, show, simulate
from r_limma import run_design, run_script
from real_data import DATA, require_data
from scipy.special import expit
from scipy.stats import false_discovery_control
from sklearn.metrics import average_precision_score

import skgenevar as sg

COMPARISONS = {
    "ramus, high": ("ramus", "25000amol", "12500amol"),
    "ramus, low": ("ramus", "5000amol", "2500amol"),
    "hye124": ("hye124", "A", "B"),
    "berg": ("berg", "fmol50", "fmol25"),
    "tmt_bartonella": ("tmt_bartonella", "cond_2", "cond_1"),
}
DIRECTLFQ = """
import sys, directlfq.lfq_manager as manager
manager.run_lfq(sys.argv[1], num_cores=1, deactivate_normalization=True)
"""
READ = """
import re, sys, time, pandas, skgenevar.io
start = time.perf_counter()
if len(sys.argv) > 2:
    if "parquet" in sys.argv[1]:
        pandas.read_parquet(sys.argv[1], columns=sys.argv[2:])
    else:
        pandas.read_table(sys.argv[1], usecols=sys.argv[2:])
else:
    skgenevar.io.read_experiment(sys.argv[1])
status = open("/proc/self/status").read()
print(time.perf_counter() - start, int(re.search(r"VmHWM:(.*)kB", status)[1]) / 1024)
"""


def comparison(name: str, a: str, b: str) -> tuple[pd.DataFrame, Any, pd.Series]:
    """Two groups' peptides, with runs centred on the unchanged ones; and the truth."""
    folder = DATA / "peptides" / name
    design = pd.read_csv(folder / "design.csv", index_col=0).query("condition in (@a, @b)")
    values = pd.read_csv(folder / "peptides.csv.gz", index_col="protein")[design.index]
    values = values.dropna(how="all")
    changed = pd.read_csv(folder / "truth.csv", index_col=0)["changed"].dropna().astype(bool)
    steady = values[values.index.isin(changed.index[~changed])].dropna()
    values -= steady.sub(steady.mean(axis=1), axis=0).median()
    return values, (design["condition"] == a).to_numpy(), changed[changed.index.isin(values.index)]


def ours(values: pd.DataFrame, first: Any, **params: Any) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sg.DataWarning)
        peptides = sg.io.Experiment(values, np.where(first, "a", "b"))
        proteins = sg.ProbeSummarizer().fit_transform(peptides)
        test = sg.DifferentialExpression(variance_covariates=["n_peptides"], **params)
        return test.fit(proteins).results_.join(proteins.genes)


def median_polish(values: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    with tempfile.TemporaryDirectory() as name:
        values.to_csv(Path(name, "in.csv"), na_rep="NA")
        run_script("peptides.R", Path(name, "in.csv"), Path(name, "out.csv"))
        proteins = pd.read_csv(Path(name, "out.csv"), index_col=0)
    return proteins.drop(columns="seconds"), proteins["seconds"].iloc[0]


def directlfq(values: pd.DataFrame, python: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as name:
        path, table = Path(name, "in.aq_reformat.tsv"), (2**values).fillna(0).reset_index()
        table.insert(1, "ion", "p" + table.index.astype(str))
        table.to_csv(path, sep="\t", index=False)
        subprocess.run([python, "-c", DIRECTLFQ, path], check=True, capture_output=True)
        found = pd.read_table(
            next(Path(name).glob("*protein_intensities.tsv")), index_col="protein"
        )
    return np.log2(found[values.columns].replace(0, np.nan))


def limma(proteins: pd.DataFrame, first: Any) -> pd.Series:
    proteins = proteins.dropna(how="all")
    results = run_design(proteins, np.c_[first, ~first], [[1], [-1]])[0]
    return results["p"].set_axis(proteins.index)


def ranking(python: str) -> None:
    precision, calls = {}, {}
    for label, arguments in COMPARISONS.items():
        values, first, changed = comparison(*arguments)
        found = {
            "ours": ours(values, first)["p_value"],
            "ours, informative": ours(values, first, missing="informative")["p_value"],
            "mean, limma": limma(values.groupby(level=0).mean(), first),
            "median polish, limma": limma(median_polish(values)[0], first),
            "directLFQ, limma": limma(directlfq(values, python), first),
        }
        precision[label], calls[label] = {}, {}
        for method, p_value in found.items():
            rank = -p_value.reindex(changed.index).fillna(2)
            precision[label][method] = average_precision_score(changed, rank)
            called = p_value.dropna().index[false_discovery_control(p_value.dropna()) < 0.05]
            is_true = changed[changed.index.isin(called)]
            calls[label][method] = f"{is_true.sum()} / {(~is_true).sum()}"
    frame = pd.DataFrame(precision)
    show(
        "Average precision",
        frame.assign(mean=frame.mean(axis=1)).reset_index(names="method"),
        "{:.3f}",
    )
    show("True / false calls at q < 0.05", pd.DataFrame(calls).reset_index(names="method"))


def simulated(seed: int, n_proteins: int, n_runs: int, mean_count: float = 5) -> pd.DataFrame:
    """No protein changes. A fifth of the values are missing, mostly low ones."""
    random = np.random.default_rng(seed)
    protein = np.repeat(np.arange(n_proteins), random.geometric(1 / mean_count, n_proteins))
    sd = 0.15 * np.sqrt(6 / random.chisquare(6, (n_proteins, 1)))
    level = random.normal(random.normal(22, 2, (n_proteins, 1)), sd, (n_proteins, n_runs))[protein]
    level += random.normal(0, 1.5, (len(protein), 1))
    noise = (0.1 + 0.4 * expit(20 - level)) * np.sqrt(6 / random.chisquare(6, (len(protein), 1)))
    y = level + noise * random.standard_t(6, level.shape)
    seen = random.random(y.shape) < 0.98 * expit(1.5 * (y - 19.5))
    return pd.DataFrame(np.where(seen, y, np.nan), pd.Index(protein, name="protein"))


def size_run(seed: int, n: int, missing: str) -> list[float]:
    results = ours(simulated(seed, 4000, 2 * n), np.arange(2 * n) < n, missing=missing)
    groups = results["p_value"], results["p_value"][results["n_peptides"] == 1]
    return [100 * np.mean(own.dropna() < level) for own in groups for level in (0.05, 0.01)]


def size(n_runs: int, jobs: int) -> None:
    rows, names = [], ("5%", "1%", "one peptide, 5%", "one peptide, 1%")
    for n in 3, 8:
        for missing in "ignore", "informative":
            runs = simulate("Size", size_run, n_runs, jobs, n=n, missing=missing).mean(axis=0)
            rows.append({"a side": n, "missing": missing} | dict(zip(names, runs, strict=True)))
    show("Null proteins rejected, %", rows)


def speed() -> None:
    values = simulated(0, 6250, 24, 8).iloc[:50_000]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sg.DataWarning)
        own = seconds(lambda: sg.ProbeSummarizer().fit_transform(sg.io.Experiment(values)))
    show("50,000 × 24", [{"seconds": own, "ours ÷ medpolish": own / median_polish(values)[1]}])


def long_report(n_rows: int) -> None:
    random, n_precursors, rows = np.random.default_rng(0), n_rows // 100, []
    run = pd.DataFrame({"Precursor.Id": [f"PEPTIDESEQ{i}K2" for i in range(n_precursors)]})
    for name in "Protein.Group", "Protein.Ids", "Genes":
        run[name] = "P" + (run.index // 10).astype(str)
    for name in "Q.Value", "Global.Q.Value", "Global.PG.Q.Value":
        run[name] = random.uniform(0, 0.0101, n_precursors).round(6)
    run["Precursor.Normalised"] = random.lognormal(12, 2, n_precursors).round(1)
    needed, others = ["Run", *run], {f"Other{i}": 0.125 for i in range(12)}
    report = pd.concat(run.assign(Run=f"run{i}", **others) for i in range(100))
    with tempfile.TemporaryDirectory() as folder:
        report.to_parquet(Path(folder, "report.parquet"), index=False)
        del report
        text = run.assign(**others, Run="@").to_csv(sep="\t", index=False)
        header, body = text.split("\n", 1)
        with open(Path(folder, "report.tsv"), "w") as file:
            file.writelines([header + "\n"])
            file.writelines(body.replace("@", f"run{i}") for i in range(100))
        for path in sorted(Path(folder).iterdir()):
            (own, peak), (bare, _) = (
                map(
                    float,
                    subprocess.check_output([sys.executable, "-c", READ, path, *columns]).split(),
                )
                for columns in ([], needed)
            )
            rows.append(
                {"file": path.name, "seconds": own, "÷ a bare read": own / bare, "MB": int(peak)}
            )
    show(f"A report of {n_rows:,} rows", rows)


def main() -> None:
    parser, parts = option_parser(__doc__), ("ranking", "size", "speed", "reading")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--directlfq", default=sys.executable, help="a Python that has it")
    options = parser.parse_args()
    require_data()
    steps = {
        "ranking": lambda: ranking(options.directlfq),
        "size": lambda: size(2 if options.quick else 20, options.jobs),
        "speed": speed,
        "reading": lambda: long_report(1_000_000 if options.quick else 10_000_000),
    }
    for name in options.only:
        steps[name]()


if __name__ == "__main__":
    main()
