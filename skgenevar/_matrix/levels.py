"""What counts as a gene: a row's ID, its name, or for a row of peptides its protein."""

from __future__ import annotations

import pandas as pd

from .._assumptions import assume
from .._messages import option
from .export import Export


def labelled(export: Export, by: str | None, keeps_rows: bool) -> pd.DataFrame:
    """The export's genes, under the labels that were asked for."""
    genes, is_gene = export.genes, export.genes["gene"].notna()
    if by == "name":
        if "name" not in genes:
            raise ValueError(f"The file has no names for its genes. Leave {option('gene')} out.")
        genes = genes.assign(gene=genes["name"].where(is_gene))
    if export.is_shared is None:
        if by == "peptide":
            raise ValueError(f"The file's rows are no peptides. Leave {option('gene')} out.")
        return genes
    as_ever = keeps_rows and export.was_by_peptide
    if by in ("id", "peptide") or (by is None and as_ever):
        return genes.assign(gene=genes["peptide"].where(is_gene)).drop(columns="peptide")
    if by == "name" and as_ever:
        return genes.drop(columns="peptide")
    n_shared = (export.is_shared & is_gene).sum()
    done = f"{n_shared:,} peptide(s) that several proteins share are not used."
    export.notes += [done] * bool(n_shared)
    guess = "Peptides go by their protein." + f" {done}" * bool(n_shared)
    assume("Rows", guess, f"To test each peptide, pass {option('gene', 'peptide')}.")
    return genes.assign(gene=genes["gene"].mask(export.is_shared), replicate=genes["peptide"])
