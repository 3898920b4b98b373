import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, clone

import skgenevar

from .save import FOLDER, arguments, output, worked_out_anew

SAVED = sorted(FOLDER.glob("*/*.joblib"))


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_saved_model_gives_what_it_gave(path):
    model, table = joblib.load(path), pd.read_csv(path.with_name("table.csv"))
    with np.load(path.with_name("outputs.npz")) as outputs:
        assert_allclose(output(model, table), outputs[path.stem], rtol=1e-9, atol=1e-12)
    assert clone(model).fit(*arguments(model, table)).get_params() == model.get_params()
    # Objects of these packages would tie a saved model to their versions.
    assert not any(name in pickle.dumps(model) for name in (b"pandas", b"scipy", b"sklearn."))


@pytest.mark.parametrize(
    "folder", ["0.2.0", "0.2.0-proteins", "0.3.0", "0.3.0-proteins", "0.3.0-counts"]
)
def test_a_saved_test_works_out_the_same_contrast_and_posterior(folder):
    model = joblib.load(FOLDER / folder / "DifferentialExpression.joblib")
    with np.load(FOLDER / folder / "outputs.npz") as outputs:
        assert_allclose(worked_out_anew(model), outputs["worked_out_anew"], rtol=1e-4, atol=1e-6)


def test_every_estimator_has_a_saved_model():
    public = (getattr(skgenevar, name) for name in skgenevar.__all__)
    kinds = {
        kind.__name__
        for kind in public
        if isinstance(kind, type) and issubclass(kind, BaseEstimator)
    }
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
