"""Counts with a file for each sample, as HTSeq, STAR, featureCounts, salmon and RSEM write them."""

from __future__ import annotations

import re
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from ..._assumptions import assume
from ..._choices import STRANDS
from ..._data.export import Export
from ..._messages import listing, option, warn
from ..._parameters import check_choice
from .._text.numbers import is_number_text
from .._text.sheet import Sheet
from .._text.source import Source
from .columns import header_key

# The share of the stranded reads that one strand must have, and below which none leads.
_STRANDED, _UNSTRANDED = 0.8, 0.6
_COUNT_HEADERS = ("numreads", "expected count", "est counts", "count", "counts")
_NO_COUNTS = re.compile(r"^\.|\.(bam|bai|sam|cram|h5|fastq|fq|fa|gtf)(\.gz)?$")
_SUFFIXES = re.compile(
    r"([._-]?(gz|txt|tsv|csv|tab|out|bam|sam|sf|results|genes|quant|counts?|htseq|featurecounts"
    r"|ReadsPerGene|Aligned|sortedByCoord|sorted|markdup|abundance))*$",
    re.IGNORECASE,
)


def sample_names(paths: list[str]) -> list[str]:
    """Files' names without what programs add; or their folders', where only those differ."""
    parts = [re.split(r"[\\/]", path) for path in paths]
    for level in -1, -2:
        names = [_SUFFIXES.sub("", own[max(level, -len(own))]) for own in parts]
        if all(names) and len(set(names)) == len(names):
            return names
    return paths


def read(
    paths: list[Path], encoding: str | None, strand: str | None, decimal: str | None
) -> Export | None:
    """None if the first file is of another kind."""
    if (first := _counts_in(Source(paths[0], encoding), decimal)) is None:
        return None
    files = [
        first,
        *(_like(first, paths[0], Source(path, encoding), decimal) for path in paths[1:]),
    ]
    is_star = first.shape[1] == len(STRANDS)
    column = _strand(files, paths, strand) if is_star else 0
    values = np.column_stack([each.iloc[:, column] for each in files])
    arrays = pd.DataFrame(index=sample_names([str(path) for path in paths]))
    kind = f"STAR counts, {STRANDS[column]}" if is_star else "counts"
    genes = pd.DataFrame({"gene": first.index})
    export = Export(f"{len(paths)} files of {kind}", values, genes, arrays, [p.name for p in paths])
    export.is_counts, export.one_colour, export.takes = True, True, ("strand",) * is_star
    return export


def in_folders(paths: list[Path], encoding: str | None) -> list[Path]:
    """A folder stands for the samples' files of counts in it, or else in its folders."""
    if not any(path.is_dir() for path in paths):
        return paths
    found = []
    for path in paths:
        own = _counts_below(path, "*", encoding) if path.is_dir() else [path]
        own = own or _counts_below(path, "*/*", encoding)
        if not own:
            raise ValueError(f"{path} is a folder with no sample's counts. Give the files instead.")
        found += own
    guess = (
        f"{len(found)} files hold a sample's counts, such as {found[0].name}, and no other is read."
    )
    assume("Columns", guess, "To choose the files, give them instead.")
    return found


def _counts_below(folder: Path, pattern: str, encoding: str | None) -> list[Path]:
    files = [
        p for p in sorted(folder.glob(pattern)) if p.is_file() and not _NO_COUNTS.search(p.name)
    ]
    files = [path for path in files if _is_sample_file(path, encoding)]
    # RSEM and salmon write a file of transcripts beside that of genes.
    return [path for path in files if ".genes." in path.name] or files


def _is_sample_file(path: Path, encoding: str | None) -> bool:
    try:
        return _layout(Source(path, encoding)) is not None
    except ValueError:  # It is no text, or empty.
        return False


def refuse_a_lone_file(source: Source) -> None:
    if (layout := _layout(source)) is not None and not layout[1]:
        raise ValueError(
            f"{source.path} holds one sample's counts. Give the files of all, or their folder."
        )


def _layout(source: Source) -> tuple[str, int, list[int]] | None:
    """The separator, the line of the header (0 if there is none), and the columns of counts."""
    for delimiter in ("\t", ",", " ") if source.is_text else ():
        rows = list(islice(source.rows(delimiter), 20))
        widths = {len(cells) for _, cells in rows}
        if len(rows) < 3 or len(widths) > 1 or widths == {1}:
            continue
        (width,), (line, top) = widths, rows[0]
        keys = list(map(header_key, top))
        if keys[0] == "n unmapped" and width == 1 + len(STRANDS):
            return delimiter, 0, [1, 2, 3]
        # HTSeq may add the genes' names.
        is_bare = width == 2 or (width == 3 and not any(is_number_text(c[1]) for _, c in rows))
        if is_bare and all(cells[-1].strip().isdigit() for _, cells in rows[:3]):
            return delimiter, 0, [width - 1]
        named = [i for i, name in enumerate(keys) if name in _COUNT_HEADERS]
        if len(named) == 1 and (width == 2 or "tpm" in keys):
            return delimiter, line, named
        if keys[0] == "geneid" and keys[-2:-1] == ["length"]:
            return delimiter, line, [width - 1]
    return None


def _counts_in(source: Source, decimal: str | None) -> pd.DataFrame | None:
    if (layout := _layout(source)) is None:
        return None
    delimiter, line, places = layout
    if line:
        sheet = Sheet(source, delimiter, line, decimal=decimal)
    else:
        width = len(source.head(delimiter)[0][1])
        header = ["gene", *["count"] * (width - 1)]
        sheet = Sheet(source, delimiter, 0, decimal=decimal, header=header, may_repeat=True)
    names = list(sheet.columns)
    return pd.DataFrame({i: sheet.numbers(names[i]) for i in places}, sheet.labels(names[0]))


def _like(
    first: pd.DataFrame, first_path: Path, source: Source, decimal: str | None
) -> pd.DataFrame:
    """Another sample's counts, in the order of the first's genes."""
    own = _counts_in(source, decimal)
    if own is None or own.shape[1] != first.shape[1]:
        raise ValueError(
            f"{source.path} is no file of counts like {first_path}. Give only the samples' files."
        )
    if own.index.equals(first.index):
        return own
    odd = own.index.symmetric_difference(first.index, sort=False)
    if len(odd) or not (own.index.is_unique and first.index.is_unique):
        raise ValueError(
            f"{source.path} and {first_path} list different genes "
            f"({listing(odd, 4) or 'repeats'}). Count all samples against one annotation, and "
            "check that no file is cut short."
        )
    return own.loc[first.index]


def _strand(files: list[pd.DataFrame], paths: list[Path], given: str | None) -> int:
    """A stranded library has nearly all its genes' reads in one of the two columns."""
    if given is not None:
        check_choice("strand", given, STRANDS)
        return STRANDS.index(given)
    is_gene = ~files[0].index.str.startswith("N_", na=False)
    _, forward, reverse = np.transpose([each[is_gene].sum() for each in files])
    share = forward / np.maximum(forward + reverse, 1)
    own = np.select([share > _STRANDED, share < 1 - _STRANDED], [1, 2], 0)
    column = int(own[0]) if len(set(own)) == 1 else 0
    guess = (
        f"STAR's {STRANDS[column]} counts are used, since the forward strand has {share.min():.0%} "
        f"to {share.max():.0%} of the samples' reads."
    )
    otherwise = f"Choose from {listing(STRANDS)} with {option('strand')}."
    assume("Columns", guess, otherwise)
    if column == 0 and (odd := np.abs(share - 0.5) > _UNSTRANDED - 0.5).any():
        names = listing(path.name for path, is_odd in zip(paths, odd, strict=True) if is_odd)
        warn(f"{guess} But {names} lean to one strand, so check their libraries. {otherwise}")
    return column
