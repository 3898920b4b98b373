"""The gene lists and the genes' values, as data for the report's script.

The data are one JSON object, in which a "row" is a gene's position in the `shared` columns:

- `nouns`, `colours` and `headings`: the words and colours to use.
- `shared`: the columns that are the same under every contrast.
- `lists`: for each contrast, its own columns, its order of rows, and the selected rows.
- `arrays`: each array's label, group and subject.
- `values`: the genes × arrays matrix, packed into two bytes for each value.

Objects are joined from pieces of JSON text, so that numbers can be written with few digits.
"""

from __future__ import annotations

import gzip
import json
from base64 import b64encode
from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._data.gene_values import GeneValues
from .._differential.results import is_f_test
from .._vocabulary import nouns
from ..plot._colours import GROUP_COLOURS
from .findings import Findings
from .gene_lists import GeneList
from .printable import printable
from .wording import GENE_HEADINGS, heading, reason_text

_TEXT_COLUMNS = ("gene", "name", "description")
_SHARED_COLUMNS = (*_TEXT_COLUMNS, "mean_intensity", "n_arrays", "n_peptides", "confidence")
_CONTRAST_COLUMNS = [name for name in GENE_HEADINGS if name not in (*_SHARED_COLUMNS, "note")]
_BOUND_SIGNS = {"lower bound": "≥", "upper bound": "≤"}
# JSON has no word for infinity, but a browser reads a number that is too large as that.
_NOT_FINITE = {"nan": "null", "inf": "1e999", "-inf": "-1e999"}
_MISSING_STEP = 2**16 - 1  # As in gene.js.

# These keep the file small enough to mail.
_MOST_VALUES = 1_500_000
_LONGEST_DESCRIPTION = 300
_LONGEST_UNCOMPRESSED = 7_000_000


def gene_data_as_json(findings: Findings) -> str:
    """Return the data as JSON. If that is long, it is gzipped into one string in base 64."""
    values = findings.gene_values
    assert values is not None
    genes = _best_ranked_first(findings.gene_lists)
    shared = findings.gene_lists[0].genes.loc[genes].reset_index().filter(_SHARED_COLUMNS)
    text = _json_object(
        nouns=_json({"gene": nouns.gene, "genes": nouns.genes}),
        colours=_json(GROUP_COLOURS),
        headings=_json({name: heading(name) for name in GENE_HEADINGS}),
        shared=_json_columns(shared),
        lists=_json_array(_json_gene_list(gene_list, genes) for gene_list in findings.gene_lists),
        arrays=_json(_describe_arrays(values, findings.subject)),
        values=_json(_pack_values(values, genes)),
    )
    if len(text) > _LONGEST_UNCOMPRESSED:
        compressed = gzip.compress(text.encode(), compresslevel=5, mtime=0)
        return _json(b64encode(compressed).decode())
    # No label can then end the script element that holds it.
    return text.replace("<", r"\u003c")


def _best_ranked_first(gene_lists: list[GeneList]) -> pd.Index:
    """Return the genes by their best rank in any list. If not all values fit, the first stay."""
    ranks = [
        pd.Series(range(len(gene_list.genes)), gene_list.genes.index) for gene_list in gene_lists
    ]
    return pd.concat(ranks, axis=1).min(axis=1).sort_values(kind="stable").index


def _json_gene_list(gene_list: GeneList, genes: pd.Index) -> str:
    """Return one contrast's part of the data, with its rows in the order of `genes`."""
    rows = gene_list.genes.loc[genes]
    note_codes, notes = pd.factorize(_notes(rows))
    bound_signs = {
        row: _BOUND_SIGNS[bound]
        for row, bound in enumerate(rows.get("bound", ()))
        if isinstance(bound, str)
    }
    slope = None
    if gene_list.slope is not None:
        slope = {"name": printable(gene_list.slope.name), "values": gene_list.slope.tolist()}
    return _json_object(
        title=_json(printable(gene_list.description)),
        hasDirection=_json(not is_f_test(rows)),
        slope=_json(slope),
        order=_json(genes.get_indexer(gene_list.genes.index).tolist()),
        selected=_json(np.flatnonzero(rows["selected"]).tolist()),
        boundSigns=_json(bound_signs),
        notes=_json(notes.tolist()),
        noteCodes=_json(note_codes.tolist()),
        columns=_json_columns(rows.filter(_CONTRAST_COLUMNS)),
    )


def _notes(genes: pd.DataFrame) -> pd.Series:
    """Return why each gene was not tested, or else its note, if it has one."""
    reasons = genes["reason"].astype(object)
    sentences = {
        reason: f"Not tested: {reason_text(reason)}." for reason in reasons.dropna().unique()
    }
    return reasons.map(sentences).astype(object).where(reasons.notna(), genes.get("note"))


def _describe_arrays(values: GeneValues, subject: str | None) -> dict[str, object]:
    """Return each array's label, and the codes of its group and subject."""
    groups = values.groups()
    subject_codes = None
    if subject is not None:
        subject_codes = pd.factorize(values.column(subject, "subject"))[0].tolist()
    return {
        "labels": [printable(label) for label in values.arrays],
        "groupNames": [printable(name) for name in groups.categories],
        "groupCodes": groups.codes.tolist(),
        "subjectCodes": subject_codes,
    }


def _pack_values(values: GeneValues, genes: pd.Index) -> dict[str, object]:
    """Return the first genes' values as 16-bit numbers of steps above the least, in base 64."""
    n_genes = max(_MOST_VALUES // len(values.arrays), 1)
    matrix = values.matrix(genes[:n_genes])
    least = float(values.means.y.min())
    step = float(np.ptp(values.means.y)) / (_MISSING_STEP - 1) or 1.0
    steps = np.nan_to_num(np.rint((matrix - least) / step), nan=_MISSING_STEP).astype("<u2")
    packed = b64encode(steps.tobytes()).decode()
    return {"axisLabel": values.value_label, "least": least, "step": step, "steps": packed}


def _json_columns(frame: pd.DataFrame) -> str:
    """Return a JSON object with an array for each column that is not empty."""
    columns = {}
    for name, column in frame.items():
        if column.notna().any():
            is_text = name in _TEXT_COLUMNS or column.dtype.kind not in "fi"
            columns[name] = _json_texts(column) if is_text else _json_numbers(column)
    return _json_object(**columns)


def _json_texts(column: pd.Series) -> str:
    longest = _LONGEST_DESCRIPTION if column.name == "description" else None
    return _json([None if pd.isna(text) else printable(text)[:longest] for text in column])


def _json_numbers(column: pd.Series) -> str:
    """Return the numbers to three decimals; or if they may be tiny, to three significant digits."""
    numbers = column.to_numpy(float, na_value=np.nan)
    # A slope may be tiny, in the units of its covariate.
    are_all_small = not (np.abs(numbers) > 0.1).any()
    if are_all_small or column.name in ("p_value", "q_value"):
        texts = [f"{number:.3g}" for number in numbers.tolist()]
    else:
        texts = [f"{number:g}" for number in numbers.round(3).tolist()]
    return _json_array(_NOT_FINITE.get(text, text) for text in texts)


def _json_object(**members: str) -> str:
    """Join pieces of JSON text into an object."""
    return "{" + ",".join(f'"{name}":{text}' for name, text in members.items()) + "}"


def _json_array(items: Iterable[str]) -> str:
    """Join pieces of JSON text into an array."""
    return "[" + ",".join(items) + "]"


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))
