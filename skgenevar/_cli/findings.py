"""What a command found, in the form that the terminal and the report both take."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass
class Findings:
    title: str
    model: str  # In a sentence.
    lines: list[str]  # For the terminal; the last introduces the table.
    table: pd.DataFrame
    headline: str
    left_out: list[str]
    assumed: list[str]
    genes: pd.DataFrame | None = None
    checks: pd.DataFrame | None = None


def spots_left_out(model: Any) -> str:
    counts = {
        "with missing values": model.n_missing_,
        "controls": model.n_controls_,
        "unreplicated": getattr(model, "n_unreplicated_", 0),
    }
    parts = [f"{count:,} {kind}" for kind, count in counts.items() if count]
    if constant := getattr(model, "n_constant_genes_", 0):
        parts.append(f"those of {constant:,} gene(s) with identical replicates")
    return f"Spots left out: {', '.join(parts) or 'none'}."
