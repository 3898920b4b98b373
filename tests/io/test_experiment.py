"""An experiment gives what its long table gives."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skgenevar as sg
from skgenevar._cli import main
from skgenevar._data import long_table
from skgenevar._messages import quietly
from skgenevar.io import Experiment, from_wide, read, read_experiment
from tests.helpers import arrays, designed, matrix

DESIGN = arrays(condition="bacabcab", batch="xxxyyyxy", donor="pqpqrrss").assign(
    age=[31.0, 45, 52, 38, 61, 47, 55, 40]
)


def plain(missing=0.05):
    values = matrix(DESIGN, 300, missing=missing).rename("g{}".format)
    values.iloc[7] = np.nan
    values.index = values.index.where(np.arange(300) % 50 != 3)  # Controls.
    genes = pd.DataFrame({"name": [f"N{i}" for i in range(300)], "n_peptides": np.arange(300) % 7})
    return Experiment(values, DESIGN, genes)


def repeated_rows():
    experiment = plain()
    return Experiment(experiment.values.iloc[[*range(300), 0, 5, 5]] + 0.0, DESIGN)


def two_colour():
    return Experiment.from_table(designed("dye swap", 150, rho=0.3)[0])


def ratios_alone():
    table = designed("common reference", 150, n_replicates=1)[0]
    return Experiment.from_table(table.assign(intensity=np.nan))


TESTS = [
    (plain, {"contrast": "any"}),
    (plain, {"contrast": ("a", "b"), "covariates": ["batch", "age"], "weights": "condition"}),
    (plain, {"contrast": "age"}),
    (plain, {"contrast": ("a", "b"), "subject": "donor"}),
    (
        plain,
        {"contrast": ("c", "b"), "variance_covariates": "n_peptides", "missing": "informative"},
    ),
    (plain, {"contrast": ("a", "b"), "variance_covariates": "age"}),
    (plain, {"contrast": ("a", "b"), "test": "z"}),
    (plain, {"contrast": ("a", "b"), "test": "t", "fold_change": 1.2}),
    (repeated_rows, {"contrast": ("a", "b")}),
    (two_colour, {"dye_effect": True}),
    (ratios_alone, {"contrast": ("a", "b")}),
]


@pytest.fixture(autouse=True)
def _no_doubts():
    with quietly():
        yield


@pytest.mark.parametrize(("make", "params"), TESTS)
def test_a_gene_test(make, params):
    experiment = make()
    own, other = (
        sg.DifferentialExpression(**params).fit(X) for X in (experiment, experiment.to_table())
    )
    assert_frame_equal(own.results_, other.results_, rtol=1e-6)
    assert_frame_equal(own.checks_, other.checks_, rtol=1e-6)
    assert (own.n_missing_, own.n_controls_) == (other.n_missing_, other.n_controls_)
    assert np.array_equal(own.gene_names_, other.gene_names_)


@pytest.mark.parametrize("make", [plain, two_colour])
@pytest.mark.parametrize(
    "kind",
    [
        sg.GenewiseVarianceRegressor,
        sg.CorrelatedGenewiseVariance,
        sg.REMLGenewiseVariance,
        sg.NaiveVarianceRegressor,
        sg.SIMEXVarianceRegressor,
    ],
)
def test_a_curve_and_its_scores(kind, make):
    experiment = make()
    table = experiment.to_table()
    own, other = kind().fit(experiment), kind().fit(table)
    assert_allclose(own.predict(experiment), other.predict(table), rtol=1e-6)
    assert own.score(experiment) == pytest.approx(other.score(table))
    assert sg.full_score(own, experiment) == pytest.approx(sg.full_score(other, table))


@pytest.mark.parametrize(
    ("step", "make"),
    [
        (sg.BetweenArrayNormalizer("ratio"), plain),
        (sg.BetweenArrayNormalizer("quantile"), repeated_rows),
        (sg.LoessNormalizer(), plain),
        (sg.LoessNormalizer(), two_colour),
        (sg.ZStatisticTransformer(), two_colour),
        (sg.GeneZScoreTransformer(contrast=("a", "b")), plain),
    ],
)
def test_a_transformer_returns_an_experiment(step, make):
    experiment = make()
    before, expected = experiment.to_table(), clone(step).fit_transform(experiment.to_table())
    for found in step.fit_transform(experiment), step.transform(experiment):
        assert_frame_equal(found.to_table(), expected, check_like=True)
    assert_frame_equal(experiment.to_table(), before)


def test_a_search_holds_out_the_same_genes_with_their_weights():
    experiment = plain()
    weights = np.random.default_rng(0).uniform(0.5, 2, experiment.shape)
    steps = make_pipeline(sg.BetweenArrayNormalizer("ratio"), sg.GenewiseVarianceRegressor())
    grid, name = {"genewisevarianceregressor__bandwidth": [2, 4]}, "genewisevarianceregressor"
    scores = [
        GridSearchCV(steps, grid, cv=sg.GeneKFold(3))
        .fit(X, **{f"{name}__sample_weight": own})
        .cv_results_["mean_test_score"]
        for X, own in ((experiment, weights), (experiment.to_table(), weights.ravel(order="F")))
    ]
    assert_allclose(*scores)


@pytest.mark.parametrize("order", [slice(None, None, -1), np.roll(np.arange(300), 1)])
def test_a_search_refuses_weights_in_another_order_and_names_the_cure(order):
    experiment = plain()
    weights = experiment.values.notna() * np.linspace(0.5, 2, 300)[:, None]
    search = GridSearchCV(sg.GenewiseVarianceRegressor(), {"bandwidth": [2]}, cv=sg.GeneKFold(3))
    with pytest.raises(ValueError, match=r"sample_weight\.loc\[experiment\.values\.index\]"):
        search.fit(experiment, sample_weight=weights.iloc[order])


def test_weights_that_are_reordered_within_the_folds_still_go_by_label():
    experiment = plain()
    weights = experiment.values.notna() * np.linspace(0.5, 2, 300)[:, None]
    folds = list(sg.GeneKFold(3).split(experiment))
    order = np.arange(300)
    for _, held_out in folds:
        order[held_out] = held_out[::-1]
    search = GridSearchCV(sg.GenewiseVarianceRegressor(), {"bandwidth": [2]}, cv=folds)
    in_order = search.fit(experiment, sample_weight=weights).best_score_
    assert search.fit(experiment, sample_weight=weights.iloc[order]).best_score_ == in_order


def test_weights_go_by_label_by_gene_or_by_array():
    experiment = Experiment(matrix(DESIGN, 100).rename("g{}".format), DESIGN)
    values, model = experiment.values, sg.DifferentialExpression(("a", "b"))
    by_array, by_gene = pd.Series(np.arange(1.0, 9), values.columns), values["s0"]
    for given, full in (
        (values.iloc[::-1, ::-1], values),
        (by_array[::-1], 0 * values + by_array),
        (by_array.to_numpy(), 0 * values + by_array),
        (by_gene[::-1], (0 * values).add(by_gene, axis=0)),
    ):
        expected = model.fit(
            experiment.to_table(), sample_weight=full.unstack().to_numpy()
        ).results_
        assert_frame_equal(model.fit(experiment, sample_weight=given).results_, expected)


def test_functions_and_displays_take_it():
    experiment = two_colour()
    curve = sg.CorrelatedGenewiseVariance().fit(experiment)
    for job in (
        sg.validation_test,
        sg.significance_counts,
        lambda X: sg.confidence_band(curve, X, [8, 12]),
        lambda X: sg.rank_normalizations({0: X, 1: sg.LoessNormalizer().fit_transform(X)}),
        lambda X: sg.plot.MADisplay.from_table(X, array=1).log_ratio,
        lambda X: sg.plot.DistributionsDisplay.from_table(X).quantiles,
        lambda X: sg.plot.PrincipalComponentsDisplay.from_table(X).shares,
        lambda X: sg.plot.VarianceCurveDisplay.from_estimator(curve, X, level=None).bins,
    ):
        assert_allclose(job(experiment), job(experiment.to_table()))


def test_it_goes_to_the_table_and_back():
    values = matrix(DESIGN, 40, missing=0.1)
    assert_frame_equal(Experiment(values, DESIGN).to_table(), from_wide(values, design=DESIGN))
    for make in plain, repeated_rows, two_colour, ratios_alone:
        table = make().to_table()
        assert_frame_equal(Experiment.from_table(table).to_table(), table)
        assert_frame_equal(pickle.loads(pickle.dumps(make())).to_table(), table)
    assert Experiment.from_table(plain().to_table()).layers == {}


def test_a_shuffled_table_that_lacks_rows_gives_the_same_values():
    experiment = Experiment(matrix(DESIGN, 40, missing=0.1), DESIGN)
    back = Experiment.from_table(experiment.to_table().dropna().sample(frac=1, random_state=0))
    assert_frame_equal(back.values, experiment.values, check_like=True)
    assert back.design["age"].to_dict() == DESIGN["age"].to_dict()
    assert back.layers == {}


def test_parts_are_taken_by_label_place_or_mask():
    experiment = plain()
    part = experiment[["g5", "g1"], experiment.design["condition"] != "c"]
    assert_frame_equal(part.values, experiment.values.iloc[[5, 1], [0, 1, 3, 4, 6, 7]])
    assert part.genes["name"].tolist() == ["N5", "N1"]
    assert experiment[:10, [0, 1]].design["age"].tolist() == [31, 45]
    with pytest.raises(KeyError, match="no array 'zz'"):
        experiment[:, ["s0", "zz"]]


def test_annotations_are_matched_by_label():
    values = matrix(DESIGN, 3).set_axis(list("xyz"))
    notes = pd.DataFrame({"gene": list("zwx"), "name": list("ZWX")})
    assert Experiment(values, genes=notes).genes["name"].fillna("").tolist() == ["X", "", "Z"]
    assert Experiment(values.to_numpy(), genes=notes).values.index.tolist() == list("zwx")


def test_misuse_names_the_cure():
    experiment, model = plain(), sg.DifferentialExpression("any")
    with pytest.raises(ValueError, match="leave y out"):
        model.fit(experiment, DESIGN["condition"])
    with pytest.raises(ValueError, match=r"experiment\.values\.T"):
        PCA().fit(experiment)
    with pytest.raises(ValueError, match="SampleNormalizer"):
        sg.BetweenArrayNormalizer().fit(experiment.values.T)
    with pytest.raises(ValueError, match="read_experiment"):
        Experiment("values.csv")
    with pytest.raises(ValueError, match="appears twice"):
        Experiment.from_table(pd.concat([experiment.to_table()] * 2))
    experiment.values.iloc[0, 0] = np.inf
    with pytest.raises(ValueError, match=r"infinite.*'g0'"):
        model.fit(experiment)
    experiment.design = experiment.design.iloc[::-1]
    with pytest.raises(ValueError, match="no longer line up"):
        model.fit(experiment)


@pytest.fixture
def files(tmp_path):
    matrix(DESIGN, 200, missing=0.02).rename("g{}".format).to_csv(tmp_path / "values.csv")
    DESIGN.rename_axis("array").to_csv(tmp_path / "design.csv")
    return tmp_path / "values.csv", tmp_path / "design.csv"


def test_read_experiment_reads_what_read_does(files, tmp_path):
    table = read(*files)
    assert_frame_equal(read_experiment(*files).to_table(), table)
    table.to_csv(tmp_path / "long.csv", index=False)
    assert_allclose(read_experiment(tmp_path / "long.csv").values, read_experiment(*files).values)


@pytest.mark.parametrize(
    "words", ["select --contrast a b --factors batch --normalize ratio", "fit"]
)
def test_the_command_builds_no_long_table(files, tmp_path, monkeypatch, words):
    monkeypatch.delattr(long_table, "tiled")
    command, *options = words.split()
    assert (
        main([command, str(files[0]), "--design", str(files[1]), *options, "-o", str(tmp_path)])
        == 0
    )


def test_whole_numbers_are_labels_where_the_labels_are_whole_numbers():
    experiment = Experiment(matrix(DESIGN, 5).set_axis([40, 3, 2, 1, 0]), DESIGN)
    assert experiment[[3, 40]].values.index.tolist() == [3, 40]
    assert experiment[1:3].values.index.tolist() == [3, 2]


def test_an_experiment_does_not_share_its_values_with_the_caller():
    values = matrix(DESIGN, 5)
    experiment = Experiment(values, DESIGN)
    values.iloc[0, 0] = 99
    assert experiment.values.iloc[0, 0] < 30


def test_a_series_by_gene_is_an_annotation():
    values = matrix(DESIGN, 3).set_axis(list("abc"))
    experiment = Experiment(values, DESIGN, pd.Series({"c": "C", "a": "A", "b": "B"}))
    assert experiment.genes["name"].tolist() == ["A", "B", "C"]
