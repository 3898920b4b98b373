"""A classifier of samples, with every step learned inside the cross-validation."""

from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skgenevar as sg

table, _ = sg.datasets.make_proteomics(1000, n_samples=(10, 10), random_state=0)
experiment = sg.io.Experiment.from_table(table)
X, y = experiment.values.T, experiment.design["condition"]  # Samples × proteins, with NaN.

model = make_pipeline(
    sg.SampleNormalizer(),
    sg.VarianceStabilizer(),
    sg.GeneSelector(k=20),
    SimpleImputer(),  # Only now, since the classifier takes no missing value.
    StandardScaler(),
    LogisticRegression(),
)
print("Held-out AUC:", cross_val_score(model, X, y, scoring="roc_auc").round(2))
print("Chosen on all samples:", *model.fit(X, y)[:3].get_feature_names_out())
