import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from skgenevar import (
    CorrelatedGenewiseVariance,
    DataWarning,
    DifferentialExpression,
    GeneZScoreTransformer,
    ZStatisticTransformer,
)
from skgenevar.datasets import make_microarray

from ..helpers import designed, literal_z


def test_z_is_the_papers_and_rows_stay_in_place():
    table = make_microarray(50, n_replicates=5, random_state=0)[0].sample(frac=0.7, random_state=0)
    given = table.rename(columns={"intensity": "A"}).assign(note="kept")
    result = ZStatisticTransformer().fit_transform(given)
    assert result.index.equals(table.index)
    assert list(result) == [*table, "note", "z"]
    enough = table.groupby(["gene", "array"])["gene"].transform("size") > 2
    assert_allclose(result["z"][enough], literal_z(table[enough]))
    assert result["z"][~enough].isna().all()


def test_z_across_arrays_aligns_dye_swaps():
    table = designed("dye swap", 50, n_replicates=1)[0]
    aligned = table.assign(
        log_ratio=table["log_ratio"] * np.where(table["condition"] == "a", 1, -1)
    )
    assert_allclose(ZStatisticTransformer().fit_transform(table)["z"], literal_z(aligned, ["gene"]))


def test_pairs_have_no_z():
    with pytest.warns(DataWarning, match="three replicate"):
        ZStatisticTransformer().fit(make_microarray(50, n_replicates=2, random_state=0)[0])


def test_gene_z_is_the_z_tests_statistic():
    table = designed("common reference", 300)[0].sample(frac=1, random_state=0)
    table["gene"] = table["gene"].where(table["gene"] > 0)
    results = DifferentialExpression(("a", "b"), test="z").fit(table).results_
    found = GeneZScoreTransformer(contrast=("a", "b")).fit_transform(table)["gene_z"]
    assert_allclose(found, table["gene"].map(results["statistic"]))


def test_gene_z_of_new_genes_uses_the_fitted_curve(table):
    step = GeneZScoreTransformer().fit(table)
    new = table.head(12).assign(gene="new")
    louder = new.assign(log_ratio=3 * new["log_ratio"])
    assert_allclose(step.transform(louder)["gene_z"], 3 * step.transform(new)["gene_z"])


STEPS = [ZStatisticTransformer, GeneZScoreTransformer]


@pytest.mark.parametrize("step", STEPS)
def test_a_transform_that_forgets_y_says_why_the_column_is_empty(table, step):
    X = table.drop(columns="log_ratio")
    fitted = step().fit(X, table["log_ratio"])
    for model in [fitted, pickle.loads(pickle.dumps(fitted))]:
        with pytest.warns(DataWarning, match="no log-ratios"):
            assert model.transform(X).filter(regex="z$").isna().all(axis=None)


@pytest.mark.parametrize("step", STEPS)
def test_a_pipeline_that_keeps_y_back_gives_no_warning(table, step):
    X = table.drop(columns="log_ratio")
    y = table["log_ratio"]
    # An earlier direct fit must not be remembered.
    pipeline = make_pipeline(step().fit(X, y), CorrelatedGenewiseVariance())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pipeline.fit(X, y).score(X, y)
        pipeline.fit(table).predict(X)
