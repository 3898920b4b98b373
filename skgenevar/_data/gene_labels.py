"""What counts as a gene in a file: a row's ID, its name, or for a row of peptides its protein."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

import pandas as pd

from .._assumptions import assume
from .._frames.names import fold
from .._messages import option, show
from .._vocabulary import nouns
from .export import Export

_PROTEIN_HEADER = r"(leading.razor.)?proteins?(.(ids?|groups?|name))?"


def protein_column(genes: pd.DataFrame) -> Hashable:
    """Return the label of an annotation that puts several rows under one protein, or None."""
    for label in genes:
        if re.fullmatch(_PROTEIN_HEADER, fold(label)) and genes[label].dropna().duplicated().any():
            return label
    return None


def with_peptides_recognised(export: Export, gene: str | None) -> Export:
    """Return a plain matrix as one of peptides, if the user's `gene` asks for its proteins."""
    if export.is_shared is not None:
        return export
    column = protein_column(export.genes)
    if column is None:
        if gene == "protein" and export.declared.assay != "proteomics":
            raise ValueError(
                f"{option('gene', 'protein')} needs a column 'protein' that several rows share. "
                f"Add it, or leave {option('gene')} out."
            )
        return export
    if gene is None:
        guess = f"Each row is tested by itself, though several share a {show(column)}."
        how_to_overrule = f"To summarise them, pass {option('gene', 'protein')}."
        assume("Rows", guess, how_to_overrule, column=column)
    if gene != "protein":
        return export

    peptides = export.genes["gene"]
    proteins = export.genes[column]
    genes = export.genes.assign(gene=proteins, peptide=peptides)
    # A peptide that a protein has twice, as in two charge states, gets a number.
    n_earlier = genes.groupby(["gene", "peptide"], dropna=False).cumcount()
    genes["peptide"] = peptides.astype(str) + n_earlier.map(lambda n: f" #{n + 1}" if n else "")
    is_shared = proteins.groupby(peptides.to_numpy()).transform("nunique") > 1
    declared = replace(export.declared, assay="proteomics")
    return replace(export, genes=genes, is_shared=is_shared.to_numpy(), declared=declared)


def labelled_genes(export: Export, gene: str | None, *, keeps_rows: bool) -> pd.DataFrame:
    """Return the export's genes under the labels that the user's `gene` asks for.

    With `keeps_rows`, a format that `io.read` reads by peptide is not grouped by protein.
    """
    genes = export.genes
    is_gene = genes["gene"].notna()
    if gene == "name":
        genes = _by_name(genes)
    if export.is_shared is None:
        if gene == "peptide":
            raise ValueError(f"The file's rows are no peptides. Leave {option('gene')} out.")
        return genes

    is_by_peptide = keeps_rows and export.read_by_peptide
    if gene in ("id", "peptide") or (gene is None and is_by_peptide):
        return genes.assign(gene=genes["peptide"].where(is_gene)).drop(columns="peptide")
    if gene == "name" and is_by_peptide:
        return genes.drop(columns="peptide")

    guess = "Peptides go by their protein."
    note = None
    n_shared = (export.is_shared & is_gene).sum()
    if n_shared:
        note = f"{n_shared:,} peptide(s) that several proteins share are not used."
        export.notes.append(note)
        guess += f" {note}"
    assume("Rows", guess, f"To test each peptide, pass {option('gene', 'peptide')}.", note=note)
    return genes.assign(gene=genes["gene"].mask(export.is_shared), replicate=genes["peptide"])


def _by_name(genes: pd.DataFrame) -> pd.DataFrame:
    """Label the rows by their names. Controls stay unlabelled."""
    if "name" not in genes or genes["name"].isna().all():
        raise ValueError(
            f"The file has no names for its {nouns.genes}. Leave {option('gene')} out."
        )
    is_gene = genes["gene"].notna()
    n_nameless = (is_gene & genes["name"].isna()).sum()
    if n_nameless:
        guess = f"{n_nameless:,} row(s) have no name, and are not tested."
        assume("Rows", guess, f"To test them, leave {option('gene')} out.")
    return genes.assign(gene=genes["name"].where(is_gene))


def with_controls_unlabelled(rows: pd.DataFrame, controls: Sequence[str]) -> pd.DataFrame:
    """Remove the `gene` of rows whose label or name is one of `controls`, in any case."""
    if not controls or "gene" not in rows:
        return rows
    words = [word.lower() for word in controls]
    labels = rows.filter(["gene", "name"]).astype(str)
    is_control = labels.apply(lambda column: column.str.lower().isin(words)).any(axis=1)
    return rows.assign(gene=rows["gene"].mask(is_control))
