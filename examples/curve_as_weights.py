"""Use the curve to weigh the samples of another scikit-learn model.

A gene's log-ratio is regressed on ten of its features, such as binding sites. Dim genes are
noisier, so weights of 1 / variance give better coefficients. The data are simulated.
"""

import numpy as np
from sklearn.linear_model import Ridge

import skgenevar as sg

N_GENES, N_FEATURES, N_ARRAYS = 3000, 10, 3

random = np.random.default_rng(0)
features, coefficients = random.normal(size=(N_GENES, N_FEATURES)), random.normal(size=N_FEATURES)
intensity = random.uniform(6, 14, N_GENES)
sd = np.sqrt(0.02 + 2 * np.exp(6 - intensity))
log_ratios = random.normal((features @ coefficients)[:, None], sd[:, None], (N_GENES, N_ARRAYS))

# The curve comes from the scatter among replicates, and needs no model of the genes' means.
curve = sg.REMLGenewiseVariance().fit(sg.io.from_wide(log_ratios, intensity))
weights = N_ARRAYS / curve.predict(intensity)

errors = {}
for name, sample_weight in ("unweighted", None), ("weighted", weights):
    ridge = Ridge().fit(features, log_ratios.mean(axis=1), sample_weight=sample_weight)
    errors[name] = np.sqrt(np.mean((ridge.coef_ - coefficients) ** 2))
    print(f"Error of the {name} coefficients: {errors[name]:.4f}")
