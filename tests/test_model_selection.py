import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from skgenevar import (
    CorrelatedGenewiseVariance,
    DataWarning,
    DifferentialExpression,
    GeneKFold,
    GenewiseVarianceRegressor,
    GeneZScoreTransformer,
    LoessNormalizer,
    REMLGenewiseVariance,
    ZStatisticTransformer,
    bandwidth_search,
    full_score,
)
from skgenevar.datasets import make_microarray

from .helpers import GRID, VARIANCE_ESTIMATORS

TRANSFORMERS = [ZStatisticTransformer(), GeneZScoreTransformer(), LoessNormalizer()]


@pytest.mark.parametrize("options", [{}, {"shuffle": True, "random_state": 0}])
def test_folds_keep_genes_whole_in_any_row_order(table, options):
    def held_out(t):
        return [set(t["gene"].iloc[test]) for _, test in GeneKFold(4, **options).split(t)]

    folds = held_out(table)
    assert [len(fold) for fold in folds] == [75] * 4
    assert set.union(*folds) == set(range(300))
    assert held_out(table.sample(frac=1, random_state=0)) == folds


def test_control_rows_are_each_held_out_once(table):
    table["gene"] = table["gene"].where(table["gene"] > 10)
    tested = np.concatenate([test for _, test in GeneKFold().split(table)])
    assert_array_equal(np.sort(tested), np.arange(len(table)))


def test_bad_splits_are_refused(table):
    with pytest.raises(ValueError, match="Use fewer folds"):
        next(GeneKFold(301).split(table))
    with pytest.raises(ValueError, match="n_splits must be"):
        GeneKFold(1)
    with pytest.raises(ValueError, match="exactly one bandwidth"):
        bandwidth_search(REMLGenewiseVariance())


@pytest.mark.parametrize(
    "model", [GenewiseVarianceRegressor(), CorrelatedGenewiseVariance()], ids=repr
)
@pytest.mark.slow
def test_grid_search_picks_an_interior_bandwidth(model):
    table = make_microarray(random_state=0)[0]
    search = GridSearchCV(model, {"bandwidth": [0.2, 0.5, 1, 2, 4, 8]}, cv=GeneKFold(), n_jobs=2)
    assert 0.2 < search.fit(table).best_params_["bandwidth"] < 8
    assert 0.125 < bandwidth_search(model).fit(table).best_params_["bandwidth"] < 8


def test_group_k_fold_and_polars_work(table):
    frame, model = pl.DataFrame(table.to_dict("list")), CorrelatedGenewiseVariance()
    by_group = cross_val_score(model, table, groups=table["gene"], cv=GroupKFold(3))
    assert by_group.mean() == pytest.approx(
        cross_val_score(model, frame, cv=GeneKFold(3)).mean(), abs=0.01
    )


def test_a_split_that_tears_cells_names_gene_k_fold(table):
    torn = GroupKFold(3).split(table, groups=table["replicate"])
    with pytest.raises(ValueError, match="GeneKFold"):
        cross_val_score(CorrelatedGenewiseVariance(), table, cv=torn, error_score="raise")


def test_anndata_is_split_by_gene_but_not_under_scikit_learn():
    anndata = pytest.importorskip("anndata")
    # With more samples than genes, positions of genes would pass for those of samples.
    adata = anndata.AnnData(np.random.default_rng(0).normal(10, 1, (12, 6)))
    assert [test.tolist() for _, test in GeneKFold(2).split(adata)] == [[0, 2, 4], [1, 3, 5]]
    with pytest.raises(ValueError, match=r"Experiment\(adata\)"):
        bandwidth_search(GenewiseVarianceRegressor(), cv=2).fit(adata)
    with pytest.raises(ValueError, match=r"Experiment\(adata\)"):
        cross_val_score(GenewiseVarianceRegressor(), adata, cv=GeneKFold(2))


def test_a_pipeline_gives_the_same_with_y_inside_or_apart(table):
    table["log_ratio"] += 0.5 * table["intensity"]
    steps = make_pipeline(*map(clone, TRANSFORMERS[::-1]), CorrelatedGenewiseVariance())
    X, y = table.drop(columns="log_ratio"), table["log_ratio"]
    by_hand = CorrelatedGenewiseVariance().fit(LoessNormalizer().fit_transform(table))
    scores = cross_val_score(steps, table, cv=GeneKFold(3))
    for data in (table,), (X, y), (table, y):
        assert_allclose(steps.fit(*data).predict(GRID), by_hand.predict(GRID))
        assert_allclose(cross_val_score(steps, *data, cv=GeneKFold(3)), scores)
    search = bandwidth_search(steps, [1, 2], cv=2).fit(X, y)
    assert list(search.best_params_) == ["correlatedgenewisevariance__bandwidth"]


def test_y_apart_on_a_new_array_is_refused_not_dropped(table):
    steps = make_pipeline(LoessNormalizer(), CorrelatedGenewiseVariance())
    steps.fit(table[table["array"] < 3])
    with pytest.raises(ValueError, match="normaliser was not fitted to"):
        steps.score(table.drop(columns="log_ratio"), table["log_ratio"])


@pytest.mark.parametrize("step", TRANSFORMERS, ids=repr)
@pytest.mark.parametrize(("output", "kind"), [("pandas", pd.DataFrame), ("polars", pl.DataFrame)])
def test_set_output_survives_cloning_and_bare_intensities(table, step, output, kind):
    table["gene"] = table["gene"].astype(str).where(table["gene"] > 0)
    steps = clone(
        make_pipeline(clone(step), GenewiseVarianceRegressor()).set_output(transform=output)
    )
    result = steps.fit(table)[0].transform(table)
    assert isinstance(result, kind)
    assert list(result.columns) == list(steps[0].get_feature_names_out())
    assert_allclose(steps.predict(GRID), steps[-1].predict(GRID))
    with sklearn.config_context(transform_output=output):
        assert isinstance(clone(step).fit_transform(table), kind)


@pytest.mark.parametrize(
    "model", [*VARIANCE_ESTIMATORS, *TRANSFORMERS, DifferentialExpression()], ids=repr
)
def test_input_is_never_modified_or_kept(table, model):
    table["Cy5"], table["Cy3"] = "b", "a"
    before, model = table.copy(), clone(model).fit(table)
    assert_frame_equal(table, before)
    values = before.iloc[:, :5].to_numpy(copy=True)
    values.flags.writeable = False
    saved = pickle.dumps(model.fit(values))
    values.flags.writeable = True
    values[:] = 0
    assert pickle.dumps(model) == saved


def test_unfitted_and_failed_fits_say_so(table):
    model = CorrelatedGenewiseVariance().fit(table)
    with pytest.raises(ValueError, match="two arrays"):
        model.fit(table[table["array"] == 0])
    for call in model.predict, model.score, model.predict_arrays, LoessNormalizer().transform:
        with pytest.raises(NotFittedError):
            call(table)
    with pytest.raises(NotFittedError):
        DifferentialExpression().select()


@pytest.mark.parametrize(
    "options", [{}, {"n_jobs": 2}, {"scoring": {"full": full_score}, "refit": False}]
)
def test_the_default_cv_on_torn_genes_says_why_nothing_is_scored(table, options):
    torn = table[table["array"] == 0].sort_values("replicate")
    search = GridSearchCV(GenewiseVarianceRegressor(), {"bandwidth": [1, 2, 4]}, **options)
    message = r"No gene has .* cv=GeneKFold\(\)\."

    with pytest.warns(UserWarning, match="Scoring failed|non-finite") as caught:
        search.fit(torn)
    name = "full" if "scoring" in options else "score"
    assert np.isnan(search.cv_results_[f"mean_test_{name}"]).all()
    if "n_jobs" not in options:  # A worker process gives its warnings itself.
        assert re.search(f"ValueError: {message}", str(caught[0].message))

    with pytest.raises(ValueError, match=f"^{message}$"):
        search.set_params(error_score="raise").fit(torn)


@pytest.mark.parametrize("step", TRANSFORMERS[:2], ids=repr)
def test_a_statistic_without_its_y_says_why_it_is_empty(table, step):
    X, y = table.drop(columns="log_ratio"), table["log_ratio"]
    step = clone(step).fit(X, y)
    with pytest.warns(DataWarning, match=r"transform\(X, y\)"):
        step.transform(X)
    assert step.transform(X, y).notna().all(axis=None)
