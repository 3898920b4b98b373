"""AnnData objects that are empty, huge or ambiguous, and what is written back into them."""

import sys

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_matrix

import skgenevar as sk
from skgenevar import DataWarning, io
from tests.helpers import arrays, matrix

DESIGN = arrays(condition="aabbcc")
VALUES = matrix(DESIGN, 60).rename("g{}".format)


@pytest.fixture
def anndata():
    return pytest.importorskip("anndata")


@pytest.fixture
def adata(anndata):
    return io.Experiment(VALUES, DESIGN).to_anndata()


def test_without_the_library_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "anndata", None)
    with pytest.raises(ImportError, match=r"to_anndata needs anndata.*pip install anndata"):
        io.Experiment(VALUES, DESIGN).to_anndata()


def test_a_frame_is_no_anndata():
    with pytest.raises(ValueError, match="Expected an AnnData object; got DataFrame"):
        io.from_anndata(VALUES)


def test_many_sparse_samples_are_refused_as_single_cells(anndata):
    with pytest.raises(ValueError, match=r"10,001 sparse samples.*single cells.*[Ss]um"):
        io.from_anndata(anndata.AnnData(csr_matrix((10_001, 2))))


def test_an_object_that_was_filtered_to_nothing_is_refused(adata):
    with pytest.raises(ValueError, match=r"no samples, or no genes.*filtered"):
        io.from_anndata(adata[:, :0].copy())


def test_scanpys_mark_casts_doubt_on_another_layer_but_does_not_change_it(adata):
    adata.layers["other"] = adata.X + 1
    adata.uns["log1p"] = {"base": None}
    with pytest.warns(DataWarning, match=r"may be meant for this layer.*Settle it"):
        table = io.from_anndata(adata, layer="other")
    assert table["log_ratio"].mean() == pytest.approx(VALUES.mean(axis=None) + 1)


def test_a_design_beside_the_object_is_refused(adata):
    with pytest.raises(ValueError, match=r"design in obs.*Put them there"):
        io.Experiment(adata, DESIGN)


def test_weights_must_lie_as_the_object_does(adata):
    with pytest.raises(ValueError, match="sample_weight is samples × genes"):
        sk.DifferentialExpression(("b", "a")).fit(adata, sample_weight=np.ones(VALUES.shape))


def test_several_contrasts_stand_side_by_side_and_survive_a_file(anndata, tmp_path):
    experiment = io.Experiment(VALUES, arrays(condition=["a", "a", "b/x", "b/x", "c", "c"]))
    model = sk.DifferentialExpression("pairs").fit(experiment)
    experiment.to_anndata(model).write_h5ad(tmp_path / "a.h5ad")
    var = anndata.read_h5ad(tmp_path / "a.h5ad").var
    for contrast, results in model.results_.groupby("contrast", observed=True):
        stored = var[f"p_value, {contrast}".replace("/", "_")]
        np.testing.assert_array_equal(stored, results["p_value"].droplevel(0)[var.index])


def test_results_of_other_genes_are_refused(anndata):
    results = pd.DataFrame({"p_value": [0.5]}, ["other"])
    with pytest.raises(ValueError, match="fitted to these genes"):
        io.Experiment(VALUES, DESIGN).to_anndata(results)


def test_gene_z_scores_go_into_var(adata):
    step = sk.GeneZScoreTransformer(contrast=("b", "a"))
    expected = step.fit_transform(io.Experiment(VALUES, DESIGN)).genes["gene_z"]
    np.testing.assert_allclose(step.fit_transform(adata).var["gene_z"], expected)


def test_probes_are_summarised_into_a_new_object(anndata):
    probes = io.Experiment(VALUES.set_axis(VALUES.index[:20].repeat(3)), DESIGN)
    summary = sk.ProbeSummarizer().fit_transform(probes.to_anndata())
    np.testing.assert_allclose(summary.X.T, sk.ProbeSummarizer().fit_transform(probes).values)


def test_sample_labels_that_repeat_are_refused(adata):
    adata.obs.index = ["s0", "s0", "s2", "s3", "s4", "s5"]
    with pytest.raises(ValueError, match=r"'s0' repeat\. Give each its own"):
        io.from_anndata(adata)
