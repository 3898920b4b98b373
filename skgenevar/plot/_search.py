"""The picture of a search over bandwidths."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.utils.validation import check_is_fitted

from .._core.types import Floats
from .._variance.model_selection import bandwidth_parameters
from .._variance.unwrap import warn_if_scored_as_a_mean
from ._axes import legend_below, use_plain_log_ticks
from ._colours import BLUE, ORANGE
from ._display import Display

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(eq=False, repr=False)
class BandwidthSearchDisplay(Display):
    """The held-out score against the bandwidth; `scores` has a column for each fold."""

    bandwidths: Floats
    scores: Floats

    default_title = "Choice of bandwidth"

    @classmethod
    def from_estimator(
        cls, search: GridSearchCV, *, title: str | None = None, ax: Axes | None = None
    ) -> BandwidthSearchDisplay:
        """Draw a fitted search. If it varied other parameters, each bandwidth shows its best."""
        check_is_fitted(search)
        results = getattr(search, "cv_results_", {"params": [{}]})
        parameter_names = bandwidth_parameters(results["params"][0])
        if len(parameter_names) != 1 or "mean_test_score" not in results:
            raise ValueError(
                "Pass a fitted search over one bandwidth, such as bandwidth_search makes."
            )
        warn_if_scored_as_a_mean(search)
        # Going from worst to best leaves each bandwidth with its best candidate.
        worst_first = np.argsort(np.nan_to_num(results["mean_test_score"], nan=-np.inf))
        best_candidate = {}
        for candidate in worst_first:
            bandwidth = results["params"][candidate].get(parameter_names[0], "auto")
            if bandwidth != "auto":
                best_candidate[bandwidth] = candidate

        bandwidths = sorted(best_candidate)
        candidates = [best_candidate[bandwidth] for bandwidth in bandwidths]
        by_fold = [results[f"split{fold}_test_score"] for fold in range(search.n_splits_)]
        scores = np.column_stack(by_fold)[candidates]
        return cls(np.array(bandwidths), scores).plot(ax, title=title)

    def _draw(self, ax: Axes) -> None:
        best = np.nanargmax(self.scores.mean(axis=1))
        # Folds differ far more than bandwidths do, so each fold's score at the best bandwidth is
        # taken away.
        differences = self.scores - self.scores[best]
        n_folds = differences.shape[1]
        std_error = differences.std(axis=1, ddof=1) / np.sqrt(n_folds) if n_folds > 1 else None
        ax.errorbar(
            self.bandwidths,
            differences.mean(axis=1),
            std_error,
            fmt="o-",
            ms=4,
            color=BLUE,
            label="mean over folds ± s.e.",
        )
        best_bandwidth = self.bandwidths[best]
        ax.axvline(best_bandwidth, color=ORANGE, ls="--", label=f"best: {best_bandwidth:g}")
        ax.set(xscale="log", xlabel="bandwidth", ylabel="held-out score, less the best")
        use_plain_log_ticks(ax.xaxis)
        legend_below(ax)
