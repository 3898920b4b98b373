"""From a file's raw contents to an experiment: its design, its scale, its genes and its kind."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import pandas as pd

from .._assumptions import assume
from .._design.conditions import (
    choices_of_condition,
    with_channels,
    with_guessed_condition,
    with_named_condition,
)
from .._design.roles import without_loose_reference, without_roles
from .._design.sheet import DesignSheet
from .._frames.names import DESIGN_PREFIX, SPOT_COLUMNS, public_name, standard_name
from .._messages import advice, listing, option, show
from .._vocabulary import ARRAYS, PROTEINS, SAMPLES, Vocabulary, nouns, speaking
from .counts import as_counts, without_summary_rows
from .experiment import Experiment, new_experiment, with_plain_labels
from .export import Export
from .gene_labels import labelled_genes, with_controls_unlabelled, with_peptides_recognised
from .kind import Channels, DataKind, Declared
from .origin import Origin
from .rules import Answer, Evidence, decide
from .scale import on_final_scale
from .summary import ValueSummary
from .value_checks import with_checked_values, without_false_reference


@dataclass(frozen=True)
class ReadOptions:
    """What the user said, as in the arguments of `io.read`."""

    design: DesignSheet | None = None
    condition: Hashable = None
    log: bool | None = None
    base: float | None = None
    ratio: str | None = None
    gene: str | None = None
    controls: Sequence[str] = ()
    scale: str | None = "log2"  # What is to come out. With None, counts stay counts.
    logs_needed_by: str | None = None  # The command's words that made `scale` "log2".
    keeps_rows: bool = False  # Whether a format that `io.read` reads by peptide stays so.


def experiment_from_export(export: Export, options: ReadOptions) -> Experiment:
    """Make an experiment of a file's contents. The export is changed on the way."""
    with speaking(_vocabulary(export.declared, options)):
        arrays = _with_conditions(_described_arrays(export, options), export, options)
        if len(arrays) < export.values.shape[1]:
            export.values = export.values[:, arrays.index]
            export.layers = {name: layer[:, arrays.index] for name, layer in export.layers.items()}

        values, file_scale = on_final_scale(
            export, options.scale, options.log, options.base, options.logs_needed_by
        )
        channels = _channels(export.declared, file_scale)
        if channels != "two":
            arrays = without_false_reference(arrays, values, channels)
        arrays = without_loose_reference(arrays)
        _assume_slopes(arrays)

        export = with_peptides_recognised(export, options.gene)
        genes = labelled_genes(export, options.gene, keeps_rows=options.keeps_rows)
        genes = with_plain_labels(with_controls_unlabelled(genes, options.controls))

        has_peptides = export.is_shared is not None
        kind = DataKind(
            channels=channels,
            rows="probes" if has_peptides and "replicate" in genes else None,
            assay=export.declared.assay,
            by_peptide=has_peptides and options.gene in ("id", "peptide"),
        )
        origin = Origin(export.format, tuple(export.notes))
        experiment = new_experiment(
            values, genes, arrays, layers=export.layers, kind=kind, origin=origin
        )
        if file_scale == "counts":
            return as_counts(experiment)
        return with_checked_values(
            without_summary_rows(experiment),
            is_logged=options.log is False,
            are_signals=file_scale == "unlogged",
        )


def _vocabulary(declared: Declared, options: ReadOptions) -> Vocabulary:
    """Return the nouns for the messages that come before the kind is decided."""
    if declared.assay == "proteomics" or options.gene == "protein":
        return PROTEINS
    return SAMPLES if declared.values == "counts" else ARRAYS


def _channels(declared: Declared, file_scale: Answer) -> Channels | None:
    """Return the channels as far as the file, or the decision on its scale, settles them."""
    if file_scale == "counts":
        return "one"
    if file_scale == "unlogged ratios" and declared.values != "abundances":
        return declared.channels or "two"
    return declared.channels


def _described_arrays(export: Export, options: ReadOptions) -> pd.DataFrame:
    """Return `array` and what the file and the sheet say of each, indexed by its column's place."""
    labels = export.arrays.index
    if labels.has_duplicates:
        raise ValueError(
            f"The {nouns.sample} label(s) {listing(labels[labels.duplicated()])} repeat. Give each "
            "its own."
        )
    sheet = options.design
    taken = [*SPOT_COLUMNS, *export.genes]
    in_file = export.arrays.reset_index(drop=True)
    if export.author != "skgenevar" or sheet is not None:
        in_file = without_roles(in_file, taken)
    in_file.insert(0, "array", labels)
    if sheet is None:
        return in_file

    # A sheet need not have groups if the file does, but its own come first.
    file_has_groups = any(str(label).lower() == DESIGN_PREFIX + "condition" for label in in_file)
    groups_are_open = options.condition is None and export.declared.channels != "two"
    needs_groups = groups_are_open and (not file_has_groups or sheet.has_groups())
    in_sheet = sheet.rows_for(labels, taken, "column", export.headers, needs_groups=needs_groups)
    in_both = [label for label in in_sheet if label in in_file]
    return in_file.drop(columns=in_both).join(in_sheet, how="right")


def _with_conditions(arrays: pd.DataFrame, export: Export, options: ReadOptions) -> pd.DataFrame:
    """Add `condition`, and for log-ratios `reference`, where anything names them."""
    has_roles = "reference" in arrays or "condition" in arrays
    if export.declared.channels == "two" and not has_roles:
        arrays = with_channels(arrays, options.condition, options.ratio, export.notes)
    elif options.ratio is not None:
        raise ValueError(f"The design names the samples, so leave {option('ratio')} out.")
    elif options.condition is not None:
        arrays = with_named_condition(arrays, options.condition)

    if "condition" not in arrays:
        by_user = export.author != "program"
        evidence = Evidence(ValueSummary(export.values), is_users_own=by_user)
        are_ratios = decide("channels of a file's own columns", evidence).answer == "two"
        arrays = with_guessed_condition(
            arrays, export.format, by_user=by_user, are_ratios=are_ratios
        )
    if "condition" not in arrays and arrays.shape[1] > 1:
        export.notes.append("No groups are named. " + choices_of_condition(arrays))
    return arrays


def _assume_slopes(arrays: pd.DataFrame) -> None:
    """Record that each column of numbers would be a slope, since a file has no types."""
    cure = advice("convert it with astype('category')", "use --factors")
    for label, column in arrays.items():
        if standard_name(label) is None and column.dtype.kind in "fiu" and column.nunique() > 2:
            name = public_name(label)
            guess = f"As a covariate, {show(name)} is a slope, since it holds numbers."
            assume("Types", guess, f"For a factor, {cure}.", column=name)
