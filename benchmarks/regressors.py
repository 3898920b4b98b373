"""Regressors fitted to Z, beside the package's own estimators, where a further column matters."""

import time
from typing import Any

import numpy as np
import pandas as pd
from common import option_parser, show, simulate
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import GammaRegressor, LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

import skgenevar as sg

N_GENES = 5000
# The number of replicates, and whether each spot has an intensity and a quality of its own.
DESIGNS = {"triplicates": (3, False), "pairs": (2, False), "pairs that differ": (2, True)}


def true_variance(table: pd.DataFrame) -> Any:
    """A poor quality multiplies the variance by up to 9 for dim spots, and 1 for bright ones."""
    dimness = (16 - table["intensity"].to_numpy()) / 10
    return (0.1 + 0.4 * dimness**2) * (1 + 8 * dimness * (1 - table["quality"].to_numpy()) ** 2)


def draw(seed: int, n_replicates: int, spots_differ: bool) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    gene = np.repeat(np.arange(N_GENES), n_replicates)
    source = np.arange(len(gene)) if spots_differ else gene
    table = pd.DataFrame({"gene": gene})
    table["intensity"] = random.uniform(6, 16, len(gene))[source]
    table["quality"] = random.uniform(0, 1, len(gene))[source]
    means = random.normal(size=N_GENES)[gene]
    return table.assign(log_ratio=random.normal(means, np.sqrt(true_variance(table))))


def estimators() -> dict[str, Any]:
    trees = {"max_depth": 3, "max_iter": 60, "min_samples_leaf": 200, "early_stopping": False}
    regressors = {
        "straight line": LinearRegression(),
        "splines, gamma loss": make_pipeline(
            SplineTransformer(n_knots=3), GammaRegressor(alpha=1e-3)
        ),
        "boosting, squared error": HistGradientBoostingRegressor(**trees),
        "boosting, gamma loss": HistGradientBoostingRegressor(loss="gamma", **trees),
        "random forest": RandomForestRegressor(30, min_samples_leaf=300, random_state=0),
    }
    return {
        "kernel, intensity alone": sg.GenewiseVarianceRegressor(),
        "likelihood": sg.REMLGenewiseVariance(rho=0.0, variance_covariates=["quality"]),
    } | {
        f"Z: {name}": sg.ZStatisticRegressor(regressor, ["quality"])
        for name, regressor in regressors.items()
    }


def run(seed: int, n_replicates: int, spots_differ: bool) -> list[list[float]]:
    table = draw(2 * seed, n_replicates, spots_differ)
    new = draw(2 * seed + 1, n_replicates, spots_differ)
    figures = []
    for model in estimators().values():
        start = time.process_time()
        model.fit(table)
        seconds = time.process_time() - start
        log_error = np.log(model.predict(new) / true_variance(new))
        figures.append([np.sqrt(np.mean(log_error**2)), model.score(new), seconds])
    return figures


def main() -> None:
    options = option_parser(__doc__).parse_args()
    n_runs = 2 if options.quick else 10
    columns: dict[str, Any] = {"estimator": list(estimators())}
    figures = {}
    for name, (n_replicates, spots_differ) in DESIGNS.items():
        design = {"n_replicates": n_replicates, "spots_differ": spots_differ}
        figures[name] = simulate(name, run, n_runs, options.jobs, **design).mean(axis=0)
        columns[f"error, {name}"] = figures[name][:, 0]
    _, score, seconds = figures["triplicates"].T
    columns["gain in score"] = score - score[0]
    columns["relative time"] = [f"{ratio:.1f}" for ratio in seconds / seconds[0]]
    show("Root mean square error of log σ²; score and time for triplicates", columns, "{:.3f}")


if __name__ == "__main__":
    main()
