"""The table of genes under one contrast: the results, the posterior and the annotations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._data.gene_values import GeneValues
from .._design.contrasts import ANY
from .._differential.estimator import DifferentialExpression
from .._differential.posterior import POSTERIOR_COLUMNS
from .._differential.results import is_f_test, passes_limits, rank_genes
from .._frames.names import N_PEPTIDES
from .._types import ContrastLike
from .._vocabulary import nouns
from ..io._formats.columns import DESCRIPTION_KEYS, header_key

# These annotations stand before the posterior in the files, and the others after it.
_EARLY_ANNOTATIONS = ("name", "confidence")
# A group of such a name would give a second mean_intensity, n_arrays or n_peptides.
_RESERVED_GROUP_NAMES = ("intensity", "arrays", "peptides")
_BOUND_NOTE = "One side is too low to measure, so the size of a change is only a bound."
_UNLIKELY_BOUND_NOTE = _BOUND_NOTE + " Changes so large are rare here: confirm it."
# A shrunken change that is less than this share of its bound falls short of it.
_NEARLY_ALL = 0.999


@dataclass(frozen=True)
class ListOptions:
    """Which genes are listed, and in what order."""

    fdr: float
    fold_change: float  # The least estimated change of a listed gene.
    posterior_fold_change: float  # `probability` is that of a change beyond this.
    sort: str  # A column.


@dataclass(frozen=True)
class GeneList:
    """Every gene under one contrast."""

    description: str  # Of the contrast, such as "treated minus control".
    genes: pd.DataFrame  # In the order asked for. `selected` marks the listed ones.
    headline: str
    tests_column: bool  # Whether the contrast names a column of the design.
    slope: pd.Series | None  # That column on each array, if it holds numbers and will be drawn.


def gene_annotations(rows: pd.DataFrame, values: GeneValues) -> pd.DataFrame:
    """Return what holds under every contrast: annotations, and each group's mean and count.

    `rows` has a column `gene` and the file's annotations. A gene may have many rows in it.
    """
    annotations = pd.DataFrame(index=pd.Index(values.table.genes, name="gene"))
    sources = {
        "name": "name",
        "confidence": "confidence",
        "description": _description_column(rows),
        N_PEPTIDES: N_PEPTIDES,
    }
    for name, source in sources.items():
        if source in rows and "gene" in rows:
            annotations[name] = rows.groupby("gene", observed=True, sort=False)[source].first()
    if values.table.n_probes is not None:
        annotations[N_PEPTIDES] = values.table.n_probes
    if N_PEPTIDES in annotations:
        annotations[N_PEPTIDES] = annotations[N_PEPTIDES].convert_dtypes()

    means, n_values = values.by_group()
    means = means.rename(columns=_group_name).reindex(annotations.index)
    n_values = n_values.rename(columns=_group_name).reindex(annotations.index, fill_value=0)
    return pd.concat([annotations, means.add_prefix("mean_"), n_values.add_prefix("n_")], axis=1)


def make_gene_list(
    test: DifferentialExpression,
    contrast: ContrastLike | None,
    annotations: pd.DataFrame,
    values: GeneValues | None,
    options: ListOptions,
) -> GeneList:
    """Return the genes under a contrast; None stands for the fitted one."""
    results = test.results_ if contrast is None else test.results_for(contrast)
    description = results.attrs["description"]
    has_direction = not is_f_test(results)

    early_annotations = annotations.filter(_EARLY_ANNOTATIONS)
    genes = rank_genes(results).assign(contrast=description).join(early_annotations)
    if has_direction:
        genes = genes.join(test.posterior(options.posterior_fold_change, contrast=contrast))
    genes = _sort_genes(genes, options.sort)
    genes = genes.join(annotations.drop(columns=early_annotations.columns))
    genes.attrs.clear()
    if "bound" in genes:
        _explain_bounds(genes, options.fdr)
    genes["selected"] = passes_limits(genes, options.fdr, None, options.fold_change)

    label = results.attrs["contrast"]
    slope = values.slope_of(label) if values is not None and has_direction else None
    tests_column = isinstance(label, str) and label != ANY
    return GeneList(description, genes, _headline(genes, options), tests_column, slope)


def _description_column(rows: pd.DataFrame) -> object:
    """Return the label of the column that describes the genes, or None."""
    columns = {header_key(str(label)): label for label in rows}
    return next((columns[key] for key in DESCRIPTION_KEYS if key in columns), None)


def _group_name(name: str) -> str:
    """Return a group's name as it stands in mean_GROUP and n_GROUP."""
    if name in _RESERVED_GROUP_NAMES:
        return name + "_group"
    return name or "all"


def _sort_genes(ranked: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return the genes, which are in order of significance, with the largest values first."""
    if column == "p_value":
        return ranked
    if column not in ranked:
        raise ValueError(f"An F-test has no {column}. Leave --sort out, or test one contrast.")
    return ranked.sort_values(column, key=abs, ascending=False, kind="stable")


def _explain_bounds(genes: pd.DataFrame, fdr: float) -> None:
    """Add a `note` for changes that are only bounds, and empty a posterior that contradicts one.

    The posterior of a bound rests on the prior's far tail, of which the other genes say little.
    Where it goes against a listed gene's bound or q-value, the note takes the place of its numbers.
    """
    is_bound = genes["bound"].notna()
    genes["note"] = np.where(is_bound, _BOUND_NOTE, np.array(None))
    if "probability" not in genes:
        return
    is_listed_bound = is_bound & (genes["q_value"] <= fdr)
    share_of_bound = genes["shrunk_log_fold_change"] / genes["log_fold_change"]
    falls_short = is_listed_bound & (share_of_bound < _NEARLY_ALL)
    is_unlikely = is_listed_bound & (genes["probability"] < 0.5)

    shrunken_columns = [name for name in POSTERIOR_COLUMNS if name != "probability"]
    genes.loc[falls_short | is_unlikely, shrunken_columns] = np.nan
    genes.loc[is_unlikely, "probability"] = np.nan
    genes.loc[is_unlikely, "note"] = _UNLIKELY_BOUND_NOTE


def _headline(genes: pd.DataFrame, options: ListOptions) -> str:
    """Return a sentence that says how many genes are listed, and which way they changed."""
    changes = genes.loc[genes["selected"], "log_fold_change"]
    n_tested = genes["p_value"].count()
    headline = f"{len(changes):,} of {n_tested:,} tested {nouns.genes} pass FDR {options.fdr:g}"
    if options.fold_change > 1:
        headline += f" and fold change {options.fold_change:g}"
    if not is_f_test(genes):
        n_up = (changes > 0).sum()
        headline += f": {n_up:,} up, {len(changes) - n_up:,} down"
    return headline + "."
