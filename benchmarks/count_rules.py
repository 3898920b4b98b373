"""The test of counts on awkward libraries, with each of its rules switched off in turn.

All experiments are made from real cohorts.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import option_parser, show
from count_peers import split
from counts import halves, precision
from null_experiments import load_cohort
from real_data import require_data
from scipy import special

import skgenevar as sg

CORE = "skgenevar._core.negative_binomial."
FAMILY = "skgenevar._differential.families.negative_binomial."
Figure = Callable[[int], Iterator[float]]

N_GENES = 2000
COHORTS = ("yeast48", "WT"), ("pickrell", "female")


@cache
def cohort(name: str, group: str) -> pd.DataFrame:
    return load_cohort(name, group).values.sample(N_GENES, random_state=0)


def splits(
    n_runs: int, n: int, depth: float = 1, share: float = 0
) -> Iterator[tuple[pd.DataFrame, pd.Series, np.random.Generator]]:
    for each in COHORTS:
        for seed in range(n_runs):
            yield *split(cohort(*each), n, depth, share, seed), np.random.default_rng(seed)


def fit(counts: pd.DataFrame, design: Any = None, **parameters: Any) -> sg.DifferentialExpression:
    data = sg.io.Experiment(counts, halves(counts) if design is None else design, scale="counts")
    return sg.DifferentialExpression(("b", "a"), **parameters).fit(data)


def second_half(counts: pd.DataFrame) -> Any:
    return np.array(halves(counts)) == "b"


def size(test: sg.DifferentialExpression) -> float:
    return 100 * np.mean(test.results_["p_value"].dropna() < 0.05)


def z_scores(test: sg.DifferentialExpression) -> pd.Series:
    return -np.sign(test.results_["log_fold_change"]) * special.ndtri(test.results_["p_value"] / 2)


def log_ratio_of_factors(test: sg.DifferentialExpression) -> float:
    first, second = np.split(np.log2([*test.size_factors_.values()]), 2)
    return second.mean() - first.mean()


def ranking(n_runs: int) -> Iterator[float]:
    """Average precision, at three and at twelve a side with one group a tenth as deep."""
    for n in 3, 12:
        for counts, changed, _ in splits(n_runs, n, 0.1, 0.1):
            yield precision(changed, fit(counts).results_)


def deep_third_group(n_runs: int) -> Iterator[float]:
    """True calls between two groups that are a thirtieth as deep as a third group."""
    for counts, changed, random in splits(n_runs, 7, share=0.3):
        groups = np.array(list("aaaacccbbbbbbb"))
        thinned = counts * 0 + random.binomial(counts, np.where(groups == "c", 1, 1 / 30))
        yield np.sum((fit(thinned, groups).results_["q_value"] < 0.05) & changed)


def failed_library(n_runs: int) -> Iterator[float]:
    """Root mean square change of z, between a library of 100 reads and its absence."""
    for counts, _, random in splits(n_runs, 4, share=0.1):
        without = fit(counts.iloc[:, 1:], halves(counts)[1:])
        counts.iloc[:, 0] = random.binomial(counts.iloc[:, 0], 100 / counts.iloc[:, 0].sum())
        yield np.sqrt(np.mean((z_scores(fit(counts)) - z_scores(without)) ** 2))


def outliers(n_runs: int) -> Iterator[float]:
    """Percent listed of genes with one hundredfold count, beside a shallow library among 40."""
    for counts, _, random in splits(n_runs, 20):
        counts.iloc[:, 0] = random.binomial(counts.iloc[:, 0], 0.001)
        counts.iloc[:50, -1] *= 100
        yield 100 * np.mean(fit(counts).results_["q_value"][:50] < 0.05)


def sparse_libraries(n_runs: int) -> Iterator[float]:
    """Error in log2 of size factors, where half the libraries caught a fifth of the genes."""
    for counts, _, random in splits(n_runs, 6):
        is_caught = random.random(counts.shape) < 0.2
        sparse = counts * 0 + random.binomial(
            counts, np.where(second_half(counts), is_caught / 4, 1)
        )
        shift = log_ratio_of_factors(fit(sparse)) - log_ratio_of_factors(fit(counts))
        yield abs(shift - np.log2(0.2 / 4))


def one_way_changes(n_runs: int) -> Iterator[float]:
    """Error in log2 of size factors, where the brightest third of the genes fall fourfold."""
    for counts, _, random in splits(n_runs, 4):
        totals = counts.sum(axis=1)
        is_lowered = np.outer(totals > totals.quantile(2 / 3), second_half(counts))
        lowered = counts * 0 + random.binomial(counts, np.where(is_lowered, 0.25, 1))
        yield abs(log_ratio_of_factors(fit(lowered)) - log_ratio_of_factors(fit(counts)))


def with_extra_dispersion(
    counts: pd.DataFrame, is_noisy: Any, random: np.random.Generator
) -> pd.DataFrame:
    """Thin all counts by a mean of 0.3; those of the noisy samples with a dispersion of 0.3."""
    chance = np.where(is_noisy, random.beta(2.03, 4.74, counts.shape), 0.3)
    return counts * 0 + random.binomial(counts, chance)


def noisy_group(n_runs: int) -> Iterator[float]:
    """Percent of null genes at p < 5%, for three noisy libraries against nine."""
    for counts, _, random in splits(n_runs, 6):
        is_noisy = np.arange(12) >= 9
        yield size(
            fit(with_extra_dispersion(counts, is_noisy, random), np.where(is_noisy, "b", "a"))
        )


def bias(n_runs: int) -> Iterator[float]:
    """Shift in log2 of the bright genes' fold changes, when twenty of 40 libraries get noisier."""
    for counts, _, random in splits(n_runs, 20):
        noisy = fit(with_extra_dispersion(counts, second_half(counts), random)).results_
        shift = noisy["log_fold_change"] - fit(counts).results_["log_fold_change"]
        yield shift[noisy["mean_intensity"] > 6].mean()


def lone_counts(n_runs: int) -> Iterator[float]:
    """Percent said to have too few reads, of genes with 15 to 64 in one library of 30."""
    for counts, _, _ in splits(n_runs, 15):
        counts.iloc[:50] = 0
        counts.iloc[:50, -1] = np.arange(15, 65)
        yield 100 * fit(counts).results_["p_value"][:50].isna().mean()


def technical_replicates(n_runs: int) -> Iterator[float]:
    """Percent of null genes at p < 5%, for one library dealt into six, with a factor for each."""
    for counts, _, random in splits(n_runs, 1):
        lanes = random.multinomial(counts.iloc[:, 0], np.full(6, 1 / 6))
        yield size(fit(pd.DataFrame(lanes), weights="array"))


# Each rule's constant or function, what takes its place to switch it off, and the figure it is for.
RULES: dict[str, tuple[str, Any, Figure]] = {
    "Genes need 10 reads in the compared groups": (FAMILY + "MIN_READS", 0, deep_third_group),
    "Size factors start from median ratios": (
        CORE + "size_factors._median_ratios",
        lambda _, depths: depths,
        one_way_changes,
    ),
    "Large counts weigh alike in them": (CORE + "size_factors._TYPICAL_DISPERSION", 0, ranking),
    "A noisy library does not choose its genes": (
        CORE + "size_factors._NOISE_OF_NO_SAY",
        np.inf,
        sparse_libraries,
    ),
    "High counts are capped": (CORE + "outliers._MAX_RESIDUAL", np.inf, outliers),
    "No cap is under 10 reads": (CORE + "outliers.MIN_READS", 0, lone_counts),
    "Variance factors need an expected read": (
        FAMILY + "_has_gaussian_logarithm",
        lambda fit: fit.counts.in_use(),
        failed_library,
    ),
    "Their power is at most 4": (FAMILY + "_MIN_DISPERSION_SHARE", 0, technical_replicates),
}


def mean_figure(figure: Figure, n_runs: int) -> float:
    try:
        return float(np.mean(list(figure(n_runs))))
    except ValueError:  # Without some rules, a fit breaks down.
        return np.nan


def main() -> None:
    n_runs = 1 if option_parser(__doc__).parse_args().quick else 4
    require_data()
    warnings.simplefilter("ignore")
    rows = []
    for rule, (target, replacement, figure) in RULES.items():
        row = {"rule": rule, "figure": figure.__doc__, "with": mean_figure(figure, n_runs)}
        with patch(target, replacement):
            rows.append(row | {"without": mean_figure(figure, n_runs)})
    show("The test of counts with and without each rule", rows)
    rows = [{"figure": f.__doc__, "value": mean_figure(f, n_runs)} for f in (noisy_group, bias)]
    show("Extra dispersion in one group", rows)


if __name__ == "__main__":
    main()
