"""Estimators of the variance curve: thin scikit-learn classes over the numerical core."""
