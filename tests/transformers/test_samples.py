"""The transformers for samples × genes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from sklearn.base import clone
from sklearn.feature_selection import SelectFdr, SelectKBest, f_classif
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import NearestCentroid
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import skgenevar as sg
from skgenevar import GeneSelector, SampleNormalizer, VarianceStabilizer, moderated_f
from tests.count_data import counts_for
from tests.helpers import DATA, arrays, assert_size, matrix, needs_data

DESIGN = arrays(condition="aaaabbbbcccc")
STEPS = [SampleNormalizer(), VarianceStabilizer(), GeneSelector(k=20)]


def samples(n_genes=1000, **options):
    X = matrix(DESIGN, n_genes, **options).rename("g{}".format).T
    X.iloc[:4, :30] += 2
    return X, DESIGN["condition"]


# On random numbers no gene passes, and scikit-learn says so.
@pytest.mark.filterwarnings("ignore:No features were selected")
@parametrize_with_checks(
    [SampleNormalizer(), VarianceStabilizer(), GeneSelector(), GeneSelector(1)]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("step", STEPS, ids=repr)
def test_a_sample_is_transformed_alone_with_its_type_and_names(step):
    X, y = samples(missing=0.1)
    X["g40"], X["g41"] = 9.0, np.nan
    X = X.astype(np.float32)
    step = clone(step).set_output(transform="pandas")
    together = step.fit_transform(X, y)
    pd.testing.assert_frame_equal(step.transform(X.iloc[[5]]), together.iloc[[5]])
    assert set(together.dtypes) == {np.dtype("float32")}
    assert together.isna().equals(X[together.columns].isna())


@pytest.mark.parametrize("step", STEPS, ids=repr)
def test_the_order_of_samples_and_genes_does_not_matter(step):
    X, y = samples(missing=0.1)
    step, shuffled = clone(step).set_output(transform="pandas"), X.sample(frac=1, random_state=0)
    found = step.fit_transform(shuffled.iloc[:, ::-1], y[shuffled.index])
    pd.testing.assert_frame_equal(found, step.fit_transform(X, y), check_like=True, atol=1e-4)


def test_the_normaliser_finds_a_new_samples_offset_beside_one_way_changes():
    X, _ = samples(3000)
    X.iloc[:4, :600] += 2
    offsets = np.random.default_rng(0).normal(size=(12, 1))
    fitted = SampleNormalizer().fit((X + offsets)[1:])
    assert np.ptp(fitted.transform(X + offsets)[:, 0] - X["g0"]) < 0.08
    assert_allclose(fitted.transform(X + 5), fitted.transform(X))
    experiment = sg.io.Experiment((X + offsets)[1:].T)
    expected = sg.BetweenArrayNormalizer("ratio").fit_transform(experiment).values.T
    assert_allclose(fitted.transform((X + offsets)[1:]), expected)


def test_the_stabiliser_is_the_integral_of_one_over_the_true_curve():
    X, y = samples(8000)
    X.iloc[:4, :4000] += 0.8  # Which only y keeps out of the curve.
    fitted = VarianceStabilizer().fit(X.to_numpy(), y)

    def sd(x):
        return np.sqrt(0.05 + 0.2 * np.exp((6 - x) / 2))

    at = np.resize([7.0, 9, 11, 13, 20, 21], (1, 8000))
    found = fitted.transform(at)[0]
    truth = [quad(lambda x: sd(14) / sd(x), x, x + 2)[0] for x in (7, 9, 11)]
    assert_allclose(np.diff(found[:4]), truth, rtol=0.07)
    assert_allclose(found[4:6], [20, 21])
    wide = np.linspace(-5, 40, 8000)[None, :]
    assert (np.diff(fitted.transform(wide)) > 0).all()
    assert_allclose(fitted.inverse_transform(fitted.transform(wide)), wide)
    assert VarianceStabilizer().fit(X).variances_.mean() > 1.3 * fitted.variances_.mean()


def test_few_genes_get_a_flat_curve():
    X, y = samples(20)
    assert_allclose(VarianceStabilizer().fit_transform(X, y), X)


@needs_data
@pytest.mark.parametrize("name", ["lfqbench", "berg_peptides", "prostate", "leukaemia"])
def test_real_noise_is_alike_at_every_level(name):
    X = pd.read_csv(DATA / name / "expression.csv.gz", index_col=0).T
    y = pd.read_csv(DATA / name / "design.csv", index_col="array")["condition"][X.index]
    groups = VarianceStabilizer().set_output(transform="pandas").fit_transform(X, y).groupby(y)
    sd = np.sqrt(groups.var().mean()).groupby(pd.qcut(X.mean(), 10), observed=True).median()
    assert sd.max() / sd.min() < 1.4


@pytest.mark.parametrize("kind", ["two", "three", "numeric"])
def test_the_scores_are_the_gene_tests(kind):
    X, y = samples(missing=0.05)
    if kind == "numeric":
        y = pd.Series(np.r_[5:9, 0:8] * 1.5, X.index)
        design, contrast = pd.DataFrame({"condition": "a", "dose": y}), "dose"
    else:
        y = y if kind == "three" else y == "a"
        design, contrast = y.to_frame(), "any"
    with sg._messages.quietly():
        expected = sg.DifferentialExpression(contrast).fit(sg.io.Experiment(X.T, design))
    selector = GeneSelector().fit(X, y)
    assert_allclose(selector.pvalues_, expected.results_["p_value"].fillna(1), rtol=1e-5)
    assert set(selector.get_feature_names_out()) == set(expected.select().index)
    assert_array_equal(moderated_f(X, y)[0], selector.scores_)


def test_it_keeps_its_size_and_outranks_the_plain_f():
    X, y = samples(20_000)
    X.iloc[:4, 30:500] += 0.7
    assert_size(moderated_f(X, y)[1][500:])
    own, plain = (SelectKBest(f, k=500).fit(X, y).get_support() for f in (moderated_f, f_classif))
    assert own[:500].sum() > plain[:500].sum()
    by_fdr = SelectFdr(moderated_f).fit(X, y).get_support()
    assert_array_equal(by_fdr, GeneSelector().fit(X, y).get_support())


def test_whole_numbers_are_classes_only_if_they_recur():
    X, y = samples(200)
    codes, ages = pd.factorize(y)[0], np.arange(30, 42)
    assert_allclose(moderated_f(X, codes), moderated_f(X, y), rtol=1e-5)
    assert_allclose(moderated_f(X, ages), moderated_f(X, ages / 7), rtol=1e-5)
    assert_allclose(moderated_f(X, codes, target="numeric"), moderated_f(X, codes / 7), rtol=1e-5)


def test_nothing_leaks_in_cross_validation():
    model = make_pipeline(*map(clone, STEPS), NearestCentroid())

    def auc(seed, change):
        X, y = matrix(arrays(condition="ab" * 20), 500, seed).T, [0, 1] * 20
        X.iloc[::2, :10] += change
        return cross_val_score(model, X, y, cv=2, scoring="roc_auc").mean()

    assert np.mean([auc(seed, 0) for seed in range(5)]) < 0.65
    assert auc(0, 1) > 0.95


def test_bad_input_names_its_cause():
    X, y = samples(200)
    with pytest.raises(ValueError, match=r"pass X\.T"):
        GeneSelector().fit(X.T, y)
    with pytest.raises(ValueError, match="1 class"):
        GeneSelector().fit(X, ["a"] * 12)
    with pytest.raises(ValueError, match="k must be"):
        GeneSelector(0.5).fit(X, y)
    with pytest.warns(sg.DataWarning, match="unlogged"):
        SampleNormalizer().fit(2**X)


def test_all_genes_can_be_kept():
    assert GeneSelector(k="all").fit(*samples(100)).get_support().all()


def test_counts_come_out_with_even_noise_and_without_their_depths():
    depths = np.geomspace(0.5, 2, 12)
    X = counts_for(DESIGN, 4000, depths=depths, level=7, prior_df=np.inf).T
    normalizer = SampleNormalizer(scale="counts").fit(X)
    normalised = normalizer.transform(X)
    assert_allclose(X.sum(axis=1) / normalised.sum(axis=1), depths, rtol=0.03)
    assert_allclose(normalizer.transform(3 * X[:1]), normalised[:1])
    stabilizer = VarianceStabilizer(scale="counts").fit(normalised)
    even = stabilizer.transform(normalised)
    sd = pd.Series(even.std(axis=0)).groupby(pd.qcut(X.mean().to_numpy(), 10), observed=True)
    assert sd.median().max() < 1.2 * sd.median().min()
    assert_allclose(stabilizer.inverse_transform(even), normalised, atol=1e-6)
    with pytest.warns(sg.DataWarning, match="depths differ"):
        VarianceStabilizer(scale="counts").fit(X)


def test_the_selector_of_counts_is_their_gene_test_and_leads_a_pipeline():
    changes = np.outer(np.arange(800) < 40, 2 * (DESIGN["condition"] == "a"))
    counts, y = counts_for(DESIGN, 800, changes=changes), DESIGN["condition"]
    expected = sg.DifferentialExpression("any").fit(sg.io.Experiment(counts, y, scale="counts"))
    assert_allclose(
        moderated_f(counts.T, y, scale="counts")[1], expected.results_["p_value"].fillna(1)
    )
    steps = [clone(step).set_params(scale="counts") for step in (STEPS[0], STEPS[2], STEPS[1])]
    assert (
        cross_val_score(make_pipeline(*steps, NearestCentroid()), counts.T, y == "a", cv=2).min()
        == 1
    )
    with pytest.raises(ValueError, match="holds no counts"):
        steps[1].fit(-counts.T, y)
