"""From a matrix and a sample sheet to a gene list, for four patients before and after treatment.

The data are simulated, and the first hundred genes truly change.
"""

from pathlib import Path

import skgenevar as sg

DATA = Path(__file__).parent / "data"

table = sg.io.read(DATA / "expression.csv", design=DATA / "samples.csv")
table = sg.BetweenArrayNormalizer("median").fit_transform(table)

contrast = ("treated", "control")
paired = sg.DifferentialExpression(contrast, subject="patient").fit(table)
print(f"Correlation within a patient: {paired.subject_correlation_:.2f}")
found = paired.select(fdr=0.05)
print(found[["log_fold_change", "ci_low", "ci_high", "q_value"]].head())

# Were the column left in the table, this fit would warn that it matters.
unpaired = sg.DifferentialExpression(contrast).fit(table.drop(columns="patient")).select(fdr=0.05)
for name, genes in ("With the pairs", found), ("Without them", unpaired):
    n_true = (genes.index.str[1:].astype(int) < 100).sum()
    print(f"{name}: {len(genes)} genes at FDR 0.05, of which {n_true} truly change")
