"""Precision profiles on raw scales, beside a power law and gamlss; and curves from few genes."""

import subprocess
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import option_parser, show, simulate
from numpy.typing import NDArray
from real_data import DATA, load, require_data
from sklearn.linear_model import GammaRegressor

import skgenevar as sg

Floats = NDArray[np.float64]
# It takes the training samples × replicates, and the levels to predict the variance at.
Method = Callable[[Floats, Floats], Floats]

N_FOLDS = 5
TRUE_CV = 0.05


def kernel(y: Floats, at: Floats, x_scale: str) -> Floats:
    with warnings.catch_warnings():
        # The linear scale is here to show what ignoring this warning costs.
        warnings.filterwarnings("ignore", ".* looks unlogged")
        return sg.GenewiseVarianceRegressor(x_scale=x_scale).fit(y.mean(axis=1), y).predict(at)


def likelihood(y: Floats, at: Floats) -> Floats:
    return sg.REMLGenewiseVariance(rho=0, x_scale="log").fit(y.mean(axis=1), y).predict(at)


def power_law(y: Floats, at: Floats) -> Floats:
    """σ² = a xᵇ, by maximum likelihood."""
    variance = y.var(axis=1, ddof=1)
    # The gamma loss refuses zeros, which rounded readings have.
    variance = np.maximum(variance, 1e-12 * variance.mean())
    model = GammaRegressor(alpha=0).fit(np.log(y.mean(axis=1))[:, None], variance)
    return model.predict(np.log(at)[:, None])


METHODS: dict[str, Method] = {
    "default, log": partial(kernel, x_scale="log"),
    "default, linear": partial(kernel, x_scale="linear"),
    "likelihood, log": likelihood,
    "power law": power_law,
}


def read_assays() -> dict[str, tuple[Floats, int | None]]:
    """Each assay's samples × replicates, and how many samples to draw from it."""
    folder = DATA / "assays"
    microglobulin = pd.read_csv(folder / "microglobulin.csv").to_numpy()
    pressure = pd.read_csv(folder / "blood_pressure.csv")
    pressure = pressure.pivot(index=["meth", "item"], columns="repl", values="y")
    runs = pd.read_csv(folder / "ca19_9.csv").groupby(["sample", "site", "day"])["result"]
    return {
        "microglobulin, 100": (microglobulin, 100),
        "microglobulin": (microglobulin, None),
        "blood pressure, observer": (pressure.loc["J"].to_numpy(float), None),
        "blood pressure, machine": (pressure.loc["S"].to_numpy(float), None),
        "CA19-9, within runs": (np.array([results for _, results in runs]), None),
    }


def draw(seed: int, y: Floats, n_samples: int | None) -> tuple[Floats, NDArray[np.int64]]:
    """Samples in a random order, and the fold of each."""
    y = np.random.default_rng(seed).permutation(y)[:n_samples]
    return y, np.arange(len(y)) % N_FOLDS


def loss(y: Floats, predicted: Floats) -> float:
    return float(np.mean(np.log(predicted) + y.var(axis=1, ddof=1) / predicted))


def held_out_run(seed: int, y: Floats, n_samples: int | None) -> list[float]:
    y, folds = draw(seed, y, n_samples)
    losses = []
    for method in METHODS.values():
        predicted = np.empty(len(y))
        for fold in range(N_FOLDS):
            is_held_out = folds == fold
            predicted[is_held_out] = method(y[~is_held_out], y[is_held_out].mean(axis=1))
        losses.append(loss(y, predicted))
    return losses


def gamlss_loss(rscript: str, n_runs: int, y: Floats, n_samples: int | None) -> float:
    drawn = [draw(seed, y, n_samples) for seed in range(n_runs)]
    all_y = np.vstack([values for values, _ in drawn])
    samples = {
        "split": np.repeat(np.arange(n_runs), len(all_y) // n_runs),
        "fold": np.concatenate([folds for _, folds in drawn]),
        "x": all_y.mean(axis=1),
        "variance": all_y.var(axis=1, ddof=1),
        "df": y.shape[1] - 1,
    }
    with tempfile.TemporaryDirectory() as folder:
        given = Path(folder, "samples.csv")
        result = Path(folder, "predicted.csv")
        pd.DataFrame(samples).to_csv(given, index=False)
        subprocess.run([rscript, Path(__file__).with_suffix(".R"), given, result], check=True)
        return loss(all_y, pd.read_csv(result)["predicted"].to_numpy())


def constant_cv_run(seed: int, n_samples: int) -> list[float]:
    """Each method's greatest relative error in the CV, over four decades."""
    random = np.random.default_rng(seed)
    levels = 10 ** random.uniform(0, 4, n_samples)
    y = levels[:, None] * (1 + TRUE_CV * random.normal(size=(n_samples, 3)))
    at = np.geomspace(levels.min(), levels.max(), 50)
    return [np.abs(np.sqrt(method(y, at)) / at / TRUE_CV - 1).max() for method in METHODS.values()]


def variance_by_moments(table: pd.DataFrame) -> float:
    """The variance of a spot, from the mean squares within and between arrays."""
    comparison = ["gene", "condition", "reference"]
    cells = table.groupby([*comparison, "array"])["log_ratio"].agg(["mean", "var", "size"])
    between = cells["mean"].groupby(comparison).agg(["var", "size"]).dropna()
    variance_of_means = np.average(between["var"], weights=between["size"] - 1)
    return float(variance_of_means + cells["var"].mean() * (1 - 1 / cells["size"].mean()))


def few_genes_run(seed: int, table: pd.DataFrame, n_genes: int) -> float:
    genes = np.random.default_rng(seed).permutation(table["gene"].unique())[:n_genes]
    subset = table[table["gene"].isin(genes)]
    predicted = sg.CorrelatedGenewiseVariance().fit(subset).predict(subset)
    return float(np.nanmean(predicted) / variance_by_moments(subset))


def slides(name: str) -> pd.DataFrame:
    """Two-colour arrays, with each order of the dyes as a comparison of its own."""
    if name == "eximir":  # Its arrays all make one comparison.
        return load(name, design=False).assign(condition="sample", reference="reference").dropna()
    table = load(name)
    table["condition"] = table["Cy5"] + " in Cy5"
    table["reference"] = table["Cy3"] + " in Cy3"
    columns = ["gene", "array", "intensity", "log_ratio", "condition", "reference"]
    return table[columns].dropna()


def main() -> None:
    parser = option_parser(__doc__)
    parser.add_argument("--gamlss", metavar="RSCRIPT", help="an Rscript that can load gamlss")
    options = parser.parse_args()
    require_data()
    n_runs = 3 if options.quick else 20

    rows = []
    for name, sizes in {"ccl4": [20, 40], "palate": [20, 60], "eximir": [20, 60]}.items():
        table = slides(name)
        for n_genes in sizes:
            ratios = simulate(
                name, few_genes_run, n_runs, options.jobs, table=table, n_genes=n_genes
            )
            rows.append({"data": name, "genes": n_genes, "least": min(ratios), "most": max(ratios)})
    show("The mean predicted variance over that by moments", rows, "{:.2f}")

    rows = []
    for n_samples in (100, 300, 1000):
        errors = simulate("CV", constant_cv_run, 10 * n_runs, options.jobs, n_samples=n_samples)
        cells = [f"{np.median(each):.0%}, {np.mean(each < 0.15):.0%}" for each in errors.T]
        rows.append({"triplicates": n_samples} | dict(zip(METHODS, cells, strict=True)))
    show("The worst error of a constant CV: its median, and how often it is under 15%", rows)

    rows = []
    for name, (y, n_samples) in read_assays().items():
        losses = simulate(name, held_out_run, n_runs, options.jobs, y=y, n_samples=n_samples)
        row = {"assay": name} | dict(zip(METHODS, losses.mean(axis=0), strict=True))
        if options.gamlss:
            row["gamlss"] = gamlss_loss(options.gamlss, n_runs, y, n_samples)
        rows.append(row)
    show("Held-out loss, log σ² + s²/σ²", rows, "{:.3f}")


if __name__ == "__main__":
    main()
