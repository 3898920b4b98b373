"""Rows of one gene that are different probes or peptides."""
