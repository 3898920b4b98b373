"""Columns by standard name, from any of the accepted containers."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._core.negative_binomial.reads import Reads
from ..._core.types import Floats, Ints, Labels
from ..._messages import advice, listing, show, warn
from ..kind import DataKind
from ..origin import kind_in
from .containers import FOR_A_MATRIX, as_array, as_frame
from .names import ALIASES, PENDING_TREND, RAW_LOG_RATIO, column_called, find_columns
from .numbers import LOG_OF_ZERO, as_numbers
from .ordering import factorize
from .samples import find_sample_columns
from .values import looks_like_signals
from .wide import in_order_of, is_long_table, spots_of, spread_over, wide_shape


class PlainMatrix(NamedTuple):
    """Unweighted genes × arrays, with no gene on two rows."""

    values: Floats
    gene: Ints  # Each row's code, or −1.
    genes: Labels
    has_intensity: bool  # If so, it is the gene's mean.
    reads: Reads | None = None  # Of each gene, if the values are their logarithms.


class Columns:
    """A read-only view of a data frame, a plain array, matrices X and Y, or bare intensities."""

    def __init__(
        self,
        X: Any,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        fitted_shape: tuple[int, ...] | None = None,
        settled: bool = False,
    ) -> None:
        """`fitted_shape` is that of a Y seen in `fit`, by which a matrix X is known without y.

        If the columns are `settled`, only their standard names count.
        """
        self._given = X, y, sample_weight
        self.y_shape = wide_shape(y)
        # The shape of the spots, if X is a matrix.
        self.shape = None if y is None else self.y_shape
        if y is None and fitted_shape and (own := wide_shape(X)) and own[1] == fitted_shape[1]:
            self.shape = own if len(own) > 2 else (own[0], *fitted_shape[1:])
        if self.shape and is_long_table(X):
            self.shape = None
        self.frame, self.named = as_frame(spots_of(X, self.shape, y) if self.shape else X)
        if self.y_shape and prod(self.y_shape) == len(self.frame):
            y = spread_over(y, self.y_shape, "Y")
        self._position = find_columns(self.frame.columns)
        if self.frame.shape[1] == 1 and not self._position:
            self._position = {"intensity": 0}
        loose = (
            find_sample_columns(self.frame, self._position) if self.named and not settled else {}
        )
        # A transformer keeps an empty place for the log-ratios that a pipeline passes as y.
        if y is not None and "log_ratio" in self._position and self["log_ratio"].isna().all():
            del self._position["log_ratio"]
        self._y = y
        self.says_one_colour = bool(self.frame.attrs.get("one_colour")) and "reference" not in self
        self.says_probes = bool(self.frame.attrs.get("probes"))
        # A name such as 'control' does not make signals into log-ratios.
        if "reference" in loose and (self.says_one_colour or self._holds_signals()):
            del loose["reference"]
        self._position |= loose

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, name: str) -> bool:
        return name in self._position or (name == "log_ratio" and self._y is not None)

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self._position:
            aliases = f" (or {listing(ALIASES[name])})" if ALIASES[name] else ""
            as_y = advice(", or pass the log-ratios as y", "") if name == "log_ratio" else ""
            raise ValueError(
                f"The table has no {name!r} column{aliases}; its columns are "
                f"{listing(self.frame.columns, 12)}. Add or rename the column{as_y}."
                + advice(f" {FOR_A_MATRIX}", "")
                * (not {"intensity", "log_ratio"} & set(self._position))
            )
        return self.frame.iloc[:, self._position[name]]

    @property
    def kind(self) -> DataKind:
        return kind_in(self.frame.attrs)

    @property
    def n_features(self) -> int:
        return self.shape[1] if self.shape else self.frame.shape[1]

    def labels(self) -> list[Hashable]:
        return list(self.frame.columns)

    def sheet(self) -> Columns:
        """The rows that describe the arrays. A long table does that on every row."""
        return self

    def on_rows(self, of_sheet: Ints) -> Ints:
        """A value for each row, from one for each row of the sheet."""
        return of_sheet

    def plain_matrix(self) -> PlainMatrix | None:
        return None

    def of_genes(self, name: Hashable) -> pd.Series | None:
        """A column with a value for each row of a matrix, if there is such."""
        return None

    def raw_values(self) -> Floats | None:
        """The values before a normaliser changed them, if one did."""
        raw = self.frame.get(RAW_LOG_RATIO)
        return None if raw is None else pd.to_numeric(raw, errors="coerce").to_numpy(float)

    def labels_of(self, names: Iterable[str]) -> set[Hashable]:
        """What the frame calls those of these standard columns that it holds."""
        return {
            self.frame.columns[self._position[name]] for name in names if name in self._position
        }

    def codes(self, name: str) -> tuple[Ints, Labels]:
        """Integer codes in order of first appearance, −1 where missing, and their labels."""
        return factorize(self[name])

    def intensity(self) -> Floats:
        return self.numbers(self["intensity"], "intensity")

    def column_called(self, name: Hashable) -> pd.Series | None:
        label = column_called(name, self.frame.columns)
        if label is None:
            return None
        if self.frame[label].ndim > 1:
            raise ValueError(f"Several columns are called {show(name)}. Rename all but one.")
        return self.frame[label]

    def numbers_called(self, name: Hashable) -> Floats | None:
        """Any column of numbers, or None if there is no such column."""
        column = self.column_called(name)
        return None if column is None else self.numbers(column, name)

    def log_ratio(self) -> Floats:
        if self._y is None:
            return self.numbers(self["log_ratio"], "log_ratio")
        self._check_labels(self._given[1], "y")
        y = as_array(self._y)
        if y.shape not in {(len(self),), (len(self), 1)}:
            raise ValueError(
                f"y has shape {y.shape}, but the table has {len(self)} rows. "
                "Pass one log-ratio for each row."
            )
        given = self.numbers(pd.Series(y.ravel()), "y")
        if "log_ratio" not in self._position:
            return self._less_pending_trend(given) if PENDING_TREND in self.frame else given
        own = self.numbers(self["log_ratio"], "log_ratio")
        differs = ~np.isclose(own, given, equal_nan=True)
        raw = self.frame.get(RAW_LOG_RATIO)
        if differs.any() and (raw is None or not np.allclose(raw, given, equal_nan=True)):
            raise ValueError(
                f"y and the table's 'log_ratio' column disagree, first in "
                f"{self.describe_row(differs.argmax())}. Pass only one of them. (A plain array "
                "is read as gene, replicate, intensity, log_ratio, array.)"
            )
        return own

    def given_weights(self) -> Floats | None:
        given: object = self._given[2]
        if given is None:
            return None
        self._check_labels(given, "sample_weight")
        shape, given = self.shape or self.y_shape, in_order_of(given, self._given[1])
        weights = spread_over(given, shape, "sample_weight") if shape else as_array(given)
        if weights.shape not in {(), (len(self),), (len(self), 1)}:
            raise ValueError(
                f"sample_weight has shape {weights.shape}, but the table has {len(self)} rows. "
                "Pass one weight for each row."
            )
        column = pd.Series(np.broadcast_to(weights.ravel(), len(self)))
        return self.numbers(column, "sample_weight", "Give such spots a finite weight.")

    def y_is_apart(self) -> bool:
        return self._y is not None and "log_ratio" not in self._position

    def has_log_ratios(self) -> bool:
        return self._y is not None or ("log_ratio" in self and self["log_ratio"].notna().any())

    def renamed(self) -> pd.DataFrame:
        names = {position: name for name, position in self._position.items()}
        labels = [names.get(i, label) for i, label in enumerate(self.frame.columns)]
        return self.frame.set_axis(labels, axis=1)

    def standardised(self) -> pd.DataFrame:
        """A copy under the standard names, holding y as its log-ratios if y was given."""
        frame = self.renamed().copy()
        frame["intensity"] = self.intensity().copy()
        if self.has_log_ratios():
            frame["log_ratio"] = self.log_ratio().copy()
            if PENDING_TREND in frame:
                frame[PENDING_TREND] = 0.0
        return frame

    def describe_row(self, row: Any) -> str:
        gene = f" (gene {show(self['gene'].iloc[row])})" if "gene" in self else ""
        return f"row {row}{gene}"

    def _holds_signals(self) -> bool:
        values = self["log_ratio"] if "log_ratio" in self._position else self._y
        values = pd.to_numeric(pd.Series(np.ravel(values)), errors="coerce")
        return looks_like_signals(values.to_numpy(float, na_value=np.nan))

    def _check_labels(self, values: object, name: str) -> None:
        own = getattr(self._given[0], "index", None) if self.shape else self.frame.index
        theirs = getattr(values, "index", None)
        if not isinstance(own, pd.Index) or not isinstance(theirs, pd.Index) or own.equals(theirs):
            return
        if (
            len(own) == len(theirs)
            and own.is_unique
            and theirs.is_unique
            and theirs.isin(own).all()
        ):
            warn(
                f"{name} has the table's row labels in another order, and is matched by position. "
                f"To match it by label, pass {name}.loc[table.index]."
            )

    def _less_pending_trend(self, given: Floats) -> Floats:
        trend = self.frame[PENDING_TREND].to_numpy(dtype=float)
        unknown = np.isnan(trend) & ~np.isnan(given + self.intensity())
        if "array" in self:
            unknown &= self["array"].notna().to_numpy()
        if unknown.any():
            raise ValueError(
                f"y cannot be normalised in {self.describe_row(unknown.argmax())}, whose array "
                "the normaliser was not fitted to, or which needs its quantile. Put the "
                "log-ratios in a 'log_ratio' column."
            )
        return given - trend

    def numbers(self, column: pd.Series, name: Hashable, if_infinite: str = LOG_OF_ZERO) -> Floats:
        return as_numbers(column, name, self.describe_row, if_infinite)


def weights_of(columns: Columns, y: Floats) -> Floats | None:  # TEMPORARY
    from .weights import weights_of

    return weights_of(columns, y)
