from .variance_models import known_variance_estimator  # noqa: F401  # TEMPORARY
