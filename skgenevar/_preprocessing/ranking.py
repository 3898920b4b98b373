"""Ranking several normalisations of the same arrays."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from .._data.inputs import as_experiment, is_matrix
from .._data.table import Columns, Table, encode
from .._messages import listing, plain, show, warn
from .._types import TableLike
from .._variance.unwrap import frozen_curve
from .._vocabulary import nouns
from .validation import against_curve, check_prefit, fit_yardstick, replicated_spots, results_frame

Name = TypeVar("Name", bound=Hashable)


def rank_normalizations(
    tables: Mapping[Name, TableLike],
    *,
    estimator: BaseEstimator | None = None,
    yardstick: Name | None = None,
) -> pd.DataFrame:
    """Rank normalisations of the same arrays by the scatter that they leave among spots.

    All are judged on the spots that all of them have, against one curve read at one set of
    intensities. A method that merely shrinks every log-ratio also lowers the scatter, so
    compare methods that keep the scale.

    Parameters
    ----------
    tables : mapping of name to long table
        Spots are matched by gene, array and replicate.
    estimator : variance estimator, optional
        As for `validation_test`.
    yardstick : name, optional
        The table that supplies the curve; by default the one with the least scatter.

    Returns
    -------
    DataFrame
        A row for each normalisation, best first by `t4`, with `rank` and the statistics of
        `validation_test` over all arrays together. ``attrs["yardstick"]`` names the yardstick.
        The tables share their noise, so the p-values are conservative.

    Examples
    --------
    >>> from skgenevar import LoessNormalizer, rank_normalizations
    >>> from skgenevar.datasets import make_microarray
    >>> raw, _ = make_microarray(random_state=0)
    >>> raw["log_ratio"] += 0.1 * raw["intensity"]
    >>> tables = {"none": raw, "loess": LoessNormalizer().fit_transform(raw)}
    >>> rank_normalizations(tables).index.tolist()
    ['loess', 'none']
    """
    if not isinstance(tables, Mapping) or len(tables) < 2:
        raise ValueError("tables must be a dict of two or more long tables, by name.")
    if yardstick is not None and yardstick not in tables:
        raise ValueError(f"yardstick must be one of {listing(tables)}; got {show(yardstick)}.")
    frames = _common_spots({name: _indexed_by_spot(table) for name, table in tables.items()})
    if yardstick is None:
        yardstick = min(frames, key=lambda name: _absolute_scatter(frames[name]))
    frozen = frozen_curve(estimator)
    if frozen is None:
        fitted = fit_yardstick(estimator, _encode(frames[yardstick], estimator), "calibrated")
    else:
        fitted = check_prefit(frozen)
        estimator = frozen

    rows = []
    for name, frame in frames.items():
        at_yardstick_intensities = frames[yardstick].assign(log_ratio=frame["log_ratio"])
        cells = _encode(at_yardstick_intensities, estimator).cells
        test = against_curve(fitted, cells, group=np.zeros(len(cells), dtype=int), n_groups=1)
        rows.append(results_frame(test, pd.Index([name], name="normalization")))
    ranking = pd.concat(rows).sort_values("t4", kind="stable")
    ranking.insert(0, "rank", ranking["t4"].rank(method="min").astype(int))
    ranking.attrs["yardstick"] = plain(yardstick)
    return ranking


def _indexed_by_spot(table: TableLike) -> pd.DataFrame:
    """Return the usable rows, indexed by what identifies a spot."""
    columns = Columns(as_experiment(table).to_table() if is_matrix(table) else table)
    usable_rows = np.sort(encode(columns).spots.rows)
    frame = columns.standardised()
    keys = [frame[name].to_numpy() for name in ("gene", "array", "replicate") if name in frame]
    # Spots without replicate labels are matched by their order within the gene.
    keys.append(frame.groupby(keys, dropna=False, sort=False).cumcount().to_numpy())
    return frame.set_axis(pd.MultiIndex.from_arrays(keys)).iloc[usable_rows]


def _common_spots(frames: dict[Name, pd.DataFrame]) -> dict[Name, pd.DataFrame]:
    """Return each frame's rows for the spots that all of them have, in one order."""
    common = next(iter(frames.values())).index
    for frame in frames.values():
        has_same_keys = frame.index.nlevels == common.nlevels
        common = common.intersection(frame.index, sort=False) if has_same_keys else common[:0]
    if len(common) == 0:
        raise ValueError(
            f"The tables have no {nouns.spot} in common. Give them the same 'gene', 'array' and "
            "'replicate' columns."
        )
    n_left_out = {name: len(frame) - len(common) for name, frame in frames.items()}
    if any(n_left_out.values()):
        warn(
            f"{nouns.spots.capitalize()} that not all tables have are left out of the ranking: "
            f"{n_left_out}."
        )
    return {name: frame.loc[common].reset_index(drop=True) for name, frame in frames.items()}


def _encode(frame: pd.DataFrame, estimator: BaseEstimator | None = None) -> Table:
    return replicated_spots(encode(Columns(frame)), estimator)


def _absolute_scatter(frame: pd.DataFrame) -> float:
    """Return the sum of the spots' absolute residuals from their cells' means."""
    cells = _encode(frame).cells
    return float(np.abs(cells.spots.centre(cells.y)).sum())
