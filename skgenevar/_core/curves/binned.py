from .kernel.binned import BinnedCells  # noqa: F401  # TEMPORARY
