from .kernel.marginal import fit_marginal, marginal_sd  # noqa: F401  # TEMPORARY
