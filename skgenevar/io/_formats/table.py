from .plain import read_design, read_plain, read_table  # noqa: F401  # TEMPORARY
