"""The rules for turning a field into a number, as people, locales and spreadsheets write them.

Each field has a `Form`. The forms in a whole column decide its decimal mark, so that no value
depends on the order of the rows. The digits are always converted by pandas, as in the parser.

A fault, such as #NUM!, is converted to infinity, so that a caller can tell it from a missing value.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.types import Floats, Ints, Labels
from ..._messages import option


class Form(IntEnum):
    """How a field is written."""

    MISSING = auto()  # NA
    FAULT = auto()  # #DIV/0! or Inf, which are missing too, but are counted in a warning.
    WHOLE = auto()  # 12
    POINT = auto()  # 1.5
    COMMA = auto()  # 1,5
    UNCLEAR_POINT = auto()  # 1.234
    UNCLEAR_COMMA = auto()  # 1,234
    FINAL_COMMA = auto()  # 12,
    COMMA_GROUPS = auto()  # 1,234,567 or 1,234.5
    POINT_GROUPS = auto()  # 1.234.567
    POINT_GROUPS_AND_COMMA = auto()  # 1.234,5
    TEXT = auto()


# These and the patterns below are in lower case, as `_tidy` leaves a field.
_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "<na>", "null", "none", "filtered"}
    | {"nan", "-nan", "+nan", "n. def."}
    | {"-", "--", ".", "–", "—"}
    # #N/A, as spreadsheets write it in various languages.
    | {"#n/a", "#na", "#n/a n/a", "#nv", "#n/d", "#n/b", "#i/t", "#н/д"}
)
# The spellings that pandas is told of. Any other is found by `form_of`, only more slowly.
COMMON_MISSING = sorted({*_MISSING, *map(str.upper, _MISSING), "NaN", "None", "Filtered"})

_FAULTS = (
    r"error",
    r"#[¡¿]?[\w/]+[!?]|#getting_data",  # A spreadsheet's error value, in any language.
    r"###+",  # A spreadsheet's column was too narrow to show the number.
    r"(?:err|fehler): ?[0-9]{3}",  # LibreOffice's.
    r"[+-]?(?:inf|infinity|∞)",
    r"[+-]?(?:1[.,]#(?:inf|ind|qnan|snan)0*|nan\(\w+\))",  # Those of C programs on Windows.
)
_EXPONENT = r"(?:e[+-]?[0-9]+)?"
_FIRST_GROUP = r"[+-]?[1-9][0-9]{0,2}"
# The first pattern that matches decides.
_PATTERNS = {
    Form.UNCLEAR_POINT: _FIRST_GROUP + r"\.[0-9]{3}",
    Form.POINT: r"[+-]?(?:[0-9]+\.[0-9]*|\.[0-9]+)" + _EXPONENT,
    Form.WHOLE: r"[+-]?[0-9]+" + _EXPONENT,
    Form.UNCLEAR_COMMA: _FIRST_GROUP + r",[0-9]{3}",
    Form.COMMA: r"[+-]?[0-9]*,[0-9]+" + _EXPONENT,
    Form.FINAL_COMMA: r"[+-]?[0-9]+," + _EXPONENT,
    Form.COMMA_GROUPS: _FIRST_GROUP + r"(?:,[0-9]{3})+(?:\.[0-9]*)?",
    Form.POINT_GROUPS: _FIRST_GROUP + r"(?:\.[0-9]{3})+",
    Form.POINT_GROUPS_AND_COMMA: r"[+-]?[0-9]{1,3}(?:\.[0-9]{3})+,[0-9]+" + _EXPONENT,
    Form.FAULT: "|".join(_FAULTS),
}
_ANY_FORM = re.compile("|".join(f"({pattern})" for pattern in _PATTERNS.values()))
_FORM_OF_GROUP: dict[int | None, Form] = dict(enumerate(_PATTERNS, 1))
# A space or an apostrophe between thousands, as in 1 234 567.
_GROUPING_SPACE = re.compile(r"[ '\u00a0\u202f\u2019](?<=\d.)(?=\d{3}\b)")

_NO_VALUE = {Form.MISSING, Form.FAULT}
_SHOW_DECIMAL_COMMA = {Form.COMMA, Form.POINT_GROUPS_AND_COMMA}
_MAY_HAVE_DECIMAL_COMMA = {*_SHOW_DECIMAL_COMMA, Form.UNCLEAR_COMMA, Form.FINAL_COMMA}
# Without its column, a field in one of these forms may be a label.
_NOT_SURELY_NUMBERS = {*_NO_VALUE, Form.TEXT, Form.FINAL_COMMA, Form.POINT_GROUPS}
# The forms that have no marks between thousands, for each decimal mark.
_PLAIN_FORMS = {
    ".": {*_NO_VALUE, Form.WHOLE, Form.POINT, Form.UNCLEAR_POINT},
    ",": {*_NO_VALUE, Form.WHOLE, Form.COMMA, Form.UNCLEAR_COMMA, Form.FINAL_COMMA},
}
# And the forms that have such marks.
_GROUPED_FORMS = {
    ".": {Form.UNCLEAR_COMMA, Form.COMMA_GROUPS},
    ",": {Form.UNCLEAR_POINT, Form.POINT_GROUPS, Form.POINT_GROUPS_AND_COMMA},
}


class Example(NamedTuple):
    """The first field of a column that has some form, and how many have it."""

    line: int
    field: str
    n_fields: int


class FieldError(ValueError):
    """A field that cannot be read as a number. The message follows the column's name."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


class WorkbookNumber(str):
    """A workbook's number. Its point marks decimals, whatever the fields of text use."""


@dataclass(frozen=True)
class DecimalHints:
    """What tells a column's decimal mark, besides its own fields."""

    given: str | None  # By the caller.
    # Whether the rest of the file points to decimal commas. Finding out may take a pass over it.
    are_commas_likely: Callable[[], bool]


def form_of(field: str) -> Form:
    """Return how a field is written, whatever its case and padding."""
    field = _tidy(field)
    if field in _MISSING:
        return Form.MISSING
    match = _ANY_FORM.fullmatch(field)
    return Form.TEXT if match is None else _FORM_OF_GROUP[match.lastindex]


def is_missing_text(field: str) -> bool:
    """Return whether a field is a mark of a missing value, an error value or an infinity."""
    return form_of(field) in _NO_VALUE


def is_error_value(field: str) -> bool:
    """Return whether a field is a spreadsheet's error value, which no label can be meant as."""
    return (field.lstrip().startswith("#") or ":" in field) and is_missing_text(field)


def is_number_text(field: str) -> bool:
    """Return whether a field is a number, under either decimal mark."""
    return form_of(field) not in _NOT_SURELY_NUMBERS


def shows_decimal_comma(fields: Iterable[str]) -> bool:
    """Return whether any field has a comma that cannot be marking thousands."""
    return any(form_of(field) in _SHOW_DECIMAL_COMMA for field in fields if "," in field)


def is_numeric(column: Labels, hints: DecimalHints) -> bool:
    """Return whether a column has no other text than numbers and marks of missing values."""
    if len(column) > 0 and form_of(column[0]) is Form.TEXT:
        return False
    forms = set()
    for field in pd.unique(column[~np.isfinite(_to_floats(column))]):
        form = form_of(field)
        if form is Form.TEXT:
            return False
        forms.add(form)
    if Form.POINT_GROUPS in forms and not _points_mark_thousands(forms, hints):
        return False
    if Form.FINAL_COMMA in forms:
        return hints.given == "," or hints.are_commas_likely()
    return True


def read_numbers(column: Labels, lines: Ints, hints: DecimalHints) -> Floats:
    """Return a whole column's values, or raise `FieldError`."""
    plain = read_plain_numbers(column, hints.given or ".")
    if plain is not None:
        return plain
    decimal = choose_decimal_mark(find_examples(column, lines), hints)
    return convert(column, decimal)


def read_workbook_numbers(column: Labels, lines: Ints, hints: DecimalHints) -> Floats:
    """Do as `read_numbers`, for a workbook's mixture of numbers and text."""
    is_text = np.array([not isinstance(field, WorkbookNumber) for field in column])
    values = np.empty(len(column))
    values[~is_text] = column[~is_text].astype(float)
    values[is_text] = read_numbers(column[is_text], lines[is_text], hints)
    return values


def read_plain_numbers(fields: Labels, decimal: str) -> Floats | None:
    """Return the values, if no field needs the rest of its column.

    None means that some field is text, has the other decimal mark, or has marks between thousands.
    """
    if decimal == ",":
        # A field with a point is spoilt, so that it is left to the rules below.
        with_points = [field.replace(".", "?").replace(",", ".") for field in fields]
        values = _to_floats(with_points)
    else:
        values = _to_floats(fields)
    is_odd = ~np.isfinite(values)
    if not is_odd.any():
        return values
    odd_fields = fields[is_odd]
    if any(form_of(field) not in _PLAIN_FORMS[decimal] for field in pd.unique(odd_fields)):
        return None
    values[is_odd] = convert(odd_fields, decimal)
    return values


def find_examples(fields: Labels, lines: Ints) -> dict[Form, Example]:
    """Return an example of each form that occurs."""
    codes, distinct = pd.factorize(fields)
    forms = np.array([form_of(field) for field in distinct], dtype=int)[codes]
    found = zip(*np.unique(forms, return_index=True, return_counts=True), strict=True)
    return {
        Form(form): Example(int(lines[row]), fields[row], int(n_fields))
        for form, row, n_fields in found
    }


def add_examples(examples: dict[Form, Example], later: dict[Form, Example]) -> None:
    """Add the examples from later rows of the same column."""
    for form, example in later.items():
        first = examples.get(form, example._replace(n_fields=0))
        examples[form] = first._replace(n_fields=first.n_fields + example.n_fields)


def choose_decimal_mark(examples: dict[Form, Example], hints: DecimalHints) -> str:
    """Return the mark under which a whole column can be read, or raise `FieldError`."""
    decimal = hints.given or _infer_decimal_mark(examples, hints)
    readable = set(_PLAIN_FORMS[decimal])
    if decimal == "." or _points_mark_thousands(examples, hints):
        readable |= _GROUPED_FORMS[decimal]
    unreadable = [example for form, example in examples.items() if form not in readable]
    if not unreadable:
        return decimal

    line, field, _ = min(unreadable)
    if not is_number_text(field):
        raise FieldError(
            line,
            f"must hold numbers, but has {field!r}. Correct the field, or leave it empty if the "
            "value is missing.",
        )
    if hints.given is not None:
        raise FieldError(
            line,
            f"has {field!r}, which is no number under {option('decimal', decimal)}. Correct the "
            "field, or give the other mark.",
        )
    with_commas = [examples[form] for form in examples.keys() & _MAY_HAVE_DECIMAL_COMMA]
    with_points = [example for example in unreadable if is_number_text(example.field)]
    raise _mixed_marks_error(with_commas, with_points)


def convert(fields: Labels, decimal: str) -> Floats:
    """Return the values of fields that can be read with this mark."""
    codes, distinct = pd.factorize(fields)
    thousands_mark = "," if decimal == "." else "."
    tidy_fields = [_tidy(field) for field in distinct]
    is_missing = np.array([field in _MISSING for field in tidy_fields], dtype=bool)
    digits = [field.replace(thousands_mark, "").replace(decimal, ".") for field in tidy_fields]
    values = _to_floats(digits)
    # What is left has the form of a fault, or is too large for a float.
    values[~is_missing & ~np.isfinite(values)] = np.inf
    return values[codes]


def without_faults(values: Floats) -> Floats:
    """Return the values with NaN for each fault. They are copied only if they have one."""
    is_fault = np.isinf(values)
    return np.where(is_fault, np.nan, values) if is_fault.any() else values


def _mixed_marks_error(with_commas: list[Example], with_points: list[Example]) -> FieldError:
    """Return the error that names a field of each kind, at the line of the rarer kind."""
    kinds = [with_commas, with_points]
    kinds.sort(key=lambda kind: sum(example.n_fields for example in kind))
    rare, usual = map(min, kinds)
    return FieldError(
        rare.line,
        f"mixes decimal marks: it has {rare.field!r} here, and {usual.field!r} on line "
        f"{usual.line}. Use one mark.",
    )


def _infer_decimal_mark(examples: dict[Form, Example], hints: DecimalHints) -> str:
    """Return the mark that a column's forms show, or raise `FieldError` if they could mean both."""
    forms = set(examples)
    if forms & _SHOW_DECIMAL_COMMA:
        return ","
    if Form.COMMA_GROUPS in forms or not forms & {Form.UNCLEAR_COMMA, Form.FINAL_COMMA}:
        return "."
    has_points = bool(forms & {Form.POINT, Form.UNCLEAR_POINT})
    if not has_points and hints.are_commas_likely():
        return ","
    if Form.UNCLEAR_COMMA not in forms:
        return "."
    line, field, _ = examples[Form.UNCLEAR_COMMA]
    raise FieldError(
        line,
        f"has {field!r}, whose comma may mark decimals or thousands. Give {option('decimal')} as "
        "',' or '.', or save the numbers without commas.",
    )


def _points_mark_thousands(forms: Iterable[Form], hints: DecimalHints) -> bool:
    """Beside decimal commas, 8.125 is thousands only if the caller or an 8.125,5 says so."""
    return hints.given == "," or Form.POINT_GROUPS_AND_COMMA in forms


def _tidy(field: str) -> str:
    """Return a field trimmed and in lower case, with a plain minus and no spaces in a number."""
    return _GROUPING_SPACE.sub("", field.strip().lower().replace("−", "-"))


def _to_floats(fields: Labels | list[str]) -> Floats:
    """Convert fields with decimal points as the parser does. Any other text becomes NaN."""
    # One fraction keeps pandas from making integers, which can overflow.
    with_fraction = np.array([*fields, "0.5"], dtype=object)
    return np.array(pd.to_numeric(with_fraction, errors="coerce")[:-1], dtype=float)
