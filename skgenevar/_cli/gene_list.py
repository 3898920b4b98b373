"""All that the command says of the genes under one contrast."""

from __future__ import annotations

from argparse import Namespace
from typing import NamedTuple

import pandas as pd

from .._inference.genes.differential import DifferentialExpression
from .._inference.genes.results import passing, rank_genes
from .._types import ContrastLike
from .data import Data, about_genes

_ANNOTATIONS = ("name", "confidence")


class GeneList(NamedTuple):
    direction: str
    genes: pd.DataFrame  # In the order asked for, with `selected`.
    headline: str


def gene_list(
    model: DifferentialExpression, contrast: ContrastLike | None, table: Data, options: Namespace
) -> GeneList:
    """`contrast` is None for the fitted one."""
    results = model.results_ if contrast is None else model.results_for(contrast)
    direction = results.attrs["description"]
    genes = rank_genes(results).assign(contrast=direction)
    rows = about_genes(table)
    for name in _ANNOTATIONS:
        if {"gene", name} <= set(rows):
            genes[name] = rows.groupby("gene", observed=True)[name].first()
    if not is_f_test(genes):
        genes = genes.join(model.posterior(options.posterior_fold_change, contrast=contrast))
    genes["selected"] = passing(genes, options.fdr, None, options.fold_change)
    genes.attrs.clear()
    return GeneList(direction, _sorted(genes, options.sort), _headline(genes, options))


def is_f_test(genes: pd.DataFrame) -> bool:
    return bool(genes["ci_low"].isna().all())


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
