"""`skgenevar select`: the gene lists, and what the command says of them."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Hashable, Iterator

import pandas as pd

from .._data.gene_values import GeneValues
from .._design.contrasts import ANY
from .._differential.estimator import DifferentialExpression
from .._differential.pairs import PAIRS, expand_pairs, is_stacked
from .._differential.results import FEW_READS
from .._frames.codes import factorize
from .._report.findings import Findings, describe_spots_left_out
from .._report.gene_lists import GeneList, ListOptions, gene_annotations, make_gene_list
from .._report.wording import reason_text
from .._types import ContrastLike
from .._vocabulary import nouns
from .._workflow import Prepared, fit_gene_test, frame_of_design, frame_of_genes
from .outputs import Outputs, Progress
from .select_pictures import MOST_CONTRASTS_DRAWN, draw_gene_lists, draw_model, draw_named_genes
from .word_lists import contrasts_of, covariates_of, variance_covariates_of

_GENES_SHOWN = 10  # At the terminal, shared among the contrasts.
_FEWEST_GENES_SHOWN = 2  # For each contrast.
_COLUMNS_SHOWN = ("gene", "name", "log_fold_change", "mean_intensity", "p_value", "q_value")
_VARIANCE_OF_TEST = {
    "moderated": "its own variance shrunk towards that of similar {genes}",
    "z": "the variance that the curve gives it",
    "t": "its own variance alone",
}


def select(
    prepared: Prepared, options: Namespace, outputs: Outputs, progress: Progress
) -> Findings:
    """Test the genes, and add genes.csv, selected.csv and the pictures to the outputs."""
    progress.stage(f"testing the {nouns.genes}")
    all_values = GeneValues.of(prepared.data)
    annotations = gene_annotations(frame_of_genes(prepared.data), all_values)
    design = all_values.table.design
    # The values are a copy of the data, so they are kept through the fit only to be shown.
    values = all_values if outputs.takes_figures or outputs.takes_report else None
    del all_values

    test, contrasts = _fit_test(prepared, options)
    list_options = ListOptions(
        options.fdr, options.fold_change, options.posterior_fold_change, options.sort
    )
    # A contrast may be asked for twice: on its own, and among the pairs.
    by_description = {}
    for contrast in expand_pairs(contrasts, design):
        gene_list = make_gene_list(test, contrast, annotations, values, list_options)
        by_description[gene_list.description] = gene_list
    gene_lists = list(by_description.values())

    genes = pd.concat([gene_list.genes for gene_list in gene_lists]).reset_index()
    outputs.add_table("genes", genes.drop(columns="selected"))
    outputs.add_table("selected", genes[genes["selected"]].drop(columns="selected"))
    details = list(_model_details(test, genes))
    if values is not None and outputs.takes_figures:
        progress.stage("drawing")
        draw_gene_lists(gene_lists, values, options, outputs)
        draw_named_genes(gene_lists[0], values, options, outputs)
        draw_model(test, prepared.data, outputs)
        if len(gene_lists) > MOST_CONTRASTS_DRAWN:
            details.append(
                f"Only the first {MOST_CONTRASTS_DRAWN} contrasts have picture files of their own."
            )
    return _findings(test, gene_lists, genes, details, values, list_options)


def _fit_test(
    prepared: Prepared, options: Namespace
) -> tuple[DifferentialExpression, list[ContrastLike | None]]:
    """Return the one fitted test, and the contrast of each list. None is the fitted contrast."""
    design = frame_of_design(prepared.data)
    conditions: set[Hashable] = set()
    for column in "condition", "reference":
        if column in design:
            _, labels = factorize(design[column])
            conditions.update(labels)
    first_contrast, *other_contrasts = contrasts_of(options, conditions)
    # The test adds a column that its own contrast names. Those of the others are added here.
    tested_columns = [
        contrast
        for contrast in other_contrasts
        if isinstance(contrast, str) and contrast not in (ANY, PAIRS, *conditions)
    ]
    parameters = {
        "covariates": list(dict.fromkeys([*covariates_of(options), *tested_columns])) or None,
        "subject": options.subject,
        "dye_effect": options.dye_effect,
        "weights": options.weights,
        "fold_change": options.test_fold_change,
        "test": options.test,
    }
    # Unless these two are given, the kind of data decides them.
    if options.missing is not None:
        parameters["missing"] = options.missing
    if options.variance_covariates:
        parameters["variance_covariates"] = variance_covariates_of(options) or None
    test = fit_gene_test(prepared, first_contrast, **parameters)
    return test, [PAIRS if is_stacked(test.results_) else None, *other_contrasts]


def _findings(
    test: DifferentialExpression,
    gene_lists: list[GeneList],
    genes: pd.DataFrame,
    details: list[str],
    values: GeneValues | None,
    options: ListOptions,
) -> Findings:
    """Put the answer into words. `genes` holds all the lists, one after another."""
    if len(gene_lists) == 1:
        tested = gene_lists[0].description
        introduction = f"Contrast: {tested}"
        model = _model_sentence(test, tested)
        headlines = [gene_lists[0].headline]
    else:
        tested = f"{len(gene_lists)} contrasts"
        introduction = f"Tested: {tested}"
        model = _model_sentence(test, "each contrast")
        headlines = [f"{gene_list.description}: {gene_list.headline}" for gene_list in gene_lists]
    spots_left_out = describe_spots_left_out(test)
    return Findings(
        title=f"{nouns.genes.capitalize()}: {tested}",
        model=model,
        headlines=headlines,
        terminal_lines=[
            f"{introduction}, by the {test.test} test. {spots_left_out}",
            *details,
            "\n".join(headlines) + f" Top {nouns.genes}:",
        ],
        table=_top_genes(genes, len(gene_lists), options.sort),
        left_out=[spots_left_out, *_untested_genes(genes, len(gene_lists))],
        assumed=[*details, *_tacit_assumptions(test, gene_lists, options)],
        checks=test.checks_,
        gene_lists=gene_lists,
        gene_values=values,
        subject=test.subject,
    )


def _top_genes(genes: pd.DataFrame, n_lists: int, sort_column: str) -> pd.DataFrame:
    """Return the main columns of the first few genes of each list."""
    columns = list(_COLUMNS_SHOWN)
    if n_lists > 1:
        columns.insert(0, "contrast")
    if sort_column not in columns:
        columns.append(sort_column)
    n_genes = max(_GENES_SHOWN // n_lists, _FEWEST_GENES_SHOWN)
    return genes.groupby("contrast", sort=False).head(n_genes).filter(columns)


def _untested_genes(genes: pd.DataFrame, n_lists: int) -> Iterator[str]:
    """Yield a sentence for each reason why genes were not tested, the commonest first."""
    where = " in some contrast" if n_lists > 1 else ""
    reasons = genes.drop_duplicates(["gene", "reason"])["reason"]
    for reason, n_genes in reasons.value_counts().items():
        yield f"{n_genes:,} {nouns.gene}(s) not tested{where}: {reason_text(reason)}."


def _nuisance_effects(test: DifferentialExpression) -> list[str]:
    """Return the names of the fixed effects that the test allows for."""
    effects = [str(name) for name in test.covariates or []]
    if test.dye_effect:
        effects.append("the dyes' bias")
    return effects


def _model_sentence(test: DifferentialExpression, tested: str) -> str:
    """Return the whole model in one sentence, for the head of a report."""
    variance = nouns.fill(_VARIANCE_OF_TEST[test.test])
    sentence = f"Each {nouns.gene} is tested for {tested} by the {test.test} test, with {variance}"
    effects = _nuisance_effects(test)
    if test.subject:
        effects.append(f"what {nouns.samples} of one {test.subject} share")
    if effects:
        sentence += f", allowing for {' and '.join(effects)}"
    if test.detection_ is not None:
        sentence += ", and with missing values read as low ones"
    return sentence + "."


def _model_details(test: DifferentialExpression, genes: pd.DataFrame) -> Iterator[str]:
    """Yield a line for each thing that the test allowed for."""
    n_bounds = genes["bound"].count() if "bound" in genes else 0
    if effects := _nuisance_effects(test):
        yield f"Allowing for: {', '.join(effects)}."
    if hasattr(test, "size_factors_"):
        sizes = test.size_factors_.values()
        n_with_few_reads = genes.loc[genes["reason"] == FEW_READS, "gene"].nunique()
        yield (
            f"Size factors: from {min(sizes):.2g} to {max(sizes):.2g}. "
            f"{n_with_few_reads:,} {nouns.gene}(s) have too few reads to test, and "
            f"{n_bounds:,} fold change(s) are only bounds, since a group has no read."
        )
    if test.subject is not None:
        yield f"Correlation within each {test.subject}: {test.subject_correlation_:.2f}."
    if test.weights_ != "equal":
        factors = test.variance_factors_.values()
        weighted = nouns.sample if test.weights_ == "array" else test.weights_
        yield f"Variance factors by {weighted}: from {min(factors):.2f} to {max(factors):.2f}."
    variance_terms = test.variance_covariates or getattr(test.estimator_, "variance_terms_", {})
    if variance_terms and test.test != "t":
        yield f"The variance also follows: {', '.join(map(str, variance_terms))}."
    if test.detection_ is not None:
        yield (
            "Missing values are read as low ones, and nothing is imputed (--missing ignore turns "
            f"that off). {n_bounds:,} fold change(s) are only bounds, since a group has no value."
        )
        check = test.checks_.loc["missing values"]
        if test.detection_.plexes and check["status"] == "passed":
            yield check["message"]
    if test.fold_change > 1:
        yield f"The p-values are for a change of more than {test.fold_change:g}-fold."
    if test.results_["mean_intensity"].isna().all():
        yield f"There are no intensities, so all {nouns.genes} share one prior variance."


def _tacit_assumptions(
    test: DifferentialExpression, gene_lists: list[GeneList], options: ListOptions
) -> Iterator[str]:
    """Yield what goes without saying at the terminal, but not for the reader of a report."""
    if test.subject is None:
        yield nouns.fill(
            "{Samples} are independent replicates: none are paired, or technical repeats."
        )
    if test.weights_ == "equal":
        yield "All conditions have the same variance."
    if test.missing == "ignore" and test.n_missing_:
        yield "Whether a value is missing says nothing of its level."
    if len(gene_lists) > 1:
        yield "Each contrast has a false discovery rate of its own."
    if any(gene_list.tests_column for gene_list in gene_lists):
        yield "The change of a slope, and the limits on it, are for one unit of its column."
    if any("probability" in gene_list.genes for gene_list in gene_lists):
        yield (
            "Fold changes are in log2. The probability is that of a change beyond "
            f"{options.posterior_fold_change:g}-fold; it ranks {nouns.genes}, and q-values decide "
            "the list."
        )
