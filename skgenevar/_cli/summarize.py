"""`skgenevar summarize`: the proteins' values, for use elsewhere."""

from __future__ import annotations

from argparse import Namespace
from typing import cast

from .._data.experiment import Experiment
from .._data.table.names import N_PEPTIDES
from .._messages import warn
from .._preprocessing.probes import ProbeSummarizer
from .._report.findings import Findings
from .data import Data, about_genes
from .outputs import Outputs, Progress

_GENES_SHOWN, _ARRAYS_SHOWN = 5, 4


def summarize(table: Data, options: Namespace, outputs: Outputs, progress: Progress) -> Findings:
    rows = about_genes(table).filter(["gene", "array"]).dropna()
    if has_probes := rows.duplicated().any():
        table = cast(Data, ProbeSummarizer().fit_transform(table))
    data = table if isinstance(table, Experiment) else Experiment.from_table(table)
    if not has_probes and N_PEPTIDES not in data.genes:
        warn(
            "No label has several rows, so nothing was summarised. If a column names each row's "
            "protein, pass --gene protein."
        )
    data = data[data.values.index.notna()]
    known = data.genes.filter(["name", "n_peptides"]).dropna(axis=1, how="all")
    values = data.values.rename(columns=str)
    known = known.rename(columns={name: f"{name}_of_gene" for name in values})
    frame = known.join(values).reset_index()
    outputs.add_table("values.csv", frame)
    headline = f"{len(data):,} genes have one {data.scale} value on each of {data.shape[1]} arrays."
    return Findings(
        title="Values by gene",
        model="Each probe of a gene has its own offset and weight.",
        lines=[headline],
        table=frame.iloc[:_GENES_SHOWN, : 1 + known.shape[1] + _ARRAYS_SHOWN],
        headlines=[headline],
        left_out=["Rows without a label."],
        assumed=[],
    )
