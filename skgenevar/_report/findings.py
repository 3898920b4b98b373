"""What a command found, in the form that the terminal, the report and the workbook all take."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from .._data.gene_values import GeneValues
from .._vocabulary import spoken


class GeneList(NamedTuple):
    """The genes under one contrast."""

    direction: str
    genes: pd.DataFrame  # In the order asked for, with `selected`.
    headline: str
    slope: pd.Series | None  # The tested column on each array, if it holds numbers.


@dataclass
class Findings:
    title: str
    model: str  # In a sentence.
    lines: list[str]  # For the terminal; the last introduces the table.
    table: pd.DataFrame
    headlines: list[str]
    left_out: list[str]
    assumed: list[str]
    checks: pd.DataFrame | None = None
    lists: list[GeneList] = field(default_factory=list)
    values: GeneValues | None = None  # Of the genes in those.
    subject: str | None = None


class Account(NamedTuple):
    """How the findings came about."""

    read: list[str]  # What was read, and then what the reader did.
    arrays: pd.DataFrame
    warnings: list[str]
    command: str
    versions: str


def spots_left_out(model: Any) -> str:
    counts = {
        "with missing values" if spoken().spot == "spot" else "missing": model.n_missing_,
        spoken().controls: model.n_controls_,
        "unreplicated": getattr(model, "n_unreplicated_", 0),
    }
    parts = [f"{count:,} {kind}" for kind, count in counts.items() if count]
    if constant := getattr(model, "n_constant_genes_", 0):
        parts.append(f"those of {constant:,} gene(s) with identical replicates")
    return f"Spots left out: {', '.join(parts) or 'none'}."
