"""The curve's steadiness on real data; quantiles, weights and known correlations, simulated."""

from typing import Any

import numpy as np
import pandas as pd
from common import GRID, option_parser, show, simulate, squared_error
from real_data import load_matrix, require_data

import skgenevar as sg
from skgenevar.datasets import Truth, make_microarray

DEVELOPED_ON = (
    *("lfqbench", "ramus", "tmt_ecoli", "cptac"),
    *("berg_peptides", "leukaemia", "csf", "prostate"),
)
OTHERS = "breast_tmt", "estrogen", "fruitfly"
MEASURES = "halves, mean", "halves, typical", "outlier, mean", "outlier, typical", "held-out score"
SHARES = [0.05, 0.25, 0.5, 0.75, 0.95]


def small_design(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The first three arrays of each of up to three conditions."""
    values, design = load_matrix(name)
    design = design[design["condition"].isin(design["condition"].unique()[:3])]
    design = design.groupby("condition").head(3)[["condition"]]
    return values[design.index].dropna(how="all"), design


def steadiness_run(seed: int, values: pd.DataFrame, design: pd.DataFrame) -> Any:
    random = np.random.default_rng(seed)
    order, lowered = random.permutation(len(values)), values.copy()
    lowered.iloc[tuple(random.choice(np.argwhere(values.notna())))] -= 5
    matrices = values.iloc[order[::2]], values.iloc[order[1::2]], values, lowered
    tables = [sg.io.from_wide(matrix, design=design) for matrix in matrices]
    fits = [sg.GenewiseVarianceRegressor().fit(table) for table in tables]
    at = np.linspace(*values.mean(axis=1).quantile([0.01, 0.99]), 200)
    curves = np.log(
        [[fit.predict(at), np.interp(at, fit.knots_, fit.typical_variances_)] for fit in fits]
    )
    halves, outlier = np.exp(np.abs(curves[::2] - curves[1::2]).max(axis=2))
    return [*halves, *outlier, (fits[0].score(tables[1]) + fits[1].score(tables[0])) / 2]


def steadiness(names: tuple[str, ...], n_runs: int, jobs: int) -> pd.DataFrame:
    rows = {}
    for name in names:
        values, design = small_design(name)
        runs = simulate(name, steadiness_run, n_runs, jobs, values=values, design=design)
        rows[name] = [*np.median(runs[:, :2], axis=0), *runs[:, 2:4].max(axis=0), runs[:, 4].mean()]
    frame = pd.DataFrame(rows, MEASURES).T
    frame.loc["all"] = [*np.exp(np.log(frame.iloc[:, :4]).mean()), frame.iloc[:, 4].mean()]
    return frame.rename_axis("data").reset_index()


def quantile_run(seed: int, **design: Any) -> Any:
    table, truth = make_microarray(intensity_spread=0.25, random_state=seed, **design)
    own = (truth.variance(table["intensity"]) * truth.variance_factors[table["gene"]])[:, None]
    kinds = sg.CorrelatedGenewiseVariance, sg.REMLGenewiseVariance
    models = (kind(prior_df=df).fit(table) for kind in kinds for df in (np.inf, "auto"))
    return [(own < model.predict_quantile(table, SHARES)).mean(axis=0) for model in models]


def known_structure_run(seed: int) -> Any:
    """One array of 4,000 genes × 4 replicates, of which a tenth are missing."""
    random, shape = np.random.default_rng(seed), (4000, 4)
    x = random.uniform(6, 16, shape)
    sd = np.where(random.random(shape) < 0.1, np.nan, np.sqrt(Truth.variance(x)))
    rho = 0.7 ** np.abs(np.subtract.outer(range(4), range(4)))
    weight, noise = random.lognormal(0, 1, shape), random.normal(size=shape)
    weighted, correlated = sd * noise / np.sqrt(weight), sd * (noise @ np.linalg.cholesky(rho).T)
    plain = sg.GenewiseVarianceRegressor
    fits = (
        plain().fit(x, sd * noise),
        plain().fit(x, weighted, sample_weight=weight),
        plain().fit(x, weighted),
        sg.CorrelatedGenewiseVariance(rho=rho).fit(x, correlated),
        plain().fit(x, correlated),
    )
    return [squared_error(fit.predict(GRID)) for fit in fits]


def main() -> None:
    options = option_parser(__doc__).parse_args()
    n_runs, jobs, rows = 2 if options.quick else 50, options.jobs, []
    for rho, prior_df in (0.6, 3), (0.6, 8), ((0.1, 0.85), 5):
        runs = simulate("Quantiles", quantile_run, n_runs, jobs, rho=rho, prior_df=prior_df)
        worst = np.abs(runs.mean(axis=0) - SHARES).max(axis=1)
        names = "kernel", 'kernel, "auto"', "REML", 'REML, "auto"'
        rows.append({"ρ": str(rho), "d₀": prior_df} | dict(zip(names, worst, strict=True)))
    show("The worst error in the share of genes below a quantile", rows, "{:.3f}")
    errors = simulate("Known structure", known_structure_run, n_runs, jobs).mean(axis=0)
    cases = "neither", "weights", "weights ignored", "correlations", "correlations ignored"
    show("MISE × 1000", [dict(zip(cases, errors, strict=True))])
    require_data()
    for names in DEVELOPED_ON, OTHERS:
        show("Steadiness", steadiness(names, 2 if options.quick else 12, jobs), "{:.3f}")


if __name__ == "__main__":
    main()
