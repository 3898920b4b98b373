"""Finding out what a file is, and handing it to its reader."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .._assumptions import Assumption, as_sentences, assume, recording
from .._choices import GENES
from .._data.annotated_data import export_of
from .._data.counts import holds_counts
from .._data.experiment import Experiment
from .._data.export import Export
from .._data.from_export import ReadOptions, experiment_from_export
from .._data.gene_labels import with_controls_unlabelled
from .._data.inputs import origin_of
from .._data.long_table import join_design
from .._data.origin import LONG_TABLE, PLAIN_MATRIX, SCANNER_FILES, mark_as_read, set_assumptions
from .._design.sheet import DesignSheet
from .._frames.names import column_called
from .._messages import listing, option
from .._parameters import check_choice
from ._formats import read_export, read_parquet, sample_files
from ._formats.h5ad import is_h5ad, open_h5ad
from ._formats.options import FormatOptions
from ._formats.plain import read_design, read_plain
from ._formats.unsupported import refuse_known_workbook
from ._scanners.arrays import read_arrays
from ._scanners.known import find_scanner
from ._scanners.targets import is_targets
from ._text.files import FilePath
from ._text.source import Source
from ._text.workbook import SeveralTablesError

_SCANNER_OPTIONS = ("gal", "gal_match", "background", "offset", "signal", "wavelengths", "min_flag")
_MATRIX_OPTIONS = ("log", "base", "ratio", "quantity", "platform", "layer", "columns", "strand")


class Reading(NamedTuple):
    """What was read, with the records that a summary of it needs."""

    data: Experiment | pd.DataFrame
    assumptions: list[Assumption]
    notes: list[str]  # The reader's notes, less those that an assumption repeats.


def read_any(
    path: FilePath | Iterable[FilePath],
    design: FilePath | pd.DataFrame | None = None,
    **options: Any,
) -> Experiment | pd.DataFrame:
    """Return an experiment, or a long table if the files have a row for each spot.

    The options are those of `read_with_assumptions`.
    """
    return read_with_assumptions(path, design, **options).data


def read_with_assumptions(
    path: FilePath | Iterable[FilePath],
    design: FilePath | pd.DataFrame | None = None,
    *,
    condition: str | None = None,
    gene: str | None = None,
    controls: Iterable[str] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    scale: str | None = "log2",
    logs_needed_by: str | None = None,
    keeps_rows: bool = False,
    **format_options: Any,
) -> Reading:
    """Read any supported files, and return the assumptions as records too.

    `scale`, `logs_needed_by` and `keeps_rows` are as in `ReadOptions`, and the other arguments as
    for `io.read`.
    """
    unknown = set(format_options) - {*_SCANNER_OPTIONS, *_MATRIX_OPTIONS}
    if unknown:
        raise TypeError(f"read() got an unexpected keyword argument {min(unknown)!r}")
    if gene is not None:
        check_choice("gene", gene, GENES)
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    given = {name: value for name, value in format_options.items() if value is not None}
    paths = [Path(path)] if isinstance(path, str | PathLike) else list(map(Path, path))

    with recording() as assumptions:
        options = ReadOptions(
            design=_as_sheet(design, encoding),
            condition=condition,
            log=given.get("log"),
            base=given.get("base"),
            ratio=given.get("ratio"),
            gene=gene,
            controls=[controls] if isinstance(controls, str) else list(controls),
            scale=scale,
            logs_needed_by=logs_needed_by,
            keeps_rows=keeps_rows,
        )
        paths = sample_files.in_folders(paths, encoding)
        contents: Export | pd.DataFrame | None = None  # None is for scanner files.
        if len(paths) == 1 and is_h5ad(paths[0]):
            contents = export_of(open_h5ad(paths[0]), given.pop("layer", None))
        elif len(paths) == 1:
            for_format = FormatOptions(
                decimal=decimal,
                quantity=given.get("quantity"),
                platform=given.get("platform"),
                columns=given.get("columns"),
                design=options.design,
            )
            contents = _read_one_file(paths[0], encoding, sheet, for_format)
        elif paths:
            contents = sample_files.read(paths, encoding, given.get("strand"), decimal)

        if isinstance(contents, Export):
            data = _from_export(contents, options, given)
        elif scale != "log2" and holds_counts(contents):
            data = Experiment.from_table(_from_long_table(contents, options))
        elif scale == "counts":
            raise ValueError(
                f"Counts must be a matrix, or a file for each sample. For a row for each gene and "
                f"sample, name the {option('columns')}."
            )
        elif contents is not None:
            _refuse_options(given | {"gene": gene}, (), "a long table")
            data = _from_long_table(contents, options)
        else:
            of_text = {"sheet": sheet, "decimal": decimal}
            _refuse_options(given | of_text, _SCANNER_OPTIONS, SCANNER_FILES)
            data = _from_scanner_files(paths, encoding, options, given)
    return _with_assumptions(data, assumptions)


def _as_sheet(design: FilePath | pd.DataFrame | None, encoding: str | None) -> DesignSheet | None:
    if isinstance(design, str | PathLike):
        return read_design(design, encoding)
    return None if design is None else DesignSheet(design)


def _read_one_file(
    path: Path, encoding: str | None, sheet: str | int | None, options: FormatOptions
) -> Export | pd.DataFrame | None:
    """Return a matrix's contents, a long table, or None for what `read_arrays` reads."""
    export = read_parquet(path, options)
    if export is not None:
        return export
    try:
        source = Source(path, encoding, sheet)
    except SeveralTablesError as error:
        refuse_known_workbook(path, error)
        raise
    if options.columns is None and find_scanner(source) is not None:
        return None
    sample_files.refuse_a_lone_file(source)
    export = read_export(source, options)
    if export is not None:
        return export
    return None if is_targets(source) else read_plain(source, options.decimal, options.design)


def _from_export(export: Export, options: ReadOptions, given: Mapping[str, object]) -> Experiment:
    """Make the experiment of a matrix's contents. `given` are the options that the user set."""
    applicable = ["log", "base", *export.options]
    if export.declared.channels == "two":
        applicable.append("ratio")
    _refuse_options(given, applicable, export.format)
    if "columns" not in given:
        _assume_format(export.format)
    return experiment_from_export(export, options)


def _assume_format(format_name: str) -> None:
    """Record how the format was recognised."""
    if format_name == PLAIN_MATRIX:
        guess = "A plain matrix, since no program's header is there."
        assume("Format", guess, f"For a long report, name its {option('columns')}.")
    else:
        guess = f"{format_name}, by the header or other marks."
        assume("Format", guess, "To choose other columns of values, name them in the sheet.")


def _from_long_table(table: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    table = with_controls_unlabelled(_with_design(table, options), options.controls)
    mark_as_read(table, LONG_TABLE)
    return table


def _from_scanner_files(
    paths: list[Path], encoding: str | None, options: ReadOptions, given: Mapping[str, Any]
) -> pd.DataFrame:
    """Read scanner files, or their targets file, to a long table."""
    arguments = {"gene": options.gene or "id", "controls": options.controls, **given}
    table = _with_design(read_arrays(paths, encoding=encoding, **arguments), options)
    mark_as_read(table, SCANNER_FILES)
    return table


def _with_design(table: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Join the user's sheet to a long table, and take the column that they named as `condition`."""
    if options.design is not None:
        table = join_design(table, options.design, needs_groups=options.condition is None)
    if options.condition is None:
        return table
    label = column_called(options.condition, table.columns)
    if label is None:
        raise ValueError(
            f"{option('condition', options.condition)} is none of {listing(table.columns, 20)}."
        )
    return table.assign(condition=table[label])


def _refuse_options(given: Mapping[str, object], applicable: Collection[str], what: str) -> None:
    """Refuse any option that is set and does not apply to `what` was read."""
    for name, value in given.items():
        if value is not None and name not in applicable:
            raise ValueError(f"{option(name)} does not apply to this input ({what}). Leave it out.")


def _with_assumptions(data: Experiment | pd.DataFrame, assumptions: list[Assumption]) -> Reading:
    """Put the assumptions on the data as sentences, with that about the format first."""
    assumptions = sorted(assumptions, key=lambda assumption: assumption.topic != "Format")
    if isinstance(data, Experiment):
        data.assumptions = as_sentences(assumptions)
    else:
        set_assumptions(data, as_sentences(assumptions))
    repeated = {assumption.note for assumption in assumptions}
    notes = [note for note in origin_of(data).notes or () if note not in repeated]
    return Reading(data, assumptions, notes)
