"""Checks of a gene test's answer, with a file for each."""
