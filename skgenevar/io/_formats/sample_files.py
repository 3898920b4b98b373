"""Counts with a file for each sample, as HTSeq, STAR, featureCounts, salmon and RSEM write them."""

from __future__ import annotations

import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._assumptions import assume
from ..._choices import STRANDS
from ..._data.export import Export
from ..._data.kind import Declared
from ..._messages import listing, option, warn
from ..._parameters import check_choice
from .._text.numbers import is_number_text
from .._text.scan import Row
from .._text.source import Header, Source
from .._text.table import FileTable
from .columns import header_key

# A library is stranded if one strand has more than this share of the stranded reads.
_STRANDED_SHARE = 0.8
# It is clearly unstranded if neither has more than this.
_UNSTRANDED_SHARE = 0.6
# The layout of a file is judged from this many rows.
_FIRST_ROWS = 20

_COUNT_KEYS = ("numreads", "expected count", "est counts", "count", "counts")
# Hidden files, and those that lie beside counts and are too large to look into.
_OTHER_FILES = re.compile(r"^\.|\.(bam|bai|sam|cram|h5|fastq|fq|fa|gtf)(\.gz)?$")
_SUFFIXES = re.compile(
    r"([._-]?(gz|txt|tsv|csv|tab|out|bam|sam|sf|results|genes|quant|counts?|htseq|featurecounts"
    r"|ReadsPerGene|Aligned|sortedByCoord|sorted|markdup|abundance))*$",
    re.IGNORECASE,
)


class _Layout(NamedTuple):
    """Where a sample's file has its counts."""

    header: Header  # On line 0 if the file has none.
    count_columns: list[int]  # STAR has one for each of the STRANDS.


def read(
    paths: list[Path], encoding: str | None, strand: str | None, decimal: str | None
) -> Export | None:
    """Return the counts of all files as one export, or None if the first has another format."""
    first = _read_counts(Source(paths[0], encoding), decimal)
    if first is None:
        return None
    all_counts = [first]
    for path in paths[1:]:
        counts = _read_counts(Source(path, encoding), decimal)
        all_counts.append(_align(counts, path, first, paths[0]))

    is_star = first.shape[1] == len(STRANDS)
    column = _choose_strand(all_counts, paths, strand) if is_star else 0
    content = f"STAR counts, {STRANDS[column]}" if is_star else "counts"
    return Export(
        f"{len(paths)} files of {content}",
        np.column_stack([counts.iloc[:, column] for counts in all_counts]),
        pd.DataFrame({"gene": first.index}),
        pd.DataFrame(index=sample_names([str(path) for path in paths])),
        headers=[path.name for path in paths],
        options=("strand",) if is_star else (),
        declared=Declared(values="counts", channels="one"),
    )


def sample_names(paths: list[str]) -> list[str]:
    """Return the files' names without what programs add, or their folders' if only those differ."""
    split_paths = [re.split(r"[\\/]", path) for path in paths]
    files = [parts[-1] for parts in split_paths]
    folders = [parts[-2] if len(parts) > 1 else parts[-1] for parts in split_paths]
    for whole_names in (files, folders):
        names = [_SUFFIXES.sub("", name) for name in whole_names]
        if all(names) and len(set(names)) == len(names):
            return names
    return paths


def in_folders(paths: list[Path], encoding: str | None) -> list[Path]:
    """Replace each folder by the samples' files of counts in it, or else in its folders."""
    if not any(path.is_dir() for path in paths):
        return paths
    files = []
    for path in paths:
        if not path.is_dir():
            files.append(path)
            continue
        inside = _find_files(path, "*", encoding) or _find_files(path, "*/*", encoding)
        if not inside:
            raise ValueError(f"{path} is a folder with no sample's counts. Give the files instead.")
        files += inside
    guess = (
        f"{len(files)} files hold a sample's counts, such as {files[0].name}, and no other is read."
    )
    assume("Columns", guess, "To choose the files, give them instead.")
    return files


def refuse_a_lone_file(source: Source) -> None:
    """Raise an error for one sample's counts without a header, which would be misread alone."""
    layout = _find_layout(source)
    if layout is not None and layout.header.line == 0:
        raise ValueError(
            f"{source.path} holds one sample's counts. Give the files of all, or their folder."
        )


def _find_files(folder: Path, pattern: str, encoding: str | None) -> list[Path]:
    """Return the files of counts that match a pattern, in the order of their names."""
    files = [
        path
        for path in sorted(folder.glob(pattern))
        if path.is_file() and not _OTHER_FILES.search(path.name) and _holds_counts(path, encoding)
    ]
    # RSEM and salmon write a file of transcripts beside that of genes.
    return [path for path in files if ".genes." in path.name] or files


def _holds_counts(path: Path, encoding: str | None) -> bool:
    try:
        return _find_layout(Source(path, encoding)) is not None
    except ValueError:  # It is no text, or is empty.
        return False


def _find_layout(source: Source) -> _Layout | None:
    """Return the layout of one sample's counts, or None for any other file."""
    if not source.is_text:
        return None
    for delimiter in ("\t", ",", " "):
        rows = list(islice(source.rows(delimiter), _FIRST_ROWS))
        widths = {len(row.fields) for row in rows}
        if len(rows) >= 3 and len(widths) == 1 and widths != {1}:
            layout = _layout_of_rows(rows, delimiter)
            if layout is not None:
                return layout
    return None


def _layout_of_rows(rows: list[Row], delimiter: str) -> _Layout | None:
    """Return the layout that a file's first rows show. They are all of one width."""
    first_row = rows[0]
    width = len(first_row.fields)
    keys = [header_key(field) for field in first_row.fields]
    own_header = Header(delimiter, first_row.line, first_row.fields)
    no_header = Header(delimiter, 0, ["gene"] + ["count"] * (width - 1))

    is_star = keys[0] == "n unmapped" and width == 1 + len(STRANDS)
    if is_star:
        return _Layout(no_header, list(range(1, width)))

    # HTSeq may add the genes' names.
    has_names = width == 3 and not any(is_number_text(row.fields[1]) for row in rows)
    starts_with_counts = all(row.fields[-1].strip().isdigit() for row in rows[:3])
    if (width == 2 or has_names) and starts_with_counts:
        return _Layout(no_header, [width - 1])

    count_columns = [column for column, key in enumerate(keys) if key in _COUNT_KEYS]
    if len(count_columns) == 1 and (width == 2 or "tpm" in keys):
        return _Layout(own_header, count_columns)

    is_featurecounts = keys[0] == "geneid" and keys[-2] == "length"
    return _Layout(own_header, [width - 1]) if is_featurecounts else None


def _read_counts(source: Source, decimal: str | None) -> pd.DataFrame | None:
    """Return one sample's columns of counts, indexed by gene, or None for another format."""
    layout = _find_layout(source)
    if layout is None:
        return None
    has_header = layout.header.line > 0
    table = FileTable(source, layout.header, decimal=decimal, names_may_repeat=not has_header)
    counts = {column: table.numbers(table.names[column]) for column in layout.count_columns}
    return pd.DataFrame(counts, table.labels(table.names[0]))


def _align(
    counts: pd.DataFrame | None, path: Path, first: pd.DataFrame, first_path: Path
) -> pd.DataFrame:
    """Return another sample's counts in the order of the first sample's genes."""
    if counts is None or counts.shape[1] != first.shape[1]:
        raise ValueError(
            f"{path} is no file of counts like {first_path}. Give only the samples' files."
        )
    if counts.index.equals(first.index):
        return counts
    unshared = counts.index.symmetric_difference(first.index, sort=False)
    if len(unshared) > 0 or not (counts.index.is_unique and first.index.is_unique):
        raise ValueError(
            f"{path} and {first_path} list different genes ({listing(unshared, 4) or 'repeats'}). "
            "Count all samples against one annotation, and check that no file is cut short."
        )
    return counts.loc[first.index]


def _choose_strand(all_counts: list[pd.DataFrame], paths: list[Path], given: str | None) -> int:
    """Return the position among the STRANDS of the column of STAR's counts to use.

    A stranded library has nearly all of its genes' reads in one of the two stranded columns.
    """
    if given is not None:
        check_choice("strand", given, STRANDS)
        return STRANDS.index(given)
    is_gene = ~all_counts[0].index.str.startswith("N_", na=False)
    _, forward, reverse = np.transpose([counts[is_gene].sum() for counts in all_counts])
    forward_share = forward / np.maximum(forward + reverse, 1)
    if (forward_share > _STRANDED_SHARE).all():
        strand = "forward"
    elif (forward_share < 1 - _STRANDED_SHARE).all():
        strand = "reverse"
    else:
        strand = "unstranded"

    guess = (
        f"STAR's {strand} counts are used, since the forward strand has {forward_share.min():.0%} "
        f"to {forward_share.max():.0%} of the samples' reads."
    )
    how_to_overrule = f"Choose from {listing(STRANDS)} with {option('strand')}."
    assume("Columns", guess, how_to_overrule)
    leans = np.abs(forward_share - 0.5) > _UNSTRANDED_SHARE - 0.5
    if strand == "unstranded" and leans.any():
        names = listing(paths[index].name for index in np.flatnonzero(leans))
        warn(f"{guess} But {names} lean to one strand, so check their libraries. {how_to_overrule}")
    return STRANDS.index(strand)
