from .local_linear import LocalLinear, Window, density, neighbour_distances  # noqa: F401  # TEMPORARY
