"""Whole arrays: their normalisation, its validation, and summaries that compare them."""
