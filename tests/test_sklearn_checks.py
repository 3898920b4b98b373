"""scikit-learn's own estimator checks, fed through an adapter from matrices to long tables."""

import numpy as np
import pytest
from scipy.sparse import issparse
from sklearn.linear_model import Ridge
from sklearn.utils import check_array
from sklearn.utils.estimator_checks import estimator_checks_generator

import skgenevar

N_SPOTS = 12

# The checks that cannot apply, and why.
NOT_APPLICABLE = {
    "check_array_api_input": "tables hold labels, which the array API has no type for",
    "check_n_features_in": "it counts the matrix's columns, where the estimator sees the table's",
    "check_n_features_in_after_fitting": "likewise, and predict also takes bare intensities",
    "check_transformer_general": "transform also takes bare intensities and other columns",
    "check_regressors_train": "y has a value for each spot, not each matrix row, and is no target",
    "check_supervised_y_2d": "the matrix's y does not reach the table",
    "check_supervised_y_no_nan": "a missing log-ratio is valid, and is counted",
    "check_fit1d": "the adapter makes a valid table of a vector",
    "check_fit2d_predict1d": "a vector of intensities is valid input to predict",
    "check_fit2d_1sample": "a sample is a spot, and one row becomes twelve",
}


def as_table(X):
    """One gene for each row of X, whose spots depend on that row alone."""
    if issparse(X):
        return X
    level = check_array(X, ensure_all_finite="allow-nan", ensure_2d=False, dtype=float)
    level = np.nan_to_num(level.reshape(len(level), -1)).mean(axis=1)
    gene, spot = np.indices((len(level), N_SPOTS)).reshape(2, -1)
    y = np.sin(1000 * level[gene] + spot**2) + 0.5 * np.cos(77 * level[gene] * (spot // 3))
    return np.column_stack([gene, spot % 3, 10 + np.tanh(level[gene]) + spot / 20, y, spot // 3])


class Fits:
    def fit(self, X, y=None):
        return super().fit(as_table(X))


class Predicts(Fits):
    def predict(self, X):
        return super().predict(as_table(X))[::N_SPOTS]

    def score(self, X, y=None):
        return super().score(as_table(X))


class Transforms(Fits):
    def transform(self, X):
        return self._first_spots(super().transform(as_table(X)))

    def fit_transform(self, X, y=None):
        return self._first_spots(super().fit_transform(as_table(X)))

    def _first_spots(self, frame):
        return frame.drop(columns="gene").to_numpy()[::N_SPOTS]


class Genewise(Predicts, skgenevar.GenewiseVarianceRegressor): ...


class Correlated(Predicts, skgenevar.CorrelatedGenewiseVariance): ...


class Reml(Predicts, skgenevar.REMLGenewiseVariance): ...


class Naive(Predicts, skgenevar.NaiveVarianceRegressor): ...


class Simex(Predicts, skgenevar.SIMEXVarianceRegressor): ...


class Regressor(Predicts, skgenevar.ZStatisticRegressor): ...


class Differential(Fits, skgenevar.DifferentialExpression): ...


class ZStatistic(Transforms, skgenevar.ZStatisticTransformer): ...


class GeneZ(Transforms, skgenevar.GeneZScoreTransformer): ...


class Between(Transforms, skgenevar.BetweenArrayNormalizer): ...


class Loess(Transforms, skgenevar.LoessNormalizer): ...


def applicable_checks():
    curves = Genewise, Correlated, Reml, Naive, Simex
    models = [kind() for kind in (*curves, Differential, ZStatistic, GeneZ, Between, Loess)]
    for model in *models, Regressor(Ridge()):
        for estimator, check in estimator_checks_generator(model):
            name = getattr(check, "func", check).__name__
            if name not in NOT_APPLICABLE:
                yield pytest.param(estimator, check, id=f"{type(model).__name__}-{name}")


@pytest.mark.filterwarnings("ignore::skgenevar.DataWarning", "ignore:The kernel iteration")
@pytest.mark.parametrize(("estimator", "check"), list(applicable_checks()))
def test_estimator_check(estimator, check):
    check(estimator)
