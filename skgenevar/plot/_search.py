"""The picture of a search over bandwidths."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.utils.validation import check_is_fitted

from .._core.types import Floats
from .._variance.model_selection import bandwidth_parameters
from ._display import BLUE, ORANGE, Display, legend_below, plain_log_axis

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
        names = bandwidth_parameters(results["params"][0])
        if len(names) != 1 or "mean_test_score" not in results:
            raise ValueError(
                "Pass a fitted search over one bandwidth, such as bandwidth_search makes."
            )
        best = {}
        for row in np.argsort(np.nan_to_num(results["mean_test_score"], nan=-np.inf)):
            bandwidth = results["params"][row].get(names[0], "auto")
            if bandwidth != "auto":
                best[bandwidth] = [
                    results[f"split{k}_test_score"][row] for k in range(search.n_splits_)
                ]
        return cls(np.array(sorted(best)), np.array([best[h] for h in sorted(best)])).plot(
            ax, title=title
        )

    def _draw(self, ax: Axes) -> None:
        best = np.nanargmax(self.scores.mean(axis=1))
        # Folds differ far more than bandwidths do, so each is shown against its own best.
        loss = self.scores - self.scores[best]
        error = loss.std(axis=1, ddof=1) / np.sqrt(loss.shape[1]) if loss.shape[1] > 1 else None
        ax.errorbar(
            self.bandwidths,
            loss.mean(axis=1),
            error,
            fmt="o-",
            ms=4,
            color=BLUE,
            label="mean over folds ± s.e.",
        )
        ax.axvline(
            self.bandwidths[best], color=ORANGE, ls="--", label=f"best: {self.bandwidths[best]:g}"
        )
        ax.set(xscale="log", xlabel="bandwidth", ylabel="held-out score, less the best")
        plain_log_axis(ax.xaxis)
        legend_below(ax)
