"""Ordinary scikit-learn transformers, for samples × genes."""
