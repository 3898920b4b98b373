"""What a fitted gene test can be asked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._base import TableEstimator
from .._compat.migrations import SavedState
from .._design.contrasts import read_contrast
from .._messages import warn
from .._types import ContrastLike
from .._vocabulary import said
from . import saving
from .arguments import check_contrast
from .changes import Changes
from .checks import Check
from .likelihoods import changes_of
from .missing import Missing
from .model import GeneModel
from .pairs import asks_for_pairs, expanded, stacked
from .posterior import posterior_columns
from .results import log_fold_limit, passing, rank_genes, result_columns, results_frame


class GeneQueries(TableEstimator):
    """The methods of `DifferentialExpression` other than `fit`."""

    fold_change: float
    level: float
    missing: Missing
    contrast_: Any
    results_: pd.DataFrame
    _model: GeneModel
    _changes: Changes | None = None  # Of the fitted contrast. They are not saved.
    _checks: tuple[tuple[str, float, bool, str], ...] = ()

    @property
    def checks_(self) -> pd.DataFrame:
        """A row for each check of the answer; none for a model that was saved without them."""
        check_is_fitted(self)
        frame = pd.DataFrame(self._checks, columns=["check", "figure", "passed", "message"])
        return frame.astype({"figure": float, "passed": bool}).set_index("check")

    def results_for(self, contrast: ContrastLike, *others: ContrastLike) -> pd.DataFrame:
        """The results for other contrasts, on the variances that are already fitted.

        Parameters
        ----------
        contrast, *others : pair, dict, name or list
            As for the constructor. A column must be among the fitted covariates.

        Returns
        -------
        DataFrame
            Like `results_`, which stays as it is. For "pairs", or several contrasts, it is
            indexed by `contrast` and `gene`, and each contrast has q-values of its own.
        """
        return self._for_each(
            [contrast, *others], partial(self._test, fold_change=self.fold_change)
        )

    def posterior(
        self, fold_change: float = 1.1, *, contrast: ContrastLike | None = None
    ) -> pd.DataFrame:
        """Shrunken fold changes, under a prior on their sizes that is learned from all genes.

        Use it to rank genes and to quote effects. Let `q_value` decide the list: the prior takes
        any hidden structure among the arrays for real changes.

        Parameters
        ----------
        fold_change : float, default=1.1
            The least change that matters, on the plain scale.
        contrast : pair, dict or name, optional
            By default the fitted one.

        Returns
        -------
        DataFrame
            With the rows of `results_`. `shrunk_log_fold_change` is the posterior mean, and
            `probability` that of a change beyond `fold_change` in its direction. `shrunk_ci_low`
            and `shrunk_ci_high` hold the posterior's central share `level`.
        """
        threshold = log_fold_limit(fold_change)

        def shrink(changes: Changes, genes: pd.Index) -> pd.DataFrame:
            columns = posterior_columns(changes, len(genes), self.level, threshold)
            return results_frame(genes, columns, changes.contrast.label)

        return self._for_each([contrast], shrink)

    def select(
        self,
        fdr: float | None = None,
        *,
        p_value: float | None = None,
        fold_change: float = 1.0,
        contrast: ContrastLike | None = None,
    ) -> pd.DataFrame:
        """The rows of `results_` that pass every given limit, most significant first.

        Parameters
        ----------
        fdr : float, optional
            The greatest `q_value`; 0.05 if `p_value` is not given either.
        p_value : float, optional
            The greatest `p_value`.
        fold_change : float, default=1
            The least estimated fold change, up or down, on the plain scale: 2 is a log2 change
            of 1. The FDR is not about this limit; the constructor's `fold_change` makes it so.
        contrast : pair, dict, name or list, optional
            By default the fitted one. For "pairs", one contrast's genes follow another's.

        Returns
        -------
        DataFrame
        """
        check_is_fitted(self)
        results = self.results_ if contrast is None else self.results_for(contrast)
        return rank_genes(results[passing(results, fdr, p_value, fold_change)])

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "results_")

    def _to_plain(self, attributes: SavedState) -> SavedState:
        return saving.to_plain(attributes)

    def _from_plain(self, attributes: SavedState) -> SavedState:
        return saving.from_plain(attributes)

    def _keep_checks(self, checks: dict[str, Check]) -> None:
        self._checks = tuple(
            (name, float(figure), bool(passed), said(message))
            for name, (figure, passed, message) in checks.items()
        )
        for check in checks.values():
            if not check.passed:
                warn(check.message)

    def _for_each(
        self,
        contrasts: Sequence[ContrastLike | None],
        answer: Callable[[Changes, pd.Index], pd.DataFrame],
    ) -> pd.DataFrame:
        """None stands for the fitted contrast."""
        check_is_fitted(self)
        if not hasattr(self, "_model"):
            raise ValueError("This model was saved with its results alone. Fit it again.")
        genes, design = self.results_.index.unique("gene"), self._model.design
        if len(contrasts) == 1 and contrasts[0] is None and self._changes is not None:
            return answer(self._changes, genes)
        wanted = [self.contrast_ if each is None else each for each in contrasts]
        frames = [
            answer(changes_of(self._model, read_contrast(each, design)), genes)
            for each in expanded(wanted, design)
        ]
        is_one = len(wanted) == 1 and not asks_for_pairs(wanted[0], design)
        return frames[0] if is_one else stacked(frames)

    def _test(self, changes: Changes, genes: Any, fold_change: float) -> pd.DataFrame:
        check_contrast(changes.contrast, fold_change)
        threshold = log_fold_limit(fold_change)
        columns = result_columns(changes, len(genes), self.level, threshold)
        if self.missing == "ignore" and changes.model.counts is None:
            del columns["bound"]
        return results_frame(genes, columns, changes.contrast.label)
