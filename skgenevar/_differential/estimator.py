"""`DifferentialExpression`, the gene test as a scikit-learn estimator."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._base import TableEstimator
from .._choices import MISSING, TESTS, WEIGHTS
from .._compat.migrations import SavedState
from .._core.types import Floats, Labels
from .._data.inputs import vocabulary_for
from .._data.table import Table
from .._data.table.probes import with_probes_settled
from .._design.contrasts import ANY, Contrast, read_contrast, warn_if_default_is_reversed
from .._messages import quietly, warn
from .._parameters import check_boolean, check_fraction, check_parameters, one_of
from .._saving import public
from .._types import ColumnNames, ContrastLike, TableLike, TestName
from .._variance.base import VarianceEstimator
from .._variance.tables import with_replicates_of
from .._variance.unwrap import frozen_curve
from .._vocabulary import speaking
from . import saving
from .arguments import (
    check_threshold,
    require_groups,
    subject_codes,
    with_covariates,
    with_variance_covariates,
)
from .checks import Answer, Check, run_checks
from .contrast_tests import ContrastTest
from .driver import GeneFit, fit_gene_model
from .families import Missing, choose_family
from .model import GeneModel
from .pairs import PAIRS, all_pairs, asks_for_pairs, expand_pairs, stack_results
from .plexes import with_declared_plexes
from .posterior import posterior_columns
from .results import log_fold_limit, passes_limits, rank_genes, result_columns, results_frame
from .units import Units
from .variance_factors import Weights
from .variance_models import VARIANCE_MODELS


@public
class DifferentialExpression(TableEstimator):
    """Test every gene for a difference between conditions, or for the effect of a covariate.

    The design is read from the columns `condition` and `reference`. It may be one comparison, dye
    swaps, a common reference, loops, or one-colour groups.

    A gene's spots on one array are averaged first, so that only arrays count as replicates. Rows
    that are different probes of a gene are summarised as by `ProbeSummarizer`, and their number
    becomes a variance covariate. An `Experiment` of counts is tested by negative binomial
    quasi-likelihood, with size factors as offsets; its variance curve is the dispersion.

    `analyze` fits this estimator with the choices that the command would make.

    Parameters
    ----------
    contrast : pair, dict, name or list, optional
        ``(a, b)`` tests a minus b, and may be left out if there are only two conditions. A dict
        gives conditions weights that sum to zero. A numeric column's name tests its slope. An
        F-test takes a list of these, a factor's name, or "any" for any difference among the
        conditions (other than a common reference). "pairs" tests every two of those, and
        `results_` is then indexed by `contrast` and `gene`.
    covariates : list of column names, optional
        Columns with one value for each array, such as batch or age. Numbers enter as slopes,
        and anything else as factors. Unused columns that matter are named in a warning.
    subject : column name, optional
        Marks arrays that are correlated: pairs, technical replicates, or a mixture.
    dye_effect : bool, default=False
        Fit each gene's dye bias. It needs dye swaps.
    weights : {"auto", "equal", "condition", "array"}, default="auto"
        A factor on the variance of each condition or array, shared by all genes. "auto" gives
        the moderated test the conditions' factors, shrunk by what chance explains.
    variance_covariates : list of column names, optional
        Numbers that the variance follows besides the intensity, such as `n_peptides`.
    missing : {"ignore", "informative"}, default="ignore"
        "informative", for one-colour data, reads a missing value or an absent row as a hint of a
        low level, as far as the data show that it is one. Nothing is imputed.
    fold_change : float, default=1
        Test for a change of more than this, up or down, on the plain scale.
    test : {"moderated", "z", "t"}, default="moderated"
        "moderated" shrinks each gene's variance towards the curve: the weighted estimate over
        its standard error, scaled by √((d₀ + q)/(d₀ + d)), is t on d₀ + d degrees of freedom.
        "z" is the paper's test, which trusts the curve fully and calls too many genes on real
        data; under an estimator with a finite `prior_df_` it is t on d₀ degrees of freedom.
        "t" uses each gene's own variance alone.
    estimator : variance estimator, optional
        It is cloned and fitted, unless it is a `FrozenEstimator`. For "moderated" the default is
        ``REMLGenewiseVariance(prior_df="auto", smoothing="bic")``. A curve for spots only
        weighs the arrays: its level at each intensity, and d₀, are then fitted to the scatter
        between arrays. For "z" the default is `GenewiseVarianceRegressor` across arrays.
        "t" uses none.
    level : float, default=0.95
        The confidence level of `ci_low` and `ci_high`.

    Attributes
    ----------
    results_ : DataFrame
        One row for every gene, in order of first appearance: `log_fold_change`,
        `mean_intensity`, `std_error`, `ci_low`, `ci_high`, `statistic`, `df`, `p_value`,
        `q_value` (Benjamini–Hochberg over the tested genes), `n_arrays`, and `reason`, which
        is missing unless the gene could not be tested. In an F-test `statistic` is F, and
        `log_fold_change` the largest of the contrasts, with no standard error. With
        informative missing values or counts, `bound` is "lower bound" or "upper bound" where a
        group has no value or no read, so that `log_fold_change` is only that.
    checks_ : DataFrame
        A row for each check of the answer, with its `figure`, whether it `passed`, a `message`,
        and a `status` of "passed", "failed" or "not checked". `passed` is False only for a check
        that failed, which also gives a `DataWarning` that names the cure.
    gene_names_ : ndarray or None
        The table's `name` for each gene of `results_`, if it has that column.
    contrast_ : pair, dict, name or list
        Of a pair, fold changes are the first minus the second.
    estimator_ : fitted variance estimator; None for "t", or without intensities
    prior_df_ : float
        d₀, within subjects if there are any: that of the curve for "z", and 0 for "t".
    weights_ : {"equal", "condition", "array"}
    variance_factors_ : dict
        Each array's factor; for counts, on its dispersion.
    size_factors_ : dict
        For counts: each array's, with a geometric mean of 1.
    subject_correlation_ : float
        A typical gene's correlation between arrays of one subject. It is 0 if each subject's
        counts were summed into one library.
    detection_ : object or None
        If missing values were read as informative: ``detection_.chance(level)`` is the probability
        of observing that log2 value on each array, and ``detection_.weight`` is the weight of a
        missing value in the likelihood.
    n_missing_, n_controls_ : int
        Rows left out for a missing value, and for having no gene.

    Examples
    --------
    >>> from skgenevar import DifferentialExpression
    >>> from skgenevar.datasets import make_microarray
    >>> table, truth = make_microarray(rho=0.4, prior_df=6, random_state=0)
    >>> found = DifferentialExpression().fit(table).select(fdr=0.05)
    >>> len(found) > 40, bool((truth.effects[found.index] != 0).mean() > 0.85)
    (True, True)
    """

    __metadata_request__fit: ClassVar = {"sample_weight": True}

    _constraints: ClassVar = {
        "test": one_of(TESTS),
        "weights": one_of(WEIGHTS),
        "missing": one_of(MISSING),
        "level": check_fraction,
        "dye_effect": check_boolean,
    }

    _model: GeneModel
    _checks: tuple[Check, ...] = ()
    _fitted_test: ContrastTest | None = None  # Of the fitted contrast. This is not saved.

    def __init__(
        self,
        contrast: ContrastLike | None = None,
        *,
        covariates: ColumnNames | None = None,
        subject: str | None = None,
        dye_effect: bool = False,
        weights: Weights = "auto",
        variance_covariates: ColumnNames | None = None,
        missing: Missing = "ignore",
        fold_change: float = 1.0,
        test: TestName = "moderated",
        estimator: BaseEstimator | None = None,
        level: float = 0.95,
    ) -> None:
        self.contrast = contrast
        self.covariates = covariates
        self.subject = subject
        self.dye_effect = dye_effect
        self.weights = weights
        self.variance_covariates = variance_covariates
        self.missing = missing
        self.fold_change = fold_change
        self.test = test
        self.estimator = estimator
        self.level = level

    def fit(
        self, X: TableLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> DifferentialExpression:
        """Test every gene of an `Experiment`, or of a long table with the log-ratios in it or in y.

        `sample_weight` gives each spot a precision, which divides its variance. A spot of weight
        0 is left out, and does not count as an informative missing value.
        """
        check_parameters(self, self._constraints)
        with speaking(vocabulary_for(X)):
            self._fit_table(self._encode(X, y, sample_weight, "optional"))
        return self

    @property
    def checks_(self) -> pd.DataFrame:
        """A row for each check of the answer; none for a model that was saved without them."""
        check_is_fitted(self)
        rows = [
            (check.name, check.figure, not check.failed, check.message, check.status)
            for check in self._checks
        ]
        frame = pd.DataFrame(rows, columns=["check", "figure", "passed", "message", "status"])
        return frame.astype({"figure": float, "passed": bool}).set_index("check")

    def results_for(self, contrast: ContrastLike, *others: ContrastLike) -> pd.DataFrame:
        """Test other contrasts, on the variances that are already fitted.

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
        return self._tabulate_each([contrast, *others], self._results_of)

    def posterior(
        self, fold_change: float = 1.1, *, contrast: ContrastLike | None = None
    ) -> pd.DataFrame:
        """Return shrunken fold changes, under a prior that is estimated from all genes.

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
            and `shrunk_ci_high` bound the central posterior interval of probability `level`.
        """
        threshold = log_fold_limit(fold_change)

        def posterior_of(test: ContrastTest, genes: pd.Index) -> pd.DataFrame:
            columns = posterior_columns(test, len(genes), self.level, threshold)
            return results_frame(genes, columns, test.contrast.label)

        return self._tabulate_each([contrast], posterior_of)

    def select(
        self,
        fdr: float | None = None,
        *,
        p_value: float | None = None,
        fold_change: float = 1.0,
        contrast: ContrastLike | None = None,
    ) -> pd.DataFrame:
        """Return the rows of `results_` that pass every given limit, most significant first.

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
        return rank_genes(results[passes_limits(results, fdr, p_value, fold_change)])

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "results_")

    def _fit_table(self, table: Table) -> None:
        """Read the arguments against the table, fit the model, test it, and check the answer."""
        family_class = choose_family(table.kind, self.missing)
        with quietly():  # Any warning comes when the curve is used.
            estimator = frozen_curve(self.estimator) or self.estimator
        takes_spots = isinstance(estimator, VarianceEstimator) and estimator.takes_spots()
        if not takes_spots:
            table = with_probes_settled(table)
        table = with_variance_covariates(table, self.variance_covariates, estimator)
        if estimator is not self.estimator:
            table = with_replicates_of(estimator, table)

        if family_class.models_missing_values:
            table = with_declared_plexes(table)

        # Once the covariates are in the design, the table no longer has its other columns.
        with_all_columns = table
        subject = subject_codes(table, self.subject)
        table = with_covariates(
            table, self.covariates, self.contrast, self.dye_effect, self.subject
        )
        tests_all_pairs = asks_for_pairs(self.contrast, table.design)
        contrast = self._contrast_to_fit(table, tests_all_pairs)
        fold_change = 1.0 if tests_all_pairs else self.fold_change
        check_threshold(contrast, fold_change)
        require_groups(contrast, with_all_columns)

        arrays = Units.of_arrays(table, subject, self.subject)
        variance_model = VARIANCE_MODELS[self.test](table, self.estimator)
        fit = fit_gene_model(family_class(table, arrays, variance_model), contrast, self.weights)
        if self.contrast is None:
            warn_if_default_is_reversed(table.design)
        self._store_fit(fit, table)
        self.gene_names_ = with_all_columns.gene_names()

        self.contrast_ = contrast.label
        self._fitted_test = fit.model.test(contrast)
        self.results_ = self._results_of(self._fitted_test, table.genes, fold_change)

        if with_all_columns.array_columns is not None:
            self._check(
                Answer(fit, with_all_columns.array_columns, contrast, self.results_, self.weights)
            )
        if tests_all_pairs:
            self.contrast_ = PAIRS
            self._fitted_test = None
            self.results_ = self.results_for(PAIRS)

    def _contrast_to_fit(self, table: Table, tests_all_pairs: bool) -> Contrast:
        """Return the one contrast that the fit and the checks see; for many pairs, their F-test."""
        if not tests_all_pairs:
            return read_contrast(self.contrast, table.design)
        pairs = all_pairs(table.design)
        return read_contrast(pairs[0] if len(pairs) == 1 else ANY, table.design)

    def _store_fit(self, fit: GeneFit, table: Table) -> None:
        """Set the fitted attributes that do not depend on the contrast."""
        self._model = fit.model
        self._count_rows(table)
        self.estimator_ = fit.curve
        self.prior_df_ = fit.prior_df

        subject_ratio = fit.model.linear_model.subject_ratio
        self.subject_correlation_ = subject_ratio / (1 + subject_ratio)

        if fit.variance_factors is None:
            self.weights_ = "equal"
            factors: Floats = np.ones(len(table.arrays))
        else:
            self.weights_ = "condition" if self.weights == "auto" else self.weights
            factors = fit.variance_factors[fit.units.unit_of_array]
        self.variance_factors_ = dict(zip(table.arrays.tolist(), factors.tolist(), strict=True))

        for name, value in fit.family.fitted_attributes().items():
            setattr(self, name, value)

    def _check(self, answer: Answer) -> None:
        """Run the checks of the answer, and warn of each that fails."""
        self._checks = run_checks(answer)
        for check in self._checks:
            if check.failed:
                warn(check.message)

    def _results_of(
        self, test: ContrastTest, genes: Labels | pd.Index, fold_change: float | None = None
    ) -> pd.DataFrame:
        """Return the results of one test, by default against the estimator's own threshold."""
        if fold_change is None:
            fold_change = self.fold_change
        check_threshold(test.contrast, fold_change)
        columns = result_columns(test, len(genes), self.level, log_fold_limit(fold_change))
        return results_frame(genes, columns, test.contrast.label)

    def _tabulate_each(
        self,
        contrasts: Sequence[ContrastLike | None],
        tabulate: Callable[[ContrastTest, pd.Index], pd.DataFrame],
    ) -> pd.DataFrame:
        """Return a frame for one contrast, or a stack for several. None is the fitted contrast."""
        check_is_fitted(self)
        if not hasattr(self, "_model"):
            raise ValueError("This model was saved with its results alone. Fit it again.")
        genes = self.results_.index.unique("gene")
        if len(contrasts) == 1 and contrasts[0] is None and self._fitted_test is not None:
            return tabulate(self._fitted_test, genes)

        design = self._model.design
        contrasts = [self.contrast_ if contrast is None else contrast for contrast in contrasts]
        frames = []
        for contrast in expand_pairs(contrasts, design):
            frames.append(tabulate(self._model.test(read_contrast(contrast, design)), genes))
        if len(contrasts) == 1 and not asks_for_pairs(contrasts[0], design):
            return frames[0]
        return stack_results(frames)

    def _to_plain(self, attributes: SavedState) -> SavedState:
        return saving.to_plain(attributes)

    def _from_plain(self, attributes: SavedState) -> SavedState:
        return saving.from_plain(attributes)
