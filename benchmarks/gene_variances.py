"""Each gene's moderated variance, and the size of the test for more scatter than its like."""

import numpy as np
from common import option_parser, show, simulate

import skgenevar as sg

MEASURES = "moderated", "sample variance", "curve", "5%", "0.1%"
# The estimator, and the arguments of `make_microarray`.
DESIGNS = {
    "3 spots": (sg.GenewiseVarianceRegressor, {"n_arrays": 1}),
    "4 arrays": (sg.GenewiseVarianceRegressor, {"n_replicates": 1}),
    "4 arrays, d₀ = 20": (sg.GenewiseVarianceRegressor, {"n_replicates": 1, "prior_df": 20}),
    "4 arrays, 100 genes": (sg.GenewiseVarianceRegressor, {"n_replicates": 1, "n_genes": 100}),
    "4 arrays, by REML": (sg.REMLGenewiseVariance, {"n_replicates": 1}),
    "3 spots × 4 arrays, ρ = 0.6": (sg.CorrelatedGenewiseVariance, {"rho": 0.6}),
    "3 spots × 4 arrays, ρ rising": (sg.CorrelatedGenewiseVariance, {"rho": (0.1, 0.85)}),
}


def run(seed: int, name: str, tails: str) -> list[float]:
    estimator, design = DESIGNS[name]
    design = {"prior_df": 4} | design
    table, truth = sg.datasets.make_microarray(intensity_spread=0.1, random_state=seed, **design)
    factors = truth.variance_factors
    if tails == "lognormal":
        # The logarithms vary as much as before, but the model's distribution is now wrong.
        lognormal = np.random.default_rng([seed, 1]).lognormal(
            0, np.log(factors).std(), len(factors)
        )
        table["log_ratio"] *= np.sqrt(lognormal / factors)[table["gene"]]
        factors = lognormal

    genes = estimator().fit(table).gene_variances(table)
    true_variance = truth.variance(genes["intensity"]) * factors
    errors = [
        np.sqrt(np.mean(np.log(genes[column] / true_variance) ** 2))
        for column in ("variance", "sample_variance", "curve")
    ]
    return [*errors, *(100 * (genes["p_value"] < level).mean() for level in (0.05, 0.001))]


def main() -> None:
    options = option_parser(__doc__).parse_args()
    n_runs = 10 if options.quick else 100
    cases = [(name, "model") for name in DESIGNS] + [("4 arrays", "lognormal")]
    rows = []
    for name, tails in cases:
        runs = simulate(name, run, n_runs, options.jobs, name=name, tails=tails)
        label = name if tails == "model" else f"{name}, {tails} variances"
        rows.append({"design": label} | dict(zip(MEASURES, runs.mean(axis=0), strict=True)))
    show("RMS error of the log variance, and null genes rejected in percent", rows, "{:.2f}")


if __name__ == "__main__":
    main()
