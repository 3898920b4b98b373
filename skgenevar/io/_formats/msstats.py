"""The table that programs write as input for MSstats."""

from .long_peptides import PeptideReport

TABLE = PeptideReport(
    name="MSstats table",
    run=(("run",), ("channel",)),
    peptide=(
        ("peptidesequence", "peptidemodifiedsequence"),
        ("precursorcharge", "charge"),
        ("fragmention",),
        ("productcharge",),
    ),
    protein=("proteinname",),
    quantities={"intensity": ("intensity",)},
    run_annotations={
        "condition": "condition",
        "bioreplicate": "BioReplicate",
        "fraction": "fraction",
    },
)
