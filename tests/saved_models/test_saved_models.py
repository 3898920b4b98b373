"""Models that any release saved still load, and today's are saved in a format of their own."""

import io
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import BaseEstimator, clone

import skgenevar

from .save import (
    FOLDER,
    SEARCH,
    SELECTION,
    arguments,
    arrays,
    output,
    proteins,
    worked_out_anew,
)

SAVED = sorted(FOLDER.glob("*/*.joblib"))
# A fit to the same table gives what this release's fit gave, and that of every later one.
RESULTS_UNCHANGED_SINCE = "0.3.0"
# The changelog says how the fits of these have changed since.
RESULTS_CHANGED = {
    "CorrelatedGenewiseVariance",
    "GenewiseVarianceRegressor",
    "GeneZScoreTransformer",
}
# The size factors and the first fit of counts have been corrected since. A new fit goes through
# them, and so do the counts that a saved curve is asked to score.
BEFORE_CORRECTED_COUNTS = "0.3.0-counts"
# A subject's repeats that lack a protein together now count once.
BEFORE_POOLED_GAPS = "0.3.0-proteins-DifferentialExpression"
GENE_TESTS = [
    path for path in SAVED if path.stem == "DifferentialExpression" and path.parent.name != "0.1.0"
]


def name_of(path):
    return f"{path.parent.name}-{path.stem}"


def load(path):
    """Return the saved model, its table, and the output that it gave."""
    with np.load(path.with_name("outputs.npz")) as outputs:
        return joblib.load(path), pd.read_csv(path.with_name("table.csv")), outputs[path.stem]


def assert_gives_what_it_gave(path, model, table, expected):
    found = output(model, table)
    if path.parent.name == BEFORE_CORRECTED_COUNTS and hasattr(model, "predict"):
        assert found[-1] == pytest.approx(expected[-1], abs=0.02)  # The score.
        found[-1] = expected[-1]
    assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


def names_in_pickle(model):
    """Return the module and the name of every class and function that loading the model needs."""
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.add((module, name))
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps(model))).load()
    return names


@pytest.mark.parametrize("path", SAVED, ids=name_of)
def test_a_saved_model_gives_what_it_gave(path):
    model, table, expected = load(path)
    assert_gives_what_it_gave(path, model, table, expected)


@pytest.mark.parametrize("path", SAVED, ids=name_of)
def test_saved_again_it_names_only_public_classes_and_gives_the_same(path):
    model, table, expected = load(path)
    for module, name in names_in_pickle(model):
        is_public = module == "skgenevar" and name in skgenevar.__all__
        assert is_public or module.split(".")[0] == "numpy", (module, name)
    again = pickle.loads(pickle.dumps(model))
    assert_gives_what_it_gave(path, again, table, expected)


@pytest.mark.parametrize("path", SAVED, ids=name_of)
def test_fitted_again_it_gives_what_a_new_model_gives(path):
    model, table, saved_output = load(path)
    fresh = clone(model).fit(*arguments(model, table))
    model.fit(*arguments(model, table))
    assert model.__getstate__()["attributes"].keys() == fresh.__getstate__()["attributes"].keys()
    assert_allclose(output(model, table), output(fresh, table), rtol=1e-12)
    is_corrected = (
        path.parent.name == BEFORE_CORRECTED_COUNTS or name_of(path) == BEFORE_POOLED_GAPS
    )
    has_changed = path.stem in RESULTS_CHANGED or is_corrected
    if path.parent.name >= RESULTS_UNCHANGED_SINCE and not has_changed:
        assert_allclose(output(model, table), saved_output, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("path", GENE_TESTS, ids=name_of)
def test_a_saved_test_works_out_the_same_contrast_and_posterior(path):
    with np.load(path.with_name("outputs.npz")) as outputs:
        expected = outputs["worked_out_anew"]
    model = joblib.load(path)
    for loaded in model, pickle.loads(pickle.dumps(model)):
        assert_allclose(worked_out_anew(loaded), expected, rtol=1e-4, atol=1e-6)
        assert list(loaded.results_for(loaded.contrast_)) == list(loaded.results_)


def test_a_saved_test_keeps_its_checks_and_its_detection_curve():
    path = FOLDER / "0.3.0-plexes/DifferentialExpression.joblib"
    model, table, _ = load(path)
    fresh = clone(model).fit(table)
    assert set(model.checks_["status"]) == {"passed", "not checked"}
    assert_frame_equal(model.checks_[["passed", "status"]], fresh.checks_[["passed", "status"]])
    assert_allclose(model.detection_.chance([18, 22]), fresh.detection_.chance([18, 22]), 1e-4)
    assert "lack genes together" in model.checks_.loc["missing values", "message"]


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*-search.pickle")), ids=lambda path: path.stem)
def test_the_pieces_of_a_saved_search_load(path):
    folds, scorer, score_function = joblib.load(path)
    assert repr(folds) == repr(SEARCH.cv)
    assert (scorer, score_function) == (skgenevar.full_score, skgenevar.moderated_f)


@pytest.mark.parametrize("model", [SEARCH, SELECTION], ids=["search", "selection"])
def test_scikit_learns_own_objects_name_nothing_private_of_ours(model):
    table = arrays(60) if model is SEARCH else proteins().fillna({"log_ratio": 20})
    fitted = clone(model).fit(*arguments(model, table))
    modules = {module for module, _ in names_in_pickle(fitted)}
    assert {module for module in modules if module.startswith("skgenevar")} == {"skgenevar"}
    assert_allclose(output(pickle.loads(pickle.dumps(fitted)), table), output(fitted, table))


def test_a_frame_of_correlations_is_saved_without_pandas():
    table = arrays(60, rho=0.4)
    replicates = pd.Index(table["replicate"].unique(), name="spot")
    rho = pd.DataFrame(0.4 + 0.6 * np.eye(3), replicates, replicates)
    model = skgenevar.CorrelatedGenewiseVariance(rho=rho).fit(table)
    assert not any(module.startswith("pandas") for module, _ in names_in_pickle(model))
    assert_frame_equal(pickle.loads(pickle.dumps(model)).rho, rho)


def test_an_old_model_loads_before_anything_is_imported():
    path = FOLDER / "0.3.0-counts/DifferentialExpression.joblib"
    code = "import joblib, sys; print(len(joblib.load(sys.argv[1]).posterior()))"
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True).strip() == "80"


def test_a_newer_format_is_refused_with_the_cure():
    model = skgenevar.GenewiseVarianceRegressor()
    state = model.__getstate__()
    state["format_version"] += 1
    state["written_by"] = "9.1.0"
    with pytest.raises(ValueError, match=r"saved by skgenevar 9\.1\.0 .* newer .* Upgrade"):
        clone(model).__setstate__(state)


def test_every_estimator_has_a_saved_model():
    public = (getattr(skgenevar, name) for name in skgenevar.__all__)
    kinds = {
        kind.__name__
        for kind in public
        if isinstance(kind, type) and issubclass(kind, BaseEstimator)
    }
    # These hold scikit-learn's own objects, which are tied to its version.
    kinds -= {"BandwidthSearchCV", "ZStatisticRegressor"}
    assert kinds == {path.stem for path in SAVED}


def test_a_saved_curve_has_what_later_releases_added():
    model = joblib.load(FOLDER / "0.1.0/CorrelatedGenewiseVariance.joblib")
    assert (model.correlation, model.correlation_) == ("auto", "constant")
    assert_allclose(model.predict_rho([8, 14]), model.rho_)
    assert np.isfinite(skgenevar.full_score(model, pd.read_csv(FOLDER / "0.1.0/table.csv")))


def test_a_saved_test_says_what_it_cannot_do():
    model = joblib.load(FOLDER / "0.1.0/DifferentialExpression.joblib")
    assert model.get_params()["covariates"] is None
    with pytest.raises(ValueError, match="Fit it again"):
        model.results_for(("b", "a"))
