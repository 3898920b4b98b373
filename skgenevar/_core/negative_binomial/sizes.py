from .size_factors import fit_reference, size_factors  # noqa: F401  # TEMPORARY
