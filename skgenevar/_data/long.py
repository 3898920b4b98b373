"""TEMPORARY: old names."""

# ruff: noqa


def long_table(x):  # type: ignore[no-untyped-def]  # TEMPORARY
    from . import parts

    return parts.experiment_of(x).to_table()
