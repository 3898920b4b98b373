"""What the contributing page promises to someone who adds a likelihood or a format."""

import pickle
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skgenevar as sg
from skgenevar._differential import saving
from skgenevar._differential.contrast_tests import ContrastTest
from skgenevar._differential.families.gaussian import GaussianLikelihood
from skgenevar.io._formats import featurecounts, msstats
from skgenevar.io._formats.columns import find_column, header_with
from tests.helpers import arrays, matrix

DESIGN = arrays(condition="aaabbbccc").assign(patient=list("xyzxyzxyz"))


def fitted(contrast=("a", "b"), **options):
    experiment = sg.io.Experiment(matrix(DESIGN, 200), DESIGN)
    return sg.DifferentialExpression(contrast, **options).fit(experiment)


class InflatedTest(ContrastTest):
    def __init__(self, model, contrast):
        super().__init__(model, contrast)
        self.variance = 4 * self.variance


@pytest.mark.filterwarnings("ignore::skgenevar.DataWarning")
@pytest.mark.parametrize("subject", [None, "patient"])
def test_the_variance_that_a_subclass_sets_reaches_every_result(subject, monkeypatch):
    pair = fitted(subject=subject).results_
    joint = fitted("any", subject=subject).results_
    monkeypatch.setattr(GaussianLikelihood, "test", lambda _, *given: InflatedTest(*given))
    inflated = fitted(subject=subject).results_
    assert_allclose(inflated["std_error"], 2 * pair["std_error"])
    assert_allclose(inflated["p_value"], 2 * stats.t.sf(pair["statistic"].abs() / 2, pair["df"]))
    inflated = fitted("any", subject=subject).results_
    assert_allclose(inflated["statistic"], joint["statistic"] / 4)


class Bounds(NamedTuple):
    low: float
    high: float


@dataclass(frozen=True)
class Holder(GaussianLikelihood):
    held: object


@dataclass(frozen=True)
class WithDerivedField:
    derived: int = field(init=False, default=0)


class PlainClass:
    pass


def saved_with(likelihood, listed, monkeypatch):
    """Return the likelihood after a model with it was saved and loaded."""
    for record in listed:
        monkeypatch.setitem(saving._RECORDS, record.__name__, record)
        monkeypatch.setitem(saving._NAMES, record, record.__name__)
    model = fitted()
    model._model = replace(model._model, likelihood=likelihood)
    saved = pickle.dumps(model)
    assert b"test_extending" not in saved
    return pickle.loads(saved)._model.likelihood


@pytest.mark.parametrize(
    "held", [{"nu": 4.0}, {"record": 1, ("a", 2): [Bounds(0, 1)]}, Bounds(0, np.inf), [(1, {})]]
)
def test_a_likelihoods_fields_come_back_as_they_were(held, monkeypatch):
    loaded = saved_with(Holder(held), [Holder, Bounds], monkeypatch)
    assert repr(loaded) == repr(Holder(held))


@pytest.mark.parametrize("record", [PlainClass, WithDerivedField])
def test_a_record_that_could_not_be_loaded_is_not_saved(record, monkeypatch):
    with pytest.raises(TypeError, match=f"{record.__name__} cannot be saved.* Make it a dataclass"):
        saved_with(record(), [record], monkeypatch)


@pytest.mark.parametrize("unlisted", [PlainClass(), Bounds(0, 1), WithDerivedField()])
def test_a_private_class_that_is_not_listed_is_not_saved(unlisted, monkeypatch):
    monkeypatch.setattr(type(unlisted), "__module__", "skgenevar._differential.families.new")
    with pytest.raises(TypeError, match="list it in LIKELIHOODS"):
        saved_with(Holder({"key": [unlisted]}), [Holder], monkeypatch)


@pytest.mark.parametrize(
    "describe",
    [
        lambda key: header_with("geneid", key),
        lambda key: header_with(one_of=(key,)),
        lambda key: find_column(["Gene.Name"], key),
        lambda key: replace(featurecounts.TABLE, symbol=(key,)),
        lambda key: replace(featurecounts.TABLE, flags={"decoy(s)": (key,)}),
        lambda key: replace(msstats.TABLE, q_values=(key,)),
        lambda key: replace(msstats.TABLE, run_annotations={key: "name"}),
    ],
)
def test_a_formats_key_must_be_one_that_a_column_can_have(describe):
    describe("gene name")
    with pytest.raises(ValueError, match=r"write 'Gene\.Name' as 'gene name'"):
        describe("Gene.Name")


def test_a_vendors_keys_are_a_tuple_and_its_pattern_names_the_array():
    with pytest.raises(TypeError, match=r"Write 'Geneid' as \('geneid',\)"):
        replace(featurecounts.TABLE, gene="Geneid")
    with pytest.raises(ValueError, match="must mark the array's name with a group"):
        replace(featurecounts.TABLE, quantities={"counts": "reads (.+)"})
