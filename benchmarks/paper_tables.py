"""Reproduce Tables 1-3 and Figures 1-2 of Fan, Feng and Niu (2010), then compare all estimators."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from common import GRID, SPREADS, integrate, option_parser, show, simulate, squared_error
from sklearn.base import clone

import skgenevar as sg
from skgenevar._core.curves.kernel.binned import BinnedCells
from skgenevar._core.curves.kernel.marginal import fit_marginal, marginal_sd
from skgenevar._core.curves.moments import scatter
from skgenevar._core.smoothing.blend import Smoothness
from skgenevar._core.smoothing.grid import Grid
from skgenevar._core.smoothing.kernels import KERNELS
from skgenevar._data.table import Columns, encode
from skgenevar.datasets import Truth, make_microarray

SIZES = (2000, 4000)
RHOS = (-0.4, -0.2, 0.0, 0.2, 0.4, 0.6, 0.8)
SIGMA1, SIGMA2 = 0.4217, 0.1857

# The published figures: Bias², VAR and MISE (or MSE) of each row.
TABLE_1 = {
    ("smooth", "ξ²"): (0.01, 0.14, 0.15),
    ("smooth", "η²"): (0.57, 0.24, 0.80),
    ("nonsmooth", "ξ²"): (16.00, 1.47, 17.47),
    ("nonsmooth", "η²"): (0.00, 0.22, 0.23),
}
TABLE_2 = {
    "η²": (
        (5.93, 1.48, 0.00, 1.48, 5.91, 13.31, 23.67),
        (0.44, 0.33, 0.24, 0.16, 0.10, 0.05, 0.02),
        (6.37, 1.81, 0.24, 1.64, 6.01, 13.37, 23.69),
    ),
    "σ²_A": (
        (0.00, 0.00, 0.00, 0.00, 0.00, 0.00, 0.00),
        (0.27, 0.25, 0.24, 0.22, 0.20, 0.19, 0.20),
        (0.27, 0.25, 0.24, 0.22, 0.21, 0.19, 0.20),
    ),
    "σ²_O": (
        (0.00, 0.00, 0.00, 0.00, 0.00, 0.00, 0.01),
        (0.27, 0.25, 0.24, 0.22, 0.20, 0.18, 0.23),
        (0.27, 0.25, 0.24, 0.22, 0.20, 0.18, 0.24),
    ),
}
TABLE_3 = {
    "ρ": (
        (0.07, 0.04, 0.01, 0.00, 0.00, 0.00, 3.90),
        (7.90, 16.91, 28.65, 36.17, 35.68, 27.21, 20.44),
        (7.97, 16.95, 28.66, 36.17, 35.68, 27.21, 24.35),
    ),
    "σ₁": (
        (0.24, 0.23, 0.19, 0.14, 0.11, 0.05, 2.47),
        (11.65, 11.52, 11.79, 12.46, 13.64, 15.55, 18.66),
        (11.89, 11.75, 11.99, 12.60, 13.75, 15.59, 21.12),
    ),
    "σ₂": (
        (0.14, 0.14, 0.12, 0.09, 0.08, 0.05, 0.67),
        (10.34, 10.17, 10.45, 11.12, 12.24, 13.96, 16.16),
        (10.47, 10.31, 10.57, 11.20, 12.32, 14.00, 16.83),
    ),
}
ESTIMATORS = {
    "naive, residual": sg.NaiveVarianceRegressor(bandwidth=1),
    "naive, gene mean": sg.NaiveVarianceRegressor(method="gene_mean", bandwidth=1),
    "uncorrelated": sg.GenewiseVarianceRegressor(bandwidth=1),
    "marginal": sg.CorrelatedGenewiseVariance(bandwidth=1, correction="marginal"),
    "observed": sg.CorrelatedGenewiseVariance(bandwidth=1),
    "observed, automatic bandwidth": sg.CorrelatedGenewiseVariance(),
    "REML": sg.REMLGenewiseVariance(),
}


def uncorrected(table: Any, aggregate: str = "replicate") -> Any:
    return sg.GenewiseVarianceRegressor(bandwidth=1, aggregate=aggregate).fit(table).predict(GRID)


def table_1_run(seed: int, n_genes: int, smooth: bool) -> Any:
    table, _ = make_microarray(
        n_genes, n_arrays=1, n_changed=0 if smooth else 250, random_state=seed
    )
    if smooth:
        table["log_ratio"] += np.exp(-1 / np.maximum(1 - (table["intensity"] - 13) ** 2, 1e-9))
    return sg.NaiveVarianceRegressor(bandwidth=1).fit(table).predict(GRID), uncorrected(table)


def table_2_run(seed: int, n_genes: int, rho: float) -> Any:
    """Three curves from one array, then ρ, σ₁ and σ₂. The other arrays serve only for ρ₀."""
    table, _ = make_microarray(n_genes, rho=rho, n_changed=250, random_state=seed)
    first, cells = table[table["array"] == 0], encode(Columns(table)).cells
    one, sums = cells.select(cells.array == 0), scatter(cells)
    fit = fit_marginal(
        BinnedCells(one, Grid.covering(one.x), KERNELS["tricube"], None), Smoothness(1.0), sums
    )
    oracle = marginal_sd(uncorrected(first, "pooled"), rho, SIGMA1) ** 2
    corrected = np.interp(GRID, fit.knots, fit.variances)
    return np.r_[uncorrected(first), corrected, oracle, fit.rho, fit.sigma1, fit.sigma2]


def comparison_run(seed: int, **design: Any) -> Any:
    table, _ = make_microarray(random_state=seed, **design)
    fits = (clone(model).fit(table) for model in ESTIMATORS.values())
    return [(squared_error(fit.predict(GRID)), fit.rho_) for fit in fits]


def curve_errors(curves: Any) -> tuple[float, float, float]:
    bias, variance = squared_error(curves.mean(axis=0)), integrate(curves.var(axis=0))
    return bias, variance, bias + variance


def moment_errors(values: Any, truth: float) -> tuple[float, float, float]:
    bias, variance = 1e6 * (values.mean() - truth) ** 2, 1e6 * values.var()
    return bias, variance, bias + variance


def beside(published: float, *measured: float) -> str:
    return " / ".join(f"{value:.2f}" for value in (published, *measured))


def draw(path: Path, panels: dict[str, dict[str, Any]]) -> None:
    """For each estimator, the run with the median integrated squared error."""
    n_rows = len(panels) // 2
    figure, axes = plt.subplots(n_rows, 2, figsize=(8, 3 * n_rows), layout="constrained")
    for ax, (title, estimators) in zip(axes.flat, panels.items(), strict=True):
        ax.plot(GRID, Truth.variance(GRID), color="black", label="truth")
        for (name, curves), style in zip(estimators.items(), (":", "--"), strict=True):
            median = np.argsort(squared_error(curves))[len(curves) // 2]
            ax.plot(GRID, curves[median], style, lw=2, label=name)
        ax.set(title=title, xlabel="intensity", ylabel="variance", ylim=(0, None))
    axes.flat[0].legend(frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def table_1(n_runs: int, jobs: int, output: Path) -> None:
    rows, panels = [], {}
    for effect in "smooth", "nonsmooth":
        runs = [
            simulate(
                f"Table 1, {effect}, N = {n}",
                table_1_run,
                n_runs,
                jobs,
                n_genes=n,
                smooth=effect == "smooth",
            )
            for n in SIZES
        ]
        for k, name in enumerate(("ξ²", "η²")):
            cells = map(beside, TABLE_1[effect, name], *(curve_errors(run[:, k]) for run in runs))
            rows.append(
                {"gene effect": effect, "estimator": name}
                | dict(zip(("Bias²", "VAR", "MISE"), cells, strict=True))
            )
        panels[f"{effect} gene effect"] = {"ξ²": runs[-1][:, 0], "η²": runs[-1][:, 1]}
    show("Table 1, × 1000: published / N = 2000 / N = 4000", rows)
    draw(output / "figure_1.png", panels)


def tables_2_and_3(n_runs: int, jobs: int, output: Path) -> None:
    errors: dict[Any, Any] = {}
    panels = {}
    for rho in RHOS:
        for n in SIZES:
            runs = simulate(
                f"Tables 2-3, ρ = {rho}, N = {n}", table_2_run, n_runs, jobs, n_genes=n, rho=rho
            )
            curves = dict(zip(TABLE_2, np.split(runs[:, :-3], 3, axis=1), strict=True))
            errors |= {(name, rho, n): curve_errors(each) for name, each in curves.items()}
            for name, values, truth in zip(
                TABLE_3, runs[:, -3:].T, (rho, SIGMA1, SIGMA2), strict=True
            ):
                errors[name, rho, n] = moment_errors(values, truth)
        if rho in (-0.4, 0, 0.6, 0.8):
            panels[f"ρ = {rho:g}"] = {name: curves[name] for name in ("η²", "σ²_A")}
    for title, published, total in ("2, × 1000", TABLE_2, "MISE"), ("3, × 10⁶", TABLE_3, "MSE"):
        rows = [
            {"estimator": name, "ρ": rho}
            | {
                measure: beside(published[name][m][r], *(errors[name, rho, n][m] for n in SIZES))
                for m, measure in enumerate(("Bias²", "VAR", total))
            }
            for name in published
            for r, rho in enumerate(RHOS)
        ]
        show(f"Table {title}: published / N = 2000 / N = 4000", rows)
    draw(output / "figure_2.png", panels)


def comparison(n_runs: int, jobs: int) -> None:
    for kind, size in ("independent", 3), ("clustered", 3), ("independent", 2):
        columns = {"estimator": list(ESTIMATORS)}
        for rho in -0.4, 0.0, 0.4, 0.8:
            design = {"rho": rho, "intensity_spread": SPREADS[kind], "n_replicates": size}
            mean = simulate(
                f"{kind}, I = {size}, ρ = {rho}", comparison_run, n_runs, jobs, **design
            ).mean(axis=0)
            columns[f"ρ = {rho:g}"] = [
                f"{mise:.3f}" + (f" ({found:.3f})" if found else "") for mise, found in mean
            ]
        show(f"MISE × 1000 (mean ρ̂), {kind} intensities, I = {size}", columns)


def main() -> None:
    parser = option_parser(__doc__)
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "output")
    options = parser.parse_args()
    table_1(5 if options.quick else 100, options.jobs, options.output)
    tables_2_and_3(5 if options.quick else 1000, options.jobs, options.output)
    comparison(2 if options.quick else 200, options.jobs)
    print(f"\nFigures are in {options.output}")


if __name__ == "__main__":
    main()
