"""`fit(x, y, groups=gene)`, which is scikit-learn's own form."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skgenevar as sg
from skgenevar.datasets import make_microarray
from tests.helpers import INTERIOR

MODELS = [
    sg.GenewiseVarianceRegressor(),
    sg.CorrelatedGenewiseVariance(rho=0.3),
    sg.REMLGenewiseVariance(rho=0.0),
    sg.NaiveVarianceRegressor(),
    sg.SIMEXVarianceRegressor(),
]


@pytest.fixture(scope="module")
def spots():
    table, _ = make_microarray(200, n_arrays=1, random_state=0)
    return table.drop(columns=["array", "replicate"]).sample(frac=1, random_state=0)


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize(
    "container", [np.asarray, np.ravel, lambda x: x.set_axis(["dose"], axis=1)]
)
def test_groups_give_the_tables_fit_and_score(model, container, spots):
    x = container(spots[["intensity"]])
    genes = "g" + spots["gene"].astype(str)
    fitted = clone(model).fit(x, spots["log_ratio"], groups=genes)
    expected = clone(model).fit(spots)
    assert_allclose(fitted.predict(INTERIOR), expected.predict(INTERIOR), rtol=1e-6)
    assert fitted.score(x, spots["log_ratio"], groups=genes) == pytest.approx(expected.score(spots))
    assert fitted.n_features_in_ == 1


def test_x_may_have_other_columns():
    table, _ = make_microarray(200, rho=0.5, random_state=0)
    model = sg.CorrelatedGenewiseVariance()
    model.fit(table[["intensity", "array"]], table["log_ratio"], groups=table["gene"])
    assert model.rho_ == pytest.approx(clone(model).fit(table).rho_)
    assert list(model.feature_names_in_) == ["intensity", "array"]


@pytest.mark.usefixtures("routing")
def test_a_search_behind_a_scaler_matches_folds_made_by_hand(spots):
    x = spots[["intensity"]].to_numpy()
    y = spots["log_ratio"].to_numpy()
    genes = spots["gene"].to_numpy()
    pipeline = make_pipeline(StandardScaler(), sg.GenewiseVarianceRegressor())
    grid = {"genewisevarianceregressor__bandwidth": [1.0]}
    search = GridSearchCV(pipeline, grid, cv=GroupKFold(3)).fit(x, y, groups=genes)

    scores = []
    for train, test in GroupKFold(3).split(x, y, genes):
        model = sg.GenewiseVarianceRegressor(bandwidth=x[train].std())
        scores.append(model.fit(spots.iloc[train]).score(spots.iloc[test]))
    assert search.best_score_ == pytest.approx(np.mean(scores), abs=1e-6)


@pytest.mark.usefixtures("routing")
def test_a_logarithm_in_front_is_the_log_scale(spots):
    x = 2 ** spots[["intensity"]]
    pipeline = make_pipeline(FunctionTransformer(np.log2), sg.GenewiseVarianceRegressor())
    options = {"cv": GroupKFold(3), "params": {"groups": spots["gene"]}}
    assert_allclose(
        cross_val_score(pipeline, x, spots["log_ratio"], **options),
        cross_val_score(
            sg.GenewiseVarianceRegressor(x_scale="log"), x, spots["log_ratio"], **options
        ),
        atol=1e-4,
    )


def test_a_tables_own_genes_outweigh_a_splitters_groups(spots):
    model = sg.GenewiseVarianceRegressor().fit(spots, groups=spots["gene"] // 10)
    assert model.n_genes_ == 200


def test_rows_without_a_group_are_counted(spots):
    genes = spots["gene"].where(spots["gene"] > 0)
    model = sg.GenewiseVarianceRegressor()
    assert model.fit(spots[["intensity"]], spots["log_ratio"], groups=genes).n_controls_ == 3


def test_missing_and_misfitting_groups_are_explained(spots):
    x = spots[["intensity"]]
    y = spots["log_ratio"]
    model = sg.GenewiseVarianceRegressor()
    search = GridSearchCV(model, {"bandwidth": [1]}, cv=GroupKFold(3), error_score="raise")
    with pytest.raises(ValueError, match=r"groups=.*enable_metadata_routing=True"):
        search.fit(x, y, groups=spots["gene"])
    with pytest.raises(ValueError, match=r"groups has shape \(200,\), but X has 600 rows"):
        model.fit(x, y, groups=np.arange(200))
    with pytest.warns(sg.DataWarning, match="groups has the table's row labels in another order"):
        model.fit(x, y, groups=pd.Series(spots["gene"]).sort_index())
