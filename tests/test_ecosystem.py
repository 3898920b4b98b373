"""The estimators among scikit-learn's own tools, and those built around it."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skgenevar as sg

from .helpers import GRID
from .saved_models.save import MODELS, PROTEIN_MODELS, output, proteins


def test_a_search_scores_its_pipelines_under_metadata_routing(table):
    steps = make_pipeline(sg.LoessNormalizer(), sg.CorrelatedGenewiseVariance())
    grid = {"correlatedgenewisevariance__bandwidth": [0.3, 3]}
    search = GridSearchCV(steps, grid, cv=sg.GeneKFold(2))
    expected = search.fit(table).cv_results_["mean_test_score"]
    with sklearn.config_context(enable_metadata_routing=True):
        assert_allclose(search.fit(table).cv_results_["mean_test_score"], expected)


@pytest.mark.parametrize(
    "steps",
    [
        [sg.LoessNormalizer()],
        [sg.BetweenArrayNormalizer()],
        [sg.ZStatisticTransformer()],
        [sg.GeneZScoreTransformer()],
        [sg.LoessNormalizer(), sg.ZStatisticTransformer(), sg.LoessNormalizer(span=0.6)],
    ],
    ids=str,
)
def test_feature_names_are_the_columns_with_y_or_without(table, steps):
    X, y = table.drop(columns="log_ratio"), table["log_ratio"]
    pipeline = make_pipeline(*map(clone, steps), sg.CorrelatedGenewiseVariance())
    expected = clone(pipeline).fit(table).score(table)
    with_y = pipeline[:-1].fit_transform(X, y)
    assert pipeline.fit(X, y).score(X, y) == pytest.approx(expected)
    names = pipeline[:-1].get_feature_names_out().tolist()
    assert names == list(with_y) == list(pipeline[:-1].transform(X))


@pytest.mark.parametrize("model", MODELS + PROTEIN_MODELS, ids=repr)
def test_skops_saves_every_estimator(table, model):
    skops = pytest.importorskip("skops.io")
    table = proteins() if model in PROTEIN_MODELS else table
    fitted = clone(model).fit(table)
    saved = skops.dumps(fitted)
    loaded = skops.loads(saved, trusted=skops.get_untrusted_types(data=saved))
    assert_allclose(output(loaded, table), output(fitted, table))


def test_a_pipeline_that_ends_in_a_search_is_drawn(table):
    search = sg.bandwidth_search(sg.CorrelatedGenewiseVariance(), [1, 3], cv=2)
    steps = make_pipeline(sg.LoessNormalizer(), search).fit(table)
    display = sg.plot.VarianceCurveDisplay.from_estimator(steps, table)
    assert_allclose(np.interp(GRID, display.intensity, display.variance), steps.predict(GRID), 0.01)
    assert (display.band[0] < display.variance).all()


def test_a_search_needs_an_estimator(table):
    for wrong in table, sg.CorrelatedGenewiseVariance:
        with pytest.raises(ValueError, match="takes an estimator"):
            sg.bandwidth_search(wrong)
