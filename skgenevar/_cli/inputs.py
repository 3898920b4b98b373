"""From the command's files to a table that is ready to analyse."""

from __future__ import annotations

from argparse import Namespace
from contextlib import suppress
from typing import Any, cast

import pandas as pd

from .._choices import BETWEEN_ARRAYS
from .._data.counts import size_factor_column
from .._data.experiment import experiment_of
from .._data.parts import Parts
from .._data.table import Columns, encode
from .._data.table.doubts import most_genes_change
from .._data.table.names import column_called, standard_name
from .._data.table.ordering import factorize
from .._messages import option, quietly
from .._preprocessing.between import BetweenArrayNormalizer
from .._preprocessing.loess import LoessNormalizer
from .._preprocessing.probes import ProbeSummarizer
from .._vocabulary import speaking
from ..datasets import make_microarray
from ..io._any import read_any
from .data import Data, about_arrays, about_genes, each_array, is_counts, n_spots, vocabulary
from .outputs import Progress
from .words import contrast_words

_READING_OPTIONS = (
    *("design", "condition", "log", "base", "ratio", "quantity", "platform", "layer", "gene"),
    *("sheet", "decimal", "gal", "gal_match", "background", "offset", "signal", "wavelengths"),
    *("columns", "strand"),
)
# With fewer spots, a block's own trend is mostly noise.
_MIN_SPOTS_PER_BLOCK = 150


def load_table(options: Namespace, progress: Progress) -> tuple[Data, list[str], list[str]]:
    """The table; lines that say what it is and what was done to it; and what was guessed."""
    progress.stage("reading")
    found, origin = _read(options)
    kind, notes = found.attrs.get("format"), found.attrs.get("notes", [])
    table = experiment_of(found) if isinstance(found, Parts) else found
    words = vocabulary(table, options)
    if found.attrs.get("probes"):
        progress.stage("summarising the peptides")
        with speaking(words):
            n_rows, table = len(table), cast(Data, ProbeSummarizer().fit_transform(table))
        used = about_genes(table)["n_peptides"].sum()
        notes = [*notes, f"{used:,} of {n_rows:,} peptides were summarised to their proteins."]
    if options.command == "select" and found.attrs.get("is_proteomics"):
        _default_to_proteomics(options, table)
    _type_covariates(about_arrays(table), options)
    progress.stage("normalising")
    normalize = "none" if is_counts(table) else options.normalize
    with speaking(words):
        table, by = _normalised(table, normalize, kind == "scanner files")
    genes, arrays = about_genes(table), each_array(table)
    n_genes, n_arrays = len(factorize(genes["gene"])[1]) if "gene" in genes else 1, len(arrays) or 1
    facts = [f"{n_spots(table):,} spots", f"{n_genes:,} genes", f"{n_arrays} array(s)"]
    facts += [f"background by {options.background}"] * (options.background == "normexp")
    if kind not in (None, "long table", "scanner files"):
        origin += f" ({kind})"
    if is_counts(table):
        facts[0] = f"{n_spots(table):,} counts"
        is_given = size_factor_column(arrays) is not None
        facts.append("the design's size factors" if is_given else "size factors by ratios")
    elif by != "none":
        facts.append(
            f"loess-normalised by {by}" if by in ("array", "block") else f"{by}-normalised"
        )
    else:
        facts.append("not normalised" if kind == "scanner files" else "taken as normalised")
    has_groups = "condition" in arrays or options.design or options.command == "summarize"
    if options.inputs and n_arrays > 1 and not has_groups:
        notes = [
            *notes,
            "No groups are named, so all arrays count as one comparison. "
            f"For {'dye swaps or ' * (words.spot == 'spot')}groups, add --design.",
        ]
    guesses = found.assumptions if isinstance(found, Parts) else found.attrs.get("assumptions", [])
    notes = [note for note in notes if not any(note in guess for guess in guesses)]
    return table, [f"{origin}: {', '.join(facts)}", *notes], _that_matter(guesses, options)


def _that_matter(guesses: list[str], options: Namespace) -> list[str]:
    """Whether a column is a slope matters only where it is used as one."""
    slopes = [words[0] for words in contrast_words(options) if len(words) == 1]
    used = {*getattr(options, "covariates", []), *slopes} - {*getattr(options, "factors", [])}
    return [
        guess
        for guess in guesses
        if not guess.startswith("Types") or any(repr(name) in guess for name in used)
    ]


def _read(options: Namespace) -> tuple[Parts | pd.DataFrame, str]:
    paths = options.inputs
    given = {n: getattr(options, n) for n in _READING_OPTIONS if getattr(options, n) is not None}
    if not paths:
        for name in [*given, *["counts"] * options.counts]:
            raise ValueError(f"{option(name)} does not apply to simulated data. Leave it out.")
        table = make_microarray(rho=0.6, intensity_spread=0.25, prior_df=8, random_state=0)[0]
        return table, "Simulated data with rho = 0.6 (name a file to use your own)"
    if "log" in given:
        given["log"] = given["log"] == "yes"
    found = read_any(
        paths, encoding=options.encoding, controls=options.controls, scale=_scale(options), **given
    )
    return found, str(paths[0]) if len(paths) == 1 else f"{len(paths)} files"


def _scale(options: Namespace) -> str | None:
    """Counts stay counts, unless the command asks for what only their logarithms have."""
    wants_logs = (
        options.command == "validate"
        or options.normalize not in ("auto", "ratio")
        or getattr(options, "missing", None) == "informative"
    )
    if options.counts and wants_logs:
        raise ValueError(
            "--counts is for fit and select, which find the size factors themselves and take a "
            "zero for a count. Leave out --normalize and --missing; for no size factors, give the "
            "design a column size_factor of ones."
        )
    return "counts" if options.counts else "log2" if wants_logs else None


def _default_to_proteomics(options: Namespace, table: Data) -> None:
    if options.missing is None and "reference" not in about_arrays(table):
        options.missing = "informative"
    if not options.variance_covariates and "n_peptides" in (genes := about_genes(table)):
        options.variance_covariates = ["n_peptides"] * (genes["n_peptides"].nunique() > 1)


def _type_covariates(table: pd.DataFrame, options: Namespace) -> None:
    """A file has no types: numbers are slopes, unless --factors names them."""
    slopes = [words[0] for words in contrast_words(options) if len(words) == 1]
    factors = getattr(options, "factors", [])
    for name in *getattr(options, "covariates", []), *factors, *slopes:
        label = column_called(name, table.columns)
        if label is None or standard_name(label) in ("gene", "array", "condition", "reference"):
            continue
        with suppress(ValueError):
            table[label] = pd.to_numeric(table[label])
        if name in factors:
            table[label] = table[label].astype("category")
        if name in factors and table[label].cat.categories.dtype.kind == "O":
            # Levels such as 1, 2 and 3b are meant as they are.
            table[label] = table[label].cat.rename_categories("level {}".format)


def _normalised(table: Any, by: str, raw: bool) -> tuple[Data, str]:
    """The table, and what "auto" came to."""
    if by == "none" or (by == "auto" and not raw):
        return table, "none"
    if by != "auto":
        between = by in BETWEEN_ARRAYS
        step = (
            BetweenArrayNormalizer(cast(Any, by)) if between else LoessNormalizer(by=cast(Any, by))
        )
        return step.fit_transform(table), by
    usable = table["log_ratio"].notna().groupby([table["array"], table["block"]]).sum()
    one_colour = table["red"].isna().all() or table["green"].isna().all()
    if one_colour and table["array"].nunique() == 1:
        return table, "none"
    by_block = table["block"].nunique() > 1 and usable.median() >= _MIN_SPOTS_PER_BLOCK
    normalised, by = _normalised(table, "block" if by_block else "array", raw)
    # A small panel is a choice of genes, many of which may truly change.
    if one_colour and usable.groupby(level=0).sum().median() < _MIN_SPOTS_PER_BLOCK:
        with quietly():
            if most_genes_change(encode(Columns(normalised))):
                return table, "none"
    return normalised, by
