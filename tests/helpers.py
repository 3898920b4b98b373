"""Independent, literal formulas and shared data for the tests."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space

from skgenevar import (
    CorrelatedGenewiseVariance,
    GenewiseVarianceRegressor,
    NaiveVarianceRegressor,
    REMLGenewiseVariance,
)
from skgenevar.datasets import Truth, make_microarray
from skgenevar.io import from_wide

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("SKGENEVAR_DATA", ROOT.parent / "shared" / "data"))
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="the public data sets are absent; see docs/contributing.md"
)

GRID = np.linspace(6, 16, 101)
INTERIOR = np.linspace(7, 15, 17)

ONE_OF_EACH_KIND = [
    GenewiseVarianceRegressor(),
    CorrelatedGenewiseVariance(),
    REMLGenewiseVariance(),
    NaiveVarianceRegressor(method="gene_mean"),
]
VARIANCE_ESTIMATORS = [
    GenewiseVarianceRegressor(),
    GenewiseVarianceRegressor(aggregate="replicate"),
    CorrelatedGenewiseVariance(),
    CorrelatedGenewiseVariance(correlation="intensity"),
    CorrelatedGenewiseVariance(prior_df="auto"),
    REMLGenewiseVariance(),
    REMLGenewiseVariance(correlation="intensity"),
    REMLGenewiseVariance(prior_df="auto"),
    NaiveVarianceRegressor(method="gene_mean"),
]


def load(name, table="long", design=True):
    frame = pd.read_csv(DATA / name / f"{table}.csv.gz", dtype={"gene": str})
    return frame.merge(pd.read_csv(DATA / name / "design.csv"), on="array") if design else frame


def load_wide(name):
    values = pd.read_csv(DATA / name / "expression.csv.gz", index_col=0)
    return from_wide(values, design=pd.read_csv(DATA / name / "design.csv")[["array", "condition"]])


@cache
def csf_controls():
    values = pd.read_csv(DATA / "csf/expression.csv.gz", index_col=0)
    values = values[pd.read_csv(DATA / "csf/design.csv").query("condition == 'control'")["array"]]
    return values - values.dropna().median() + values.dropna().median().mean()


def ise(model):
    return np.average(
        (model.predict(GRID) - Truth.variance(GRID)) ** 2, weights=Truth.density(GRID)
    )


def tricube(u):
    return np.maximum(1 - np.abs(u) ** 3, 0) ** 3


def local_linear(x, z, at, h, kernel=tricube):
    """The paper's weighted sum, one point at a time."""
    x, z, fitted = np.asarray(x), np.asarray(z), []
    for point in at:
        u = (x - point) / h
        s0, s1, s2 = ((kernel(u) * u**power).sum() for power in range(3))
        fitted.append((kernel(u) * (s2 - u * s1) * z).sum() / (s0 * s2 - s1**2))
    return np.array(fitted)


def literal_z(table, keys=("gene", "array")):
    def of_cell(y):
        n = len(y)
        b = ((n * n - n) * np.eye(n) - 1) / ((n - 1) * (n - 2))
        return b @ (y.to_numpy() - y.to_numpy().mean()) ** 2

    return table.groupby(list(keys))["log_ratio"].transform(of_cell)


def literal_expected_squares(table, variance, rho):
    sd, expected = np.sqrt(np.asarray(variance)), np.empty(len(table))
    for rows in table.groupby(["gene", "array"]).indices.values():
        identity = np.eye(len(rows))
        centring = identity - 1 / len(rows)
        covariance = np.outer(sd[rows], sd[rows]) * (rho + (1 - rho) * identity)
        expected[rows] = np.diag(centring @ covariance @ centring)
    return pd.Series(expected, table.index)


def squared_residuals(table):
    return (
        table["log_ratio"] - table.groupby(["gene", "array"])["log_ratio"].transform("mean")
    ) ** 2


def design_rows(spots):
    if "condition" not in spots:
        return np.ones((len(spots), 1))
    rows = pd.get_dummies(spots["condition"], dtype=float)
    if "reference" in spots:
        rows = rows.sub(pd.get_dummies(spots["reference"], dtype=float), fill_value=0)
    return rows


def contrast_model(spots, variance, rho, design):
    """Orthonormal error contrasts of one gene, and their covariance."""
    sd, array = np.sqrt(variance), spots["array"].to_numpy()
    shared = np.sign(np.mean(rho)) * np.sqrt(np.outer(rho, rho))
    correlation = shared * (array[:, None] == array) + (1 - rho) * np.eye(len(sd))
    basis = null_space(np.asarray(design).T)
    return basis.T @ spots["log_ratio"].to_numpy(), basis.T @ (
        np.outer(sd, sd) * correlation
    ) @ basis


DESIGNS = {
    "one comparison": None,
    "dye swap": [("a", "b"), ("b", "a"), ("a", "b"), ("b", "a")],
    "common reference": [("a", "r"), ("b", "r"), ("a", "r"), ("r", "b"), ("c", "r"), ("c", "r")],
    "loop": [("a", "b"), ("b", "c"), ("c", "a"), ("b", "a"), ("c", "b")],
    "bare loop": [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a"), ("a", "c")],
    "self-self": [("a", "b"), ("a", "a"), ("b", "a"), ("b", "b")],
    "one colour": [("a", None), ("b", None), ("a", None), ("b", None), ("c", None), ("c", None)],
}


def designed(name, n_genes, seed=0, **options):
    """A table of the named design, and each gene's true a minus b."""
    arrays = DESIGNS[name]
    n_arrays = len(arrays) if arrays else 4
    table, _ = make_microarray(
        n_genes, n_arrays=n_arrays, n_changed=0, random_state=seed, **options
    )
    levels = dict(
        zip("abcdr", np.random.default_rng(seed + 1).normal(size=(5, n_genes)), strict=True)
    )
    levels[None] = np.zeros(n_genes)
    means = np.array([levels[c] - levels[r] for c, r in arrays or [("a", "b")] * n_arrays])
    table["log_ratio"] += means[table["array"], table["gene"]]
    if arrays:
        table["condition"] = [arrays[j][0] for j in table["array"]]
        if arrays[0][1]:
            table["reference"] = [arrays[j][1] for j in table["array"]]
    return table, levels["a"] - levels["b"]


def arrays(**columns):
    """A design, from a letter or digit for each array."""
    return pd.DataFrame({name: list(text) for name, text in columns.items()}).rename("s{}".format)


def matrix(design, n_genes, seed=0, effects=None, sd=1.0, missing=0.0):
    """One-colour values with no true change. Each source of noise has its own gene variances.

    `effects` gives columns of the design random effects, relative to the noise.
    """
    random = np.random.default_rng(seed)
    level = random.uniform(6, 14, (n_genes, 1))

    def noise(labels):
        codes = pd.factorize(labels)[0]
        variance = (0.05 + 0.2 * np.exp((6 - level) / 2)) * 5 / random.chisquare(5, level.shape)
        return np.sqrt(variance) * random.normal(size=(n_genes, codes.max() + 1))[:, codes]

    y = noise(design.index) + sum(size * noise(design[n]) for n, size in (effects or {}).items())
    y = np.where(random.random(y.shape) < missing, np.nan, level + np.asarray(sd) * y)
    return pd.DataFrame(y, columns=design.index)


def one_colour(design, n_genes, seed=0, **options):
    return from_wide(matrix(design, n_genes, seed, **options), design=design)


def assert_size(p_values, rel=0.2):
    p_values = np.asarray(p_values)
    for level in 0.05, 0.01:
        assert (p_values[~np.isnan(p_values)] < level).mean() == pytest.approx(level, rel=rel)
