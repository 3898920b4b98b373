"""Simulate the inputs of these tests, and record what limma and edgeR give for them.

Run ``python -m tests.peers.make_references`` from the repository's root. It needs R with limma,
edgeR and statmod. The inputs are committed too, since NumPy may change its random streams.
"""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parent
DATA = FOLDER / "data"
N_GENES = 800
N_CHANGED = 120
PRIOR_DF = 6


def make_sheet():
    """Return twelve arrays: four subjects, each under three conditions, in unbalanced batches."""
    columns = {
        "condition": np.repeat(["a", "b", "c"], 4),
        "subject": np.tile(["p1", "p2", "p3", "p4"], 3),
        "batch": list("xxxyxyyyxyxy"),
        "age": [31, 45, 52, 38, 60, 41, 35, 57, 49, 33, 44, 62],
    }
    return pd.DataFrame(columns, pd.Index([f"s{n}" for n in range(1, 13)], name="array"))


def draw_changes(random, sheet):
    """Return genes × arrays of log2 changes from condition a. Only the first genes change."""
    changes = np.zeros((N_GENES, 3))
    changes[:N_CHANGED, 1:] = random.normal(0, 1.5, (N_CHANGED, 2))
    return changes[:, pd.factorize(sheet["condition"])[0]]


def draw_effects(random, labels):
    """Return genes × arrays with one standard normal effect for each gene and label."""
    codes, levels = pd.factorize(labels)
    return random.normal(size=(N_GENES, len(levels)))[:, codes]


def draw_variance_scales(random):
    return PRIOR_DF / random.chisquare(PRIOR_DF, (N_GENES, 1))


def simulate_log_values(random, sheet):
    """Return limma's inputs by name. The variance falls with expression, and differs by gene."""
    expression = random.uniform(6, 14, (N_GENES, 1))
    sd = (0.15 + 0.5 * np.exp((6 - expression) / 2.5)) * np.sqrt(draw_variance_scales(random))
    means = expression + draw_changes(random, sheet)
    noise = sd * random.normal(size=means.shape)
    values = means + noise

    batch_effects = 0.4 * draw_effects(random, sheet["batch"])
    age_effects = random.normal(0, 0.02, (N_GENES, 1)) * (sheet["age"].to_numpy() - 45)
    weights = random.choice([0.25, 1.0, 4.0], means.shape)
    depths = np.linspace(-1, 1, len(sheet))
    return {
        "values": values,
        "values_with_covariates": values + batch_effects + age_effects,
        "values_with_gaps": np.where(random.random(means.shape) < 0.12, np.nan, values),
        "values_with_weights": means + noise / np.sqrt(weights),
        "weights": weights,
        "values_with_subjects": values + 1.5 * sd * draw_effects(random, sheet["subject"]),
        # One decimal makes ties, which quantile normalisation must average.
        "values_to_normalise": (values * (1 + depths / 10) + depths)[:200].round(1),
    }


def simulate_counts(random, sheet):
    """Return edgeR's inputs by name: negative binomial counts, from libraries of unequal depth."""
    expression = random.uniform(3, 11, (N_GENES, 1))
    dispersion = (0.03 + 0.2 / (1 + 2 ** (expression - 5))) * draw_variance_scales(random)
    depths = np.array([0.5, 0.8, 1.0, 0.6, 1.9, 1.2, 2.2, 1.4, 0.9, 1.6, 0.7, 1.1])
    means = depths * 2 ** (expression + draw_changes(random, sheet))
    batch_effects = 0.5 * draw_effects(random, sheet["batch"])
    noise = random.gamma(1 / dispersion, dispersion, means.shape)
    return {
        "counts": random.poisson(means * noise),
        "counts_with_batches": random.poisson(means * noise * 2**batch_effects),
    }


def main():
    random = np.random.default_rng(0)
    sheet = make_sheet()
    sheet.to_csv(DATA / "sheet.csv")
    matrices = simulate_log_values(random, sheet) | simulate_counts(random, sheet)
    for name, matrix in matrices.items():
        genes = pd.Index([f"g{n}" for n in range(len(matrix))], name="gene")
        frame = pd.DataFrame(matrix, genes, sheet.index).round(3)
        # With no time stamp, the same values give the same file.
        frame.to_csv(DATA / f"{name}.csv.gz", compression={"method": "gzip", "mtime": 0})
    subprocess.run(["Rscript", FOLDER / "references.R", DATA], check=True)


if __name__ == "__main__":
    main()
