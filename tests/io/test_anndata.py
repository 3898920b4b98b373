import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_matrix

import skgenevar as sg
from skgenevar import DifferentialExpression
from skgenevar.io import from_anndata, read
from tests.count_data import counts_for
from tests.helpers import arrays

from .test_experiment import plain, two_colour

anndata = pytest.importorskip("anndata")


@pytest.fixture
def adata():
    random = np.random.default_rng(0)
    values = random.uniform(7, 13, 200) + random.normal(0, 0.2, (6, 200))
    obs = pd.DataFrame({"dose": pd.Categorical(list("aaabbb"))}, list("uvwxyz"))
    var = pd.DataFrame({"symbol": [f"S{i}" for i in range(200)]}, [f"g{i}" for i in range(200)])
    return anndata.AnnData(values, obs, var, layers={"raw": csr_matrix(2**values)})


def test_samples_are_rows(adata):
    table = from_anndata(adata, condition="dose")
    changes = DifferentialExpression(("b", "a")).fit(table).results_["log_fold_change"]
    assert_allclose(changes[adata.var_names], adata.X[3:].mean(0) - adata.X[:3].mean(0), atol=1e-12)
    assert table.loc[201, ["gene", "array", "symbol"]].tolist() == ["g1", "v", "S1"]


def test_a_sparse_layer_from_a_file(adata, tmp_path):
    adata.write_h5ad(tmp_path / "a.h5ad")
    assert_allclose(
        read(tmp_path / "a.h5ad", condition="dose", layer="raw", log=True)["log_ratio"],
        adata.X.ravel(),
    )
    with pytest.raises(ValueError, match="from: 'raw'"):
        read(tmp_path / "a.h5ad", layer="counts")
    (tmp_path / "cut.h5ad").write_bytes((tmp_path / "a.h5ad").read_bytes()[:5000])
    with pytest.raises(ValueError, match="cut short"):
        read(tmp_path / "cut.h5ad")


def test_estimators_take_it_as_its_long_table(adata):
    adata.obs["condition"] = adata.obs.pop("dose")
    table, weights = from_anndata(adata), np.random.default_rng(0).uniform(1, 2, adata.shape)
    own, other = (
        DifferentialExpression().fit(X, sample_weight=w).results_
        for X, w in ((adata, weights), (table, weights.ravel()))
    )
    pd.testing.assert_frame_equal(own, other)
    curve = sg.GenewiseVarianceRegressor().fit(adata)
    assert curve.score(adata) == pytest.approx(curve.score(table))
    with pytest.raises(ValueError, match=r"Experiment\(adata\)"):
        sg.bandwidth_search(curve).fit(adata)
    assert sg.GeneSelector(5).fit_transform(adata, adata.obs["condition"]).shape == (6, 5)


def test_a_transformer_returns_a_copy_with_all_else_kept(adata):
    adata.obs["condition"], adata.obsm["place"] = adata.obs["dose"], np.eye(6)
    before, step = adata.X.copy(), sg.BetweenArrayNormalizer("ratio")
    found = step.fit_transform(adata)
    assert_allclose(found.X.ravel(), step.fit_transform(from_anndata(adata))["log_ratio"])
    assert_allclose(found.layers["raw_log_ratio"], before)
    assert_allclose(adata.X, before)
    assert "place" in found.obsm


@pytest.mark.parametrize("make", [plain, two_colour])
def test_an_experiment_and_its_results_go_to_a_file_and_back(make, tmp_path):
    experiment, model = make(), DifferentialExpression(("a", "b"), test="t")
    results = model.fit(experiment).results_
    experiment.to_anndata(model).write_h5ad(tmp_path / "a.h5ad")
    back = sg.io.read_experiment(tmp_path / "a.h5ad")
    assert_allclose(back.values, experiment.values)
    assert_allclose(back.genes["p_value"], results["p_value"].reindex(experiment.values.index))
    assert_allclose(model.fit(back).results_["p_value"], results["p_value"])


def test_scanpys_mark_states_the_base_and_the_argument_overrules_it():
    values = np.random.default_rng(0).normal(6, 1, (4, 200))
    adata = anndata.AnnData(values, uns={"log1p": {"base": None}})
    assert_allclose(sg.io.from_anndata(adata)["log_ratio"], values.ravel() / np.log(2))
    assert_allclose(sg.io.from_anndata(adata, base=10)["log_ratio"], values.ravel() * np.log2(10))


def test_sparse_counts_stay_counts_there_and_back(tmp_path):
    design = arrays(condition="aaabbb")
    counts = counts_for(design, 500)
    adata = anndata.AnnData(csr_matrix(counts.T), design, pd.DataFrame(index=counts.index))
    experiment = sg.io.Experiment(counts, design, scale="counts")
    experiment.to_anndata().write_h5ad(tmp_path / "a.h5ad")
    expected = DifferentialExpression().fit(experiment).results_["p_value"]
    for data in adata, sg.io.read_experiment(tmp_path / "a.h5ad"):
        assert_allclose(DifferentialExpression().fit(data).results_["p_value"], expected)


def test_an_obs_column_called_control_gets_no_role_in_the_long_table():
    obs = arrays(condition="aabbbb", control="aaaaaa")
    adata = anndata.AnnData(np.random.default_rng(0).normal(0, 3, (6, 200)) + 2, obs)
    assert "target_control" in sg.io.from_anndata(adata.copy())
