"""Finding out what a file is, and handing it to its reader."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .._assumptions import Assumption, as_sentences, assume, recording
from .._choices import GENES
from .._data.annotated_data import export_of
from .._data.assemble import Wishes, assemble
from .._data.counts import holds_counts
from .._data.experiment import Experiment, experiment_of
from .._data.export import Export
from .._data.from_table import parts_of_table
from .._data.parts import Parts
from .._design.sheet import DesignSheet
from .._messages import option
from .._parameters import check_choice
from ._formats import long_peptides, read_export, sample_files
from ._formats.export import Choices
from ._formats.h5ad import is_h5ad, open_h5ad
from ._formats.table import read_design, read_plain
from ._formats.unsupported import name_workbook
from ._long import describe_long
from ._scanners.arrays import read_arrays
from ._scanners.known import find_scanner
from ._scanners.targets import is_targets
from ._text.rows import Source
from ._text.text import FilePath
from ._text.workbook import SeveralTablesError

_SCANNER_OPTIONS = ("gal", "gal_match", "background", "offset", "signal", "wavelengths", "min_flag")
_MATRIX_OPTIONS = ("log", "base", "ratio", "quantity", "platform", "layer", "columns", "strand")


def read_any(
    path: FilePath | Iterable[FilePath],
    design: FilePath | pd.DataFrame | None = None,
    condition: str | None = None,
    gene: str | None = None,
    controls: Iterable[str] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    scale: str | None = "log2",
    keeps_rows: bool = False,
    _records: list[Assumption] | None = None,
    **options: Any,
) -> Parts | pd.DataFrame:
    """A matrix, or a long table where the file has a row for each spot; with what was assumed.

    `scale` is what the values are to come out as; with None, counts stay counts.
    """
    _records = [] if _records is None else _records
    if unknown := set(options) - {*_SCANNER_OPTIONS, *_MATRIX_OPTIONS}:
        raise TypeError(f"read() got an unexpected keyword argument {min(unknown)!r}")
    if gene is not None:
        check_choice("gene", gene, GENES)
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    given = {name: each for name, each in options.items() if each is not None}
    log, base, ratio, quantity, platform, _, columns, strand = map(given.get, _MATRIX_OPTIONS)
    paths = [Path(path)] if isinstance(path, str | PathLike) else [Path(each) for each in path]
    with recording() as assumptions:
        sheets, paths = _design_of(design, encoding), sample_files.in_folders(paths, encoding)
        wishes = Wishes(
            sheets, condition, log, base, ratio, gene, _as_list(controls), scale, keeps_rows
        )
        found: Export | pd.DataFrame | None = None
        if len(paths) == 1 and is_h5ad(paths[0]):
            found = export_of(open_h5ad(paths[0]), given.pop("layer", None))
        elif len(paths) == 1:
            choices = Choices(decimal, quantity, platform, columns, sheets)
            found = long_peptides.read_large(paths[0], encoding, choices) or _open(
                _source(paths[0], encoding, sheet), choices
            )
        elif paths:
            found = sample_files.read(paths, encoding, strand, decimal)

        if isinstance(found, Export):
            _refuse(given, ("log", "base", *found.takes, *["ratio"] * found.is_ratio), found.kind)
            _assume_format(found.kind, assumptions, is_given=columns is not None)
            parts = assemble(found, wishes)
            _records += assumptions
            return replace(parts, assumptions=as_sentences(assumptions))
        if scale != "log2" and holds_counts(found):
            table = describe_long(found, "long table", sheets, condition, wishes.controls)
            parts = parts_of_table(table)
            _records += assumptions
            return replace(parts, assumptions=as_sentences(assumptions))
        if scale == "counts":
            raise ValueError(
                f"Counts must be a matrix, or a file for each sample. For a row for each gene and "
                f"sample, name the {option('columns')}."
            )
        if found is not None:
            _refuse(given | {"gene": gene}, (), "a long table")
            table = describe_long(found, "long table", sheets, condition, wishes.controls)
        else:
            _refuse(given | {"sheet": sheet, "decimal": decimal}, _SCANNER_OPTIONS, "scanner files")
            given |= {"gene": gene or "id", "controls": wishes.controls, "encoding": encoding}
            table = describe_long(
                read_arrays(paths, **given), "scanner files", sheets, condition, []
            )
    table.attrs["assumptions"] = as_sentences(assumptions)
    _records += assumptions
    return table


class Reading(NamedTuple):
    """What was read, with the records that a summary of it needs."""

    data: Experiment | pd.DataFrame
    assumptions: list[Assumption]
    notes: list[str]  # The reader's notes, less those that an assumption repeats.


def read_with_assumptions(path: FilePath | Iterable[FilePath], **options: Any) -> Reading:
    """Read as `read_any` does, and return the assumptions as records too."""
    records: list[Assumption] = []
    found = read_any(path, _records=records, **options)
    notes = [n for n in found.attrs["notes"] if not any(n in str(each) for each in records)]
    return Reading(experiment_of(found) if isinstance(found, Parts) else found, records, notes)


def _source(path: Path, encoding: str | None, sheet: str | int | None) -> Source:
    try:
        return Source(path, encoding, sheet)
    except SeveralTablesError as error:
        name_workbook(path, error)
        raise


def _open(source: Source, choices: Choices) -> Export | pd.DataFrame | None:
    """A matrix's export, a long table, or None for what `read_arrays` reads."""
    if choices.columns is None and find_scanner(source) is not None:
        return None
    sample_files.refuse_a_lone_file(source)
    if (export := read_export(source, choices)) is not None:
        return export
    return None if is_targets(source) else read_plain(source, choices.decimal, choices.design)


def _assume_format(kind: str, assumptions: list[Assumption], *, is_given: bool) -> None:
    if is_given:
        return
    if kind == "matrix":
        guess = "A plain matrix, since no program's header is there."
        assume("Format", guess, f"For a long report, name its {option('columns')}.")
    else:
        guess = f"{kind}, by the header or other marks."
        assume("Format", guess, "To choose other columns of values, name them in the sheet.")
    assumptions.insert(0, assumptions.pop())


def _design_of(design: Any, encoding: str | None) -> DesignSheet | None:
    if isinstance(design, str | PathLike):
        return read_design(design, encoding)
    return None if design is None else DesignSheet(design)


def _as_list(controls: Iterable[str]) -> list[str]:
    return [controls] if isinstance(controls, str) else list(controls)


def _refuse(given: dict[str, Any], applicable: Iterable[str], kind: str) -> None:
    for name, value in given.items():
        if value is not None and name not in applicable:
            raise ValueError(f"{option(name)} does not apply to this input ({kind}). Leave it out.")
