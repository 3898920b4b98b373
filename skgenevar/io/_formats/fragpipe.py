"""FragPipe's combined_protein.tsv, in its older and newer layouts."""

from __future__ import annotations

import pandas as pd

from ..._matrix.export import Export
from .._cells.rows import Source
from .._cells.sheet import Sheet
from .export import Choices, choose_quantity, find_sheet, labels, samples_named
from .proteins import protein_export

# The newer layout calls the older one's razor intensity plain Intensity.
_QUANTITIES = {
    "lfq": r"(?P<sample>.+?) max(?: )?lfq (?:razor )?intensity",
    "intensity": r"(?P<sample>.+?) (?:razor )?intensity",
    "unique": r"(?P<sample>.+?) unique intensity",
    "total": r"(?P<sample>.+?) total intensity",
}
_QUALIFIERS = ("maxlfq", "max_lfq", "max lfq", "unique", "total")
_PEPTIDES = ("combined total peptides", "unique stripped peptides", "total peptides")


def read(source: Source, choices: Choices) -> Export | None:
    sheet = find_sheet(
        source, choices, lambda keys: {"protein", "protein id", "entry name"} <= set(keys)
    )
    if sheet is None:
        return None
    found = {name: _samples(sheet, pattern) for name, pattern in _QUANTITIES.items()}
    quantity, samples = choose_quantity(sheet, found, choices.quantity)
    ids = labels(sheet, "protein")
    genes = {
        "gene": labels(sheet, "protein id").fillna(ids),
        "name": labels(sheet, "gene", "gene names"),
        "id": ids,
    }
    kind = f"FragPipe proteins ({quantity})"
    return protein_export(kind, sheet, samples, pd.DataFrame(genes), _PEPTIDES)


def _samples(sheet: Sheet, pattern: str) -> dict[str, str]:
    """Without other quantities' columns, whose last word the pattern took for the sample's."""
    samples = samples_named(sheet, pattern)
    names = set(samples.values()) | set(samples_named(sheet, _QUANTITIES["intensity"]).values())

    def is_other(name: str) -> bool:
        stems = (name[: -len(word) - 1] for word in _QUALIFIERS if name.lower().endswith(word))
        return any(stem in names or not stem for stem in stems)

    return {header: name for header, name in samples.items() if not is_other(name)}
