"""MaxQuant's proteinGroups.txt."""

from __future__ import annotations

import pandas as pd

from ..._matrix.export import Export
from .._cells.rows import Source
from .._cells.sheet import Sheet
from .export import Choices, choose_quantity, find_sheet, labels, samples_named
from .proteins import is_marked, protein_export

_QUANTITIES = {
    "lfq": r"lfq intensity (?P<sample>.+)",
    "reporter": r"reporter intensity corrected (?P<sample>\d.*)",
    "reporter_uncorrected": r"reporter intensity (?:not corrected )?(?P<sample>\d.*)",
    "intensity": r"intensity (?P<sample>.+)",
    "ibaq": r"ibaq (?!peptides$)(?P<sample>.+)",
}
_PREFIXES = ("lfq intensity ", "reporter intensity ", "intensity ", "ibaq ")


def read(source: Source, choices: Choices) -> Export | None:
    sheet = find_sheet(source, choices, _is_header)
    if sheet is None:
        return None
    found = {name: _samples(sheet, pattern) for name, pattern in _QUANTITIES.items()}
    quantity, samples = choose_quantity(sheet, found, choices.quantity)
    ids = labels(sheet, "majority protein ids", "protein ids")
    # A group goes by its leading protein, which leads no other.
    leading = ids.map(lambda group: group.partition(";")[0], na_action="ignore")
    return protein_export(
        f"MaxQuant protein groups ({quantity})",
        sheet,
        samples,
        pd.DataFrame({"gene": leading, "name": labels(sheet, "gene names"), "id": ids}),
        ("razor unique peptides", "peptides"),
        decoy=is_marked(labels(sheet, "reverse", "decoy")),
        contaminant=is_marked(labels(sheet, "potential contaminant", "contaminant")),
    )


def _is_header(keys: list[str]) -> bool:
    has_values = any(key.startswith(_PREFIXES) for key in keys)
    is_whole = {"majority protein ids", "peptide counts all"} <= set(keys)
    return is_whole or (has_values and bool({"protein ids", "majority protein ids"} & set(keys)))


def _samples(sheet: Sheet, pattern: str) -> dict[str, str]:
    samples = samples_named(sheet, pattern)
    if not pattern.startswith("reporter"):
        return samples
    # Beside each experiment's channels stand their sums over the experiments.
    return {header: name for header, name in samples.items() if not name.isdigit()} or samples
