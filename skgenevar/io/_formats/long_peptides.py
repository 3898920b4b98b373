"""Reports with a row for each precursor and run: DIA-NN's, Spectronaut's, and MSstats tables."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..._assumptions import assume
from ..._core.types import Floats
from ..._data.export import Export
from ..._data.table.names import DESCRIPTION, fold
from ..._messages import listing, option
from .._text.sheet import Sheet
from .._text.source import Source
from .._text.stream import Stream, part_of
from .columns import DESCRIPTION_KEYS, as_numbers_where_all_are, find_table, header_key, run_names
from .fractions import sum_fractions
from .long_matrix import FALSE, Labels, fails, filled, joined
from .options import FormatOptions
from .peptides import mark_peptides
from .proteins import without_strangers
from .vendor import Keys, has

Parts = Callable[[list[str], list[str]], Iterable[pd.DataFrame]]


@dataclass(frozen=True)
class LongReport:
    """Columns go by their `key`. Of several in a tuple, the first that the file has is taken."""

    name: str
    run: tuple[Keys, ...]  # Together these name an array; only the first is needed.
    peptide: tuple[Keys, ...]  # Likewise, a row.
    protein: Keys
    quantities: Mapping[str, Keys]  # The default comes first.
    limits: Mapping[str, float] = field(default_factory=dict)  # On q-values.
    unwanted: Keys = ()  # Flags of rows to leave out.
    symbol: Keys = ()
    matches: Keys = ()  # All the proteins that have the peptide.
    specific: Keys = ()  # Whether only its group has.
    of_runs: Mapping[str, str] = field(default_factory=dict)  # What we call them.
    summed: Keys = ()  # The quantities of single fragments.

    def is_header(self, cells: list[str]) -> bool:
        values = tuple(each for own in self.quantities.values() for each in own)
        return all(
            has(one_of=own)(cells) for own in (self.run[0], self.peptide[0], self.protein, values)
        )

    def read(self, path: Path, header: list[str], parts: Parts, choices: FormatOptions) -> Export:
        named = {header_key(name): name for name in reversed(header)}

        def first(*groups: Keys) -> list[str]:
            found = (next((named[k] for k in own if k in named), None) for own in groups)
            return [name for name in found if name is not None]

        offered = {name: own[0] for name, keys in self.quantities.items() if (own := first(keys))}
        quantity = choices.quantity or next(iter(offered))
        if quantity not in offered:
            raise ValueError(
                f"{path} has no values for {option('quantity', quantity)}; it has "
                f"{listing(offered)}."
            )
        limits = {named[k]: limit for k, limit in self.limits.items() if k in named}
        is_summed = quantity in self.summed
        unwanted = first(*zip(self.unwanted), *[("f excludedfromquantification",)] * is_summed)
        described = first(self.symbol, self.matches, self.specific, DESCRIPTION_KEYS)
        rows = Labels([*first(*self.peptide), *first(self.protein)], described)
        runs = Labels(first(*self.run), first(*zip(self.of_runs)))
        texts = list(dict.fromkeys([*rows.columns, *runs.columns, *unwanted]))
        cells, n_failed = [], 0
        for part in parts(texts, [offered[quantity], *limits]):
            failed = fails(part, limits, unwanted)
            y = part[offered[quantity]].to_numpy(float, na_value=np.nan)
            n_failed += int(np.count_nonzero(failed & (y > 0)))
            cells.append((rows.codes(part), runs.codes(part), np.where(failed, np.nan, y)))
        if not cells:
            raise ValueError(f"{path} has no rows. Check that it was exported whole.")
        values = filled(path, cells, rows, runs, is_summed=is_summed)

        export = self._export(values, rows.frame(), runs.frame(), first)
        sum_fractions(export, choices.design)
        export.kind += f" ({offered[quantity]})"
        if others := [name for name in offered if name != quantity and not choices.quantity]:
            guess = f"The values are {offered[quantity]}, the first kind that the file has."
            assume("Columns", guess, f"Choose {listing(others)} with {option('quantity')}.")
        if limits or unwanted:
            rules = [f"{name} > {limit:g}" for name, limit in limits.items()] + unwanted
            done = f"{n_failed:,} value(s) are left out for {', '.join(rules)}."
            export.notes.append(done)
            assume(
                "Rows",
                done,
                "To filter otherwise, do that first, and drop those columns.",
            )
        return export

    def _export(
        self,
        values: Floats,
        rows: pd.DataFrame,
        runs: pd.DataFrame,
        first: Callable[..., list[str]],
    ) -> Export:
        def column(keys: Keys) -> pd.Series:
            return (
                rows[own[0]] if (own := first(keys)) else pd.Series(None, rows.index, dtype=object)
            )

        protein, headers = column(self.protein), joined(runs[first(*self.run)]).tolist()
        genes = pd.DataFrame({"gene": protein, "name": column(self.symbol), "id": protein})
        if first(DESCRIPTION_KEYS):
            genes[DESCRIPTION] = column(DESCRIPTION_KEYS)
        described = {
            self.of_runs[header_key(name)]: runs[name] for name in first(*zip(self.of_runs))
        }
        short = run_names(headers)
        arrays = as_numbers_where_all_are(pd.DataFrame(described, runs.index))
        arrays.index = pd.Index(short if len(set(short)) == len(short) else headers)
        export = Export(self.name, values, genes, arrays, headers, ("quantity",))
        export.is_abundance = export.is_proteomics = export.one_colour = True
        without_strangers(export, {})
        mark_peptides(export, joined(rows[first(*self.peptide)]), column(self.matches))
        assert export.is_shared is not None
        export.is_shared |= column(self.specific).isin(FALSE).to_numpy()
        return export


DIANN_REPORT = LongReport(
    "DIA-NN main report",
    run=(("run", "file name"), ("channel",)),
    peptide=(("precursor id",),),
    protein=("protein group",),
    quantities={"normalized": ("precursor normalised",), "raw": ("precursor quantity",)},
    limits=dict.fromkeys(
        ("q value", "global q value", "global pg q value", "lib q value", "lib pg q value"), 0.01
    ),
    unwanted=("decoy",),
    symbol=("genes",),
    matches=("protein ids",),
)
SPECTRONAUT_REPORT = LongReport(
    "Spectronaut report",
    run=(("r filename", "r label"),),
    peptide=(
        (
            "eg precursorid",
            "eg modifiedsequence",
            "eg modifiedpeptide",
            "pep groupingkey",
            "pep strippedsequence",
        ),
        ("fg charge",),
    ),
    protein=("pg proteingroups", "pg proteinaccessions"),
    quantities={
        "precursor": ("fg quantity", "eg totalquantity settings"),
        "ms2": ("fg ms2quantity",),
        "ms1": ("fg ms1quantity",),
        "fragments": ("f normalizedpeakarea", "f peakarea"),
        "peptide": ("pep quantity",),
    },
    limits={"eg qvalue": 0.01, "pg qvalue": 0.01},
    unwanted=("eg isdecoy", "eg isimputed"),
    symbol=("pg genes",),
    specific=("pep isproteingroupspecific",),
    of_runs={"r condition": "condition", "r replicate": "BioReplicate", "r fraction": "fraction"},
    summed=("fragments",),
)
MSSTATS = LongReport(
    "MSstats table",
    run=(("run",), ("channel",)),
    peptide=(
        ("peptidesequence", "peptidemodifiedsequence"),
        ("precursorcharge", "charge"),
        ("fragmention",),
        ("productcharge",),
    ),
    protein=("proteinname",),
    quantities={"intensity": ("intensity",)},
    of_runs={"condition": "condition", "bioreplicate": "BioReplicate", "fraction": "fraction"},
)
_WITHOUT_IDS = (("modified sequence", "stripped sequence"), ("precursor charge",))
_REPORTS = DIANN_REPORT, replace(DIANN_REPORT, peptide=_WITHOUT_IDS), SPECTRONAUT_REPORT, MSSTATS


def read(source: Source, choices: FormatOptions) -> Export | None:
    for report in _REPORTS:
        if (table := find_table(source, report.is_header)) is not None:
            header = next(cells for *place, cells in source.name_rows if tuple(place) == table)

            def parts(
                texts: list[str], numbers: list[str], table: tuple[str, int] = table
            ) -> list[pd.DataFrame]:
                wanted = set(map(fold, [*texts, *numbers]))
                sheet = Sheet(source, *table, keep=wanted.__contains__, decimal=choices.decimal)
                return [part_of(sheet, texts, numbers)]

            return report.read(source.path, [cell.strip() for cell in header], parts, choices)
    return None


def read_large(path: Path, encoding: str | None, choices: FormatOptions) -> Export | None:
    if (
        choices.columns is not None
        or (stream := Stream.of(path, encoding, choices.decimal)) is None
    ):
        return None
    report = next((each for each in _REPORTS if each.is_header(stream.header)), None)
    return None if report is None else report.read(path, stream.header, stream.parts, choices)


def read_parquet(path: Path, options: FormatOptions) -> Export | None:
    return read_large(path, None, options)
