"""The recommended analysis: every statistical choice that the command makes for its user.

`analyze` is `prepare` followed by `fit_gene_test`. The command calls those two itself, since its
pictures and its other analyses need the prepared data too.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from os import PathLike
from typing import Any, Literal, TypeAlias, cast

import pandas as pd

from ._choices import LOESS_BY, NORMALIZATIONS
from ._data.experiment import Experiment, holds_ratios
from ._data.inputs import as_experiment, is_matrix, kind_of, origin_of, with_its_counts
from ._data.kind import DataKind
from ._data.table import Columns, encode
from ._data.table.plausibility import most_genes_change
from ._design.covariates import covariate_names
from ._differential.estimator import DifferentialExpression
from ._frames.names import N_PEPTIDES, RAW_LOG_RATIO, column_called, standard_name
from ._messages import listing, option, quietly
from ._parameters import check_choice
from ._preprocessing.between import BetweenArrayNormalizer
from ._preprocessing.loess import LoessNormalizer
from ._preprocessing.probes import ProbeSummarizer
from ._types import ContrastLike, TableLike
from ._vocabulary import ARRAYS, SAMPLES, Vocabulary, speaking

# An experiment; or a long table, where a file had a row for each spot.
Data: TypeAlias = Experiment | pd.DataFrame

# A fit of counts finds size factors by ratios, so these two ask for nothing else.
NORMALIZATIONS_OF_COUNTS = ("auto", "ratio")
# With fewer spots, a block's own trend is mostly noise.
_MIN_SPOTS_FOR_A_TREND = 150
# `read_arrays` names no format in its table's attrs, so that table is known by these columns.
_SCANNER_COLUMNS = {"red", "green", "red_background", "green_background", "block", "row", "column"}
_LABEL_COLUMNS = ("gene", "array", "condition", "reference")


def analyze(
    data: TableLike, contrast: ContrastLike | None = None, **options: Any
) -> DifferentialExpression:
    """Test every gene, with the choices that the command `skgenevar select` makes.

    - Peptides are summarised to their proteins by `ProbeSummarizer`, after any normalisation.
    - Scanner files are loess-normalised, unless a normaliser has been applied to them. Counts get
      their size factors in the fit. Anything else is taken as normalised.
    - A proteomics export is tested with ``missing="informative"``, unless it holds ratios to a
      `reference`; and with ``variance_covariates=["n_peptides"]``, if that column varies.

    Parameters
    ----------
    data : Experiment, long table or AnnData
        As a reader of `skgenevar.io` returned it, since the choices follow from what it found.
        It is not changed. Read counts with `io.read_experiment`, for `io.read` takes their log2.
    contrast : pair, dict, name or list, optional
        As for `DifferentialExpression`.
    **options
        Any other argument of `DifferentialExpression`, and `normalize`. Each one that is given
        overrides the choice above, even if it is None.

        `normalize` is "auto"; "none" or None; "array" or "block", for `LoessNormalizer`; or
        "ratio", "median" or "quantile", for `BetweenArrayNormalizer`. Counts take only "auto" and
        "ratio".

    Returns
    -------
    DifferentialExpression
        Fitted to the normalised and summarised data. Its parameters show what was chosen.

    Notes
    -----
    A covariate that holds numbers is a slope, as with the command's `--covariates`. So is one
    of a targets file, which is read as text. For `--factors`, make the column a category.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import skgenevar as sg
    >>> table, truth = sg.datasets.make_proteomics(300, n_samples=(3, 3), random_state=0)
    >>> signals = 2 ** table.pivot(index="gene", columns="array", values="log_ratio")
    >>> sheet = table[["array", "condition"]].drop_duplicates()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "proteinGroups.txt")
    ...     signals.add_prefix("LFQ intensity ").to_csv(path, index_label="Protein IDs")
    ...     data = sg.io.read_experiment(path, design=sheet)
    >>> test = sg.analyze(data)
    >>> test.missing, len(test.select(fdr=0.05)) > 0
    ('informative', True)
    >>> sg.analyze(data, normalize="ratio", test="t").test
    't'
    """
    _refuse_unknown_options(options)
    _refuse_paths(data)
    normalize = options.pop("normalize", "auto")
    table = cast(Data, as_experiment(data) if is_matrix(data) else with_its_counts(data))
    if _is_from_scanner(table):
        table = with_typed_covariates(table, _text_covariates(table, contrast, options))
    prepared = prepare(table, "none" if normalize is None else normalize)
    return fit_gene_test(prepared, contrast, **options)


@dataclass(frozen=True)
class Prepared:
    """Data that are ready for a fit, and what was done to them."""

    data: Data
    kind: DataKind  # Of the data as they were read.
    vocabulary: Vocabulary
    n_peptides_read: int | None  # None unless they were summarised.
    normalization: str  # What "auto" came to. For counts it is "none", since the fit does it.
    is_taken_as_normalised: bool


def prepare(
    data: Data, normalize: str = "auto", announce: Callable[[str], None] = lambda stage: None
) -> Prepared:
    """Normalise, and summarise any peptides. `announce` is told of each stage as it begins."""
    check_choice("normalize", normalize, NORMALIZATIONS)
    kind = kind_of(data)
    vocabulary = _vocabulary_of(data)
    is_raw = _is_from_scanner(data) and RAW_LOG_RATIO not in _column_names(data)
    if kind.is_counts and normalize not in NORMALIZATIONS_OF_COUNTS:
        raise ValueError(
            f"{option('normalize', normalize)} does not apply to counts, whose fit finds their "
            "size factors. Leave it out. For no size factors, give the design a column "
            "'size_factor' of ones; or to test their logarithms, read them with scale='log2'."
        )

    with speaking(vocabulary):
        announce("normalising")
        if normalize == "auto" and is_raw:
            data, normalization = _normalise_scanned(data)
        elif normalize in ("auto", "none") or kind.is_counts:
            normalization = "none"
        else:
            normalization = normalize
            data = _normaliser(normalization).fit_transform(data)

        # This comes second, since a peptide's weight follows its level in all runs.
        n_peptides_read = None
        if kind.rows_are_probes:
            announce("summarising the peptides")
            n_peptides_read = len(data)
            data = cast(Data, ProbeSummarizer().fit_transform(data))

    is_taken_as_normalised = normalization == "none" and not is_raw and not kind.is_counts
    return Prepared(data, kind, vocabulary, n_peptides_read, normalization, is_taken_as_normalised)


def fit_gene_test(
    prepared: Prepared, contrast: ContrastLike | None = None, **options: Any
) -> DifferentialExpression:
    """Fit the test that suits this kind of data. `options` override its parameters."""
    parameters = _recommended_parameters(prepared) | options
    with speaking(prepared.vocabulary):
        return DifferentialExpression(contrast, **parameters).fit(prepared.data)


def _recommended_parameters(prepared: Prepared) -> dict[str, Any]:
    """Return the parameters in which the recommended test differs from the class's defaults."""
    parameters: dict[str, Any] = {}
    if not prepared.kind.is_proteomics:
        return parameters
    # A missing abundance suggests a low one, but a missing ratio could be low or high.
    if "reference" not in frame_of_design(prepared.data):
        parameters["missing"] = "informative"
    genes = frame_of_genes(prepared.data)
    if N_PEPTIDES in genes and genes[N_PEPTIDES].nunique() > 1:
        parameters["variance_covariates"] = [N_PEPTIDES]
    return parameters


def _normaliser(method: str) -> LoessNormalizer | BetweenArrayNormalizer:
    if method in LOESS_BY:
        return LoessNormalizer(by=cast(Literal["array", "block"], method))
    return BetweenArrayNormalizer(cast(Literal["ratio", "median", "quantile"], method))


def _normalise_scanned(data: Data) -> tuple[pd.DataFrame, str]:
    """Return a scanner's spots after loess, and whether it was by "block", "array" or "none"."""
    table = data.to_table() if isinstance(data, Experiment) else data
    is_one_colour = table["red"].isna().all() or table["green"].isna().all()
    if is_one_colour and table["array"].nunique() == 1:
        return table, "none"  # It has no other array to be compared with.

    is_usable = table["log_ratio"].notna()
    spots_in_block = is_usable.groupby([table["array"], table["block"]], observed=True).sum()
    has_large_blocks = (
        table["block"].nunique() > 1 and spots_in_block.median() >= _MIN_SPOTS_FOR_A_TREND
    )
    method = "block" if has_large_blocks else "array"
    normalised = _normaliser(method).fit_transform(table)

    # A small panel is a choice of genes, many of which may truly change. Loess would remove that.
    spots_on_array = spots_in_block.groupby(level="array", observed=True).sum()
    if is_one_colour and spots_on_array.median() < _MIN_SPOTS_FOR_A_TREND:
        with quietly():
            if most_genes_change(encode(Columns(normalised))):
                return table, "none"
    return normalised, method


def with_typed_covariates(
    data: Data, names: Iterable[Hashable], factors: Collection[Hashable] = ()
) -> Data:
    """Return the data with these columns as numbers where they can be, and `factors` as categories.

    A file has no types, so its numbers may have been read as text. The values are not copied.
    """
    design = frame_of_design(data).copy(deep=False)
    for name in *names, *factors:
        label = column_called(name, design.columns)
        if label is None or standard_name(label) in _LABEL_COLUMNS:
            continue
        column = design[label]
        with suppress(ValueError):
            column = pd.to_numeric(column)
        if name in factors:
            column = column.astype("category")
            if column.cat.categories.dtype.kind == "O":
                # Levels such as 1, 2 and 3b are meant as they are, and not as mistyped numbers.
                column = column.cat.rename_categories("level {}".format)
        design[label] = column
    if not isinstance(data, Experiment):
        return design
    typed = copy(data)
    typed.design = design
    return typed


def _text_covariates(
    data: Data, contrast: ContrastLike | None, options: Mapping[str, Any]
) -> list[Hashable]:
    """Return the columns that the covariates or the contrast name, other than categories."""
    contrasts = contrast if isinstance(contrast, list) else [contrast]
    names = covariate_names(options.get("covariates"))
    names = [*names, *(name for name in contrasts if isinstance(name, str))]
    design = frame_of_design(data)
    categories = design.select_dtypes("category").columns
    return [name for name in names if column_called(name, categories) is None]


def frame_of_design(data: Data) -> pd.DataFrame:
    """Return the frame that has the design's columns. An array may have many rows in it."""
    return data.design if isinstance(data, Experiment) else data


def frame_of_genes(data: Data) -> pd.DataFrame:
    """Return a frame with `gene` and the annotations. A gene may have many rows in it."""
    return data.genes.reset_index() if isinstance(data, Experiment) else data


def _column_names(data: Data) -> set[Hashable]:
    """Return the names of the design's columns, the annotations and the layers."""
    if isinstance(data, Experiment):
        return {*data.design, *data.genes, *data.layers}
    return set(data.columns) if isinstance(data, pd.DataFrame) else set()


def _is_from_scanner(data: Data) -> bool:
    """Return whether the data are a scanner's files, and not a table that was saved of those."""
    origin = origin_of(data)
    may_be = origin.is_scanner_files or origin.format is None
    return may_be and _SCANNER_COLUMNS.issubset(_column_names(data))


def _vocabulary_of(data: Data) -> Vocabulary:
    """Return the nouns for messages. A matrix that shows no sign of microarrays has samples."""
    kind = kind_of(data)
    if kind.vocabulary != ARRAYS or not isinstance(data, Experiment):
        return kind.vocabulary
    has_replicate_spots = data.values.index.dropna().has_duplicates
    is_microarray = kind.assay == "microarray" or _is_from_scanner(data)
    return ARRAYS if is_microarray or has_replicate_spots or holds_ratios(data) else SAMPLES


def _refuse_unknown_options(options: Iterable[str]) -> None:
    """Raise an error that lists the options of `analyze`, if a name is none of them."""
    known = sorted({"normalize", *DifferentialExpression().get_params()} - {"contrast"})
    unknown = [name for name in options if name not in known]
    if unknown:
        raise TypeError(
            f"analyze() has no option {listing(unknown)}. "
            f"Its options are {listing(known, len(known))}."
        )


def _refuse_paths(data: object) -> None:
    """Raise an error that names the reader, if the data are a path or a list of paths."""
    first = data[0] if isinstance(data, list | tuple) and len(data) > 0 else data
    if isinstance(first, str | PathLike):
        raise ValueError(
            "analyze() takes data, not a path. Read the file first, with "
            "skgenevar.io.read_experiment(path, design)."
        )
