"""A matrix of correlations among replicates, and the paper's layout of genes × replicates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import null_space
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skgenevar as sg
from skgenevar import CorrelatedGenewiseVariance, GenewiseVarianceRegressor, REMLGenewiseVariance
from skgenevar.datasets import Truth

from ..helpers import GRID, INTERIOR, assert_size, local_linear

R = 0.8 ** np.abs(np.subtract.outer([0, 1, 2, 6], [0, 1, 2, 6]))


def matrices(n_genes, missing=0.0, n_arrays=None):
    random = np.random.default_rng(0)
    x = random.uniform(6, 16, (n_genes, n_arrays or 1, 4))
    y = np.sqrt(Truth.variance(x)) * (random.normal(size=x.shape) @ np.linalg.cholesky(R).T)
    y[random.random(y.shape) < missing] = np.nan
    return (x[:, 0], y[:, 0]) if n_arrays is None else (x.transpose(0, 2, 1), y.transpose(0, 2, 1))


def long(x, y, labels=(0, 1, 2, 3)):
    gene, replicate, *array = np.indices(y.shape).reshape(y.ndim, -1)
    columns = {
        "gene": gene,
        "replicate": np.array(labels)[replicate],
        "array": array[0] if array else 0,
    }
    return pd.DataFrame(columns | {"intensity": x.ravel(), "log_ratio": y.ravel()})


@pytest.mark.parametrize(
    "model",
    [
        CorrelatedGenewiseVariance(rho=R),
        CorrelatedGenewiseVariance(rho=R.tolist(), bandwidth=1.5, per_array=True),
        CorrelatedGenewiseVariance(rho=R, prior_df="auto"),
        REMLGenewiseVariance(rho=R),
    ],
    ids=["auto", "fixed", "typical", "REML"],
)
def test_one_array_with_missing_replicates_gives_the_true_curve(model):
    model.fit(*matrices(8000, missing=0.2))
    assert_allclose(model.predict(INTERIOR), Truth.variance(INTERIOR), rtol=0.1)
    assert model.rho_ == pytest.approx(R[np.triu_indices(4, 1)].mean())


def test_the_fit_and_its_score_solve_the_literal_equations():
    x, y = matrices(1000, missing=0.2)
    model = CorrelatedGenewiseVariance(rho=R, bandwidth=2).fit(x, y)
    places, responses, total, df = [], [], 0, 0
    for own_x, own_y, variance in zip(x, y, model.predict(x), strict=True):
        if (n := (seen := ~np.isnan(own_y)).sum()) > 1:
            covariance = (np.sqrt(np.outer(variance, variance)) * R)[np.ix_(seen, seen)]
            centring, basis = np.eye(n) - 1 / n, null_space(np.ones((1, n)))
            squares = (centring @ own_y[seen]) ** 2
            responses += list(variance[seen] * squares / np.diag(centring @ covariance @ centring))
            places += list(own_x[seen])
            total += stats.multivariate_normal.logpdf(
                own_y[seen] @ basis, cov=basis.T @ covariance @ basis
            )
            df += n - 1
    assert_allclose(model.predict(GRID), local_linear(places, responses, GRID, 2), rtol=0.005)
    assert model.score(x, y) == pytest.approx(total / df)


def test_equal_correlations_are_one_rho(table):
    one, known = (
        CorrelatedGenewiseVariance(rho=rho).fit(table) for rho in (0.4, 0.4 + 0.6 * np.eye(3))
    )
    assert_allclose(known.predict(GRID), one.predict(GRID))
    assert sg.full_score(known, table) == pytest.approx(sg.full_score(one, table))


def test_the_matrix_follows_the_labels_and_not_the_rows():
    x, y = matrices(300)
    model, labels = CorrelatedGenewiseVariance(rho=R), ["r1", "r2", "r10", "r11"]
    expected, score = (
        model.fit(x, y).predict(GRID),
        model.score(x, np.where([0, 1, 1, 1], y, np.nan)),
    )
    table = long(x, y, labels).sample(frac=1, random_state=0)
    frame = pd.DataFrame(R, labels, labels).iloc[::-1, [2, 0, 3, 1]]
    for rho in R, frame:
        assert_allclose(model.set_params(rho=rho).fit(table).predict(GRID), expected)
        assert model.score(table[table["replicate"] != "r1"]) == pytest.approx(score)
    assert model.fit(table[table["replicate"] != "r2"]).n_genes_ == 300
    with pytest.raises(ValueError, match="between the replicates"):
        model.score(long(x, y))


def test_the_z_test_and_validation_follow_the_matrix():
    table, model = (
        long(*matrices(12_000, missing=0.2, n_arrays=2)),
        CorrelatedGenewiseVariance(rho=R),
    )
    assert_size(
        sg.DifferentialExpression(test="z", estimator=model).fit(table).results_["p_value"], 0.25
    )
    assert_allclose(sg.validation_test(table[:8000], estimator=model)["t4_ratio"], 1, atol=0.08)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"rho": R[:3, :3]}, "3 × 3 matrix, but the table has 4 replicates"),
        ({"rho": R[:3]}, "square matrix"),
        ({"rho": [0.2, 0.4]}, "square matrix"),
        ({"rho": 2 * R}, "1 on its diagonal"),
        ({"rho": np.triu(R)}, "not symmetric"),
        ({"rho": 1.5 * np.eye(4) - 0.5}, "not positive definite"),
        ({"rho": np.ones((4, 4))}, "not positive definite"),
        ({"rho": np.where(R < 0.3, np.nan, R)}, "missing"),
        ({"rho": pd.DataFrame(R, list("abcd"), list("abcd"))}, "Label both by them"),
        ({"rho": R, "correction": "marginal"}, "cannot go with a matrix"),
        ({"rho": R, "correlation": "intensity"}, "given as a matrix"),
    ],
)
def test_a_bad_matrix_is_refused(params, message):
    with pytest.raises(ValueError, match=message):
        CorrelatedGenewiseVariance(**params).fit(*matrices(50))


def test_a_matrix_needs_labelled_spots():
    x, y = matrices(50)
    with pytest.raises(ValueError, match="'replicate' column"):
        CorrelatedGenewiseVariance(rho=R).fit(long(x, y).drop(columns="replicate"))
    with pytest.raises(ValueError, match=r"fit\(X, Y\)"):
        CorrelatedGenewiseVariance(rho=R).fit(sg.io.from_wide(y, x))


@pytest.mark.parametrize("n_arrays", [None, 3])
def test_matrices_give_what_their_long_table_gives(n_arrays):
    x, y = matrices(200, missing=0.1, n_arrays=n_arrays)
    model = CorrelatedGenewiseVariance() if n_arrays else GenewiseVarianceRegressor()
    weight = np.random.default_rng(0).uniform(1, 2, y.shape)
    table = long(x, y)
    expected = model.fit(table, sample_weight=weight.ravel()).predict(table).reshape(x.shape)
    score = model.score(table)
    forms = [np.asarray, np.ndarray.tolist] + [pd.DataFrame] * (n_arrays is None)
    for form in forms:
        assert_allclose(
            model.fit(form(x), form(y), sample_weight=form(weight)).predict(form(x)), expected
        )
        assert model.score(form(x), form(y)) == pytest.approx(score)
    assert (model.n_features_in_, model.predict([8, 9]).shape) == (4, (2,))


@pytest.mark.parametrize("cv", [2, sg.GeneKFold(2)], ids=["default", "GeneKFold"])
@pytest.mark.parametrize("n_arrays", [None, 2])
def test_a_search_splits_matrices_by_gene(cv, n_arrays):
    x, y = matrices(400, n_arrays=n_arrays)
    steps = make_pipeline(sg.LoessNormalizer(), CorrelatedGenewiseVariance(rho=R))
    grid = {"correlatedgenewisevariance__rho": [R, np.eye(4)]}
    search = GridSearchCV(steps, grid, cv=cv, error_score="raise").fit(x, y + 0.3 * x)
    assert search.best_index_ == 0
    assert np.mean(search.predict(INTERIOR) / Truth.variance(INTERIOR)) == pytest.approx(
        1, abs=0.15
    )


def test_frames_are_matched_by_their_columns_labels():
    x, y = (pd.DataFrame(each, columns=list("abcd")) for each in matrices(100))
    model = GenewiseVarianceRegressor()
    assert_allclose(model.fit(x[list("dcab")], y).predict(GRID), model.fit(x, y).predict(GRID))


def test_the_gene_test_takes_matrices_and_y_apart():
    x, y = matrices(100, n_arrays=3)
    table, model = long(x, y), sg.DifferentialExpression()
    expected = model.fit(table).results_["p_value"]
    assert_allclose(model.fit(x, y).results_["p_value"], expected)
    assert_allclose(model.fit(table.iloc[:, :-1], table["log_ratio"]).results_["p_value"], expected)


def test_matrices_that_do_not_fit_are_explained(table):
    x, y = matrices(50)
    model = GenewiseVarianceRegressor()
    assert model.fit(x.mean(axis=1), y).df_ == 150
    with pytest.raises(ValueError, match=r"X has shape \(4, 50\), but Y has \(50, 4\)"):
        model.fit(x.T, y)
    with pytest.raises(ValueError, match="labels in the index"):
        model.fit(x, pd.DataFrame(y).assign(name="g"))
    with pytest.raises(ValueError, match="look like labels"):
        model.fit(table.to_numpy()[:, :3], table.to_numpy()[:, 2:])
    with pytest.warns(sg.DataWarning, match="exchange them"):
        model.fit(y, x)
    with pytest.raises(ValueError, match="third axis of Y"):
        CorrelatedGenewiseVariance().fit(x, y)
