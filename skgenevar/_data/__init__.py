"""The data model. Data pass through three forms:

    Export       a file's raw contents, with what its format declares (`export.py`)
    Experiment   genes × arrays in log2 or as counts, with a design and a `DataKind`
    Table        sorted numbers and integer codes, which is what the estimators fit (`table/`)

A user's long table is encoded as it is. The `from_*` modules make an `Experiment` from each source,
and `rules.py` has every rule by which the kind of data is guessed.
"""
