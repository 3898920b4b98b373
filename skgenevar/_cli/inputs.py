"""Reading the command's files, and saying what they held."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._assumptions import Assumption
from .._choices import LOESS_BY
from .._data.counts import size_factor_column
from .._data.experiment import Experiment
from .._data.inputs import origin_of
from .._frames.codes import factorize
from .._frames.names import N_PEPTIDES
from .._messages import option
from .._vocabulary import nouns, speaking
from .._workflow import (
    NORMALIZATIONS_OF_COUNTS,
    Data,
    Prepared,
    frame_of_genes,
    prepare,
    with_typed_covariates,
)
from ..datasets import make_microarray
from ..io._any import Reading, read_with_assumptions
from .outputs import Progress
from .word_lists import factors_of, possible_slopes

# The options that go to the reader under their own names, if they are given.
_READING_OPTIONS = (
    "design",
    "condition",
    "log",
    "base",
    "ratio",
    "quantity",
    "platform",
    "layer",
    "gene",
    "sheet",
    "decimal",
    "gal",
    "gal_match",
    "background",
    "offset",
    "signal",
    "wavelengths",
    "columns",
    "strand",
)
_SIMULATED_RHO = 0.6


@dataclass(frozen=True)
class Input:
    """The command's data, and what it says of them."""

    prepared: Prepared
    description: list[str]  # What was read, and then what was done to it.
    assumptions: list[str]  # What was guessed in reading.


def load_input(options: Namespace, progress: Progress) -> Input:
    """Read the files, or simulate data if there are none, and prepare them for a fit."""
    progress.stage("reading")
    reading = _read_files(options) if options.inputs else _simulate(options)
    typed = with_typed_covariates(reading.data, possible_slopes(options), factors_of(options))
    prepared = prepare(typed, options.normalize, progress.stage)
    with speaking(prepared.vocabulary):
        description = [
            f"{_name_source(reading.data, options)}: {', '.join(_facts(prepared, options))}",
            *reading.notes,
            *_further_notes(prepared, options),
        ]
    assumptions = [str(guess) for guess in reading.assumptions if _matters(guess, options)]
    return Input(prepared, description, assumptions)


def one_row_per_array(data: Data) -> pd.DataFrame:
    """Return `array` and the design's columns, for each array that has a label."""
    if isinstance(data, Experiment):
        return data.design.reset_index()
    if "array" not in data:
        return data.iloc[:0]
    return data[~data["array"].duplicated()].dropna(subset="array")


def _given_reading_options(options: Namespace) -> dict[str, Any]:
    values = {name: getattr(options, name) for name in _READING_OPTIONS}
    return {name: value for name, value in values.items() if value is not None}


def _read_files(options: Namespace) -> Reading:
    """Read the input files, with the options that are given."""
    given = _given_reading_options(options)
    if "log" in given:
        given["log"] = given["log"] == "yes"
    logs_needed_by = _what_needs_logs(options)
    return read_with_assumptions(
        options.inputs,
        encoding=options.encoding,
        controls=options.controls,
        scale=_scale_to_read(options, logs_needed_by),
        logs_needed_by=logs_needed_by,
        **given,
    )


def _simulate(options: Namespace) -> Reading:
    """Return simulated arrays, to which no option of reading applies."""
    given = list(_given_reading_options(options))
    if options.counts:
        given.append("counts")
    if given:
        raise ValueError(f"{option(given[0])} does not apply to simulated data. Leave it out.")
    table, _ = make_microarray(
        rho=_SIMULATED_RHO, intensity_spread=0.25, prior_df=8, random_state=0
    )
    return Reading(table, assumptions=[], notes=[])


def _what_needs_logs(options: Namespace) -> str | None:
    """Return the words of the command that apply to logarithms and not to counts, or None."""
    words = []
    if options.command == "validate":
        words.append("validate")
    if options.normalize not in NORMALIZATIONS_OF_COUNTS:
        words.append(option("normalize", options.normalize))
    if getattr(options, "missing", None) == "informative":
        words.append(option("missing", "informative"))
    return " ".join(words) or None


def _scale_to_read(options: Namespace, logs_needed_by: str | None) -> str | None:
    """Return the reader's `scale`. Counts stay counts, unless an option needs their logarithms."""
    if logs_needed_by is None:
        return "counts" if options.counts else None
    if options.counts:
        raise ValueError(
            "--counts is for fit and select, which find the size factors themselves and take a "
            f"zero for a count. Leave out {logs_needed_by}, which works on logarithms. For no "
            "size factors, give the design a column size_factor of ones."
        )
    return "log2"


def _name_source(data: Data, options: Namespace) -> str:
    """Return the file's name, with its format if that was recognised from the content."""
    paths = options.inputs
    if not paths:
        return f"Simulated data with rho = {_SIMULATED_RHO} (name a file to use your own)"
    name = str(paths[0]) if len(paths) == 1 else f"{len(paths)} files"
    origin = origin_of(data)
    return f"{name} ({origin.format})" if origin.is_matrix_file else name


def _facts(prepared: Prepared, options: Namespace) -> list[str]:
    """Return the data's size, and how they were corrected and normalised."""
    data = prepared.data
    genes = frame_of_genes(data)
    n_spots = data.values.size if isinstance(data, Experiment) else len(data)
    n_genes = len(factorize(genes["gene"])[1]) if "gene" in genes else 1
    n_arrays = max(len(one_row_per_array(data)), 1)
    facts = [
        f"{n_spots:,} {'counts' if prepared.kind.is_counts else nouns.spots}",
        f"{n_genes:,} {nouns.genes}",
        f"{n_arrays} {nouns.sample}(s)",
    ]
    if options.background == "normexp":
        facts.append("background by normexp")
    return [*facts, _describe_normalisation(prepared)]


def _describe_normalisation(prepared: Prepared) -> str:
    """Return how the data were normalised, in a few words."""
    method = prepared.normalization
    if prepared.kind.is_counts:
        are_given = size_factor_column(one_row_per_array(prepared.data)) is not None
        return "the design's size factors" if are_given else "size factors by ratios"
    if prepared.is_taken_as_normalised:
        return "taken as normalised"
    if method == "none":
        return "not normalised"
    if method in LOESS_BY:
        return f"loess-normalised by {nouns.sample if method == 'array' else method}"
    return f"{method}-normalised"


def _further_notes(prepared: Prepared, options: Namespace) -> list[str]:
    """Return what the command adds to the reader's notes."""
    notes = []
    if prepared.n_peptides_read is not None:
        n_used = frame_of_genes(prepared.data)[N_PEPTIDES].sum()
        notes.append(
            f"{n_used:,} of {prepared.n_peptides_read:,} peptides were summarised to their "
            "proteins."
        )
    arrays = one_row_per_array(prepared.data)
    lacks_groups = len(arrays) > 1 and "condition" not in arrays and not options.design
    if lacks_groups and options.inputs and options.command != "summarize":
        purposes = "dye swaps or groups" if nouns.spot == "spot" else "groups"
        notes.append(
            f"No groups are named, so all {nouns.samples} count as one comparison. "
            f"For {purposes}, add --design."
        )
    return notes


def _matters(assumption: Assumption, options: Namespace) -> bool:
    """Return whether to print it. That a column would be a slope matters only if it is used."""
    return assumption.topic != "Types" or assumption.column in possible_slopes(options)
