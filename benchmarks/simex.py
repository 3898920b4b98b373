"""SIMEX against the plain curve of sample variances on means: error and time."""

from typing import Any

import numpy as np
from common import option_parser, seconds, show, simulate

import skgenevar as sg

LEVELS = np.linspace(6.5, 11.5, 51)
CURVES = {
    "peak": lambda level: 0.15 + np.exp(-((level - 9) ** 2) / 1.5),
    "gentle": lambda level: 0.15 + 0.015 * (12 - level) ** 2,
}


def estimators(**window: Any) -> dict[str, Any]:
    return {"naive": sg.NaiveVarianceRegressor(method="gene_mean", **window)} | {
        f"{method}, {extrapolant}": sg.SIMEXVarianceRegressor(
            method, extrapolant=extrapolant, **window
        )
        for method in ("direct", "permutation")
        for extrapolant in ("quadratic", "linear")
    }


def draw(seed: int, curve: str, n_replicates: int) -> Any:
    random = np.random.default_rng(seed)
    level = random.uniform(6, 12, (20_000, 1))
    return sg.io.from_wide(
        random.normal(level, np.sqrt(CURVES[curve](level)), (len(level), n_replicates))
    )


def run(seed: int, curve: str, n_replicates: int, bandwidth: Any) -> list[float]:
    table, truth = draw(seed, curve, n_replicates), CURVES[curve](LEVELS)
    models = estimators(bandwidth=bandwidth).values()
    return [1000 * np.mean((model.fit(table).predict(LEVELS) - truth) ** 2) for model in models]


def main() -> None:
    options, rows = option_parser(__doc__).parse_args(), []
    for curve, n_replicates in ("peak", 6), ("peak", 3), ("gentle", 6):
        for bandwidth in 0.4, "auto":
            design = {"curve": curve, "n_replicates": n_replicates, "bandwidth": bandwidth}
            errors = simulate(curve, run, 4 if options.quick else 40, options.jobs, **design)
            rows.append(design | dict(zip(estimators(), errors.mean(axis=0), strict=True)))
    show("Mean squared error × 1000", rows)
    table = draw(0, "peak", 6)
    times = {name: seconds(lambda m=model: m.fit(table)) for name, model in estimators().items()}
    show("Seconds for 20,000 × 6", [times])


if __name__ == "__main__":
    main()
