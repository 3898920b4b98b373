"""Helpers for frames and labels, which know nothing of designs or experiments."""
