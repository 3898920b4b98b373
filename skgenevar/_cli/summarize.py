"""`skgenevar summarize`: the proteins' values, for use elsewhere."""

from __future__ import annotations

from argparse import Namespace
from typing import cast

from .._data.experiment import Experiment
from .._frames.names import N_PEPTIDES
from .._messages import warn
from .._preprocessing.probes import ProbeSummarizer
from .._report.findings import Findings
from .._vocabulary import nouns
from .._workflow import Data, Prepared, frame_of_genes
from .outputs import Outputs, Progress

_GENES_SHOWN = 5
_ARRAYS_SHOWN = 4


def summarize(
    prepared: Prepared, options: Namespace, outputs: Outputs, progress: Progress
) -> Findings:
    """Add values.csv to the outputs, with one value for each gene and array."""
    experiment = _one_row_per_gene(prepared.data)
    values = experiment.values.rename(columns=str)
    annotations = experiment.genes.filter(["name", N_PEPTIDES]).dropna(axis=1, how="all")
    # An array may have the name of an annotation.
    annotations = annotations.rename(columns={name: f"{name}_of_gene" for name in values})
    table = annotations.join(values).reset_index()
    outputs.add_table("values", table)

    n_genes, n_arrays = experiment.shape
    headline = (
        f"{n_genes:,} {nouns.genes} have one {experiment.scale} value on each of "
        f"{n_arrays} {nouns.samples}."
    )
    n_label_columns = 1 + annotations.shape[1]
    return Findings(
        title=f"Values by {nouns.gene}",
        model=f"Each probe of a {nouns.gene} has its own offset and weight.",
        headlines=[headline],
        terminal_lines=[headline],
        table=table.iloc[:_GENES_SHOWN, : n_label_columns + _ARRAYS_SHOWN],
        left_out=["Rows without a label."],
        assumed=[],
    )


def _one_row_per_gene(data: Data) -> Experiment:
    """Return the labelled rows, with any that still share a label summarised as probes.

    The peptides of a known format were summarised when the data were prepared.
    """
    has_repeats = frame_of_genes(data).filter(["gene", "array"]).dropna().duplicated().any()
    if has_repeats:
        data = cast(Data, ProbeSummarizer().fit_transform(data))
    experiment = data if isinstance(data, Experiment) else Experiment.from_table(data)
    if not has_repeats and N_PEPTIDES not in experiment.genes:
        warn(
            "No label has several rows, so nothing was summarised. If a column names each row's "
            "protein, pass --gene protein."
        )
    return experiment[experiment.values.index.notna()]
