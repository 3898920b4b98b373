from .files import FilePath  # noqa: F401  # TEMPORARY
