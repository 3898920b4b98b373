"""The paper's two applications: validating normalisation, and selecting genes.

The tables are of the kinds of the paper's Tables 4 to 11.

Usage: python examples/paper_applications.py [TABLE [DESIGN]]

With no table, the arrays are simulated, and one of them is given a spatial bias.
"""

import sys
import warnings

import skgenevar as sg

if len(sys.argv) > 1:
    table = sg.io.read_table(sys.argv[1], design=sys.argv[2] if len(sys.argv) > 2 else None)
else:
    table, _ = sg.datasets.make_microarray(
        rho=0.6, intensity_spread=0.25, prior_df=8, random_state=0
    )
    table["log_ratio"] += 0.15 * (table["replicate"] - 1) * (table["array"] == 2)

print("Validation: does an array scatter more than the curve allows?")
validation = sg.validation_test(table)[["t4_ratio", "t4", "p4", "p4_adjusted"]]
validation["p4, as published"] = sg.validation_test(table, method="paper")["p4"]
print(validation.round(4))

genes = sg.DifferentialExpression().fit(table)
selected = genes.select(fdr=0.05, fold_change=1.5)
print("\nGene selection: {} minus {}".format(*genes.contrast_))
print(f"{len(selected)} genes pass FDR 0.05 and fold change 1.5")
print(selected[["log_fold_change", "ci_low", "ci_high", "q_value"]].head())

# The fits below would only repeat the warnings of the one above.
warnings.simplefilter("ignore", sg.DataWarning)
variances = {
    "The paper's curve (Tables 6 and 7)": None,
    "SIMEX (Tables 8 and 10)": sg.SIMEXVarianceRegressor("direct"),
    "Permutation SIMEX (Tables 9 and 11)": sg.SIMEXVarianceRegressor("permutation"),
}
counts, gains = {}, {}
for name, estimator in variances.items():
    counts[name] = sg.significance_counts(table, estimator=estimator)
    gains[name] = 100 * sg.power_gain(table, estimator=estimator)
    print(f"\n{name}\nGenes called, by fold change and level\n{counts[name]}")
    print(f"Gain in power of z over t, %\n{gains[name].round(1)}")
