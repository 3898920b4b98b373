"""Gene selection."""

from __future__ import annotations

from typing import ClassVar

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._choices import MISSING, TESTS, WEIGHTS
from .._data.columns import vocabulary_for
from .._data.table import Table
from .._data.table.probes import with_probes_settled
from .._design.contrasts import ANY, read_contrast
from .._parameters import check_choice, check_fraction
from .._saving import public
from .._types import ColumnNames, ContrastLike, TableLike, TestName
from .._variance.base import takes_spots
from .._vocabulary import speaking
from .arguments import check_contrast, settle_terms, subject_codes, with_variance_covariates
from .checks import Answer, run_checks
from .likelihoods import changes_of, fit_test
from .missing import MISSING_VALUES, Missing
from .pairs import PAIRS, all_pairs, asks_for_pairs
from .queries import GeneQueries
from .units import Units
from .variances import VARIANCE_MODELS
from .weights import Weights


@public
class DifferentialExpression(GeneQueries):
    """Test every gene for a difference between samples, or for the effect of a covariate.

    A gene's spots on one array are averaged first, so that only arrays count as replicates.
    Rows that are different probes are summarised as by `ProbeSummarizer`, with their number for a
    variance covariate.
    The design is read from `condition` and `reference`: one comparison, dye swaps, a common
    reference, loops, or one-colour groups. An `Experiment` of counts is tested by their own
    likelihood, with the dispersion for its curve, and size factors for offsets.

    Parameters
    ----------
    contrast : pair, dict, name or list, optional
        ``(a, b)`` tests a minus b, and may be left out if there are only two samples. A dict
        gives samples weights that sum to zero. A numeric column's name tests its slope. An
        F-test takes a list of these, a factor's name, or "any" for any difference among the
        samples (other than a common reference). "pairs" tests every two of those, and `results_`
        is then indexed by `contrast` and `gene`.
    covariates : list of column names, optional
        Columns with one value for each array, such as batch or age. Numbers enter as slopes,
        and anything else as factors. Unused columns that matter are named in a warning.
    subject : column name, optional
        Marks arrays that are correlated: pairs, technical replicates, or a mixture.
    dye_effect : bool, default=False
        Fit each gene's dye bias. It needs dye swaps.
    weights : {"auto", "equal", "condition", "array"}, default="auto"
        A factor on the variance of each condition or array, shared by all genes. "auto" gives
        the moderated test the conditions' factors where they clearly differ.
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
        It is cloned and fitted. For "moderated" the default is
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
        A row for each check of the answer, with its `figure`, whether it `passed`, and a
        `message`. One that fails also gives a `DataWarning`, which names the cure.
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
        A typical gene's correlation between arrays of one subject.
    detection_ : object or None
        If missing values were read as informative: ``detection_.chance(levels)`` is the chance of
        seeing a value on each array, and ``detection_.weight`` what a missing one was worth.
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
        check_choice("test", self.test, TESTS)
        check_choice("weights", self.weights, WEIGHTS)
        check_choice("missing", self.missing, MISSING)
        check_fraction("level", self.level)
        with speaking(vocabulary_for(X)):
            self._fit_table(self._encode(X, y, sample_weight, "optional"))
        return self

    def _fit_table(self, table: Table) -> None:
        missing = MISSING_VALUES[self.missing]
        missing.check(table)
        if not takes_spots(self.estimator):
            table = with_probes_settled(table)
        table = with_variance_covariates(table, self.variance_covariates, self.estimator)
        unsettled, columns = table, table.array_columns
        subject = subject_codes(table, self.subject)
        table = settle_terms(table, self.covariates, self.contrast, self.dye_effect, self.subject)
        pairs = all_pairs(table.design) if asks_for_pairs(self.contrast, table.design) else []
        # The checks look at several pairs at once, by their F-test.
        wanted = ANY if len(pairs) > 1 else next(iter(pairs), self.contrast)
        contrast, fold_change = (
            read_contrast(wanted, table.design),
            1 if pairs else self.fold_change,
        )
        check_contrast(contrast, fold_change, unsettled)

        test = VARIANCE_MODELS[self.test](table, self.estimator)
        arrays, labels = Units.arrays(table, subject, self.subject), table.arrays.tolist()
        fitted = fit_test(table, arrays, contrast, test, self.weights, missing)
        if table.reads is not None:
            self.size_factors_ = dict(zip(labels, table.reads.sizes.tolist(), strict=True))
        self._model = model = fitted.model
        self._count_rows(table)
        self.gene_names_ = unsettled.gene_names()
        self.contrast_, self.estimator_ = contrast.label, fitted.variances.curve
        self.prior_df_, self.detection_ = fitted.variances.prior_df, model.detection
        self.weights_, self.variance_factors_ = "equal", dict.fromkeys(labels, 1.0)
        if fitted.factors is not None:
            self.weights_ = self.weights.replace("auto", "condition")
            factors = fitted.factors[fitted.units.of_array].tolist()
            self.variance_factors_ = dict(zip(labels, factors, strict=True))
        self.subject_correlation_ = model.linear.ratio / (1 + model.linear.ratio)
        self._changes = changes_of(model, contrast)
        self.results_ = self._test(self._changes, table.genes, fold_change)
        if columns is not None:
            answer = Answer(
                table,
                columns,
                arrays,
                fitted,
                contrast,
                self.results_,
                self.weights,
                self.missing == "informative",
            )
            self._keep_checks(run_checks(answer))
        if pairs:
            self.contrast_, self._changes = PAIRS, None
            self.results_ = self.results_for(PAIRS)
