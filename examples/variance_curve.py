"""Normalise, tune and fit in one pipeline; then predict, with a confidence band."""

import pandas as pd
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import skgenevar as sg

table, truth = sg.datasets.make_microarray(rho=0.6, intensity_spread=0.25, random_state=0)
table["log_ratio"] += 0.1 * (table["intensity"] - 12)  # A dye bias for the normaliser to remove.

pipeline = Pipeline([("loess", sg.LoessNormalizer()), ("curve", sg.CorrelatedGenewiseVariance())])
grid = {"loess__span": [0.3, 0.6], "curve__bandwidth": [0.25, 1, 2, 8]}
# GeneKFold holds out whole genes. The default score is a held-out log-likelihood.
search = GridSearchCV(pipeline, grid, cv=sg.GeneKFold(3)).fit(table)
model = search.best_estimator_["curve"]
print(search.best_params_)
print(f"Correlation between replicate spots: {model.rho_:.3f} (true: {truth.rho})")

at = [7.0, 9.0, 11.0, 13.0, 15.0]
lower, upper = sg.confidence_band(search, table, at)
curve = {"true": truth.variance(at), "fitted": search.predict(at), "lower": lower, "upper": upper}
print(pd.DataFrame(curve, index=pd.Index(at, name="intensity")).round(3))
