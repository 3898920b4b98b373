"""A user's long table, in any container, under the standard column names."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from math import prod
from typing import SupportsIndex

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from ..._core.types import Floats, Ints, Labels
from ..._design.roles import find_condition_columns
from ..._frames.codes import factorize
from ..._frames.containers import as_array, named_frame
from ..._frames.names import ALIASES, PENDING_TREND, RAW_LOG_RATIO, column_called, find_columns
from ..._messages import advice, listing, show, warn
from ..._vocabulary import nouns
from ..kind import DataKind, Declared
from ..origin import kind_in
from ..rules import Evidence, decide
from ..summary import ValueSummary
from .positional import ADVICE_FOR_A_MATRIX, named_by_position
from .wide import for_each_spot, is_long_table, table_of_matrices, wide_shape, with_columns_of

# If weights span more than this, sums of the lighter spots' terms are lost in rounding.
_WIDEST_RATIO_OF_WEIGHTS = 1e12

_NEEDS_GROUPS = (
    "X has no 'gene' column, so nothing says which rows are replicates. Pass the rows' genes to a "
    "variance estimator as groups=. A pipeline or a search hands them on only after "
    "sklearn.set_config(enable_metadata_routing=True)."
)


class Columns:
    """A read-only view of a data frame, a plain array, matrices X and Y, or bare intensities.

    Parameters
    ----------
    X, y, sample_weight
        As the user passed them.
    groups : array of shape (n_rows,), optional
        The gene of each row, for an X that does not name its genes. Otherwise it is meant for a
        splitter, and is not read.
    fitted_shape : tuple, optional
        That of a matrix Y that `fit` saw. By it, a matrix X is known without y.
    standard_names_only : bool
        Whether looser names for the condition and the reference, such as 'control', are ignored.

    Attributes
    ----------
    frame : DataFrame
        Under the user's own column names.
    named : bool
        Whether X had named columns.
    shape : tuple or None
        That of the spots, if X is a matrix.
    y_shape : tuple or None
        That of y, if it is a matrix.
    kind : DataKind
        As far as it is stated. `encode` settles the rest.
    """

    def __init__(
        self,
        X: object,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        fitted_shape: tuple[int, ...] | None = None,
        standard_names_only: bool = False,
    ) -> None:
        self._given_X = X
        self._given_y = y
        self._given_weights = sample_weight
        self.y_shape = wide_shape(y)
        self.shape = _shape_like_fitted(X, fitted_shape) if y is None else self.y_shape
        if self.shape and is_long_table(X):
            self.shape = None
        self.frame, self.named = _as_frame(table_of_matrices(X, self.shape, y) if self.shape else X)
        self._y = y
        if self.y_shape and prod(self.y_shape) == len(self.frame):
            self._y = for_each_spot(y, self.y_shape, "Y")

        self._position = find_columns(self.frame.columns)
        # Beside y and the genes, a column that is called "y" or "m" can only be the intensity.
        has_all_else = y is not None and groups is not None and "gene" not in self._position
        if self.frame.shape[1] == 1 and (has_all_else or not self._position):
            self._position = {"intensity": 0}
        self._given_genes = None
        if groups is not None and "gene" not in self._position:
            self._given_genes = self._genes_from_groups(groups)
        loose = {}
        if self.named and not standard_names_only:
            loose = find_condition_columns(self.frame, self._position)
        # A transformer keeps an empty place for the log-ratios that a pipeline passes as y.
        if y is not None and "log_ratio" in self._position and self["log_ratio"].isna().all():
            del self._position["log_ratio"]

        self.kind: DataKind = kind_in(self.frame.attrs)
        if "reference" in self:
            # The table's own column outweighs what its file once said.
            self.kind = replace(self.kind, channels=None)
        if "reference" in loose and not self._may_have_reference():
            del loose["reference"]
        self._position |= loose

    def _genes_from_groups(self, groups: ArrayLike) -> pd.Series:
        """Return `groups` as a column of gene labels."""
        self._warn_if_reordered(groups, "groups")
        labels = as_array(groups)
        if labels.shape not in {(len(self.frame),), (len(self.frame), 1)}:
            raise ValueError(
                f"groups has shape {labels.shape}, but X has {len(self.frame)} rows. Pass the "
                "label of each row's gene."
            )
        return pd.Series(labels.ravel(), self.frame.index, name="gene")

    def _may_have_reference(self) -> bool:
        """Return whether a column such as 'control' can be the other channel of these values."""
        given = self["log_ratio"] if "log_ratio" in self._position else self._y
        numbers = pd.to_numeric(pd.Series(np.ravel(given)), errors="coerce")  # type: ignore[arg-type]
        summary = ValueSummary(numbers.to_numpy(float, na_value=np.nan))
        evidence = Evidence(summary, declared=Declared(channels=self.kind.channels))
        return decide("channels under a loose reference", evidence).answer == "two"

    # The standard columns, by their standard names.

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, name: str) -> bool:
        if name == "gene" and self._given_genes is not None:
            return True
        return name in self._position or (name == "log_ratio" and self._y is not None)

    def __getitem__(self, name: str) -> pd.Series:
        if name == "gene" and self._given_genes is not None:
            return self._given_genes
        if name not in self._position:
            raise ValueError(self._lacking_column_message(name))
        return self.frame.iloc[:, self._position[name]]

    def _lacking_column_message(self, name: str) -> str:
        """Return the error for a standard column that the table lacks."""
        if name == "gene" and self.frame.shape[1] == 1 and "intensity" in self._position:
            return advice(_NEEDS_GROUPS, "The table has no 'gene' column. Add it.")
        aliases = f" (or {listing(ALIASES[name])})" if ALIASES[name] else ""
        or_as_y = advice(", or pass the log-ratios as y", "") if name == "log_ratio" else ""
        message = (
            f"The table has no {name!r} column{aliases}; its columns are "
            f"{listing(self.given_labels(), 12)}. Add or rename the column{or_as_y}."
        )
        may_be_matrix = "intensity" not in self and "log_ratio" not in self
        if may_be_matrix:
            message += advice(f" {ADVICE_FOR_A_MATRIX}", "")
        return message

    def codes(self, name: str) -> tuple[Ints, Labels]:
        """Return integer codes in order of first appearance, −1 where missing, and their labels."""
        return factorize(self[name])

    def intensity(self) -> Floats:
        return self.numbers(self["intensity"], "intensity")

    def has_log_ratios(self) -> bool:
        return self._y is not None or ("log_ratio" in self and self["log_ratio"].notna().any())

    def y_is_apart(self) -> bool:
        """Return whether the log-ratios came as y alone."""
        return self._y is not None and "log_ratio" not in self._position

    def log_ratio(self) -> Floats:
        """Return the values, from the table or from y. If both have them, they must agree."""
        if self._y is None:
            return self.numbers(self["log_ratio"], "log_ratio")
        self._warn_if_reordered(self._given_y, "y")
        y = as_array(self._y)
        if y.shape not in {(len(self),), (len(self), 1)}:
            raise ValueError(
                f"y has shape {y.shape}, but the table has {len(self)} rows. "
                "Pass one log-ratio for each row."
            )
        y = self.numbers(pd.Series(y.ravel()), "y")
        if self.y_is_apart():
            return self._less_pending_trend(y) if PENDING_TREND in self.frame else y

        in_table = self.numbers(self["log_ratio"], "log_ratio")
        differs = ~np.isclose(in_table, y, equal_nan=True)
        # After a normaliser, a pipeline still passes on the raw values as y.
        raw = self.frame.get(RAW_LOG_RATIO)
        if differs.any() and (raw is None or not np.allclose(raw, y, equal_nan=True)):
            raise ValueError(
                f"y and the table's 'log_ratio' column disagree, first in "
                f"{self.describe_row(differs.argmax())}. Pass only one of them. (A plain array "
                "is read as gene, replicate, intensity, log_ratio, array.)"
            )
        return in_table

    def _less_pending_trend(self, y: Floats) -> Floats:
        """Return y normalised, by the trend that a pipeline's normaliser left in the table."""
        trend = self.frame[PENDING_TREND].to_numpy(dtype=float)
        lacks_trend = np.isnan(trend) & ~np.isnan(y + self.intensity())
        if "array" in self:
            lacks_trend &= self["array"].notna().to_numpy()
        if lacks_trend.any():
            raise ValueError(
                f"y cannot be normalised in {self.describe_row(lacks_trend.argmax())}, whose array "
                "the normaliser was not fitted to, or which needs its quantile. Put the "
                "log-ratios in a 'log_ratio' column."
            )
        return y - trend

    def raw_values(self) -> Floats | None:
        """Return the values before a normaliser changed them, if one did."""
        raw = self.frame.get(RAW_LOG_RATIO)
        return None if raw is None else pd.to_numeric(raw, errors="coerce").to_numpy(float)

    def given_weights(self) -> Floats | None:
        """Return `sample_weight` with an entry for each row. `weights_of` checks it further."""
        if self._given_weights is None:
            return None
        self._warn_if_reordered(self._given_weights, "sample_weight")
        given = with_columns_of(self._given_weights, self._given_y)
        shape = self.shape or self.y_shape
        weights = for_each_spot(given, shape, "sample_weight") if shape else as_array(given)
        if weights.shape not in {(), (len(self),), (len(self), 1)}:
            raise ValueError(
                f"sample_weight has shape {weights.shape}, but the table has {len(self)} rows. "
                "Pass one weight for each row."
            )
        return self._weights_as_floats(np.broadcast_to(weights.ravel(), len(self)))

    def _weights_as_floats(self, weights: object) -> Floats:
        cure = f"Give such {nouns.spots} a finite weight."
        return self.numbers(pd.Series(weights), "sample_weight", cure)

    def _warn_if_reordered(self, values: object, name: str) -> None:
        """Warn if values that are matched by position have the table's labels in another order."""
        index = getattr(self._given_X, "index", None)
        other = getattr(values, "index", None)
        if not isinstance(index, pd.Index) or not isinstance(other, pd.Index):
            return
        if index.equals(other) or len(index) != len(other):
            return
        if index.is_unique and other.is_unique and other.isin(index).all():
            warn(
                f"{name} has the table's row labels in another order, and is matched by position. "
                f"To match it by label, pass {name}.loc[table.index]."
            )

    # Any column, by the user's own name for it.

    @property
    def n_features(self) -> int:
        return self.shape[1] if self.shape else self.frame.shape[1]

    def labels(self) -> list[Hashable]:
        return list(self.frame.columns)

    def given_labels(self) -> list[Hashable]:
        """Return the columns that the user can see in their data, for a message."""
        return self.labels()

    def labels_of(self, names: Iterable[str]) -> set[Hashable]:
        """Return what the frame calls those of these standard columns that it holds."""
        return {
            self.frame.columns[self._position[name]] for name in names if name in self._position
        }

    def column_called(self, name: Hashable) -> pd.Series | None:
        """Return the column that a user means by a name, or None."""
        label = column_called(name, self.frame.columns)
        if label is None:
            return None
        if self.frame[label].ndim > 1:
            raise ValueError(f"Several columns are called {show(name)}. Rename all but one.")
        return self.frame[label]

    def numbers_called(self, name: Hashable, labels: Labels | None = None) -> Floats | None:
        """Return that column as floats, or None. Given `labels`, the floats are codes for them."""
        column = self.column_called(name)
        if column is None:
            return None
        if labels is None:
            return self.numbers(column, name)
        codes = pd.Index(labels).get_indexer(column.astype(object))
        unknown = column[(codes < 0) & column.notna().to_numpy()]
        if len(unknown):
            warn(
                f"{show(name)} has the label(s) {listing(unknown.unique())}, which the fit did not "
                "see, so they count as missing. Check their spelling, or fit with them."
            )
        return np.where(codes < 0, np.nan, codes)

    def numbers(self, column: pd.Series, name: Hashable, if_infinite: str | None = None) -> Floats:
        """Return a column as finite floats or NaN, or raise an error that names the first fault."""
        if column.dtype.kind not in "fiubcmM":
            column = self._parsed(column, name)
        if column.dtype.kind in "cmM":
            raise ValueError(f"{name!r} holds {column.dtype} values. It must hold real numbers.")
        if isinstance(column.dtype, np.dtype):
            values = column.to_numpy(float)
        else:
            values = column.to_numpy(float, na_value=np.nan)
        is_infinite = np.isinf(values)
        if is_infinite.any():
            cure = if_infinite or (
                "The log of a zero signal is the usual cause; set such values to NaN to leave "
                f"those {nouns.spots} out."
            )
            raise ValueError(
                f"{name!r} has {is_infinite.sum()} infinite value(s), first in "
                f"{self.describe_row(int(is_infinite.argmax()))}. {cure}"
            )
        return values

    def _parsed(self, column: pd.Series, name: Hashable) -> pd.Series:
        """Return a column of text or objects as numbers."""
        text = column.astype(object)
        numbers = pd.to_numeric(text, errors="coerce")
        faults = np.flatnonzero(numbers.isna() & text.notna())
        # NumPy spells a missing value 'nan' when it puts it in an array of strings.
        faults = faults[text.to_numpy()[faults] != "nan"]
        if len(faults):
            raise ValueError(
                f"{name!r} must hold numbers, but has {show(text.iloc[faults[0]])} in "
                f"{self.describe_row(faults[0])}. Correct it, or set it to NaN if the value "
                "is missing."
            )
        return numbers

    def describe_row(self, row: SupportsIndex) -> str:
        """Return a row's number and its gene, for a message."""
        if "gene" not in self:
            return f"row {row}"
        return f"row {row} ({nouns.gene} {show(self['gene'].iloc[row])})"

    # The whole table.

    def renamed(self) -> pd.DataFrame:
        """Return the frame under the standard names."""
        names = {position: name for name, position in self._position.items()}
        labels = [names.get(position, label) for position, label in enumerate(self.frame.columns)]
        return self.frame.set_axis(labels, axis=1)

    def standardised(self) -> pd.DataFrame:
        """Return a copy under the standard names, for a transformer to change. It holds y too."""
        frame = self.renamed().copy()
        frame["intensity"] = self.intensity().copy()
        if self.has_log_ratios():
            frame["log_ratio"] = self.log_ratio().copy()
            if PENDING_TREND in frame:
                frame[PENDING_TREND] = 0.0
        return frame

    # An experiment keeps its arrays and its genes in frames of their own, and overrides these.

    def sheet(self) -> Columns:
        """Return the rows that describe the arrays. In a long table, all rows do."""
        return self

    def on_rows(self, of_sheet: Ints) -> Ints:
        """Return a value for each row, from one for each row of `sheet()`."""
        return of_sheet

    def of_genes(self, name: Hashable) -> pd.Series | None:
        """Return a column with a value for each row of a matrix. A long table has none."""
        return None


def weights_of(columns: Columns, y: Floats) -> Floats | None:
    """Return the checked weight of each row, or None if all are 1.

    Weights are precisions: a spot's variance is σ²(x) over its weight. A row whose value `y` is
    missing needs none.
    """
    weights = columns.given_weights()
    if weights is None:
        return None
    weights = np.where(np.isnan(y) & np.isnan(weights), 1.0, weights)
    for fault, is_faulty in ("missing", np.isnan(weights)), ("negative", weights < 0):
        if is_faulty.any():
            raise ValueError(
                f"sample_weight is {fault} for {is_faulty.sum():,} {nouns.spot}(s), first in "
                f"{columns.describe_row(is_faulty.argmax())}. A weight is a precision: give 1 for "
                f"an ordinary {nouns.spot}, and 0 to leave one out."
            )
    used = weights[(weights > 0) & ~np.isnan(y)]
    if len(used) == 0:
        raise ValueError(
            f"sample_weight is zero for every {nouns.spot}, so none is left. Leave it out."
        )
    if used.max() > _WIDEST_RATIO_OF_WEIGHTS * used.min():
        raise ValueError(
            f"sample_weight runs from {used.min():.3g} to {used.max():.3g}, too far apart to "
            f"compute with. Give 0 to the {nouns.spots} that are to count for nothing."
        )
    return None if (weights == 1).all() else weights


def _shape_like_fitted(X: object, fitted_shape: tuple[int, ...] | None) -> tuple[int, ...] | None:
    """Return the shape of the spots, if X is a matrix with as many replicates as `fit` saw."""
    shape = wide_shape(X) if fitted_shape else None
    if not fitted_shape or not shape or shape[1] != fitted_shape[1]:
        return None
    return shape if len(shape) > 2 else (shape[0], *fitted_shape[1:])


def _as_frame(X: object) -> tuple[pd.DataFrame, bool]:
    """Return X as a pandas frame, and whether X named its columns."""
    if issparse(X):
        raise ValueError("Sparse input is not supported. Pass a data frame or a dense array.")
    if isinstance(X, str) or hasattr(X, "__fspath__"):
        raise ValueError(f"Got the path {X!s}. Read it first with skgenevar.io.read_table.")
    frame = named_frame(X)
    if frame is None:
        # A list of rows keeps each value's own type only as objects.
        values = np.asarray(X, dtype=object) if isinstance(X, list | tuple) else as_array(X)
        if values.ndim > 2:
            raise ValueError(f"The table must have two dimensions; got shape {values.shape}.")
        frame = pd.DataFrame(values.reshape(-1, 1) if values.ndim < 2 else values, copy=False)
    if list(frame.columns) == list(range(frame.shape[1])):
        return named_by_position(frame), False
    in_columns = find_columns(frame.columns)
    in_index = find_columns(filter(None, frame.index.names))
    if in_index.keys() - in_columns.keys():
        frame = frame.reset_index()
    return frame, True
