"""Label-free proteomics: peptide counts, missing values that mean "low", and shrunken changes.

The data are simulated. For your own, start from sg.io.read("proteinGroups.txt", "samples.csv").
"""

import skgenevar as sg

table, effects = sg.datasets.make_proteomics(5000, share_missing=0.25, random_state=0)

model = sg.DifferentialExpression(
    ("treated", "control"), variance_covariates=["n_peptides"], missing="informative"
).fit(table)
one, ten = model.estimator_.predict({"intensity": [24, 24], "n_peptides": [1, 10]})
print(f"At equal intensity, one peptide gives {one / ten:.1f} times the variance of ten.")
print("Chance of seeing a value of 20, 22 and 26:", model.detection_.chance([20, 22, 26])[:, 0])

# q-values decide the list, and the posterior orders it.
found = model.select(fdr=0.05).join(model.posterior(fold_change=1.1)).assign(truth=effects)
print(f"\n{len(found)} proteins at FDR 0.05; {(found['truth'] == 0).mean():.1%} are false.")
ranked = found.sort_values("probability", ascending=False)
print(ranked[["log_fold_change", "shrunk_log_fold_change", "truth", "q_value"]].head())

print("\nThose that one group lacks, whose fold change is only a bound:")
print(found.dropna(subset="bound")[["log_fold_change", "bound", "truth", "q_value"]].head())
