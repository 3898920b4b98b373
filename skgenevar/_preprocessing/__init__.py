"""Transformers, which return the table with columns added or changed."""
