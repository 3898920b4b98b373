"""A report with a row for each peptide and run: the record that describes it, and its reader."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ..._assumptions import assume
from ..._core.types import Floats
from ..._data.export import Export
from ..._frames.names import DESCRIPTION
from ..._messages import listing, option
from .._text.damage import warn_if_damaged
from .._text.numbers import is_error_value, without_faults
from .._text.source import Source
from .._text.stream import SourceStream, Stream
from .columns import (
    DESCRIPTION_KEYS,
    Keys,
    check_keys,
    distinct_or,
    find_column,
    header_key,
    require_column,
    run_names,
    with_numeric_columns,
)
from .fractions import sum_fractions
from .long_matrix import LongMatrix, trimmed
from .options import FormatOptions
from .proteins import ABUNDANCES, mark_peptides, set_aside_decoys_and_contaminants

MAX_Q_VALUE = 0.01
# A q-value of 0.01 may have been stored in single precision.
_Q_VALUE_TOLERANCE = 1e-6

# A spreadsheet writes these in its own language.
_TRUE_IN_OTHER_LANGUAGES = ("WAHR", "VRAI", "VERO", "VERDADERO", "VERDADEIRO", "WAAR")
_TRUE = ("True", "TRUE", "true", "1", "1.0", *_TRUE_IN_OTHER_LANGUAGES)
_FALSE = ("False", "FALSE", "false", "FALSCH", "FAUX", "FALSO", "ONWAAR")


@dataclass(frozen=True)
class _Columns:
    """The names that one file has for the columns of a `PeptideReport`."""

    run: list[str]
    run_annotations: dict[str, str]  # Our name for each.
    peptide: list[str]
    protein: str
    symbol: str | None
    all_proteins: str | None
    is_specific: str | None
    description: str | None
    values: str
    q_values: list[str]
    flags: list[str]

    @property
    def peptide_annotations(self) -> list[str]:
        names = (self.symbol, self.all_proteins, self.is_specific, self.description)
        return [name for name in names if name is not None]

    @property
    def text(self) -> list[str]:
        """All that are read as text."""
        of_peptides = [*self.peptide, self.protein, *self.peptide_annotations]
        return list(dict.fromkeys([*of_peptides, *self.run, *self.run_annotations, *self.flags]))


@dataclass
class _Tally:
    """How many values the filters have left out, and how many they could not judge."""

    n_left_out: int = 0
    n_with_errors: int = 0  # Left out too, as a q-value or a flag of theirs is an error value.
    n_without_q_value: int = 0  # Kept.

    def describe(self, rules: list[str]) -> str:
        sentences = [f"{self.n_left_out:,} value(s) are left out for {', '.join(rules)}."]
        if self.n_with_errors > 0:
            sentences.append(
                f"So are {self.n_with_errors:,} with an error value in one of those columns."
            )
        if self.n_without_q_value > 0:
            sentences.append(f"{self.n_without_q_value:,} that lack a q-value are kept.")
        return " ".join(sentences)


@dataclass(frozen=True, kw_only=True)
class PeptideReport:
    """A program's report with a row for each peptide, precursor or fragment, and run.

    Columns go by their `header_key`. Of several keys for one column, the first that the file has
    is taken.

    Attributes
    ----------
    name : str
        The format in words, as in ``attrs["format"]``.
    run, peptide : tuple of keys
        The columns that together name an array, and a row. Only the first of each is needed.
    protein : keys
    quantities : mapping
        The column for each choice of `quantity`, the default first.
    summed_quantities : tuple of str
        The choices that are of single fragments, and are summed for each peptide.
    q_values, flags : tuple of str
        A value is left out if any of these columns is above `MAX_Q_VALUE`, is true, or holds an
        error value.
    fragment_flags : tuple of str
        Further flags, for the summed quantities.
    symbol, all_proteins, is_specific : keys
        The gene's symbol, all proteins that contain the peptide, and whether only its group does.
    run_annotations : mapping
        Our name for each column that describes the runs.
    """

    name: str
    run: tuple[Keys, ...]
    peptide: tuple[Keys, ...]
    protein: Keys
    quantities: Mapping[str, Keys]
    summed_quantities: tuple[str, ...] = ()
    q_values: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    fragment_flags: tuple[str, ...] = ()
    symbol: Keys = ()
    all_proteins: Keys = ()
    is_specific: Keys = ()
    run_annotations: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        of_rows = [*self.peptide, self.protein, self.symbol, self.all_proteins, self.is_specific]
        filters = [self.q_values, self.flags, self.fragment_flags]
        of_runs = [*self.run, tuple(self.run_annotations)]
        check_keys(*of_rows, *filters, *of_runs, *self.quantities.values())

    def is_header(self, fields: list[str]) -> bool:
        """Return whether a row names the runs, the peptides, the proteins and some quantity."""
        keys = set(map(header_key, fields))
        any_quantity = [key for quantity in self.quantities.values() for key in quantity]
        required = (self.run[0], self.peptide[0], self.protein, any_quantity)
        return all(keys.intersection(column) for column in required)

    def read(self, source: Source, options: FormatOptions) -> Export | None:
        """Return the export of a text file or a workbook, or None if it lacks this header."""
        header = source.header_where(self.is_header)
        if header is None:
            return None
        return self.read_stream(SourceStream(source, header, options.decimal), options)

    def read_stream(self, stream: Stream, options: FormatOptions) -> Export:
        """Return the export of a table that has this header."""
        offered = [
            name for name, keys in self.quantities.items() if find_column(stream.names, *keys)
        ]
        quantity = options.quantity or offered[0]
        if quantity not in offered:
            raise ValueError(
                f"{stream.path} has no values for {option('quantity', quantity)}; it has "
                f"{listing(offered)}."
            )
        columns = self._find_columns(stream.names, quantity)
        numeric_names = [columns.values, *columns.q_values]
        matrix, tally = stream.read(columns.text, numeric_names, partial(_gather, columns))
        if matrix.is_empty:
            raise ValueError(f"{stream.path} has no rows. Check that it was exported whole.")

        is_summed = quantity in self.summed_quantities
        export = self._make_export(stream.path, matrix, columns, is_summed)
        sum_fractions(export, options.design)
        others = [name for name in offered if name != quantity]
        if others and not options.quantity:
            guess = f"The values are {columns.values}, the first kind that the file has."
            assume("Columns", guess, f"Choose {listing(others)} with {option('quantity')}.")
        rules = [f"{name} > {MAX_Q_VALUE:g}" for name in columns.q_values] + columns.flags
        if rules:
            note = tally.describe(rules)
            export.notes.append(note)
            how_to_overrule = "To filter otherwise, do that first, and drop those columns."
            assume("Rows", note, how_to_overrule, note=note)
        return export

    def _find_columns(self, names: list[str], quantity: str) -> _Columns:
        """Return what a file calls the columns that are needed for one quantity."""

        def present(columns: Iterable[Keys]) -> list[str]:
            candidates = (find_column(names, *keys) for keys in columns)
            return [name for name in candidates if name is not None]

        flags = self.flags
        if quantity in self.summed_quantities:
            flags += self.fragment_flags
        run_annotations = present((key,) for key in self.run_annotations)
        return _Columns(
            run=present(self.run),
            run_annotations={
                name: self.run_annotations[header_key(name)] for name in run_annotations
            },
            peptide=present(self.peptide),
            protein=require_column(names, *self.protein),
            symbol=find_column(names, *self.symbol),
            all_proteins=find_column(names, *self.all_proteins),
            is_specific=find_column(names, *self.is_specific),
            description=find_column(names, *DESCRIPTION_KEYS),
            values=require_column(names, *self.quantities[quantity]),
            q_values=present((key,) for key in self.q_values),
            flags=present((key,) for key in flags),
        )

    def _make_export(
        self, path: Path, matrix: LongMatrix, columns: _Columns, is_summed: bool
    ) -> Export:
        """Return the gathered values, with their peptides and runs described."""
        runs = matrix.describe_runs(path)
        values = matrix.sums() if is_summed else matrix.values(path)
        peptides = matrix.peptides.frame()

        def of_peptides(name: str | None) -> pd.Series:
            if name is None:
                return pd.Series(None, peptides.index, dtype=object)
            return peptides[name]

        proteins = peptides[columns.protein]
        warn_if_damaged(proteins.to_numpy(object), path)
        symbols = of_peptides(columns.symbol)
        genes = pd.DataFrame({"gene": proteins, "name": symbols, "id": proteins})
        if columns.description is not None:
            genes[DESCRIPTION] = peptides[columns.description]

        headers = _join_labels(runs[columns.run]).tolist()
        annotations = {ours: runs[name] for name, ours in columns.run_annotations.items()}
        arrays = with_numeric_columns(pd.DataFrame(annotations, runs.index))
        arrays.index = pd.Index(distinct_or(run_names(headers), headers))

        export = Export(
            f"{self.name} ({columns.values})",
            values,
            genes,
            arrays,
            headers,
            options=("quantity",),
            declared=ABUNDANCES,
        )
        set_aside_decoys_and_contaminants(export, {})
        mark_peptides(
            export,
            _join_labels(peptides[columns.peptide]),
            all_proteins=of_peptides(columns.all_proteins),
            is_flagged_shared=of_peptides(columns.is_specific).isin(_FALSE),
        )
        return export


def _gather(columns: _Columns, parts: Iterable[pd.DataFrame]) -> tuple[LongMatrix, _Tally]:
    """Return the values that pass the filters, and a tally of the others."""
    matrix = LongMatrix(
        peptide_keys=[*columns.peptide, columns.protein],
        peptide_annotations=columns.peptide_annotations,
        run_keys=columns.run,
        run_annotations=list(columns.run_annotations),
    )
    tally = _Tally()
    for part in parts:
        matrix.add(part, _filtered_values(part, columns, tally))
    return matrix, tally


def _filtered_values(part: pd.DataFrame, columns: _Columns, tally: _Tally) -> Floats:
    """Return a part's values, with NaN for those that do not pass, and add to the tally."""
    fails = np.zeros(len(part), dtype=bool)
    has_error = np.zeros(len(part), dtype=bool)
    lacks_q_value = np.zeros(len(part), dtype=bool)
    for name in columns.q_values:
        q_values = part[name].to_numpy(float, na_value=np.nan)
        fails |= without_faults(q_values) > MAX_Q_VALUE * (1 + _Q_VALUE_TOLERANCE)
        has_error |= np.isinf(q_values)
        lacks_q_value |= np.isnan(q_values)
    for name in columns.flags:
        codes, fields = pd.factorize(part[name], use_na_sentinel=False)
        flags = [trimmed(field) for field in fields]
        fails |= np.array([flag in _TRUE for flag in flags])[codes]
        has_error |= np.array([is_error_value(flag) for flag in flags])[codes]

    values = without_faults(part[columns.values].to_numpy(float, na_value=np.nan))
    has_value = values > 0
    passes = ~fails & ~has_error
    tally.n_left_out += int(np.count_nonzero(has_value & fails))
    tally.n_with_errors += int(np.count_nonzero(has_value & has_error & ~fails))
    tally.n_without_q_value += int(np.count_nonzero(has_value & passes & lacks_q_value))
    return np.where(passes, values, np.nan)


def _join_labels(columns: pd.DataFrame) -> pd.Series:
    """Return labels such as "PEPTIDE/2". A later column is used only if it tells rows apart."""
    labels = columns.iloc[:, 0].fillna("")
    for _, column in columns.iloc[:, 1:].items():
        distinct_pairs = pd.concat([labels, column], axis=1).drop_duplicates()
        if not distinct_pairs.iloc[:, 0].is_unique:
            labels = labels + ("/" + column).fillna("")
    return labels
