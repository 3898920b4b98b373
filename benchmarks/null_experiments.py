"""Experiments in which no gene differs, drawn from real cohorts.

To add a kind of design, write a function from a `Cohort` and a generator to a `Null`, and list it
in `KINDS`. Each kind has its own random stream, so a new one changes no other's experiments.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd
from numpy.random import Generator
from real_data import DATA, load_matrix

import skgenevar as sg

N_GENES = 2000
# Each cohort is one group of a data set, so that any split of it is a null.
LOG_COHORTS = (
    ("leukaemia", "B_NEG"),
    ("csf", "control"),
    ("gene_sets", "ALL"),
    ("leukaemia", "T_NEG"),
    ("csf", "AD"),
)
COUNT_COHORTS = (
    ("yeast48", "WT"),
    ("pickrell", "female"),
    ("rnamix", "m33_33_33"),
    ("yeast48", "Snf2"),
    ("pickrell", "male"),
)
COHORTS_WITH_GAPS = (("csf", "control"), ("csf", "AD"))


@dataclass(frozen=True)
class Cohort:
    """Genes × samples, as counts or as normalised log2 values, and what is known of the samples."""

    name: str
    values: pd.DataFrame
    traits: pd.DataFrame
    is_counts: bool

    def sample(self, n_samples: int, random: Generator) -> pd.DataFrame:
        """Return random samples, on a random choice of genes."""
        values = self.values.sample(n_samples, axis=1, random_state=random)
        return values.sample(min(N_GENES, len(values)), random_state=random)


@dataclass(frozen=True)
class Null:
    """One experiment, with the arguments of its test."""

    values: pd.DataFrame
    design: pd.DataFrame
    is_counts: bool
    parameters: dict[str, Any] = field(default_factory=dict)
    normalisation: str | None = None

    def fit(self) -> sg.DifferentialExpression:
        scale = "counts" if self.is_counts else "log2"
        data = sg.io.Experiment(self.values, self.design, scale=scale)
        if self.normalisation is not None:
            data = sg.BetweenArrayNormalizer(self.normalisation).fit_transform(data)
        return sg.DifferentialExpression(**{"contrast": ("b", "a")} | self.parameters).fit(data)

    def with_parameters(self, **parameters: Any) -> "Null":
        return replace(self, parameters=self.parameters | parameters)

    def without(self, samples: list[str]) -> "Null":
        return replace(
            self, values=self.values.drop(columns=samples), design=self.design.drop(samples)
        )


@cache
def load_cohort(name: str, group: str) -> Cohort:
    is_counts = (DATA / "counts" / name).is_dir()
    if is_counts:
        values = pd.read_csv(DATA / "counts" / name / "counts.csv.gz", index_col=0)
        values = values[values.mean(axis=1) >= 1]
        design = pd.read_csv(DATA / "counts" / name / "design.csv", index_col="array")
    else:
        values, design = load_matrix(name)
        offsets = values.dropna().sub(values.dropna().mean(axis=1), axis=0).median()
        values = values - offsets
    is_used = (design["condition"] == group) & (design.get("bad_replicate", 0) == 0)
    traits = design.loc[is_used].filter(["age", "sex"])
    return Cohort(name, values[traits.index], traits, is_counts)


def in_groups(cohort: Cohort, sizes: Any, random: Generator) -> Null:
    """Deal samples into groups of these sizes, of which the first two are compared."""
    values = cohort.sample(sum(sizes), random)
    condition = np.repeat(list("abcdefgh"[: len(sizes)]), sizes)
    return Null(values, pd.DataFrame({"condition": condition}, values.columns), cohort.is_counts)


def small_groups(cohort: Cohort, random: Generator) -> Null:
    """Two groups of two to four."""
    return in_groups(cohort, random.integers(2, 5, 2), random)


def larger_groups(cohort: Cohort, random: Generator) -> Null:
    """Two groups of five to twelve."""
    return in_groups(cohort, random.integers(5, 13, 2), random)


def unequal_groups(cohort: Cohort, random: Generator) -> Null:
    """Two or three against eight to sixteen."""
    return in_groups(cohort, [random.integers(2, 4), random.integers(8, 17)], random)


def many_groups(cohort: Cohort, random: Generator) -> Null:
    """Three to six groups of two or three, with one pair of them tested."""
    return in_groups(cohort, [random.integers(2, 4)] * random.integers(3, 7), random)


def f_test(cohort: Cohort, random: Generator) -> Null:
    """Three to six groups of two to four, tested for any difference."""
    sizes = random.integers(2, 5, random.integers(3, 7))
    return in_groups(cohort, sizes, random).with_parameters(contrast="any")


def covariates(cohort: Cohort, random: Generator) -> Null:
    """One to eight covariates: a batch, the age if it is known, and random numbers."""
    null = in_groups(cohort, random.integers(7, 13, 2), random)
    n_samples = len(null.design)
    columns = pd.DataFrame(random.normal(size=(n_samples, 8)), null.design.index).add_prefix("x")
    columns["x1"] = random.permutation(np.resize(["first", "second"], n_samples))
    if "age" in cohort.traits:
        columns["x0"] = cohort.traits["age"].fillna(cohort.traits["age"].mean())
    columns = columns.iloc[:, : random.integers(1, 9)]
    return replace(null, design=null.design.join(columns)).with_parameters(covariates=list(columns))


def pairs(cohort: Cohort, random: Generator) -> Null:
    """Three to eight pairs. A third real sample supplies what the two of a pair share."""
    n_pairs = random.integers(3, 9)
    drawn = cohort.sample(3 * n_pairs, random)
    own = drawn.iloc[:, : 2 * n_pairs]
    shared = drawn.iloc[:, 2 * n_pairs :].to_numpy()
    if cohort.is_counts:
        half = random.binomial(shared.astype(int), 0.5)
        values = own + np.hstack([half, shared - half])
    else:
        values = (own + np.hstack([shared, shared])) / 2
    design = pd.DataFrame({"condition": np.repeat(["a", "b"], n_pairs)}, own.columns)
    design["person"] = [f"p{number}" for number in range(n_pairs)] * 2
    return Null(values, design, cohort.is_counts, {"subject": "person"})


def repeats(cohort: Cohort, random: Generator) -> Null:
    """Three to six people a side, each in two or three declared lanes or runs."""
    null = in_groups(cohort, random.integers(3, 7, 2), random)
    return repeated(null, random.integers(2, 4, len(null.design)), random)


def repeated(null: Null, n_repeats: Any, random: Generator, noise: float = 0.3) -> Null:
    """Deal each sample's reads into lanes; or measure its log values again, with some noise."""
    noise_sd = noise * null.values.std(axis=1).fillna(0).to_numpy()[:, None]
    parts = []
    for (_, column), n in zip(null.values.items(), n_repeats, strict=True):
        if null.is_counts:
            parts.append(random.multinomial(column.astype(int), np.full(n, 1 / n)))
        else:
            parts.append(
                column.to_numpy()[:, None] + noise_sd * random.normal(size=(len(column), n))
            )
    design = null.design.assign(person=null.design.index).loc[null.design.index.repeat(n_repeats)]
    design.index = [f"{name}_{number}" for number, name in enumerate(design.index)]
    values = pd.DataFrame(np.hstack(parts), null.values.index, design.index)
    return replace(null, values=values, design=design).with_parameters(subject="person")


def uneven_depths(cohort: Cohort, random: Generator) -> Null:
    """Each library is thinned to between a thirtieth and all of its reads."""
    null = in_groups(cohort, random.integers(2, 9, 2), random)
    share = 30 ** -random.random(len(null.design))
    thinned = random.binomial(null.values.astype(int), share)
    return replace(null, values=pd.DataFrame(thinned, null.values.index, null.values.columns))


def informative_gaps(cohort: Cohort, random: Generator) -> Null:
    """Two groups of two to ten, with the cohort's own missing values read as low ones."""
    null = in_groups(cohort, random.integers(2, 11, 2), random)
    return null.with_parameters(missing="informative")


def random_gaps(cohort: Cohort, random: Generator) -> Null:
    """Up to a quarter of the values are lost at random."""
    null = in_groups(cohort, random.integers(3, 9, 2), random)
    is_lost = random.random(null.values.shape) < random.uniform(0.05, 0.25)
    return replace(null, values=null.values.mask(is_lost))


Draw = Callable[[Cohort, Generator], Null]
_FOR_ANY_DATA = (
    small_groups,
    larger_groups,
    unequal_groups,
    many_groups,
    f_test,
    covariates,
    pairs,
    repeats,
)


def _named(data: str, draws: tuple[Draw, ...], cohorts: Any) -> dict[str, tuple[Draw, Any]]:
    return {f"{data}, {draw.__name__.replace('_', ' ')}": (draw, cohorts) for draw in draws}


KINDS = (
    _named("log2", (*_FOR_ANY_DATA, random_gaps), LOG_COHORTS)
    | _named("log2", (informative_gaps,), COHORTS_WITH_GAPS)
    | _named("counts", (*_FOR_ANY_DATA, uneven_depths), COUNT_COHORTS)
)


def draw_nulls(kind: str, n_experiments: int, seed: int) -> Iterator[tuple[str, Null]]:
    """Yield experiments of one kind, each with its cohort's name. The cohorts take turns."""
    draw, cohorts = KINDS[kind]
    for number in range(n_experiments):
        random = np.random.default_rng([seed, crc32(kind.encode()), number])
        cohort = load_cohort(*cohorts[number % len(cohorts)])
        null = draw(cohort, random)

        # Real sheets have columns that matter to nothing, and the checks must bear them.
        n_samples = len(null.design)
        design = null.design.assign(
            shelf=random.permutation(np.resize(["upper", "lower"], n_samples)),
            volume=random.normal(size=n_samples),
        )
        null = replace(null, values=null.values.dropna(how="all"), design=design)
        # Gaps that follow the intensity are no false alarm, so the test is told of them.
        if cohort.name == "csf":
            null = null.with_parameters(missing="informative")
        yield cohort.name, null
