"""Shrunken fold changes: a prior learned from all genes, and the posterior of each gene."""
