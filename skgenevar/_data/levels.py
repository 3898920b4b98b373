"""What counts as a gene: a row's ID, its name, or for a row of peptides its protein."""

from __future__ import annotations

import re
from collections.abc import Hashable

import pandas as pd

from .._assumptions import assume
from .._messages import option, show
from .export import Export
from .table.names import fold

_PROTEIN = r"(leading.razor.)?proteins?(.(ids?|groups?|name))?"


def labelled(export: Export, by: str | None, keeps_rows: bool) -> pd.DataFrame:
    """The export's genes, under the labels that were asked for."""
    if export.is_shared is None:
        _find_proteins(export, by)
    genes, is_gene = export.genes, export.genes["gene"].notna()
    if by == "name":
        if "name" not in genes or genes["name"].isna().all():
            raise ValueError(f"The file has no names for its genes. Leave {option('gene')} out.")
        if n_nameless := (is_gene & genes["name"].isna()).sum():
            guess = f"{n_nameless:,} row(s) have no name, and are not tested."
            assume("Rows", guess, f"To test them, leave {option('gene')} out.")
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


def protein_column(genes: pd.DataFrame) -> Hashable:
    """An annotation that puts several rows under one protein, or None."""
    named = (name for name in genes if re.fullmatch(_PROTEIN, fold(name)))
    return next((name for name in named if genes[name].dropna().duplicated().any()), None)


def _find_proteins(export: Export, by: str | None) -> None:
    """A plain table may be one of peptides, but is taken for one only if the caller says so."""
    genes, column = export.genes, protein_column(export.genes)
    if column is None and by == "protein" and not export.is_proteomics:
        raise ValueError(
            f"{option('gene', 'protein')} needs a column 'protein' that several rows share. Add "
            f"it, or leave {option('gene')} out."
        )
    if column is not None and by == "protein":
        export.genes = genes.assign(gene=genes[column], peptide=genes["gene"])
        repeat = export.genes.groupby(["gene", "peptide"], dropna=False).cumcount()
        export.genes["peptide"] = genes["gene"].astype(str) + repeat.map(
            lambda k: f" #{k + 1}" * bool(k)
        )
        is_shared = genes[column].groupby(genes["gene"].to_numpy()).transform("nunique") > 1
        export.is_shared, export.is_proteomics = is_shared.to_numpy(), True
    elif column is not None and by is None:
        guess = f"Each row is tested by itself, though several share a {show(column)}."
        assume("Rows", guess, f"To summarise them, pass {option('gene', 'protein')}.")
