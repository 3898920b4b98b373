"""`skgenevar select`: the gene list."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator

import pandas as pd

from .._data.gene_values import GeneValues
from .._data.table.ordering import factorize
from .._design.contrasts import ANY
from .._design.design import Design
from .._differential.changes import FEW_READS
from .._differential.checks.answer import SKIPPED
from .._differential.estimator import DifferentialExpression
from .._differential.pairs import PAIRS, expanded, is_stacked
from .._report.findings import Findings, spots_left_out
from .._types import ContrastLike
from .data import Data, about_arrays
from .gene_list import gene_columns, gene_list
from .outputs import Outputs, Progress
from .select_pictures import MOST_DRAWN, draw_lists, draw_model
from .words import contrasts_of, variance_covariates_of

_GENES_SHOWN = 10
_COLUMNS_SHOWN = ("name", "log_fold_change", "mean_intensity", "p_value", "q_value")
_VARIANCES = {
    "moderated": "its own variance shrunk towards that of similar genes",
    "z": "the variance that the curve gives it",
    "t": "its own variance alone",
}


def select(table: Data, options: Namespace, outputs: Outputs, progress: Progress) -> Findings:
    progress.stage("testing the genes")
    columns, design, values = _described(table, is_shown=outputs.takes_figures or options.report)
    model, contrasts = _fitted(table, options)
    every = (
        gene_list(model, each, values, columns, options) for each in expanded(contrasts, design)
    )
    lists = list({each.direction: each for each in every}.values())
    genes = pd.concat([each.genes for each in lists]).reset_index()
    outputs.add_table("genes.csv", genes.drop(columns="selected"))
    outputs.add_table("selected.csv", genes[genes["selected"]].drop(columns="selected"))
    if values is not None and outputs.takes_figures:
        progress.stage("drawing")
        draw_lists(lists, values, options, outputs)
        draw_model(model, table, outputs)

    are_several, details = len(lists) > 1, list(_details(model, genes))
    tested = f"{len(lists)} contrasts" if are_several else lists[0].direction
    headlines = [f"{each.direction}: " * are_several + each.headline for each in lists]
    if len(lists) > MOST_DRAWN and outputs.takes_figures:
        details.append(f"Only the first {MOST_DRAWN} contrasts have picture files of their own.")
    shown = ["contrast"] * are_several + ["gene", *_COLUMNS_SHOWN, options.sort]
    top = genes.groupby("contrast", sort=False).head(max(_GENES_SHOWN // len(lists), 2))
    reasons = genes.drop_duplicates(["gene", "reason"])["reason"].value_counts().items()
    return Findings(
        title=f"Genes: {tested}",
        model=_sentence(model, "each contrast" if are_several else tested),
        lines=[
            f"{'Tested' if are_several else 'Contrast'}: {tested}, by the {options.test} test. "
            + spots_left_out(model),
            *details,
            _checks_line(model.checks_),
            "\n".join(headlines) + " Top genes:",
        ],
        table=top[[name for name in dict.fromkeys(shown) if name in top]],
        headlines=headlines,
        left_out=[
            spots_left_out(model),
            *(
                f"{n:,} gene(s) not tested{' in some contrast' * are_several}: {why}."
                for why, n in reasons
            ),
        ],
        assumed=[*details, *_defaults(model, options, genes)],
        checks=model.checks_,
        lists=lists,
        values=values,
        subject=options.subject,
    )


def _described(table: Data, *, is_shown: bool) -> tuple[pd.DataFrame, Design, GeneValues | None]:
    """The values are a copy of the data, so they outlive this step only if they will be shown."""
    values = GeneValues.of(table)
    return gene_columns(table, values), values.table.design, values if is_shown else None


def _fitted(
    table: Data, options: Namespace
) -> tuple[DifferentialExpression, list[ContrastLike | None]]:
    """The one model, and the contrast of each list; None for the model's own."""
    arrays = about_arrays(table)
    sides = [side for side in ("condition", "reference") if side in arrays]
    samples = {name for side in sides for name in factorize(arrays[side])[1]}
    first, *others = contrasts_of(options, samples)
    # A column that any of the contrasts names is in the one model.
    tested = [c for c in others if isinstance(c, str) and c not in (ANY, PAIRS, *samples)]
    model = DifferentialExpression(
        first,
        covariates=list(dict.fromkeys([*options.covariates, *options.factors, *tested])) or None,
        subject=options.subject,
        dye_effect=options.dye_effect,
        weights=options.weights,
        variance_covariates=variance_covariates_of(options),
        missing=options.missing or "ignore",
        fold_change=options.test_fold_change,
        test=options.test,
    ).fit(table)
    own = PAIRS if is_stacked(model.results_) else None
    return model, [own, *others]


def _checks_line(checks: pd.DataFrame) -> str:
    failed = checks.index[~checks["passed"]]
    n_run = len(checks) - checks["message"].str.startswith(SKIPPED).sum()
    if len(failed) == 0:
        return f"Checks of the answer: all {n_run} that apply passed."
    names = ", ".join(failed)
    return f"Checks of the answer: {len(failed)} of {n_run} failed ({names}); see the warnings."


def _allowed_for(model: DifferentialExpression) -> list[str]:
    return [*(model.covariates or []), *["the dyes' bias"] * model.dye_effect]


def _sentence(model: DifferentialExpression, directions: str) -> str:
    allowed = _allowed_for(model)
    if model.subject:
        allowed.append(f"what arrays of one {model.subject} share")
    allowing = f", allowing for {' and '.join(allowed)}" if allowed else ""
    missing = ", and with missing values read as low ones" * (model.detection_ is not None)
    return (
        f"Each gene is tested for {directions} by the {model.test} test, with "
        f"{_VARIANCES[model.test]}{allowing}{missing}."
    )


def _details(model: DifferentialExpression, genes: pd.DataFrame) -> Iterator[str]:
    """What the test allowed for."""
    if allowed := _allowed_for(model):
        yield f"Allowing for: {', '.join(allowed)}."
    if sizes := getattr(model, "size_factors_", {}).values():
        n_few = genes["gene"][genes["reason"] == FEW_READS].nunique()
        yield (
            f"Size factors: from {min(sizes):.2g} to {max(sizes):.2g}. "
            f"{n_few:,} gene(s) have too few reads to "
            f"test, and {genes['bound'].count():,} fold change(s) are only bounds, since "
            "a group has no read."
        )
    if model.subject is not None:
        yield f"Correlation within each {model.subject}: {model.subject_correlation_:.2f}."
    if model.weights_ != "equal":
        low, high = min(model.variance_factors_.values()), max(model.variance_factors_.values())
        yield f"Variance factors by {model.weights_}: from {low:.2f} to {high:.2f}."
    follows = model.variance_covariates or list(getattr(model.estimator_, "variance_terms_", ()))
    if follows and model.test != "t":
        yield f"The variance also follows: {', '.join(follows)}."
    if model.detection_ is not None:
        yield (
            "Missing values are read as low ones, and nothing is imputed (--missing ignore turns "
            f"that off). {genes['bound'].count():,} fold change(s) are only bounds, "
            "since a group has no value."
        )
    if model.detection_ is not None and model.detection_.blocks:
        yield model.checks_.loc["missing values", "message"]
    if model.fold_change > 1:
        yield f"The p-values are for a change of more than {model.fold_change:g}-fold."
    if model.results_["mean_intensity"].isna().all():
        yield "There are no intensities, so all genes share one prior variance."


def _defaults(
    model: DifferentialExpression, options: Namespace, genes: pd.DataFrame
) -> Iterator[str]:
    """What goes without saying at the terminal, but not for the reader of a report."""
    if model.subject is None:
        yield "Arrays are independent replicates: none are paired, or technical repeats."
    if model.weights_ == "equal":
        yield "All conditions have the same variance."
    if model.missing == "ignore" and model.n_missing_:
        yield "Whether a value is missing says nothing of its level."
    if genes["contrast"].nunique() > 1:
        yield "Each contrast has a false discovery rate of its own."
    if genes["contrast"].str.startswith("the effect of").any():
        yield "The change of a slope, and the limits on it, are for one unit of its column."
    if "probability" in genes:
        yield (
            "Fold changes are in log2. The probability is that of a change beyond "
            f"{options.posterior_fold_change:g}-fold; it ranks genes, and q-values decide the list."
        )
