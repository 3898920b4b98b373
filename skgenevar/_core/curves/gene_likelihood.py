from .likelihood import DF_STEPS, GeneLikelihood  # noqa: F401  # TEMPORARY
