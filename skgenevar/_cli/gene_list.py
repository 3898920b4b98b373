"""All that the command says of the genes under one contrast."""

from __future__ import annotations

from argparse import Namespace

import numpy as np
import pandas as pd

from .._data.gene_values import GeneValues
from .._data.table.names import N_PEPTIDES
from .._differential.estimator import DifferentialExpression
from .._differential.posterior import COLUMNS as POSTERIOR
from .._differential.results import is_f_test, passing, rank_genes
from .._report.findings import GeneList
from .._types import ContrastLike
from ..io._formats.export import DESCRIPTIONS, key
from .data import Data, about_genes

_FIRST = ("name", "confidence")
_RESERVED_GROUPS = ("intensity", "arrays", "peptides")  # As in mean_intensity and n_arrays.
_BOUND = "One side is too low to measure, so the size of a change is only a bound."
_DOUBT = " Changes so large are rare here: confirm it."


def gene_columns(table: Data, values: GeneValues) -> pd.DataFrame:
    """What holds under every contrast: the annotations, and each group's mean and count."""
    rows, columns = (
        about_genes(table),
        pd.DataFrame(index=pd.Index(values.table.genes, name="gene")),
    )
    headers = {key(str(name)): name for name in rows}
    described = next((headers[each] for each in DESCRIPTIONS if each in headers), None)
    sources = {name: name for name in _FIRST} | {"description": described, N_PEPTIDES: N_PEPTIDES}
    for name, source in sources.items():
        if source in rows and "gene" in rows:
            columns[name] = rows.groupby("gene", observed=True, sort=False)[source].first()
    if values.table.n_probes is not None:
        columns[N_PEPTIDES] = values.table.n_probes
    if N_PEPTIDES in columns:
        columns[N_PEPTIDES] = columns[N_PEPTIDES].convert_dtypes()
    means, counts = (
        each.rename(columns=_group_name).reindex(columns.index, fill_value=otherwise)
        for each, otherwise in zip(values.by_group(), (np.nan, 0), strict=True)
    )
    return pd.concat([columns, means.add_prefix("mean_"), counts.add_prefix("n_")], axis=1)


def _group_name(name: str) -> str:
    return name + "_group" if name in _RESERVED_GROUPS else name or "all"


def gene_list(
    model: DifferentialExpression,
    contrast: ContrastLike | None,
    values: GeneValues | None,
    columns: pd.DataFrame,
    options: Namespace,
) -> GeneList:
    """`contrast` is None for the fitted one."""
    results = model.results_ if contrast is None else model.results_for(contrast)
    direction, first = results.attrs["description"], columns.filter(_FIRST)
    genes = rank_genes(results).assign(contrast=direction).join(first)
    if not is_f_test(genes):
        genes = genes.join(model.posterior(options.posterior_fold_change, contrast=contrast))
    genes = _sorted(genes, options.sort).join(columns.drop(columns=first.columns))
    genes.attrs.clear()
    slope = values.slope_of(results.attrs["contrast"]) if values and not is_f_test(genes) else None
    if "bound" in genes:
        _explain_bounds(genes, options.fdr)
    genes["selected"] = passing(genes, options.fdr, None, options.fold_change)
    return GeneList(direction, genes, _headline(genes, options), slope)


def _explain_bounds(genes: pd.DataFrame, fdr: float) -> None:
    """The posterior of a bound rests on the prior's far tail, of which the other genes say little.

    Where it goes against a listed gene's bound or q-value, a note takes the place of its numbers.
    """
    is_bound = genes["bound"].notna()
    genes["note"] = np.where(is_bound, _BOUND, np.array(None))
    if "probability" in genes:
        is_listed = is_bound & (genes["q_value"] <= fdr)
        share = genes["shrunk_log_fold_change"] / genes["log_fold_change"]
        is_doubted = is_listed & (genes["probability"] < 0.5)
        shrunken = [name for name in POSTERIOR if name != "probability"]
        genes.loc[is_doubted | (is_listed & (share < 0.999)), shrunken] = np.nan
        genes.loc[is_doubted, ["probability", "note"]] = np.nan, _BOUND + _DOUBT


def _sorted(genes: pd.DataFrame, by: str) -> pd.DataFrame:
    if by == "p_value":
        return genes
    if by not in genes:
        raise ValueError(f"An F-test has no {by}. Leave --sort out, or test one contrast.")
    return genes.sort_values(by, key=abs, ascending=False, kind="stable")


def _headline(genes: pd.DataFrame, options: Namespace) -> str:
    changes, n_tested = genes["log_fold_change"][genes["selected"]], genes["p_value"].count()
    n_up = (changes > 0).sum()
    limit = f" and fold change {options.fold_change:g}" if options.fold_change > 1 else ""
    sides = "" if is_f_test(genes) else f": {n_up:,} up, {len(changes) - n_up:,} down"
    return f"{len(changes):,} of {n_tested:,} tested genes pass FDR {options.fdr:g}{limit}{sides}."
