"""The gene lists and the genes' values, as data for the report's script."""

from __future__ import annotations

import gzip
import json
from base64 import b64encode

import numpy as np
import pandas as pd

from .._data.gene_values import GeneValues
from .._differential.results import is_f_test
from .._vocabulary import said
from ..plot._colours import GROUP_COLOURS
from .captions import HEADINGS, heading
from .findings import Findings, GeneList
from .printable import printable

_SHARED = ("gene", "name", "mean_intensity", "n_arrays", "n_peptides", "confidence", "description")
_SIGNIFICANT_DIGITS = ("p_value", "q_value")
# JSON has no word for infinity, but a browser reads a number that is too large as that.
_NOT_FINITE = {"nan": "null", "inf": "1e999", "-inf": "-1e999"}
# These keep the file small enough to mail.
_MOST_VALUES, _LONGEST_DESCRIPTION, _PACKED_FROM = 1_500_000, 300, 7_000_000
_NO_VALUE = 2**16 - 1


def genes_as_json(findings: Findings) -> str:
    """Column by column. If that is long, it is a JSON string of itself: gzipped, in base 64."""
    assert findings.values is not None
    places = (pd.Series(range(len(each.genes)), each.genes.index) for each in findings.lists)
    # The genes that lead any list come first, and so keep their values if not all can.
    genes = pd.concat(places, axis=1).min(axis=1).sort_values(kind="stable").index
    text = _record(
        words=_json({word: said(word) for word in ("gene", "array")}),
        colours=_json(GROUP_COLOURS),
        headings=_json({name: heading(name) for name in HEADINGS}),
        shared=_columns(findings.lists[0].genes.loc[genes].reset_index().filter(_SHARED)),
        lists="[" + ",".join(_list(each, genes) for each in findings.lists) + "]",
        arrays=_json(_arrays(findings.values, findings.subject)),
        values=_json(_values(findings.values, genes)),
    )
    if len(text) > _PACKED_FROM:
        return _json(b64encode(gzip.compress(text.encode(), 5, mtime=0)).decode())
    # No label can then end the script element that holds it.
    return text.replace("<", r"\u003c")


def _list(own: GeneList, genes: pd.Index) -> str:
    rows = own.genes.loc[genes]
    note = _said_each("Not tested: " + rows["reason"].dropna().astype(str) + ".")
    note = note.reindex(genes).astype(object).where(rows["reason"].notna(), rows.get("note"))
    codes, notes = pd.factorize(note)
    bound = rows.get("bound", pd.Series(None, genes, dtype=object))
    return _record(
        title=_json(printable(said(own.direction))),
        hasDirection=_json(not is_f_test(rows)),
        slope=_json(None if own.slope is None else [printable(own.slope.name), own.slope.tolist()]),
        order=_json(genes.get_indexer(own.genes.index).tolist()),
        selected=_json(np.flatnonzero(rows["selected"]).tolist()),
        bounds=_json({row: each[0] for row, each in enumerate(bound) if isinstance(each, str)}),
        notes=_json(notes.tolist()),
        note=_json(codes.tolist()),
        columns=_columns(rows.filter(set(HEADINGS) - {*_SHARED, "note"}).sort_index(axis=1)),
    )


def _said_each(sentences: pd.Series) -> pd.Series:
    return sentences.map({each: said(each) for each in sentences.unique()})


def _arrays(values: GeneValues, subject: str | None) -> dict[str, object]:
    groups = values.groups()
    subjects = None if subject is None else pd.factorize(values.column(subject, "subject"))[0]
    return {
        "labels": list(map(printable, values.arrays)),
        "groups": list(map(printable, groups.categories)),
        "group": groups.codes.tolist(),
        "subject": None if subjects is None else subjects.tolist(),
    }


def _values(values: GeneValues, genes: pd.Index) -> dict[str, object]:
    """Two bytes each, as steps above the least."""
    matrix = values.matrix(genes[: max(_MOST_VALUES // len(values.arrays), 1)])
    least = float(values.means.y.min())
    step = float(np.ptp(values.means.y)) / (_NO_VALUE - 1) or 1.0
    steps = np.nan_to_num(np.rint((matrix - least) / step), nan=_NO_VALUE).astype("<u2")
    packed = b64encode(steps.tobytes()).decode()
    return {"unit": values.unit, "least": least, "step": step, "steps": packed}


def _columns(frame: pd.DataFrame) -> str:
    return _record(**{name: _column(own) for name, own in frame.items() if own.notna().any()})


def _column(column: pd.Series) -> str:
    if column.name in ("gene", "name", "description") or column.dtype.kind not in "fi":
        longest = _LONGEST_DESCRIPTION if column.name == "description" else None
        return _json([None if pd.isna(each) else printable(each)[:longest] for each in column])
    values = column.to_numpy(float, na_value=np.nan)
    # A slope may be tiny, in the units of its covariate.
    is_tiny = not (np.abs(values) > 0.1).any() or column.name in _SIGNIFICANT_DIGITS
    form = "{:.3g}" if is_tiny else "{:g}"
    numbers = map(form.format, (values if is_tiny else values.round(3)).tolist())
    return "[" + ",".join(_NOT_FINITE.get(number, number) for number in numbers) + "]"


def _record(**fields: str) -> str:
    return "{" + ",".join(f'"{name}":{text}' for name, text in fields.items()) + "}"


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))
