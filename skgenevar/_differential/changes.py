from .results import FEW_READS  # noqa: F401  # TEMPORARY
