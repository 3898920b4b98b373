"""Write the simulated files in this folder, which the manual's examples read."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import skgenevar as sg

FOLDER = Path(__file__).parent


def paired_matrix(n_genes=1000, n_changed=100):
    """Log2 values of four patients, before and after."""
    random = np.random.default_rng(0)
    samples = pd.DataFrame(
        {"condition": ["control"] * 4 + ["treated"] * 4, "patient": ["p1", "p2", "p3", "p4"] * 2},
        index=pd.Index([f"s{number}" for number in range(1, 9)], name="sample"),
    )
    level = random.uniform(6, 14, (n_genes, 1))
    variance = (0.03 + 0.2 * np.exp((6 - level) / 2)) * 6 / random.chisquare(6, level.shape)
    effect = random.laplace(size=level.shape) * (np.arange(n_genes) < n_changed)[:, None]
    of_patient = np.tile(random.normal(0, 0.4, (n_genes, 4)), 2)
    values = random.normal(level + of_patient + effect * np.repeat([0, 1], 4), np.sqrt(variance))
    genes = pd.Index([f"g{number}" for number in range(n_genes)], name="gene")
    pd.DataFrame(values, genes, samples.index).round(2).to_csv(FOLDER / "expression.csv")
    samples.to_csv(FOLDER / "samples.csv")


def protein_groups(n_proteins=600):
    """As MaxQuant writes them: three groups of four, with low values missing."""
    random, groups = np.random.default_rng(1), np.repeat(["control", "low", "high"], 4)
    names = [f"{group}_{1 + place % 4}" for place, group in enumerate(groups)]
    level, number = random.normal(25, 2, (n_proteins, 1)), np.arange(1, n_proteins + 1)
    peptides = 1 + random.poisson(2 ** ((level - 22) / 2))
    effect = random.laplace(0, 1.2, level.shape) * (random.random(level.shape) < 0.15)
    sd = (0.12 + 0.3 / np.sqrt(peptides)) * np.sqrt(8 / random.chisquare(8, level.shape))
    values = random.normal(level + effect * np.repeat([0, 0.5, 1], 4), sd)
    values = np.where(random.random(values.shape) < expit(1.5 * (values - 22)), 2**values, 0)
    labels = {
        "Majority protein IDs": [f"P{k:05}" for k in number],
        "Protein names": [f"Simulated protein {k}" for k in number],
        "Gene names": [f"SIM{k}" for k in number],
        "Peptides": peptides[:, 0],
        "Potential contaminant": np.where(number % 100 == 0, "+", ""),
    }
    table = pd.DataFrame(values.round(-3).astype(int), columns=names).add_prefix("LFQ intensity ")
    pd.DataFrame(labels).join(table).to_csv(FOLDER / "proteinGroups.txt", sep="\t", index=False)
    runs = pd.DataFrame({"sample": names, "condition": groups, "day": ["mon", "tue"] * 6})
    runs.to_csv(FOLDER / "runs.csv", index=False)


def counts(n_genes=1500):
    """Reads of three donors, before and after, at unequal depths."""
    random = np.random.default_rng(2)
    sheet = pd.DataFrame({"condition": np.repeat(["control", "treated"], 3), "donor": [*"ABC"] * 2})
    sheet.index = pd.Index(sheet["condition"] + "_" + sheet["donor"], name="sample")
    effect = random.laplace(size=(n_genes, 1)) * (random.random((n_genes, 1)) < 0.12)
    logs = random.normal(6.5, 2.5, (n_genes, 1)) + np.tile(random.normal(0, 0.3, (n_genes, 3)), 2)
    means = 2 ** (logs + effect * np.repeat([0, 1], 3)) * random.uniform(0.5, 1.5, 6)
    genes = pd.Index([f"SIM{number + 1}" for number in range(n_genes)], name="gene")
    reads = random.negative_binomial(40, 40 / (40 + means))
    pd.DataFrame(reads, genes, sheet.index).to_csv(FOLDER / "counts.csv")
    sheet.to_csv(FOLDER / "libraries.csv")


def slides(n_genes=400):
    """GenePix results of two dye-swap pairs, with each gene spotted three times."""
    table, truth = sg.datasets.make_microarray(
        n_genes, rho=0.5, intensity_spread=0.25, prior_df=8, random_state=3
    )
    (FOLDER / "slides").mkdir(exist_ok=True)
    targets = []
    for array, spots in table.groupby("array"):
        way, x = (-1) ** array, spots["intensity"].to_numpy()
        effect = truth.effects[spots["gene"]]
        y = spots["log_ratio"].to_numpy() + (way - 1) * effect + 0.8 * np.exp((6 - x) / 3)
        columns = {"Block": 1, "Column": spots["replicate"] + 1, "Row": spots["gene"] + 1}
        columns["Name"] = columns["ID"] = "SIM" + (spots["gene"] + 1).astype(str)
        for channel, side in (635, 0.5), (532, -0.5):
            columns[f"F{channel} Mean"] = (2 ** (x + side * y) + 50).round().astype(int)
            columns[f"B{channel} Median"] = 50
        body = pd.DataFrame(columns | {"Flags": 0})
        head = f'ATF\t1.0\n1\t{body.shape[1]}\n"Type=GenePix Results 3"\n'
        name = f"slide{array + 1}.gpr"
        (FOLDER / "slides" / name).write_text(head + body.to_csv(sep="\t", index=False))
        targets.append([name, *["control", "mutant"][::way]])
    sheet = pd.DataFrame(targets, columns=["FileName", "Cy3", "Cy5"])
    sheet.to_csv(FOLDER / "slides/targets.txt", sep="\t", index=False)


if __name__ == "__main__":
    paired_matrix()
    protein_groups()
    counts()
    slides()
