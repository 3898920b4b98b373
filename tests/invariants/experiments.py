"""Random experiments of each family, and the comparison of two gene tests."""

import warnings
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from scipy import special

import skgenevar as sg
from skgenevar.io import Experiment

FAMILIES = ["gaussian", "missing", "counts"]
# Each layout's numbers of groups and of samples are drawn at random, like all else.
LAYOUTS = ["independent", "covariates", "paired", "partly paired", "repeats"]
N_GENES = 600
N_CHANGED = 60  # The first genes.


@dataclass(frozen=True, eq=False)
class Case:
    """An experiment with the arguments of its test. The contrast is always b minus a."""

    family: str
    values: pd.DataFrame
    sheet: pd.DataFrame
    covariates: tuple[str, ...] = ()
    subject: str | None = None
    weights: np.ndarray | None = None

    def fit(self, **parameters):
        data = Experiment(
            self.values, self.sheet, scale="counts" if self.family == "counts" else "log2"
        )
        test = sg.DifferentialExpression(
            ("b", "a"),
            covariates=list(self.covariates) or None,
            subject=self.subject,
            missing="informative" if self.family == "missing" else "ignore",
            **parameters,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sg.DataWarning)
            return test.fit(data, sample_weight=self.weights)

    def results(self, **parameters):
        return self.fit(**parameters).results_

    def with_samples(self, positions):
        return replace(
            self, values=self.values.iloc[:, positions], sheet=self.sheet.iloc[positions]
        )


def random_sheet(layout, random):
    """Return two to four groups of three to six, with the columns that the layout needs."""
    names = list("abcd")[: random.integers(2, 5)]
    sizes = random.integers(3, 7, len(names))
    if layout == "paired":
        sizes[:] = max(sizes[0], 4)
    if layout in ("covariates", "partly paired"):
        sizes += 1
    sheet = pd.DataFrame({"condition": np.repeat(names, sizes)})
    position = sheet.groupby("condition").cumcount()
    if layout == "covariates":
        # The batch is confounded with the condition, but not wholly.
        sheet["batch"] = np.where((position == 0) == (sheet["condition"] == "b"), "x", "y")
        sheet["age"] = random.uniform(20, 70, len(sheet))
    elif layout == "paired":
        sheet["donor"] = position.astype(str)
    elif layout == "partly paired":
        sheet["donor"] = position.astype(str) + sheet["condition"].where(position > 2, "")
    elif layout == "repeats":
        sheet["donor"] = position.astype(str) + sheet["condition"]
        sheet = sheet.loc[sheet.index.repeat(np.where(position == 0, 2, 1 + position % 3))]
    return sheet.set_axis([f"s{i}" for i in range(len(sheet))])


@cache
def random_case(family, layout, seed=0, n_genes=N_GENES):
    """Return an experiment in which the first genes differ threefold between a and b."""
    random = np.random.default_rng([seed, LAYOUTS.index(layout)])
    sheet = random_sheet(layout, random)
    shape = (n_genes, len(sheet))
    sd = 0.3 * np.sqrt(6 / random.chisquare(6, (n_genes, 1)))
    logs = random.normal(7, 2, (n_genes, 1)) + sd * random.normal(size=shape)
    logs[:N_CHANGED] += np.outer(np.resize([1.6, -1.6], N_CHANGED), sheet["condition"] == "b")
    for name in sheet.columns.intersection(["batch", "donor"]):
        codes = pd.factorize(sheet[name])[0]
        logs += sd * random.normal(size=(n_genes, codes.max() + 1))[:, codes]
    if "age" in sheet:
        logs += sd * np.outer(random.normal(size=n_genes), sheet["age"] - 45) / 30

    if family == "counts":
        values = random.poisson(2**logs * 2 ** random.uniform(-1, 1, len(sheet)))
    elif family == "missing":
        values = np.where(random.random(shape) < special.ndtr(logs - 4.5), logs + 10, np.nan)
    else:
        values = np.where(random.random(shape) < 0.03, np.nan, logs + 10)
    return Case(
        family,
        pd.DataFrame(values, [f"g{i}" for i in range(n_genes)], sheet.index),
        sheet,
        covariates=tuple(sheet.columns.intersection(["batch", "age"])),
        subject="donor" if "donor" in sheet else None,
    )


@cache
def reference(family, layout, seed=0):
    """Return the results of an experiment as it was drawn."""
    return random_case(family, layout, seed).results()


def z_scores(results):
    """Return the p-values as signed normal deviates."""
    return -np.sign(results["log_fold_change"]) * special.ndtri(results["p_value"] / 2)


def listed(results):
    return set(results.index[results["q_value"] < 0.05])


def assert_same(found, expected, tolerance=1e-4):
    """Require the same genes to be tested, and their changes and z-scores to agree."""
    found = found.loc[expected.index]
    np.testing.assert_allclose(z_scores(found), z_scores(expected), tolerance, tolerance)
    # A bound is read off a nearly flat deviance, and so has ten times the numerical error.
    is_bound = expected.reindex(columns=["bound"])["bound"].notna()
    for rows, limit in (~is_bound, tolerance), (is_bound, 10 * tolerance):
        changes = (results["log_fold_change"][rows] for results in (found, expected))
        np.testing.assert_allclose(*changes, 0, limit)


def assert_close(found, expected, tolerance):
    """Require the z-scores to agree in root mean square, and the lists but for marginal genes.

    A z-score beyond 3 is compared in proportion to its size.
    """
    found = found.loc[expected.index]
    assert (found["p_value"].isna() != expected["p_value"].isna()).mean() < 0.01
    difference = (z_scores(found) - z_scores(expected)) / np.fmax(z_scores(expected).abs() / 3, 1)
    assert np.sqrt((difference**2).mean()) < tolerance
    assert (found["q_value"][expected["q_value"] < 0.01] < 0.05).all()
    assert not (found["q_value"][expected["q_value"] > 0.25] < 0.05).any()
