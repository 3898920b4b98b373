"""What a command found, in the form that the terminal, the report and the workbook all take."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd
from sklearn.base import BaseEstimator

from .._data.gene_values import GeneValues
from .._vocabulary import nouns, spoken
from .gene_lists import GeneList


@dataclass(frozen=True)
class Findings:
    """The answer of one command. All its text is finished, and in the nouns of the data."""

    title: str
    model: str  # What was fitted, in a sentence.
    headlines: list[str]  # The answer, in a sentence or a few.
    terminal_lines: list[str]  # The last one introduces `table`.
    table: pd.DataFrame  # The few rows that are worth showing at once.
    left_out: list[str]
    assumed: list[str]
    # Only a gene test has the rest.
    checks: pd.DataFrame | None = None
    gene_lists: list[GeneList] = field(default_factory=list)
    gene_values: GeneValues | None = None
    subject: str | None = None  # The column whose arrays are joined by a line.


@dataclass(frozen=True)
class Provenance:
    """How the findings came about."""

    read: list[str]  # What was read, and then what was done to it.
    arrays: pd.DataFrame  # Each array's label and groups.
    warnings: list[str]
    command: str
    versions: str


def describe_spots_left_out(model: BaseEstimator) -> str:
    """Return a sentence that counts the spots which a fitted curve or gene test did not use."""
    parts = []
    if model.n_missing_:
        # "Values with missing values" would not do.
        missing = "with missing values" if nouns.spot == "spot" else "missing"
        parts.append(f"{model.n_missing_:,} {missing}")
    if model.n_controls_:
        parts.append(f"{model.n_controls_:,} {spoken().controls}")
    if n_unreplicated := getattr(model, "n_unreplicated_", 0):
        parts.append(f"{n_unreplicated:,} unreplicated")
    if n_constant := getattr(model, "n_constant_genes_", 0):
        parts.append(f"those of {n_constant:,} {nouns.gene}(s) with identical replicates")
    return f"{nouns.spots.capitalize()} left out: {', '.join(parts) or 'none'}."
